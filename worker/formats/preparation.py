"""Find what a file is, check it, and make what its readers need."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import orjson

from worker.formats.bam.bgzf import lacks_end_marker
from worker.formats.bam.preparing import prepare_bam
from worker.formats.bed import prepare_bed
from worker.formats.cram.source import prepare_cram
from worker.formats.fasta import prepare_fasta
from worker.formats.likelihood_tables.numbers import prepare_beagle, prepare_glf
from worker.formats.pileups.from_json import prepare_pileup_json
from worker.formats.pileups.mpileup import prepare_mpileup
from worker.formats.recalibration import read_recalibration
from worker.formats.sam import prepare_sam
from worker.formats.sniffing import sniff, unrecognised
from worker.formats.stored import WARNINGS_FILE, Prepared
from worker.formats.vcf_input import prepare_bcf, prepare_vcf
from worker.specs.errors import Notice

__all__ = ["prepare", "sniff"]


def _prepare_recalibration(path: Path, name: str, folder: Path, max_bytes: int) -> Prepared:
    return Prepared("recalibration", {"bases": int(read_recalibration(path).counts.sum())})


_PREPARERS: dict[str, Callable[[Path, str, Path, int], Prepared]] = {
    "fasta": prepare_fasta,
    "bam": prepare_bam,
    "sam": prepare_sam,
    "cram": prepare_cram,
    "bed": prepare_bed,
    "vcf": prepare_vcf,
    "bcf": prepare_bcf,
    "mpileup": prepare_mpileup,
    "pileup-json": prepare_pileup_json,
    "glf": prepare_glf,
    "beagle": prepare_beagle,
    "recalibration": _prepare_recalibration,
}


def prepare(path: Path, name: str, folder: Path, max_bytes: int = 1 << 42) -> Prepared:
    """Fill a new, empty folder, or raise a Problem. `max_bytes` limits the decompressed size."""
    kind = sniff(path)
    if kind not in _PREPARERS:
        raise unrecognised(path, name)
    prepared = _PREPARERS[kind](path, name, folder, max_bytes)
    if lacks_end_marker(path):
        detail = f"{name} lacks the marker that ends a BGZF file, so it may be cut short. Compare it with its source."
        prepared = replace(prepared, warnings=[Notice(code="no_end_marker", detail=detail), *prepared.warnings])
    if prepared.warnings:
        (folder / WARNINGS_FILE).write_bytes(orjson.dumps([notice.model_dump() for notice in prepared.warnings]))
    return prepared
