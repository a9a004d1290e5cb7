"""How many reads repeat another: by PCR, and by chance."""

import math
from collections.abc import Callable

import numpy as np

from worker.engines.arrays import Floats, Ints

_SERIES_BELOW = 1e-3  # under this the closed forms cancel, and their series are exact to rounding


def solve_rising(function: Callable[[float], float], target: float, low: float, high: float) -> float:
    """Where a rising function meets the target, between positive bounds.

    Bisection on a log scale. Importing scipy's root finders would take a forked job longer than this does.
    """
    while low < (middle := math.sqrt(low * high)) < high:
        low, high = (middle, high) if function(middle) < target else (low, middle)
    return high


def repeat_share(load: float | Floats) -> Floats:
    """1 - (1 - exp(-x)) / x: the share of draws that repeat an earlier one, at x draws for each equal choice."""
    series = load / 2 * (1 - load / 3 * (1 - load / 4 * (1 - load / 5)))
    return np.where(load < _SERIES_BELOW, series, 1 + np.expm1(-load) / np.maximum(load, _SERIES_BELOW))


def pcr_duplicate_rate(reads: float, molecules: float) -> float:
    """d = 1 - (N/m)(1 - exp(-m/N)), for m reads from N molecules that were amplified equally."""
    return float(repeat_share(reads / molecules))


def distinct_reads(reads: float, molecules: float) -> float:
    """N(1 - exp(-m/N))."""
    return -molecules * math.expm1(-reads / molecules)


def library_size(reads: float, duplicate_rate: float) -> float:
    """The N at which `pcr_duplicate_rate` is d, for 0 < d < 1."""
    bounds = duplicate_rate, 2 / (1 - duplicate_rate)
    return reads / solve_rising(lambda load: float(repeat_share(load)), duplicate_rate, *bounds)


def chance_duplicate_rate(reads: float, shares: Floats, places: float | Floats) -> float:
    """The share of m distinct fragments that have the same two ends as an earlier one.

    A share p_k of them has size k, and falls evenly on n_k places (L - k on one sequence):
    d' = sum of p_k - n_k (1 - (1 - p_k/n_k)^m) / m.
    """
    chance = np.minimum(shares / places, 1 - 1e-16)
    series = chance / 2 * (1 + chance * 2 / 3 * (1 + chance * 3 / 4))
    excess = np.where(chance < _SERIES_BELOW, series, -np.log1p(-chance) / np.maximum(chance, _SERIES_BELOW) - 1)
    repeats = (1 + excess) * repeat_share(reads * chance * (1 + excess)) - excess
    return float(np.clip((shares * repeats).sum(), 0, 1))


def sparse_chance_duplicate_rate(reads: float, shares: Floats, places: float | Floats) -> float:
    """(m/2) sum of p_k^2 / n_k: the first order of `chance_duplicate_rate`."""
    return float(reads / 2 * (shares**2 / places).sum())


def normal_insert_sizes(mean: float, deviation: float, length: int) -> tuple[Ints, Floats]:
    """The sizes from 0 to below `length`, and the share of a normal distribution that rounds down to each."""
    from scipy.special import ndtr

    edges = np.arange(max(int(mean - 12 * deviation), 0), min(int(mean + 12 * deviation) + 1, length) + 1)
    shares = np.diff(ndtr((edges - mean) / deviation))
    return edges[:-1], shares / shares.sum()
