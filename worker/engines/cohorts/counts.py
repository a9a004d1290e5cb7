"""The likelihood of each allele count in a group, for each choice of the second allele.

With m_j the ploidy of sample j and M_j = m_1 + ... + m_j,

    y_jk = sum over g of y_(j-1),(k-g) * P(D_j | g) * C(k, g) * C(M_j - k, m_j - g) / C(M_j, m_j).

Low counts do not depend on higher ones, so the recursion stops at the count beyond which y is provably
negligible, and is exact below it. If P(D_j | g) <= P(D_j | 0) * c_j * r_j^g for every sample, Maclaurin's
inequality gives y_k <= y_0 * prod(c_j) * r^k, with r the mean of r_j over the chromosomes.
"""

from functools import lru_cache
from math import exp, log
from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Floats, Ints
from worker.engines.bases import UNKNOWN
from worker.engines.cohorts.sites import Group, Sites
from worker.engines.kernel import inline, loop

NEGLIGIBLE = 1e-10  # of a site's highest likelihood
_RESCALE_EVERY = 8  # diploids, which cannot take the highest value from 1 to near the smallest double
_LOG_MOST_WAYS = log(1e100)
_NEAR_UNDERFLOW = 1e-280  # arithmetic on subnormal numbers is slow


class Counts(NamedTuple):
    """For each site and second allele, y_k = values[k] * exp(log_scale), for k below the length."""

    values: Floats  # [site, slot, count]; the highest is 1, and those past the length are not set
    lengths: Ints  # [site, slot]; 0 where the allele is impossible
    log_scales: Floats  # [site, slot]

    def padded(self) -> Floats:
        return np.where(np.arange(self.values.shape[2]) < self.lengths[:, :, None], self.values, 0)


class _Samples(NamedTuple):
    """What is known of each member for the present two alleles. Most reads favour none, so it often stands."""

    logs: Floats  # [member, copies]
    linear: Floats  # the same over the highest
    highest: Floats
    decay: Floats  # r_j


def count_likelihoods(sites: Sites, group: Group) -> Counts:
    size, highest = len(group.members), int(group.ploidies.max())
    shape = sites.seconds.shape
    counts = Counts(np.empty((*shape, group.chromosomes + 1)), np.zeros(shape, np.int64), np.full(shape, -np.inf))
    samples = _Samples(np.full((size, highest + 1), np.nan), np.empty((size, highest + 1)), *np.empty((2, size)))
    _fill_counts(sites, group, _binomials(group.chromosomes, highest), samples, counts)
    return counts


def no_counts(shape: tuple[int, ...]) -> Counts:
    """The counts of an empty group, for so many sites and slots."""
    return Counts(np.ones((*shape, 1)), np.ones(shape, np.int64), np.zeros(shape))


@lru_cache(maxsize=64)
def _binomials(chromosomes: int, highest_ploidy: int) -> Floats:
    table = np.ones((chromosomes + 1, highest_ploidy + 1))
    for chosen in range(1, highest_ploidy + 1):
        table[:, chosen] = table[:, chosen - 1] * np.maximum(np.arange(chromosomes + 1) - chosen + 1, 0) / chosen
    return table


@loop
def _fill_counts(sites: Sites, group: Group, binomials: Floats, samples: _Samples, counts: Counts) -> None:
    for site in range(len(sites.first)):
        previous = -1
        for slot in range(sites.seconds.shape[1]):
            if sites.seconds[site, slot] == UNKNOWN:
                continue
            changed = False
            for member in range(len(group.members)):
                ploidy, differs = group.ploidies[member], False
                for copies in range(ploidy + 1):
                    value = sites.logs[site, slot, group.members[member], copies]
                    differs |= value != samples.logs[member, copies]
                    samples.logs[member, copies] = value
                if differs:
                    _describe_sample(samples, member, ploidy)
                    changed = True
            values = counts.values[site, slot]
            if changed or previous < 0:
                length = _useful_length(samples, group, len(values) - 1)
                log_scale = _recurse(samples, group, binomials, values, length)
            else:
                length, log_scale = counts.lengths[site, previous], counts.log_scales[site, previous]
                for count in range(length):
                    values[count] = counts.values[site, previous, count]
            counts.lengths[site, slot], counts.log_scales[site, slot], previous = length, log_scale, slot


