"""A user's VCF or BCF, prepared once into a table of its alleles and one of its likelihoods."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from worker.engines.arrays import Bytes, Records
from worker.engines.kernel import loop
from worker.engines.memory import load_u8
from worker.formats.htslib import bcf_as_text
from worker.formats.likelihood_tables import from_vcf
from worker.formats.likelihood_tables.from_vcf import next_column
from worker.formats.likelihood_tables.numbers import TABLE_FOLDER
from worker.formats.sites.scanning import LOWER_CASE, SPACE, TAB, faulty_row, scan_rows
from worker.formats.sites.table import SiteWriter
from worker.formats.stored import Prepared
from worker.formats.text import decode_name, invalid_line, text_chunks
from worker.specs.errors import Notice, Problem

ALLELES_FOLDER = "alleles"
_FIXED_COLUMNS = 9
_LAST_HEADER_LINE = re.compile(rb"^[ \t]*+(?!##)\S.*", re.MULTILINE)
_A, _Z = b"az"


def prepare_vcf(path: Path, name: str, folder: Path, max_bytes: int) -> Prepared:
    return _prepare("vcf", text_chunks(path, max_bytes), name, folder)


def prepare_bcf(path: Path, name: str, folder: Path, max_bytes: int) -> Prepared:
    with bcf_as_text(path, folder, max_bytes) as text:
        return _prepare("bcf", text_chunks(text), name, folder)


def _prepare(kind: str, chunks: Iterator[tuple[int, bytes]], name: str, folder: Path) -> Prepared:
    samples, chunks = _read_header(chunks)
    alleles, likelihoods = SiteWriter(folder / ALLELES_FOLDER), SiteWriter(folder / TABLE_FOLDER)
    scratch = from_vcf.new_scratch(len(samples))
    for text, rows in scan_rows(chunks):
        letters = np.empty(len(text), np.uint8)
        if (reached := _copy_alleles(text, rows, letters)) < len(rows):
            raise faulty_row(text, rows[reached], "must have ID, REF and ALT after its position, separated by tabs")
        alleles.add(text, rows, letters)
        if samples:
            values = np.empty(2 * len(text) + from_vcf.SITE_FIELDS * len(rows), np.float32)
            reached, fault = from_vcf.parse_likelihoods(text, rows, scratch, values)
            if fault:
                raise faulty_row(text, rows[reached], from_vcf.FAULTS[fault])
            likelihoods.add(text, rows, values.view(np.uint8))
    alleles.finish({}, repeats_allowed=True)
    likelihoods.order()
    facts = {
        "samples": samples,
        "ploidies": np.where(scratch.ploidies > 0, scratch.ploidies, 2).tolist(),
        "alternates": int(scratch.notes[from_vcf.MOST_SEEN]),
        "warnings": [notice.model_dump() for notice in _left_out(name, scratch, likelihoods.repeat)],
    }
    likelihoods.finish(facts, repeats_allowed=True)
    details = {"samples": samples, "contigs": len(alleles.contigs), "sites": alleles.count}
    warnings = [] if alleles.count else [Notice(code="no_records", detail=f"{name} has a header but no records.")]
    return Prepared(kind, {**details, "sites_with_likelihoods": likelihoods.count}, warnings)


def _left_out(name: str, scratch: from_vcf.Scratch, repeat: tuple[int, int] | None) -> Iterator[Notice]:
    """Warnings for a request that reads the likelihoods."""
    if count := scratch.notes[from_vcf.NOT_SNP]:
        detail = f"{count:,} records of {name} are left out, as they are not changes of a single known base."
        yield Notice(code="records_not_snps", detail=detail)
    if count := scratch.notes[from_vcf.NO_LIKELIHOODS]:
        detail = f"{count:,} records of {name} are left out, as they have no PL or GL for an alternate allele."
        yield Notice(code="records_without_likelihoods", detail=detail)
    if repeat:
        detail = (
            f"{name} has several records for one site, as on lines {repeat[0]:,} and {repeat[1]:,}, and only "
            "the first is used. `bcftools norm -m +snps` joins them."
        )
        yield Notice(code="repeated_sites", detail=detail)


def _read_header(chunks: Iterator[tuple[int, bytes]]) -> tuple[list[str], Iterator[tuple[int, bytes]]]:
    """The samples, and the records with tabs between their columns."""
    for line, chunk in chunks:
        if not (found := _LAST_HEADER_LINE.search(chunk)):
            continue
        line += chunk.count(b"\n", 0, found.start())
        if not found[0].lstrip().startswith(b"#CHROM"):
            raise invalid_line(line, "comes before the #CHROM line, which must end a VCF's header")
        has_tabs = b"\t" in found[0]
        columns = decode_name(found[0].strip(), line).split("\t" if has_tabs else None)
        samples = [sample.strip() for sample in columns[_FIXED_COLUMNS:]]
        if len(set(samples)) < len(samples) or not all(samples):
            raise invalid_line(line, "must give each sample a name of its own")
        rest = itertools.chain([(line, chunk[found.end() :])], chunks)
        return samples, rest if has_tabs else ((first, re.sub(rb" +", b"\t", text)) for first, text in rest)
    raise Problem("truncated_file", "The VCF ends before its #CHROM line. Upload the whole file.")


@loop
def _copy_alleles(text: Bytes, rows: Records, letters: Bytes) -> int:
    """A site's content is REF, a tab and ALT, in upper case. Leaves `rest` at REF, and returns the row reached."""
    filled = 0
    for number in range(len(rows)):
        row = rows[number]
        row.rest = at = next_column(text, next_column(text, row.rest))
        alternates = next_column(text, at)
        if not _A <= load_u8(text, at) | LOWER_CASE <= _Z or load_u8(text, alternates) <= SPACE:
            return number
        while at < alternates or load_u8(text, at) > SPACE:
            letter = load_u8(text, at)
            if letter > SPACE or letter == TAB:
                letters[filled + row.size] = letter - LOWER_CASE if _A <= letter <= _Z else letter
                row.size += 1
            at += 1
        filled += row.size
    return len(rows)
