"""Plan a call, write each shard's records, and merge them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from worker.engines.bases import UNKNOWN
from worker.engines.haplotypes.events import count_long_indels
from worker.engines.spans import span_length
from worker.engines.variant_statistics import ALIGNED_BASES, count_aligned_bases, count_variants, new_counts
from worker.formats.variants.catalog import Catalog, catalog_of
from worker.formats.variants.store import VARIANTS, RecordWriter, join_stores
from worker.formats.variants.vcf import variant_lines
from worker.jobs.evidence import open_evidence
from worker.jobs.evidence.base import Evidence, shard_spans
from worker.jobs.kind import Json, Outcome, Plan, Shard, Task
from worker.jobs.kinds.call.ambiguity import ResolvedEvidence
from worker.jobs.kinds.call.calling import called_batches, plan_calling
from worker.jobs.kinds.call.consensus import merge_consensus
from worker.jobs.kinds.call.coverage import Coverage
from worker.jobs.kinds.call.gvcf import merge_gvcf
from worker.jobs.kinds.call.summary import summarise
from worker.jobs.ploidy import open_ploidy, plan_ploidy
from worker.jobs.recalibration import keep_recalibration
from worker.specs.call import CallRequest
from worker.specs.errors import Problem

_EVERY_POSITION_EFFORT = 2
_QUERY_CELLS = 10_000_000


def plan(task: Task[CallRequest]) -> Plan:
    request, evidence = task.request, open_evidence(task)
    warnings = plan_ploidy(task, evidence)[1]
    effort = _EVERY_POSITION_EFFORT if request.gvcf or request.consensus else 1
    shards = evidence.plan(effort, everywhere=request.alleles is not None)
    if task.limits.query_bytes is not None and (request.consensus or (request.gvcf and request.alignments)):
        _check_query_length(shards, len(evidence.samples))
    warnings += plan_calling(task, evidence) + _catalog(evidence).warnings
    return Plan(shards.shards, shards.warnings + warnings)


def _check_query_length(shards: Plan, sample_count: int) -> None:
    """These outputs take time even where there are no reads, which the limit on bytes does not see."""
    cells = sample_count * sum(span_length(shard_spans(shard)) for shard in shards.shards)
    if cells > _QUERY_CELLS:
        detail = (
            f"With gvcf or consensus, a query takes at most {_QUERY_CELLS:,} positions times samples, and this has "
            f"{cells:,}. Give smaller regions, or send the same request to /v1/jobs."
        )
        raise Problem("query_too_large", detail, status=413)


def run_shard(task: Task[CallRequest], shard: Json, folder: Path) -> Json:
    request = task.request
    evidence = ResolvedEvidence(task) if request.alignments else open_evidence(task)
    catalog, counts = _catalog(evidence), new_counts(len(evidence.samples))
    coverage = Coverage(task, evidence, shard, folder) if request.gvcf or request.consensus else None
    sampled = unknown = long_indels = 0
    with RecordWriter(folder, VARIANTS) as writer:
        for batch in called_batches(task, evidence, shard):
            variants, window, columns = batch.variants, batch.window, batch.columns
            sampled += int(batch.sampled_cells)
            if isinstance(evidence, ResolvedEvidence):
                evidence.flag(variants)
                unknown = evidence.unknown_positions
            if len(variants.sites):
                count_variants(variants, counts)
                for piece in variant_lines(variants, catalog):
                    writer.append(*piece)
            if window is not None:
                count_aligned_bases(window, counts)
                long_indels += count_long_indels(window) if request.indels else 0
            elif columns is not None:
                counts[:-1, ALIGNED_BASES] += columns.raw_depth.sum(axis=0)
                unknown += int(np.count_nonzero(columns.reference >= UNKNOWN))
            if coverage:
                coverage.add(variants, window, columns)
    report = {
        "counts": counts.tolist(),
        "sampled_columns": sampled,
        "unknown_reference": unknown,
        "long_indels": long_indels,
    }
    return evidence.report() | report | (coverage.finish() if coverage else {})


def merge(task: Task[CallRequest], shards: Sequence[Shard], folder: Path) -> Outcome:
    request, evidence = task.request, open_evidence(task)
    catalog = _catalog(evidence)
    catalog.save(folder)
    join_stores([shard.folder for shard in shards], folder, VARIANTS)
    keep_recalibration(task, folder)
    reports = [shard.report for shard in shards]
    outcome = summarise(request, reports, evidence.samples, evidence.outcome(shards), open_ploidy(task, evidence))
    if request.gvcf:
        merge_gvcf(shards, folder, catalog, evidence.reference, request.gvcf_bands, task.progress)
    if request.consensus and evidence.reference:
        written = merge_consensus(shards, folder, evidence.reference, evidence.samples, task.progress)
        for sample, bases in written.items():
            outcome.summary["samples"][sample]["consensus"] = bases
    return outcome


def _catalog(evidence: Evidence) -> Catalog:
    return catalog_of(evidence.genome, tuple(evidence.samples))
