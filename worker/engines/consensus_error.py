"""The error of a consensus whose depth is Poisson, and whose quality is the sum of its reads' qualities.

After Hubisz, Lin, Kellis and Siepel. Throughout, λ is the coverage and e1 the error rate of one read's base.
"""

import math

import numpy as np

from worker.engines.arrays import Floats

PHRED_OF_LOG = -10 / math.log(10)


def poisson_shares(mean: float, count: int) -> Floats:
    """P(X = x) for x below `count`."""
    if mean == 0:
        return np.eye(1, count)[0]
    steps = np.log(mean / np.arange(1, count))
    return np.exp(np.append(0, np.cumsum(steps)) - mean)


def covered_depth_shares(coverage: float) -> Floats:
    """P(X = x | X > 0) for x from 1 to the 0.999 quantile of X. The missing tail is not made up for."""
    shares = poisson_shares(coverage, int(coverage + 5 * math.sqrt(coverage)) + 8)
    deepest = max(int(np.cumsum(shares).searchsorted(0.999)), 1)
    return shares[1 : deepest + 1] / -math.expm1(-coverage)


def mean_quality(weights: Floats) -> float:
    """The quality of the mean error rate, given a weight for each quality from 0 on."""
    errors = 10 ** (-np.arange(len(weights)) / 10)
    return max(0.0, -10 * math.log10((weights / weights.sum() * errors).sum()))


def summed_qualities(single: Floats, depth_shares: Floats) -> Floats:
    """The sum over depths x, from 1 on, of that depth's share times the x-fold convolution of `single`."""
    total = np.zeros(len(depth_shares) * (len(single) - 1) + 1)
    summed = np.ones(1)
    for share in depth_shares:
        summed = np.convolve(summed, single)
        summed[summed < 1e-150] = 0  # denormal numbers are slow
        total[: len(summed)] += share * summed
    return total


def consensus_quality(coverage: float, single_quality: float) -> float:
    """Q* = phred((exp(λ e1) - 1) / (exp(λ) - 1))."""
    return PHRED_OF_LOG * (_log_expm1(coverage * 10 ** (-single_quality / 10)) - _log_expm1(coverage))


def single_coverage_error_share(coverage: float, single_quality: float) -> float:
    """F1 = λ e1 / (exp(λ e1) - 1)."""
    load = coverage * 10 ** (-single_quality / 10)
    return min(math.exp(math.log(load) - _log_expm1(load)), 1.0)


def single_coverage_quality(coverage: float, single_quality: float) -> float:
    """Q1 + phred(P(X = 1 | X > 0)): Q* if only bases of depth one were ever wrong."""
    return single_quality + PHRED_OF_LOG * (math.log(coverage) - _log_expm1(coverage))


def quality_at_depths(counts: Floats, single_quality: float) -> float:
    """Q* for measured counts of positions at depth 1, 2, ... in place of the Poisson distribution."""
    depths = np.flatnonzero(counts)
    terms = np.log(counts[depths] / counts.sum()) + (depths + 1) * single_quality / PHRED_OF_LOG
    return PHRED_OF_LOG * float(np.logaddexp.reduce(terms))


def _log_expm1(value: float) -> float:
    return value + math.log(-math.expm1(-value))
