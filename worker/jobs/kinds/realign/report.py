"""The regions of a realignment, stored as lines of JSON."""

from collections.abc import Mapping, Sequence

import numpy as np
import orjson

from worker.engines.arrays import Ints, Records
from worker.engines.bases import LETTERS, OUTSIDE
from worker.engines.reads import Window
from worker.engines.realignment import Verdict
from worker.engines.realignment_targets import Indel
from worker.engines.spans import within_spans
from worker.formats.genome import Genome
from worker.formats.variants.store import ROW
from worker.jobs.kind import Json

REGIONS = "regions"


def owned_regions(window: Window, verdicts: Sequence[Verdict], all_spans: Ints) -> list[tuple[int, int]]:
    """The verdicts whose first position within the request's regions is in this window, each with that position."""
    starts, ends = np.array([verdict.target[:2] for verdict in verdicts], np.int64).reshape(-1, 2).T
    following = np.minimum(all_spans[:, 1].searchsorted(starts, "right"), len(all_spans) - 1)
    anchors = np.maximum(starts, all_spans[following, 0])
    owned = np.flatnonzero((anchors < ends) & within_spans(window.spans, anchors))
    return list(zip(owned.tolist(), anchors[owned].tolist(), strict=True))


def region_lines(
    window: Window, genome: Genome, verdicts: Sequence[Verdict], owned: list[tuple[int, int]], moved: Mapping[int, int]
) -> tuple[bytes, Records]:
    lines = [
        orjson.dumps(_describe(window, genome, verdicts[number], at, moved[number])) + b"\n" for number, at in owned
    ]
    rows = np.zeros(len(lines), ROW)
    rows["position"], rows["size"] = [at for _, at in owned], list(map(len, lines))
    return b"".join(lines), rows


def _describe(window: Window, genome: Genome, verdict: Verdict, anchor: int, moved: int) -> Json:
    contig, position = genome.locate(anchor)
    origin = anchor - position + 1
    return {
        "contig": contig,
        "start": max(verdict.target.start - origin, 0) + 1,
        "end": min(verdict.target.end - origin, int(genome.lengths[genome.index[contig]])),
        "reasons": verdict.target.reasons,
        "status": verdict.status,
        "reads": verdict.reads,
        "candidates": verdict.candidates,
        "haplotype": _as_in_vcf(window, verdict.indel, origin) if verdict.indel else None,
        "lod": round(verdict.lod, 4) if verdict.indel else None,
        "moved_reads": moved,
    }


def _as_in_vcf(window: Window, indel: Indel, origin: int) -> Json:
    """With the base before it or, at a contig's start, the base after it."""
    at = indel.position - window.origin
    before = int(window.reference[at - 1] != OUTSIDE)
    ref = LETTERS[window.reference[at - before : at + indel.deleted + 1 - before]].tobytes().decode()
    inserted = LETTERS[np.frombuffer(indel.inserted, np.uint8)].tobytes().decode()
    alt = ref[0] + inserted if before else inserted + ref[-1]
    return {"position": indel.position - origin + 1 - before, "ref": ref, "alt": alt}