@inline
def _describe_sample(samples: _Samples, member: int, ploidy: int) -> None:
    highest, rate = samples.logs[member, 0], -np.inf
    for copies in range(1, ploidy + 1):
        highest = max(highest, samples.logs[member, copies])
        rate = max(rate, (samples.logs[member, copies] - samples.logs[member, 0]) / copies)
    for copies in range(ploidy + 1):
        value = samples.logs[member, copies]
        samples.linear[member, copies] = 1.0 if value == highest else exp(value - highest)
    samples.highest[member] = highest
    if rate >= 0:
        samples.decay[member] = 1.0
    else:
        one_copy = rate == samples.logs[member, 1] - highest
        samples.decay[member] = samples.linear[member, 1] if one_copy else exp(rate)


@inline
def _useful_length(samples: _Samples, group: Group, chromosomes: int) -> int:
    log_excess = decay = 0.0
    for member in range(len(group.members)):
        log_excess += samples.highest[member] - samples.logs[member, 0]
        decay += group.ploidies[member] * samples.decay[member]
    last = (log_excess - log(NEGLIGIBLE)) / -log(max(decay / chromosomes, _NEAR_UNDERFLOW))
    return int(last) + 1 if 0 <= last < chromosomes else chromosomes + 1


@inline
def _recurse(samples: _Samples, group: Group, binomials: Floats, values: Floats, length: int) -> float:
    """Fill the first `length` values, and return the log of their scale.

    z_k = C(M, k) y_k is a plain product of polynomials, and is worked with where doubles have room for it.
    """
    chromosomes = len(values) - 1
    plain = min(length * log(chromosomes), chromosomes * log(2)) < _LOG_MOST_WAYS
    for count in range(length):
        values[count] = 0
    values[0], seen, log_scale = 1.0, 0, 0.0
    for member in range(len(group.members)):
        ploidy, linear = group.ploidies[member], samples.linear[member]
        seen += ploidy
        last, share = min(seen, length - 1), 1 / binomials[seen, ploidy]
        if ploidy == 2 and plain:
            _multiply_diploid(values, last, linear)
        elif ploidy == 2:
            _add_diploid(values, last, seen, linear, share)
        else:
            for count in range(last, -1, -1):
                total = 0.0
                for copies in range(min(ploidy, count) + 1):
                    ways = binomials[count, copies] * binomials[seen - count, ploidy - copies]
                    total += (
                        values[count - copies] * linear[copies] * (binomials[ploidy, copies] if plain else ways * share)
                    )
                values[count] = total
        log_scale += samples.highest[member]
        if ploidy > 2 or (member + 1) % _RESCALE_EVERY == 0:
            log_scale += _rescale(values, last)
    share = 1.0
    for count in range(1, length if plain else 0):
        share *= count / (chromosomes - count + 1)
        values[count] *= share
    return log_scale + _rescale(values, length - 1)


@inline
def _multiply_diploid(values: Floats, last: int, linear: Floats) -> None:
    none, one, two = linear[0], 2 * linear[1], linear[2]
    below = two_below = 0.0
    for count in range(np.uint64(last + 1)):
        here = values[count]
        values[count] = none * here + one * below + two * two_below
        two_below, below = below, here


@inline
def _add_diploid(values: Floats, last: int, seen: int, linear: Floats, share: float) -> None:
    none, one, two = linear[0] * share / 2, linear[1] * share, linear[2] * share / 2
    below = two_below = counted = 0.0
    others = float(seen)
    for count in range(np.uint64(last + 1)):
        here = values[count]
        values[count] = (
            none * others * (others - 1) * here
            + one * counted * others * below
            + two * counted * (counted - 1) * two_below
        )
        two_below, below = below, here
        counted += 1
        others -= 1


@inline
def _rescale(values: Floats, last: int) -> float:
    highest = _NEAR_UNDERFLOW
    for count in range(np.uint64(last + 1)):
        highest = max(highest, values[count])
    factor = 1 / highest
    for count in range(np.uint64(last + 1)):
        value = values[count] * factor
        values[count] = value if value > _NEAR_UNDERFLOW else 0.0
    return log(highest)
