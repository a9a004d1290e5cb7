"""Our own VCF lines as JSON objects and as rows of a table."""

from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Bytes, Flags, Ints, Records
from worker.engines.integers import widen
from worker.engines.kernel import inline, loop
from worker.engines.variant_statistics import VARIANT_TYPES
from worker.formats.variants.catalog import Catalog
from worker.formats.variants.fields import FORMAT, INFO
from worker.formats.variants.text import (
    COLON,
    COMMA,
    DOT,
    EQUALS,
    NEWLINE,
    QUOTE,
    SEMICOLON,
    TAB,
    Texts,
    literal,
    pack_texts,
    put,
    put_byte,
    put_entry,
    put_slice,
)

_OPEN_LIST, _CLOSE_LIST, _OPEN_OBJECT, _CLOSE_OBJECT = b"[]{}"
_CONTIG, _POSITION, _REF, _ALT = map(literal, (',{"contig":', ',"position":', ',"ref":"', '","alt":['))
_TYPE, _QUALITY, _FILTERS = map(literal, ('],"type":"', '","quality":', ',"filters":['))
_INFO, _GENOTYPES = literal('],"info":'), literal('},"genotypes":')
_NULL, _TRUE = literal("null"), literal("true")
_RECORD_WIDTH, _SAMPLE_WIDTH = 160 + 16 * len(INFO), 16 * len(FORMAT)  # what either format adds, beside names
_FORMAT_COUNT, _INFO_COUNT = len(FORMAT), len(INFO)


class _Words(NamedTuple):
    types: Texts
    info: Texts
    info_lists: Flags
    format: Texts
    format_lists: Flags


_WORDS = _Words(
    pack_texts(VARIANT_TYPES),
    pack_texts([field.id for field in INFO]),
    np.array([field.is_list for field in INFO]),
    pack_texts([field.id for field in FORMAT]),
    np.array([field.is_list for field in FORMAT]),
)


def json_objects(lines: bytes, rows: Records, catalog: Catalog) -> bytes:
    """Each object has a comma before it."""
    contigs, samples = catalog.json_contigs, catalog.json_samples
    width = _RECORD_WIDTH + contigs.longest + len(samples.texts.data) + _SAMPLE_WIDTH * len(catalog.samples)
    out = np.empty(len(lines) + len(rows) * width, np.uint8)
    numbers = catalog.genome.contigs_at(rows["position"])
    size = _write_json(out, np.frombuffer(lines, np.uint8), rows, numbers, contigs.texts, samples.texts, _WORDS)
    return out[:size].tobytes()


def tsv_header(catalog: Catalog) -> bytes:
    columns = ["contig", "position", "ref", "alt", "type", "quality", "filters", *(field.id for field in INFO)]
    columns += [f"{sample}.{field.id}" for sample in catalog.tsv_sample_names for field in FORMAT]
    return "\t".join(columns).encode() + b"\n"


def tsv_rows(lines: bytes, rows: Records, catalog: Catalog) -> bytes:
    width = _RECORD_WIDTH + catalog.tsv_contigs.longest + _SAMPLE_WIDTH * len(catalog.samples)
    out = np.empty(len(lines) + len(rows) * width, np.uint8)
    numbers = catalog.genome.contigs_at(rows["position"])
    size = _write_tsv(out, np.frombuffer(lines, np.uint8), rows, numbers, catalog.tsv_contigs.texts, _WORDS)
    return out[:size].tobytes()


@loop
def _write_json(
    out: Bytes, lines: Bytes, rows: Records, numbers: Ints, contigs: Texts, samples: Texts, words: _Words
) -> int:
    at = start = widen(0)
    for number in range(len(rows)):
        position, ref, alt, quality, filters, info, keys = _columns(lines, start)
        at = put_entry(out, put(out, at, _CONTIG), contigs, numbers[number])
        at = put_slice(out, put(out, at, _POSITION), lines, position, _column_end(lines, position))
        at = put_slice(out, put(out, at, _REF), lines, ref, alt - 1)
        at = _put_strings(out, put(out, at, _ALT), lines, alt, quality - 1)
        at = put_entry(out, put(out, at, _TYPE), words.types, widen(rows[number].type))
        at = _put_json_value(out, put(out, at, _QUALITY), lines, quality, filters - 1, False)
        at = put(out, at, _FILTERS)
        if rows[number].filters:
            at = _put_strings(out, at, lines, filters, info - 1)
        at = put(out, _put_json_info(out, put(out, at, _INFO), lines, info, words), _GENOTYPES)
        start = _column_end(lines, keys) + 1
        for sample in range(len(samples.offsets) - 1):
            at = put_entry(out, put_byte(out, at, COMMA if sample else _OPEN_OBJECT), samples, sample)
            at, start = _put_json_sample(out, put_byte(out, at, COLON), lines, start, words)
        at = put_byte(out, put_byte(out, at, _CLOSE_OBJECT), _CLOSE_OBJECT)
    return at


@inline
def _put_json_info(out: Bytes, at: int, lines: Bytes, start: int, words: _Words) -> int:
    for field in range(_INFO_COUNT):
        value = _value_start(lines, start, words.info, field)
        if value >= 0:
            end = _value_end(lines, value)
            at = _put_key(out, at, words.info, field)
            if value < end:
                at = _put_json_value(out, at, lines, value, end, words.info_lists[field])
            else:
                at = put(out, at, _TRUE)
            start = end + (lines[end] == SEMICOLON)
    return at


