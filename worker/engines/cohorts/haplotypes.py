"""Two-locus haplotype frequencies by EM, and the measures of linkage that follow from them.

Haplotype h is 2 * (the first site has the other allele) + (the second has). An EM step sets f_h to the
expected share of h among the chromosomes, a diploid's two being drawn independently.
"""

from math import log
from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Floats, Ints
from worker.engines.kernel import inline, loop

# Equal frequencies are a saddle point when everyone is doubly heterozygous, so D > 0 and D < 0 are tried too.
STARTS = np.array([[0.25, 0.25, 0.25, 0.25], [0.4, 0.1, 0.1, 0.4], [0.1, 0.4, 0.4, 0.1]])
_CLEAR_GAIN = 1e-6  # in log-likelihood, for a later start to be preferred
_FEWEST_COPIES = 0.05  # of the rarer allele; EM nears a frequency of 0 but never gets there


class Haplotypes(NamedTuple):
    frequencies: Floats  # [pair, haplotype]
    log_likelihoods: Floats
    converged: Ints
    samples: Ints  # those whose likelihoods say something at both sites


class _Stopping(NamedTuple):
    max_iterations: int
    tolerance: float  # on the sum of the changes in frequency


def fit_haplotypes(
    likelihoods: Floats,
    ploidies: Ints,
    pairs: Ints,
    starts: Floats = STARTS,
    max_iterations: int = 5000,
    tolerance: float = 1e-6,
) -> Haplotypes:
    """`likelihoods` is [site, sample, copies], and `pairs` holds [first site, second site]. Ploidies are 1 or 2."""
    count = len(pairs)
    found = Haplotypes(np.empty((count, 4)), np.empty(count), np.empty(count, np.int64), np.zeros(count, np.int64))
    padded = np.zeros((len(likelihoods), 3, len(ploidies)))
    # Diploids come first, and the samples lie along the last axis, so that each ploidy is one plain loop.
    padded[:, : likelihoods.shape[2]] = likelihoods[:, np.argsort(-ploidies, kind="stable")].transpose(0, 2, 1)
    stopping = _Stopping(max_iterations, float(tolerance))
    _fit_pairs(padded, int((ploidies == 2).sum()), np.ascontiguousarray(pairs), starts, stopping, found)
    return found


def disequilibrium(frequencies: Floats, chromosomes: int) -> tuple[Floats, Floats, Floats]:
    """D = f_0 f_3 - f_1 f_2; D' = |D| over the most that the allele frequencies allow.

    r^2 = D^2 / (p (1 - p) q (1 - q)). The last two are NaN where a site does not vary.
    """
    neither, second_only, first_only, both = frequencies.T
    p, not_p, q, not_q = first_only + both, neither + second_only, second_only + both, neither + first_only
    d = neither * both - second_only * first_only
    varies = np.minimum.reduce([p, not_p, q, not_q]) * chromosomes >= _FEWEST_COPIES
    most = np.where(d > 0, np.minimum(p * not_q, not_p * q), np.minimum(p * q, not_p * not_q))
    d_prime = np.abs(d) / np.where(varies, most, np.nan)
    return d, np.minimum(d_prime, 1), np.minimum(d * d / np.where(varies, p * not_p * q * not_q, np.nan), 1)


@loop
def _fit_pairs(
    likelihoods: Floats, diploids: int, pairs: Ints, starts: Floats, stopping: _Stopping, found: Haplotypes
) -> None:
    for pair in range(len(pairs)):
        first, second = likelihoods[pairs[pair, 0]], likelihoods[pairs[pair, 1]]
        for sample in range(first.shape[1]):
            last = 2 if sample < diploids else 1
            found.samples[pair] += _informative(first, sample, last) and _informative(second, sample, last)
        for start in range(len(starts)):
            shares = (starts[start, 0], starts[start, 1], starts[start, 2], starts[start, 3])
            change = np.inf
            for _ in range(stopping.max_iterations):
                before, shares = shares, _step(first, second, diploids, shares)
                change = 0.0
                for haplotype in range(4):
                    change += abs(shares[haplotype] - before[haplotype])
                if change < stopping.tolerance:
                    break
            score = 0.0
            for sample in range(first.shape[1]):
                partners = _partners(first, second, sample, sample < diploids, shares)
                score += log(_dot(shares, partners))
            if start == 0 or score > found.log_likelihoods[pair] + _CLEAR_GAIN:
                found.log_likelihoods[pair], found.converged[pair] = score, change < stopping.tolerance
                for haplotype in range(4):
                    found.frequencies[pair, haplotype] = shares[haplotype]


_Four = tuple[float, float, float, float]


@inline
def _informative(likelihoods: Floats, sample: int, last: int) -> bool:
    return likelihoods[0, sample] != likelihoods[1, sample] or likelihoods[0, sample] != likelihoods[last, sample]


@inline
def _dot(left: _Four, right: _Four) -> float:
    return (left[0] * right[0] + left[1] * right[1]) + (left[2] * right[2] + left[3] * right[3])


@inline
def _partners(first: Floats, second: Floats, sample: int, diploid: bool, shares: _Four) -> _Four:
    """The sample's likelihood given that one of its chromosomes is each haplotype."""
    a0, a1, a2 = first[0, sample], first[1, sample], first[2, sample]
    b0, b1, b2 = second[0, sample], second[1, sample], second[2, sample]
    if not diploid:
        return a0 * b0, a0 * b1, a1 * b0, a1 * b1
    low0, low1 = shares[0] * b0 + shares[1] * b1, shares[0] * b1 + shares[1] * b2
    high0, high1 = shares[2] * b0 + shares[3] * b1, shares[2] * b1 + shares[3] * b2
    return a0 * low0 + a1 * high0, a0 * low1 + a1 * high1, a1 * low0 + a2 * high0, a1 * low1 + a2 * high1


@inline
def _step(first: Floats, second: Floats, diploids: int, shares: _Four) -> _Four:
    n0 = n1 = n2 = n3 = 0.0
    for sample in range(first.shape[1]):
        partners = _partners(first, second, sample, sample < diploids, shares)
        weight = (2 if sample < diploids else 1) / _dot(shares, partners)
        n0, n1 = n0 + weight * partners[0], n1 + weight * partners[1]
        n2, n3 = n2 + weight * partners[2], n3 + weight * partners[3]
    scale = 1 / (first.shape[1] + diploids)
    return shares[0] * n0 * scale, shares[1] * n1 * scale, shares[2] * n2 * scale, shares[3] * n3 * scale
