"""The sites of a shard that pass the filters, and the count of those that do not."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from worker.engines.arrays import Flags
from worker.engines.bases import UNKNOWN
from worker.engines.cohorts.sites import Sites
from worker.formats.cohorts.sites import Layout
from worker.formats.contig_names import some_names
from worker.jobs.cohorts.sources import Batch, open_source
from worker.jobs.kind import Json, Outcome, Shard, Task
from worker.specs.errors import Notice, Problem

_CURES = {
    "unknown_reference_base": "reference",
    "low_depth": "min_depth",
    "high_depth": "max_depth",
    "few_samples": "min_samples",
    "few_samples_in_population": "min_samples_per_population",
    "unknown_ancestral_base": "ancestral",
    "ancestral_base_not_an_allele": "ancestral",
}


class SiteReader:
    def __init__(self, task: Task[Any], layout: Layout) -> None:
        self.request, self.layout, self.source = task.request, layout, open_source(task)
        self._total, self._dropped = 0, dict[str, int]()
        self._covered = layout.ploidies == 0

    def sites(self, shard: Json) -> Iterator[Sites]:
        present = self.layout.ploidies > 0
        for batch in self.source.batches(shard, self.layout.ploidies):
            self._total += len(batch.positions)
            self._covered |= batch.has_data.any(axis=0)
            depths = np.full(len(batch.positions), -1) if batch.depths is None else batch.depths @ present
            samples = (batch.has_data & present).sum(axis=1)
            sites = Sites(batch.positions, batch.reference, batch.seconds, batch.logs, depths, samples)
            if len((sites := sites.select(self.passing(self._faults(batch, sites)))).positions):
                yield sites

    def passing(self, faults: dict[str, Flags]) -> Flags:
        """The sites with none of the faults. Each other site is counted under its first."""
        kept = np.ones_like(next(iter(faults.values())))
        for reason, fault in faults.items():
            self._dropped[reason] = self._dropped.get(reason, 0) + int((fault & kept).sum())
            kept &= ~fault
        return kept

    def report(self) -> Json:
        uncovered = np.flatnonzero(~self._covered).tolist()
        return self.source.report() | {"sites": self._total, "dropped": self._dropped, "uncovered": uncovered}

    def _faults(self, batch: Batch, sites: Sites) -> dict[str, Flags]:
        request = self.request
        if batch.depths is None and (request.min_depth or request.max_depth):
            detail = (
                "The likelihoods come without each sample's depth (DP). Use min_samples in place of a depth filter."
            )
            raise Problem("no_depths", detail, field="min_depth" if request.min_depth else "max_depth")
        lacking = np.zeros(len(sites.first), np.bool_)
        for group in self.layout.groups[1:] if request.min_samples_per_population else []:
            lacking |= batch.has_data[:, group.members].sum(axis=1) < request.min_samples_per_population
        return {
            "unknown_reference_base": sites.first >= UNKNOWN,
            "other_ploidy": batch.other_ploidy,
            "low_depth": np.maximum(sites.depths, 0) < request.min_depth,
            "high_depth": sites.depths > (request.max_depth or np.inf),
            "few_samples": sites.samples_with_data < request.min_samples,
            "few_samples_in_population": lacking,
        }


def site_outcome(task: Task[Any], layout: Layout, shards: Sequence[Shard]) -> Outcome:
    """The source's summary, with `sites`, and warnings about what was left out."""
    outcome, dropped = open_source(task).outcome(shards), Counter[str]()
    uncovered = set(range(len(layout.samples)))
    for shard in shards:
        dropped.update(shard.report["dropped"])
        uncovered &= set(shard.report["uncovered"])
    total = sum(shard.report["sites"] for shard in shards)
    used, warnings = total - dropped.total(), list(outcome.warnings)
    if used < total / 2:
        reasons = ", ".join(
            f"{count:,} {reason}" + (f" (see {_CURES[reason]})" if reason in _CURES else "")
            for reason, count in dropped.items()
            if count
        )
        detail = f"Only {used:,} of {total:,} sites are used. Dropped: {reasons}."
        warnings.append(Notice(code="most_sites_dropped", detail=detail))
    if count := dropped["other_ploidy"]:
        detail = f"{count:,} sites are left out, as a sample has another ploidy there. Ask for them with sample_ploidy."
        warnings.append(Notice(code="sites_of_other_ploidy", detail=detail))
    if used and uncovered:
        names = some_names([layout.samples[number] for number in sorted(uncovered)])
        detail = f"There is no data for {names}, whose alleles are therefore inferred from the other samples."
        warnings.append(Notice(code="samples_without_reads", detail=detail))
    return Outcome(outcome.summary | {"sites": {"total": total, "used": used, "dropped": dict(dropped)}}, warnings)
