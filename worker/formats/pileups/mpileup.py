"""The text of samtools mpileup, with or without mapping qualities (-s), for any number of samples."""

from pathlib import Path

import numpy as np

from worker.engines.arrays import Bytes, Ints, Record, Records
from worker.engines.columns import MAX_QUALITY
from worker.engines.kernel import inline, loop
from worker.engines.memory import load_u8
from worker.formats.pileups.packed import (
    CYCLE,
    ENTRY_SIZE,
    MAPPING_QUALITY,
    MEANING,
    MOST_SAMPLES,
    NO_SYMBOL,
    NOT_STATED,
    QUALITY,
    SAMPLE,
)
from worker.formats.sites.scanning import (
    MINUS,
    PLUS,
    SPACE,
    faulty_row,
    field_end,
    read_integer,
    row_fields,
    scan_rows,
    skip_blanks,
)
from worker.formats.sites.table import SiteWriter
from worker.formats.stored import Prepared, unnamed_samples
from worker.formats.text import text_chunks
from worker.specs.errors import Notice, Problem

_FAULTS = (
    "",
    "has {} where one reference base should be",
    "has {} where a depth should be. Of the extra columns of samtools mpileup, only that of -s is read",
    "has {} where bases should be",
    "has another number of bases than its depth says",
    "has another number of qualities than its depth says, or one that is not Phred+33",
    "has fewer columns than the first line",
    "has more columns than the first line",
)
_BAD_REFERENCE, _BAD_DEPTH, _BAD_SYMBOL, _BAD_BASES, _BAD_QUALITIES, _TOO_FEW, _TOO_MANY = range(1, len(_FAULTS))
_READ_START, _READ_END, _NOTHING, _PHRED_ZERO = b"^$*!"


def prepare_mpileup(path: Path, name: str, folder: Path, max_bytes: int) -> Prepared:
    writer, layout, indels = SiteWriter(folder / "pileup"), None, np.zeros(1, np.int64)
    for text, rows in scan_rows(text_chunks(path, max_bytes)):
        content = np.empty(len(text) * ENTRY_SIZE, np.uint8)
        layout = layout or _find_layout(text, rows, content)
        number, fault = _parse(text, rows, *layout, content, indels)
        if fault:
            raise faulty_row(text, rows[number], _FAULTS[fault])
        writer.add(text, rows, content)
    if layout is None:
        raise Problem("empty_file", f"{name} has no sites. Check the step that made it.")
    samples = unnamed_samples(name, layout[0])
    writer.finish({"samples": samples})
    details = {"samples": samples, "contigs": len(writer.contigs), "sites": writer.count}
    detail = f"{name} marks {indels[0]:,} insertions and deletions in reads. Only alignments give indel calls."
    warnings = [Notice(code="pileup_indels_ignored", detail=detail)] if indels[0] else []
    return Prepared("mpileup", {**details, "mapping_qualities": layout[1] == 2}, warnings)


def _find_layout(text: Bytes, rows: Records, content: Bytes) -> tuple[int, int]:
    """The number of samples, and of quality columns for each. Fifteen columns fit both layouts, so both are tried."""
    fields, reached = row_fields(text, rows[0])[1:], {}
    for quality_columns in (1, 2):
        at = samples = 0
        while at < len(fields):
            empty, start = fields[at] == b"0", at
            at, samples = at + 1, samples + 1
            while at < min(start + 2 + quality_columns, len(fields)) and (not empty or fields[at] == b"*"):
                at += 1
        layout, trial = (min(max(samples, 1), MOST_SAMPLES), quality_columns), rows.copy()
        number, fault = _parse(text, trial, *layout, content, np.zeros(1, np.int64))
        reached[layout] = trial["rest"][number] if fault else len(text)
    return max(reached, key=reached.__getitem__)


@loop
def _parse(
    text: Bytes, rows: Records, samples: int, quality_columns: int, content: Bytes, indels: Ints
) -> tuple[int, int]:
    """Returns the row reached and an index into _FAULTS."""
    filled = 0
    for number in range(len(rows)):
        row = rows[number]
        at = row.rest = skip_blanks(text, row.rest)
        if field_end(text, at) != at + 1 or MEANING[load_u8(text, at)] == NO_SYMBOL:
            return number, _BAD_REFERENCE
        content[filled], row.size, row.rest = load_u8(text, at), 1, at + 1
        for sample in range(samples):
            fault = _parse_sample(text, row, sample, quality_columns, content, filled + row.size, indels)
            if fault:
                return number, fault
        if skip_blanks(text, row.rest) != row.end:
            return number, _TOO_MANY
        filled += row.size
    return len(rows), 0


@inline
def _parse_sample(
    text: Bytes, row: Record, sample: int, quality_columns: int, content: Bytes, first: int, indels: Ints
) -> int:
    row.rest = skip_blanks(text, row.rest)
    depth, at = read_integer(text, row.rest)
    if depth < 0 or load_u8(text, at) > SPACE:
        return _TOO_FEW if row.rest == row.end else _BAD_DEPTH
    if depth == 0:
        # Some versions write a star in each empty column, and some nothing.
        for _ in range(quality_columns + 1):
            at = skip_blanks(text, at)
            at += load_u8(text, at) == _NOTHING and load_u8(text, at + 1) <= SPACE
        row.rest = at
        return 0
    row.rest = skip_blanks(text, at)
    at, count = field_end(text, row.rest), _parse_bases(text, row.rest, sample, content, first, indels)
    if count != depth:
        return _TOO_FEW if row.rest == row.end else _BAD_SYMBOL if count < 0 else _BAD_BASES
    for column in range(quality_columns):
        row.rest = skip_blanks(text, at)
        at = field_end(text, row.rest)
        if at - row.rest != depth:
            return _TOO_FEW if row.rest == row.end else _BAD_QUALITIES
        for index in range(depth):
            quality = load_u8(text, row.rest + index) - _PHRED_ZERO
            if quality > MAX_QUALITY:
                return _BAD_QUALITIES
            content[first + index * ENTRY_SIZE + QUALITY + column] = quality
    row.rest = at
    row.size += depth * ENTRY_SIZE
    return 0


@inline
def _parse_bases(text: Bytes, at: int, sample: int, content: Bytes, first: int, indels: Ints) -> int:
    """The number of bases, or -1 if the field is malformed."""
    end, entry = field_end(text, at), first
    while at < end:
        symbol = load_u8(text, at)
        at += 1
        if MEANING[symbol] != NO_SYMBOL:
            content[entry], content[entry + MAPPING_QUALITY] = symbol, NOT_STATED
            content[entry + SAMPLE], content[entry + SAMPLE + 1] = sample & 0xFF, sample >> 8
            content[entry + CYCLE] = content[entry + CYCLE + 1] = 0xFF
            entry += ENTRY_SIZE
        elif symbol == _READ_START:
            at += 1
        elif symbol == PLUS or symbol == MINUS:
            length, at = read_integer(text, at)
            if length < 0:
                return -1
            at += length
            indels[0] += 1
        elif symbol != _READ_END:
            return -1
    return (entry - first) // ENTRY_SIZE if at == end else -1
