"""Tables that are plain columns of numbers: glf and Beagle."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from worker.engines.arrays import Bytes, Flags, Floats, Records
from worker.engines.bases import CODE_OF_LETTER, GENOTYPE_NAMES, UNKNOWN
from worker.engines.kernel import loop
from worker.engines.memory import load_u8
from worker.formats.sites.scanning import SPACE, faulty_row, read_number, row_fields, scan_rows, skip_blanks
from worker.formats.sites.table import SiteWriter
from worker.formats.stored import Prepared, unnamed_samples
from worker.formats.text import COLUMN_NAMES, decode_name, invalid_line, table_chunks
from worker.specs.errors import Problem

TABLE_FOLDER = "likelihoods"
_FIRST_ROW = re.compile(rb"^[ \t]*+[^#\s].*", re.MULTILINE)
_ALLELE_CODES = CODE_OF_LETTER.copy()
_ALLELE_CODES[list(b"0123")] = range(4)


def prepare_glf(path: Path, name: str, folder: Path, max_bytes: int) -> Prepared:
    """A site's content is float64[sample, 10]."""
    writer, width = SiteWriter(folder / TABLE_FOLDER), 0
    _, _, chunks = _split_heading(table_chunks(path, max_bytes), COLUMN_NAMES)
    for text, rows in scan_rows(chunks):
        width = width or len(row_fields(text, rows[0]))
        if not width or width % len(GENOTYPE_NAMES):
            raise invalid_line(rows[0]["line"], f"has {width} likelihoods, where there must be ten for each sample")
        values = _read_columns(text, rows, 0, width)
        best = values.reshape(len(rows), -1, len(GENOTYPE_NAMES)).max(axis=2)
        _refuse(rows, best > 0, "has a positive number, but likelihoods must be natural logarithms")
        _refuse(rows, np.isinf(best), "gives every genotype a likelihood of zero")
        rows["size"] = values[0].nbytes
        writer.add(text, rows, values.view(np.uint8).ravel())
    return _finish("glf", name, writer, unnamed_samples(name, width // len(GENOTYPE_NAMES)))


def prepare_beagle(path: Path, name: str, folder: Path, max_bytes: int) -> Prepared:
    """A site's content is float32: the two alleles' codes, then three natural logs for each sample."""
    line, heading, chunks = _split_heading(table_chunks(path, max_bytes), rb"(?i)marker\s")
    columns = [word.strip() for word in decode_name(heading, line).split("\t" if b"\t" in heading else None)[3:]]
    samples = [
        re.sub(r"[_.](AA|0|RR)$", "", first) if first != second else first for first, second, _ in _triples(columns)
    ]
    if not samples or len(columns) % 3 or len(set(samples)) < len(samples):
        raise invalid_line(line, "must name the marker, two alleles and then each sample, three times over")
    writer = SiteWriter(folder / TABLE_FOLDER)
    for text, rows in scan_rows(chunks, joined=True):
        values = _read_columns(text, rows, 2, len(columns))
        chances = values[:, 2:].reshape(len(rows), -1, 3)
        _refuse(rows, (chances < 0) | np.isinf(chances), "has a negative or infinite number, but Beagle takes no logs")
        best = chances.max(axis=2, keepdims=True)
        with np.errstate(divide="ignore", invalid="ignore"):
            values[:, 2:] = np.where(best > 0, np.log(chances / best), 0).reshape(len(rows), -1)
        packed = values.astype(np.float32)
        rows["size"] = packed[0].nbytes
        writer.add(text, rows, packed.view(np.uint8).ravel())
    return _finish("beagle", name, writer, samples)


def _triples(columns: list[str]) -> Iterator[tuple[str, str, str]]:
    return zip(columns[::3], columns[1::3], columns[2::3], strict=False)


def _finish(kind: str, name: str, writer: SiteWriter, samples: list[str]) -> Prepared:
    if not writer.count:
        raise Problem("empty_file", f"{name} has no sites. Check the step that made it.")
    writer.finish({"samples": samples, "ploidies": [2] * len(samples), "alternates": 1})
    return Prepared(kind, {"samples": samples, "contigs": len(writer.contigs), "sites": writer.count})


def _split_heading(
    chunks: Iterator[tuple[int, bytes]], pattern: bytes
) -> tuple[int, bytes, Iterator[tuple[int, bytes]]]:
    """The first row's number, the row itself if it matches, and the chunks without it."""
    for line, chunk in chunks:
        if row := _FIRST_ROW.search(chunk):
            heading = row[0].strip() if re.match(pattern, row[0].strip()) else b""
            line += chunk.count(b"\n", 0, row.start())
            return line, heading, itertools.chain([(line, chunk[row.end() if heading else row.start() :])], chunks)
    return 1, b"", chunks


def _refuse(rows: Records, faults: Flags, cause: str) -> None:
    if faults.any():
        raise invalid_line(rows["line"][np.argwhere(faults)[0, 0]], cause)


def _read_columns(text: Bytes, rows: Records, alleles: int, numbers: int) -> Floats:
    # A row too short to hold its columns ends the table here, so memory is bounded by the text's length.
    short = np.flatnonzero(rows["end"] - rows["rest"] < 2 * (alleles + numbers))
    values = np.empty((short[0] + 1 if len(short) else len(rows), alleles + numbers))
    reached, column = _parse_columns(text, rows[: len(values)], alleles, values)
    if reached == len(rows):
        return values
    row = rows[reached]
    if row["rest"] == row["end"] or column == alleles + numbers:
        found = column + len(row_fields(text, row)) - alleles
        raise invalid_line(row["line"], f"has {max(found, 0)} likelihoods, where the first line calls for {numbers}")
    expected = "an allele (A, C, G, T, or 0 to 3)" if column < alleles else "a number, with a point for decimals,"
    raise faulty_row(text, row, f"has {{}} where {expected} should be")


@loop
def _parse_columns(text: Bytes, rows: Records, alleles: int, values: Floats) -> tuple[int, int]:
    """Returns the row and column reached."""
    for number in range(len(rows)):
        row = rows[number]
        at = row.rest
        for column in range(values.shape[1]):
            row.rest = at = skip_blanks(text, at)
            if column < alleles:
                code = _ALLELE_CODES[load_u8(text, at)]
                value, at = float(code) if code < UNKNOWN else np.nan, at + 1
            else:
                value, at = read_number(text, at)
            if value != value or load_u8(text, at) > SPACE:
                return number, column
            values[number, column] = value
        row.rest = skip_blanks(text, at)
        if row.rest != row.end:
            return number, values.shape[1]
    return len(rows), 0
