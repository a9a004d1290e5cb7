"""Check, sort and index a BAM, and say what its census shows."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pysam

from worker.engines.arrays import Ints
from worker.formats.bam.bgzf import blocks, damaged, is_bgzf
from worker.formats.bam.header import Header
from worker.formats.bam.index import Census, index_bam
from worker.formats.bam.source import COPY_FILE, save_index
from worker.formats.bgzf_output import write_blocks
from worker.formats.htslib import HtslibError, link_into, run, scratch_folder
from worker.formats.read_groups import group_traits
from worker.formats.stored import Prepared
from worker.formats.text import GZIP_MAGIC, decompressed
from worker.specs.errors import Notice, Problem

_NOT_GIVEN = 255
# Phred+64 read as Phred+33 is 31 too high. Long-read qualities pass the upper bound, and have low values too.
_PHRED64_SHIFT, _PHRED64_HIGHEST = 31, range(56, 78)
_LOW_QUALITY = 15


def prepare_bam(path: Path, name: str, folder: Path, max_bytes: int) -> Prepared:
    if not _is_plain_bgzf(path):
        with open(path, "rb") as file:
            write_blocks(folder / COPY_FILE, decompressed(file, max_bytes))
        path = folder / COPY_FILE
    header, census, index = index_sorted(path, name, folder, max_bytes)
    save_index(folder, header, census, index)
    return describe("bam", name, header, census)


def index_sorted(path: Path, name: str, folder: Path, max_bytes: int) -> tuple[Header, Census, Ints]:
    """Index a BAM or, if it is not sorted, a sorted copy in the folder."""
    header, census, index = index_bam(path, max_bytes)
    require_alignments(name, header, census)
    if census.is_sorted:
        return header, census, index
    with scratch_folder(folder) as scratch:
        given, target = link_into(scratch, "given.bam", path), scratch / "sorted.bam"
        try:
            run(pysam.sort, "--no-PG", "-l1", "-m", "256M", "-T", scratch / "part", "-o", target, given)
        except HtslibError as error:
            raise damaged(f"{name} cannot be sorted, as {error.complaint()}") from None
        target.replace(folder / COPY_FILE)
    ordered, census_after, index = index_bam(folder / COPY_FILE)
    if not census_after.is_sorted or ordered.names != header.names:
        raise damaged(f"{name} cannot be sorted, as its header contradicts its records")
    return header, replace(census, is_sorted=True, milestones=census_after.milestones), index


def require_alignments(name: str, header: Header, census: Census) -> None:
    """A file with contigs and no record at all is a sample without reads."""
    if not census.reads_by_contig.any() and (census.records or not header.names):
        held = f"{census.records:,} reads, none of them aligned" if census.records else "no contigs and no reads"
        raise Problem("no_aligned_reads", f"{name} holds {held}. Align the reads, and upload the result.")


def describe(kind: str, name: str, header: Header, census: Census) -> Prepared:
    declared = [(group.sample, group.library, group.platform) for group in header.read_groups()]
    traits = group_traits(name, declared, bool(census.reads_by_group[-1]))
    details = {
        "samples": list(dict.fromkeys(sample for sample, *_ in traits)),
        "contigs": len(header.names),
        "reads": census.records,
        "mapped_reads": int(census.reads_by_contig.sum()),
    }
    return Prepared(kind, details, list(_warnings(name, census)))


def _warnings(name: str, census: Census) -> Iterator[Notice]:
    if not census.records:
        yield Notice(code="file_without_reads", detail=f"{name} has a header but no reads.")
    if not census.has_lengths:
        detail = f"{name} has no @SQ lines, so nothing shows whether a reference is the one it was aligned to."
        yield Notice(code="missing_header", detail=detail)
    if census.paired and not census.proper_pairs:
        detail = (
            f"None of the {census.paired:,} paired reads of {name} is flagged as a proper pair. "
            "They are used unless require_proper_pair is set."
        )
        yield Notice(code="no_proper_pairs", detail=detail)
    if len(seen := np.flatnonzero(census.qualities[:_NOT_GIVEN])):
        if seen[0] >= _PHRED64_SHIFT and seen[-1] in _PHRED64_HIGHEST:
            detail = (
                f"The base qualities of {name} run from {seen[0]} to {seen[-1]}, as Phred+64 does when it is read as "
                "Phred+33. If that is so, calls are overconfident: convert the FASTQ and align it again."
            )
            yield Notice(code="phred64_qualities", detail=detail)
        if seen[-1] <= _LOW_QUALITY:
            values = f"are all {seen[0]}" if len(seen) == 1 else f"are at most {seen[-1]}"
            detail = (
                f"The base qualities of {name} {values}, so they may be placeholders. "
                "Calls will be few or of low quality, and bases below min_base_quality are dropped."
            )
            yield Notice(code="low_base_qualities", detail=detail)


def _is_plain_bgzf(path: Path) -> bool:
    """False for a BAM that was decompressed, or compressed again."""
    if not is_bgzf(path):
        return False
    with open(path, "rb") as file:
        return next(blocks(file))[1][:2] != GZIP_MAGIC
