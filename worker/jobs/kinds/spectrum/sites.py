"""The listed sites, whose estimates are worked out from their likelihoods as they are asked for."""

from collections.abc import Iterator
from math import prod

import numpy as np

from worker.engines.allele_count import project_spectrum
from worker.engines.arrays import Floats, Ints
from worker.engines.cohorts.posteriors import Posterior, count_posterior, joint_posterior, likeliest_frequencies
from worker.engines.cohorts.sites import Sites
from worker.formats.cohorts.sites import Layout, unpack_sites
from worker.jobs.cohorts.paging import nullable, page_of, records_in, tsv_lines, view_spans
from worker.jobs.kind import Json, Result, View
from worker.jobs.kinds.spectrum.prior import fitted_sites
from worker.specs.cohorts import EVERYONE
from worker.specs.spectrum import SpectrumRequest

_PAGE_NUMBERS = 1_000_000
_PLACE = ("contig", "position", "ref", "alt", "depth", "samples_with_data")
_ESTIMATES = ("frequency", "expected_count", "probability_variant", "probability_segregating")


class SiteList:
    def __init__(self, result: Result[SpectrumRequest], layout: Layout, view: View) -> None:
        self._layout, self._view, self._file = layout, view, layout.site_file(result.folder)
        self._joint = bool(result.request.joint_posterior)
        self._priors = [fitted_sites(result.folder, number) for number in range(len(layout.groups))]
        spans = view_spans(view, layout.genome)
        self._ranges = np.array([[0, len(self._file)]]) if spans is None else self._file.ranges("positions", spans)

    def page(self) -> tuple[list[Json], str | None]:
        sizes = [len(prior) for prior in self._priors]
        numbers = sum(sizes) + 10 * len(sizes) + (prod(sizes[1:]) if self._joint else 0)
        ranges, cursor = page_of(self._ranges, self._view, max(_PAGE_NUMBERS // numbers, 1))
        return [row for rows in self._rows(ranges, self._joint) for row in rows], cursor

    def tsv(self) -> Iterator[bytes]:
        yield tsv_lines([(*_PLACE, "population", *_ESTIMATES)])
        for rows in self._rows(self._ranges, False):
            yield tsv_lines(
                (*(row[name] for name in _PLACE), population, *(values[name] for name in _ESTIMATES))
                for row in rows
                for population, values in ({EVERYONE: row} | row["populations"]).items()
            )

    def _rows(self, ranges: Ints, joint: bool) -> Iterator[list[Json]]:
        groups = self._layout.groups
        for sites in map(unpack_sites, records_in(self._file, ranges)):
            posteriors = [count_posterior(sites, *each) for each in zip(groups, self._priors, strict=True)]
            narrowed = sites.narrow(posteriors[0].slots)
            frequencies = [likeliest_frequencies(narrowed, group) for group in groups]
            estimates = zip(*map(_estimates, posteriors, frequencies), strict=True)
            rows = [
                place | overall | {"populations": dict(zip(self._layout.populations, rest, strict=True))}
                for place, (overall, *rest) in zip(self._places(narrowed), estimates, strict=True)
            ]
            if joint:
                prior = project_spectrum(self._priors[0], sum(group.chromosomes for group in groups[1:]))
                for row, cells in zip(rows, _compact(joint_posterior(sites, groups[1:], prior)), strict=True):
                    row["joint_posterior"] = cells
            yield rows

    def _places(self, sites: Sites) -> Iterator[Json]:
        columns = (sites.positions, sites.first, sites.seconds[:, 0], sites.depths, sites.samples_with_data)
        for coordinate, first, second, depth, samples in zip(*(column.tolist() for column in columns), strict=True):
            values = (
                *self._layout.genome.locate(coordinate),
                "ACGT"[first],
                "ACGT"[second],
                None if depth < 0 else depth,
            )
            yield dict(zip(_PLACE, (*values, samples), strict=True))


def _estimates(posterior: Posterior, frequencies: Floats) -> list[Json]:
    counts = posterior.counts
    expected, segregating = (
        (counts * np.arange(counts.shape[1])).sum(axis=1),
        np.minimum(counts[:, 1:-1].sum(axis=1), 1),
    )
    columns = [nullable(frequencies.round(8)), expected, posterior.variant, segregating]
    rows = zip(*(column.tolist() for column in columns), _compact(counts), strict=True)
    return [dict(zip((*_ESTIMATES, "posterior"), row, strict=True)) for row in rows]


def _compact(probabilities: Floats) -> np.ndarray:
    """Seven digits, which is all that the stored likelihoods have."""
    return np.ascontiguousarray(np.where(probabilities > 1e-30, probabilities, 0), np.float32)
