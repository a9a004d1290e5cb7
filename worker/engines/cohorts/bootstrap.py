"""Refit a spectrum to blocks of the axis, drawn with replacement."""

from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Floats, Ints
from worker.engines.cohorts.estimator import Estimator, Fit, normalised
from worker.engines.cohorts.expectation import Weighting
from worker.engines.cohorts.fitting import scale_start
from worker.engines.cohorts.maximum import fit_maximum
from worker.engines.cohorts.rows import TILE

_MOST_DEFAULT_BLOCKS = 200
_MOST_LANES, _MOST_VALUES = 32, 1 << 20


class Blocking(NamedTuple):
    length: int  # a whole number of tiles
    occupied: Ints  # ascending numbers of the blocks that have sites


def choose_blocks(tiles: Ints, length: int | None) -> Blocking:
    """`tiles` are those that have sites. By default the length doubles until there are few enough blocks."""
    if length is None:
        length = TILE
        while len(np.unique(tiles // (length // TILE))) > _MOST_DEFAULT_BLOCKS and length // TILE <= tiles[-1]:
            length *= 2
    return Blocking(length, np.unique(tiles // (length // TILE)))


def resample(
    estimator: Estimator, start: Floats, fit: Fit, blocking: Blocking, replicates: int, seed: int
) -> tuple[Floats, bool]:
    """Each replicate's spectrum as [cell, replicate], and whether all met the rule.

    A replicate has the fit's own start. Under the held-out rule it takes as many steps as the fit did, since
    a block that is drawn twice would be on both sides of a split. Its blocks depend only on the seed and its
    number, so all the spectra of a request see the same ones.
    """
    count, start = len(blocking.occupied), normalised(start.reshape(-1, 1))
    lanes = min(max(_MOST_VALUES // max(count, start.size), 1), _MOST_LANES)
    found, converged = [], True
    for first in range(0, replicates, lanes):
        generators = (np.random.default_rng([seed, number]) for number in range(first, min(first + lanes, replicates)))
        draws = [np.bincount(generator.integers(count, size=count), minlength=count) for generator in generators]
        weights = np.stack(draws, axis=1).astype(np.float64)
        weighting = Weighting(
            lambda rows, before: blocking.occupied.searchsorted(rows["position"] // blocking.length),
            weights,
            weights if fit.rule == "maximum" else np.zeros_like(weights),
        )
        if fit.rule == "maximum":
            refit = fit_maximum(estimator, np.repeat(start, len(draws), axis=1), weighting)
            spectra, converged = refit.spectra, converged and refit.converged
        else:
            spectra = scale_start(estimator, start, weighting)
            for _ in range(fit.iterations):
                spectra, _ = estimator.step(spectra, weighting)
        found.append(spectra)
    return np.hstack(found), converged
