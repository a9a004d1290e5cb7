"""Plan, score a shard, and join the shards' scores."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from worker.engines.reference_quality.tally import SCORES
from worker.engines.segments import within
from worker.engines.spans import span_length
from worker.formats.contig_names import some_names
from worker.formats.likelihood_tables.reading import LikelihoodTable
from worker.formats.scores.store import PartWriter, ScoreStore, join_parts
from worker.jobs.evidence.base import Evidence, shard_spans
from worker.jobs.evidence.planning import plan_sites
from worker.jobs.kind import Json, Outcome, Plan, Shard, Task
from worker.jobs.kinds.reference_quality.sources import Source, is_dense, rules_of
from worker.jobs.kinds.reference_quality.tables import summarize
from worker.jobs.modelling import plan_model, sampling_warnings
from worker.specs.errors import Notice, Problem
from worker.specs.reference_quality import ReferenceQualityRequest

MOST_QUERY_POSITIONS = 1_000_000
_COLUMN_EFFORT = 8


def plan(task: Task[ReferenceQualityRequest]) -> Plan:
    source = Source(task)
    if isinstance(source.input, LikelihoodTable):
        planned, warnings = plan_sites(task, source.input.sites, everywhere=True), list(source.input.warnings)
    else:
        planned = source.input.plan(1 if is_dense(task.request) else _COLUMN_EFFORT, everywhere=True)
        warnings = plan_model(task, source.input)
    if task.limits.query_bytes is not None and source.reference:
        positions = sum(span_length(shard_spans(shard)) for shard in planned.shards)
        if positions > MOST_QUERY_POSITIONS:
            detail = (
                f"There are {positions:,} positions to score, and a query takes at most {MOST_QUERY_POSITIONS:,}. "
                "Give smaller regions, or send the same request to /v1/jobs."
            )
            raise Problem("query_too_large", detail, status=413)
    if len(samples := source.input.samples) > 1:
        detail = f"The samples {some_names(samples)} are scored together, as one individual."
        warnings.append(Notice(code="samples_pooled", detail=detail))
    return Plan(planned.shards, planned.warnings + warnings)


def run_shard(task: Task[ReferenceQualityRequest], shard: Json, folder: Path) -> Json:
    source = Source(task)
    spans = source.spans(shard)
    with PartWriter(folder) as writer:
        for part, scored in source.blocks(shard, spans):
            start, end = int(part[0, 0]), int(part[-1, 1])
            writer.write(
                scored, within(source.reference.letters(start, end), start, part) if source.reference else None
            )
        histogram = writer.finish(spans, source.input.genome)
    report = source.input.report() if isinstance(source.input, Evidence) else {}
    return report | {"histogram": histogram.tolist(), "sampled_cells": source.sampled_cells}


def merge(task: Task[ReferenceQualityRequest], shards: Sequence[Shard], folder: Path) -> Outcome:
    given = Source(task).input
    outcome = given.outcome(shards) if isinstance(given, Evidence) else Outcome({})
    join_parts([shard.folder for shard in shards], given.genome, rules_of(task.request).value_count, folder)
    histogram = sum((np.array(shard.report["histogram"]) for shard in shards), np.zeros_like(SCORES))
    summary = outcome.summary | summarize(ScoreStore(folder), histogram)
    warnings = outcome.warnings + sampling_warnings(sum(shard.report["sampled_cells"] for shard in shards))
    covered = summary["positions"] - summary["uncovered"]
    if summary["corrected"] > max(covered / 4, 100):
        detail = (
            f"The reads contradict {summary['corrected']:,} of {covered:,} covered bases. "
            "Check that the input was made with this reference."
        )
        warnings.append(Notice(code="reference_contradicted", detail=detail))
    return Outcome(summary, warnings)
