"""Cut a cohort's request into shards, and settle its ploidies and populations."""

from typing import Any

import numpy as np

from worker.engines.arrays import Int8s, Ints
from worker.engines.cohorts.rows import MOST_CELLS, TILE
from worker.engines.spans import merge_spans, span_coordinates
from worker.formats.cohorts.sites import Layout
from worker.formats.contig_names import some_names
from worker.jobs.cohorts.sources import Source, open_source
from worker.jobs.evidence.base import cut_shards, shard_spans
from worker.jobs.kind import Plan, Task
from worker.jobs.ploidy import plan_ploidy
from worker.specs.errors import Notice, Problem


def plan_cohort(task: Task[Any]) -> tuple[Plan, Layout]:
    """The layout is saved in the task's folder. No tile is split, so that pools do not depend on the shards."""
    source = open_source(task)
    plan, shards = source.plan(), []
    pieces = [shard_spans(shard) for shard in plan.shards]
    spans = merge_spans(np.concatenate([np.zeros((0, 2), np.int64), *pieces]))
    if pieces:
        shards = cut_shards(spans, np.unique([*(piece[0, 0] // TILE * TILE for piece in pieces), spans[-1, 1]]))
    ploidies, warnings = _ploidies(task, source, spans)
    layout = Layout(source.samples, ploidies, _populations(task, source), source.genome, source.slots)
    warnings += _check_groups(task, layout)
    layout.save(task.folder)
    return Plan(shards, plan.warnings + warnings), layout


def _ploidies(task: Task[Any], source: Source, spans: Ints) -> tuple[Int8s, list[Notice]]:
    (boundaries, ploidies), warnings = plan_ploidy(task, source.evidence)
    ends = boundaries.searchsorted(spans - (0, 1), "right") + (0, 1)
    segments = np.unique(span_coordinates(ends)) if len(spans) else np.zeros(1, np.int64)
    if len(changes := np.flatnonzero((ploidies[segments] != ploidies[segments[0]]).any(axis=1))):
        contig, position = source.genome.locate(boundaries[segments[changes[0]] - 1])
        detail = (
            f"The ploidies change at {contig}:{position}, but every site must have the same chromosomes. "
            "Set regions so that each request keeps to one part, such as the autosomes or the rest of X."
        )
        raise Problem("ploidy_varies", detail, field="regions")
    return source.settle_ploidies(ploidies[segments[0]]).astype(np.int8), warnings


def _populations(task: Task[Any], source: Source) -> dict[str, list[int]]:
    known = source.samples_by_file() | {name: {number} for number, name in enumerate(source.samples)}
    homes: dict[int, str] = {}
    for population, members in task.request.populations.items():
        field = f"populations.{population}"
        if unknown := [member for member in members if member not in known]:
            detail = f"{field} names {some_names(unknown)}, but the samples are {some_names(source.samples, 5)}."
            raise Problem("unknown_sample", detail, field=field)
        for number in (number for member in members for number in known[member]):
            if homes.setdefault(number, population) != population:
                detail = f"{source.samples[number]} is in both {homes[number]} and {population}. Keep it in one."
                raise Problem("populations_overlap", detail, field=field)
    return {name: sorted(number for number in homes if homes[number] == name) for name in task.request.populations}


def _check_groups(task: Task[Any], layout: Layout) -> list[Notice]:
    request, everyone = task.request, layout.groups[0]
    for name, group in zip([None, *layout.populations], layout.groups, strict=True):
        label, field = (f"Population {name}", "min_samples_per_population") if name else ("The cohort", "min_samples")
        if not len(group.members):
            raise Problem("no_chromosomes", f"{label} has ploidy 0 in these regions. Check regions and the ploidies.")
        if getattr(request, field) > len(group.members):
            detail = f"{label} has {len(group.members):,} samples, so {field} would leave out every site. Lower it."
            raise Problem("out_of_range", detail, field=field)
    if everyone.chromosomes >= MOST_CELLS:
        detail = f"The samples have {everyone.chromosomes:,} chromosomes; the limit is {MOST_CELLS - 1:,}."
        raise Problem("too_many_samples", detail)
    placed = {number for members in layout.populations.values() for number in members}
    if placed and (rest := [name for number, name in enumerate(layout.samples) if number not in placed]):
        detail = f"No population has {some_names(rest)}, which will count only towards the results for all samples."
        return [Notice(code="samples_without_population", detail=detail)]
    return []