@inline
def _put_json_sample(out: Bytes, at: int, lines: Bytes, start: int, words: _Words) -> tuple[int, int]:
    """Also returns where the next column starts."""
    for field in range(_FORMAT_COUNT):
        end = _value_end(lines, start)
        if not field:
            at = put_byte(out, _put_key(out, at, words.format, field), QUOTE)
            at = put_byte(out, put_slice(out, at, lines, start, end), QUOTE)
        elif field < _FORMAT_COUNT - 1 or lines[start] != DOT:  # only a phased genotype has PS
            at = _put_key(out, at, words.format, field)
            at = _put_json_value(out, at, lines, start, end, words.format_lists[field])
        start = end + 1
        if lines[end] != COLON:
            break
    return put_byte(out, at, _CLOSE_OBJECT), start


@loop
def _put_key(out: Bytes, at: int, keys: Texts, field: int) -> int:
    """Field 0 is never left out, and opens the object."""
    at = put_byte(out, put_byte(out, at, COMMA if field else _OPEN_OBJECT), QUOTE)
    return put_byte(out, put_byte(out, put_entry(out, at, keys, field), QUOTE), COLON)


@loop
def _put_json_value(out: Bytes, at: int, lines: Bytes, start: int, end: int, is_list: bool) -> int:
    if lines[start] == DOT:
        return put(out, at, _NULL)
    if is_list:
        return put_byte(out, put_slice(out, put_byte(out, at, _OPEN_LIST), lines, start, end), _CLOSE_LIST)
    return put_slice(out, at, lines, start, end)


@loop
def _put_strings(out: Bytes, at: int, lines: Bytes, start: int, end: int) -> int:
    if lines[start] == DOT:
        return at
    at = put_byte(out, at, QUOTE)
    for index in range(start, end):
        if lines[index] == COMMA or lines[index] == SEMICOLON:
            at = put_byte(out, put_byte(out, put_byte(out, at, QUOTE), COMMA), QUOTE)
        else:
            at = put_byte(out, at, lines[index])
    return put_byte(out, at, QUOTE)


@loop
def _write_tsv(out: Bytes, lines: Bytes, rows: Records, numbers: Ints, contigs: Texts, words: _Words) -> int:
    at = start = widen(0)
    for number in range(len(rows)):
        position, ref, alt, quality, filters, info, keys = _columns(lines, start)
        at = _put_cell(out, put_entry(out, at, contigs, numbers[number]), lines, position, _column_end(lines, position))
        at = _put_cell(out, _put_cell(out, at, lines, ref, alt - 1), lines, alt, quality - 1)
        at = put_entry(out, put_byte(out, at, TAB), words.types, widen(rows[number].type))
        at = _put_cell(out, _put_cell(out, at, lines, quality, filters - 1), lines, filters, info - 1)
        for field in range(_INFO_COUNT):
            at = put_byte(out, at, TAB)
            value = _value_start(lines, info, words.info, field)
            if value >= 0:
                end = _value_end(lines, value)
                at = put_slice(out, at, lines, value, end) if value < end else put(out, at, _TRUE)
                info = end + (lines[end] == SEMICOLON)
        end = _column_end(lines, keys)
        while lines[end] != NEWLINE:
            for field in range(_FORMAT_COUNT):
                start = end
                if not field or lines[end] == COLON:
                    start, end = end + 1, _value_end(lines, end + 1)
                at = _put_cell(out, at, lines, start, end)
        at, start = put_byte(out, at, NEWLINE), end + 1
    return at


@loop
def _put_cell(out: Bytes, at: int, lines: Bytes, start: int, end: int) -> int:
    """What is missing is left empty."""
    at = put_byte(out, at, TAB)
    return at if end - start == 1 and lines[start] == DOT else put_slice(out, at, lines, start, end)


@loop
def _columns(lines: Bytes, start: int) -> tuple[int, int, int, int, int, int, int]:
    """Where POS, REF, ALT, QUAL, FILTER, INFO and FORMAT start."""
    position = _column_end(lines, start) + 1
    ref = _column_end(lines, _column_end(lines, position) + 1) + 1
    alt = _column_end(lines, ref) + 1
    quality = _column_end(lines, alt) + 1
    filters = _column_end(lines, quality) + 1
    info = _column_end(lines, filters) + 1
    return position, ref, alt, quality, filters, info, _column_end(lines, info) + 1


@loop
def _column_end(lines: Bytes, at: int) -> int:
    while lines[at] > NEWLINE:
        at += 1
    return at


@loop
def _value_end(lines: Bytes, at: int) -> int:
    while lines[at] > NEWLINE and lines[at] != COLON and lines[at] != SEMICOLON:
        at += 1
    return at


@loop
def _value_start(lines: Bytes, at: int, keys: Texts, field: int) -> int:
    """Where the value starts if the INFO entry at `at` is that field, or else -1. A flag's value is empty."""
    for index in range(keys.offsets[field], keys.offsets[field + 1]):
        if lines[at] != keys.data[index]:
            return -1
        at += 1
    return at + 1 if lines[at] == EQUALS else at if lines[at] == SEMICOLON or lines[at] == TAB else -1
