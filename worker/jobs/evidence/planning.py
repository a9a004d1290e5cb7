"""Shards for inputs that are tables of sites: pileups and ready likelihoods."""

import math
from typing import Any

from worker.formats.sites.placed import PlacedSites
from worker.jobs.evidence.base import check_sample_count, cut_shards, requested_spans
from worker.jobs.kind import Plan, Task
from worker.specs.errors import Notice, Problem

_SMALLEST_SHARED_BYTES = 8 << 20


def plan_sites(task: Task[Any], sites: PlacedSites, effort: float = 1, everywhere: bool = False) -> Plan:
    """As `Evidence.plan`. The warnings are those of the regions; add the table's own."""
    limits, genome = task.limits, sites.genome
    check_sample_count(task, sites.table.facts["samples"])
    spans, warnings = requested_spans(task, genome)
    if spans is None:
        spans = genome.whole(None if everywhere else sites.covered_contigs())
    count, size = sites.measure(spans) if len(spans) else (0, 0)
    if not count:
        detail = f"No site of {sites.table.name} lies in the regions, so the result is empty."
        warnings = [*warnings, Notice(code="no_sites", detail=detail)]
    if not len(spans):
        return Plan([], warnings)
    if limits.query_sites is not None and count > limits.query_sites:
        raise _too_large(f"{count:,} sites", f"{limits.query_sites:,}")
    if limits.query_bytes is not None and size > limits.query_bytes:
        raise _too_large(f"{size / 1e6:,.0f} MB", f"{limits.query_bytes / 1e6:,.0f} MB")
    if limits.query_sites is not None or limits.query_bytes is not None:
        return Plan(cut_shards(spans, spans.ravel()[[0, -1]]), warnings)
    largest = limits.shard_bytes / effort
    pieces = max(math.ceil(size / largest / limits.workers), 1) * limits.workers
    piece_bytes = max(size / pieces, min(_SMALLEST_SHARED_BYTES / effort, largest))
    return Plan(cut_shards(spans, sites.cuts(spans, math.ceil(piece_bytes))), warnings)


def _too_large(size: str, limit: str) -> Problem:
    detail = f"The regions hold {size}, and a query takes at most {limit}. Send the same request to /v1/jobs."
    return Problem("query_too_large", detail, status=413)
