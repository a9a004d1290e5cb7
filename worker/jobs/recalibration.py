"""The soapsnp model's matrix: learned once for a set of files, kept with a result, or given as a file.

A kind offers it by adding RECALIBRATION_FORMATS to its formats, filtering them with `offered_formats`,
calling `keep_recalibration` in its merge, and rendering `kept_recalibration`.
"""

import hashlib
import os
import tempfile
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from worker.engines.models.recalibration import UNIQUE_MAPPING_QUALITY, count_substitutions, new_counts, pack_counts
from worker.engines.spans import span_coordinates
from worker.formats.alleles import read_alleles
from worker.formats.recalibration import read_recalibration, recalibration_bytes
from worker.jobs.evidence import open_evidence
from worker.jobs.evidence.aligned import AlignedEvidence
from worker.jobs.evidence.base import Evidence
from worker.jobs.kind import Format, Result, Task
from worker.specs.errors import Notice, Problem

RECALIBRATION_FORMATS = {"recalibration": Format("application/json", ".recalibration.json")}
_KEPT_FILE = "recalibration.json"
_SAMPLE_BYTES = 48 << 20
_METHOD = 1  # raise this when the same files would give other counts
_FEW_BASES = 100_000


def recalibration_path(task: Task[Any], evidence: Evidence) -> Path | None:
    """The request's matrix, learned now if need be; None where it uses none, or the nominal one."""
    request = task.request
    if request.recalibration:
        return task.inputs.file(request.recalibration).path
    if not request.recalibrate or not isinstance(evidence, AlignedEvidence):
        return None
    files = [task.inputs.file(file_id) for file_id in (*request.alignments, request.reference)]
    known = task.inputs.file(request.known_sites).sha256 if request.known_sites else None
    key = repr((_METHOD, [file.sha256 for file in files], known, tuple(evidence.rules)))
    path = files[0].folder / f"recalibration-{hashlib.sha256(key.encode()).hexdigest()[:24]}.json"
    if not path.exists():
        learned = _learn(task, evidence)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(learned)
        os.chmod(file.name, 0o644)
        os.replace(file.name, path)
    return path


def _learn(task: Task[Any], evidence: AlignedEvidence) -> bytes:
    counts, known = new_counts(), np.zeros(0, np.int64)
    for window in evidence.alignments.sample_windows(evidence.rules, _SAMPLE_BYTES):
        if task.request.known_sites:
            file = task.inputs.file(task.request.known_sites)
            sites = read_alleles(file, evidence.genome, window.spans, evidence.reference)[0].sites
            known = span_coordinates(
                np.stack([sites["position"], sites["position"] + sites["allele_lengths"][:, 0]], 1)
            )
        count_substitutions(window, known, counts)
        task.progress(0)
    return recalibration_bytes(pack_counts(counts))


def plan_recalibration(task: Task[Any], evidence: Evidence) -> list[Notice]:
    if not (path := recalibration_path(task, evidence)):
        return []
    warnings = []
    if task.request.known_sites:
        file = task.inputs.file(task.request.known_sites)
        warnings = read_alleles(file, evidence.genome, np.zeros((0, 2), np.int64))[1]
    if (bases := int(open_recalibration(path).counts.sum())) < _FEW_BASES:
        detail = (
            f"The matrix rests on only {bases:,} bases (of reads with MAPQ {UNIQUE_MAPPING_QUALITY} or more). Set "
            "recalibrate to false for the nominal matrix, or give one from more reads as recalibration."
        )
        warnings.append(Notice(code="few_bases_for_recalibration", detail=detail))
    return warnings


open_recalibration = lru_cache(maxsize=4)(read_recalibration)


def offered_formats(request: Any, formats: Iterable[str]) -> list[str]:
    """The formats, without `recalibration` unless the request has a matrix."""
    return [
        name for name in formats if name not in RECALIBRATION_FORMATS or request.recalibrate or request.recalibration
    ]


def keep_recalibration(task: Task[Any], folder: Path) -> None:
    if not (task.request.recalibrate or task.request.recalibration):
        return
    if path := recalibration_path(task, open_evidence(task)):
        (folder / _KEPT_FILE).write_bytes(recalibration_bytes(open_recalibration(path)))


def kept_recalibration(result: Result[Any]) -> Path:
    if not (path := result.folder / _KEPT_FILE).exists():
        detail = "This result has no matrix. One is learned when model is soapsnp and the input is alignments."
        raise Problem("unknown_format", detail, field="format")
    return path
