"""What all evidence offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from worker.engines.admission import ReadFilter, new_tally
from worker.engines.arrays import Ints
from worker.engines.columns import Columns
from worker.engines.spans import clip_spans, merge_spans, span_length
from worker.formats.bed import count_regions, read_bed
from worker.formats.genome import Genome
from worker.formats.reference import Reference
from worker.formats.regions import parse_regions
from worker.jobs.evidence.accounting import account
from worker.jobs.kind import Json, Outcome, Plan, Shard, Task
from worker.specs.errors import Notice, Problem


def requested_spans(task: Task[Any], genome: Genome) -> tuple[Ints | None, list[Notice]]:
    """The request's regions, or None if it names none."""
    request = task.request
    texts, bed = request.regions or [], task.inputs.file(request.regions_file) if request.regions_file else None
    if not texts and not bed:
        return None, []
    if (count := len(texts) + (count_regions(bed) if bed else 0)) > task.limits.regions:
        detail = f"The request has {count:,} regions; the limit is {task.limits.regions:,}."
        raise Problem("too_many_regions", detail, field="regions_file" if bed else "regions")
    spans, warnings = parse_regions(texts, genome)
    if bed:
        rows, more = read_bed(bed, genome)
        spans, warnings = merge_spans(np.concatenate([spans, rows])), warnings + more
    return spans, warnings


def check_sample_count(task: Task[Any], samples: Sequence[str]) -> None:
    if len(samples) > task.limits.samples:
        detail = f"The input holds {len(samples):,} samples; the limit is {task.limits.samples:,}."
        raise Problem("too_many_samples", detail)


def shard_spans(shard: Json) -> Ints:
    return np.array(shard["spans"], np.int64).reshape(-1, 2)


def cut_shards(spans: Ints, cuts: Ints) -> list[Json]:
    shards: list[Json] = []
    counted_until = 0
    for start, end in zip(cuts[:-1].tolist(), cuts[1:].tolist(), strict=True):
        if len(part := clip_spans(spans, start, end)):
            shards.append({"spans": part.tolist(), "counted_until": counted_until})
            counted_until = int(part[-1, 1])
    return shards


class Evidence(ABC):
    """A kind plans with `plan`, puts `report()` in what its shard returns, and merges with `outcome`."""

    genome: Genome
    samples: list[str]
    reference: Reference | None

    def __init__(self, task: Task[Any]) -> None:
        self.task = task
        self.rules = ReadFilter(*(getattr(task.request, name) for name in ReadFilter._fields))
        self.tally = new_tally()

    @abstractmethod
    def plan(self, effort: float = 1, everywhere: bool = False) -> Plan:
        """Shards in order along the axis. Refuses what is over the task's limits.

        `effort` is the kind's time for each byte, against `call`'s; more makes smaller shards.
        Without regions, `everywhere` covers the contigs that have no reads too.
        """

    @abstractmethod
    def columns(self, shard: Json, positions: Ints | None = None, keep_all: bool = False) -> Iterator[Columns]:
        """Batches for the shard's covered sites or, if given, for those of `positions` that lie in it.

        `keep_all` keeps the observations that are not used as well, each with its status.
        """

    def report(self) -> Json:
        return {"tally": self.tally.tolist()}

    def outcome(self, shards: Sequence[Shard]) -> Outcome:
        """The summary's `reads`, `bases` and `positions`, and warnings about what was left out."""
        tally = sum((np.array(shard.report["tally"]) for shard in shards), new_tally())
        length = sum(span_length(shard_spans(shard.plan)) for shard in shards)
        return account(tally, self.rules, length)
