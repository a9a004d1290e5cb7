"""Evidence from a ready pileup."""

import weakref
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from worker.engines.arrays import Bytes, Ints
from worker.engines.bases import UNKNOWN
from worker.engines.columns import Columns
from worker.engines.spans import span_coordinates, within_spans
from worker.formats.pileups.from_json import pack_sites
from worker.formats.pileups.packed import stated_reference, unpack_columns
from worker.formats.reference import Reference, open_reference
from worker.formats.sites.placed import PlacedSites
from worker.formats.sites.table import Sites, open_site_table
from worker.formats.stored import StoredFile
from worker.jobs.evidence.base import Evidence, shard_spans
from worker.jobs.evidence.planning import plan_sites
from worker.jobs.kind import Json, Outcome, Plan, Shard, Task

_MOST_CELLS = 1 << 19
_packed: dict[int, PlacedSites] = {}  # by the identity of a living request, whose every step opens its evidence


class PileupEvidence(Evidence):
    def __init__(self, task: Task[Any]) -> None:
        super().__init__(task)
        request = task.request
        self.reference = open_reference(task.inputs.file(request.reference)) if request.reference else None
        self.file = task.inputs.file(request.pileup_file) if request.pileup_file else None
        self.sites = _open_file(self.file, self.reference) if self.file else _open_inline(request, self.reference)
        self.genome, self.samples = self.sites.genome, self.sites.table.facts["samples"]

    def plan(self, effort: float = 1, everywhere: bool = False) -> Plan:
        plan = plan_sites(self.task, self.sites, effort, everywhere)
        files = filter(None, (self.reference.file if self.reference else None, self.file))
        warnings = [notice for file in files for notice in file.warnings()]
        return Plan(plan.shards, warnings + self.sites.warnings + plan.warnings)

    def columns(self, shard: Json, positions: Ints | None = None, keep_all: bool = False) -> Iterator[Columns]:
        spans = shard_spans(shard)
        start, end = int(spans[0, 0]), int(spans[-1, 1])
        wanted = None if positions is None else positions[within_spans(spans, positions)]
        for columns in self._batches(spans, keep_all):
            if wanted is not None:
                reached, wanted = np.split(wanted, [wanted.searchsorted(columns.positions[-1], "right")])
                yield from self._select(columns, reached)
            elif keep_all or (covered := columns.raw_depth.any(axis=1)).all():
                yield columns
            else:
                yield from self._select(columns, columns.positions[covered])
            self.task.progress((int(columns.positions[-1]) - start) / (end - start))
        if wanted is not None:
            nothing = Sites(np.zeros(1, np.int64), np.zeros(1, np.int64), np.zeros(2, np.int64), np.zeros(0, np.uint8))
            before = self._unpack(np.array([-1]), nothing, np.zeros(1, np.uint8), keep_all)
            yield from self._select(before, wanted)

    def outcome(self, shards: Sequence[Shard]) -> Outcome:
        outcome = super().outcome(shards)
        if self.genome.lengths_known:
            return outcome
        # Without a reference, nothing is known of the positions between the sites.
        count = sum(self.sites.measure(shard_spans(shard.plan))[0] for shard in shards)
        return replace(outcome, summary={**outcome.summary, "positions": count})

    def _batches(self, spans: Ints, keep_all: bool) -> Iterator[Columns]:
        step = max(_MOST_CELLS // len(self.samples), 1)
        for positions, sites in self.sites.batches(spans):
            bases = stated_reference(sites)
            if self.reference:
                bases, stated = self.reference.codes_at(positions), bases
                self.sites.check_bases(positions, sites.lines, stated, bases)
            for first in range(0, len(positions), step):
                part = sites._replace(offsets=sites.offsets[first : first + step + 1])
                yield self._unpack(positions[first : first + step], part, bases[first : first + step], keep_all)

    def _unpack(self, positions: Ints, sites: Sites, bases: Bytes, keep_all: bool) -> Columns:
        return unpack_columns(positions, sites, bases, len(self.samples), self.rules, keep_all, self.tally)

    def _select(self, columns: Columns, positions: Ints) -> Iterator[Columns]:
        """The columns at these positions, which are empty where the batch has none."""
        if not len(positions):
            return
        count = columns.sample_count
        sites = np.minimum(columns.positions.searchsorted(positions), len(columns.positions) - 1)
        present = columns.positions[sites] == positions
        depths = np.diff(columns.offsets).reshape(-1, count)[sites] * present[:, None]
        kept = span_coordinates(columns.offsets[::count][np.add.outer(sites[present], [0, 1])])
        if self.reference:
            bases = self.reference.codes_at(positions)
        else:
            bases = np.where(present, columns.reference[sites], np.uint8(UNKNOWN))
        offsets, raw_depth = np.append(0, np.cumsum(depths)), columns.raw_depth[sites] * present[:, None]
        yield Columns(positions, bases, offsets, columns.observations[kept], raw_depth, count)


@lru_cache(maxsize=8)
def _open_file(file: StoredFile, reference: Reference | None) -> PlacedSites:
    return PlacedSites(open_site_table(file.folder / "pileup", file.name), reference.genome if reference else None)


def _open_inline(request: Any, reference: Reference | None) -> PlacedSites:
    if id(request) not in _packed:
        _packed[id(request)] = PlacedSites(pack_sites(request.pileup), reference.genome if reference else None)
        weakref.finalize(request, _packed.pop, id(request), None)
    return _packed[id(request)]
