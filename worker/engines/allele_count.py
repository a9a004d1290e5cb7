"""How many of a site's M chromosomes carry a non-reference allele.

Every count and frequency is of the non-reference allele. One site's `likelihoods` are [sample, g]:
P(reads | g copies) for g = 0..ploidy, not logs, on any scale; entries past a sample's ploidy are not
read. A sample of ploidy 0 is left out, and one without reads has equal likelihoods.
"""

import math
from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Floats, Int8s
from worker.engines.integers import widen
from worker.engines.kernel import inline, loop

PHRED = 10 / math.log(10)  # phred units in one natural log
EXACT = 1e-200  # as a cutoff, drops only what is about to underflow
_LEAST_PRIOR = 1e-12
_STEPS_BETWEEN_SCALINGS = 8  # a diploid step shrinks a row's largest entry by 1/M^2 at worst
_PLAIN_STEPS = 10
_FREQUENCY_TOLERANCE = 1e-9


def starting_spectrum(kind: str, chromosomes: int, theta: float = 0.001) -> Floats:
    """P(k), k = 0..M. `neutral`: theta / k, and the rest for 0; `ascertained`: in proportion to M - k + 1; `flat`."""
    counts = np.arange(chromosomes + 1)
    if kind == "flat":
        return np.full(chromosomes + 1, 1 / (chromosomes + 1))
    if kind == "ascertained":
        return 2 * (chromosomes - counts + 1) / ((chromosomes + 1) * (chromosomes + 2))
    if kind != "neutral":
        raise ValueError(f"There is no starting spectrum called {kind}")
    variant = theta / counts[1:]
    if variant.sum() >= 1:
        raise ValueError(f"With {chromosomes:,} chromosomes, theta must be below {theta / variant.sum():.3g}")
    return np.append(1 - variant.sum(), variant)


def project_spectrum(spectrum: Floats, chromosomes: int) -> Floats:
    """The spectrum of so many chromosomes, drawn without replacement from those of a larger one."""
    if chromosomes >= len(spectrum):
        raise ValueError(f"A spectrum of {len(spectrum) - 1} chromosomes says nothing of {chromosomes}")
    for size in range(len(spectrum) - 1, chromosomes, -1):
        counts = np.arange(size)
        spectrum = (spectrum[:-1] * (size - counts) + spectrum[1:] * (counts + 1)) / size
    return spectrum


class SitePrior(NamedTuple):
    theta: float = 0.001
    spectrum: Floats | None = None  # replaces the neutral one; for the most chromosomes that any site has

    def counts(self, chromosomes: int) -> Floats:
        """P(k) for k = 0..chromosomes. No count is impossible, so that enough reads can always show it."""
        if self.spectrum is None:
            return starting_spectrum("neutral", chromosomes, self.theta)
        spectrum = np.maximum(self.spectrum / self.spectrum.sum(), _LEAST_PRIOR)
        return project_spectrum(spectrum / spectrum.sum(), chromosomes)


class CountPosterior(NamedTuple):
    log_evidence: float  # ln of the sum over k of P(k) y[k]
    invariant: float  # P(k = 0 | reads)
    variant: float  # P(k > 0 | reads)
    segregating: float  # P(0 < k < M | reads)
    frequency: float  # E(k) / M
    reference_frequency: float  # 1 - frequency, without the cancellation


@loop
def count_likelihood(likelihoods: Floats, ploidy: Int8s, cutoff: float, counts: Floats) -> float:
    """Fill `counts` with y[k] = P(reads | k copies), scaled to a largest of 1, and return ln of that scale.

    A sample of ploidy m that brings the total to M gives
    y'[k] = sum over g of y[k - g] P(reads | g) C(k, g) C(M - k, m - g) / C(M, m).
    Entries at a row's ends that are below `cutoff` times its largest are dropped.
    """
    for count in range(len(counts)):
        counts[count] = 0.0
    counts[0] = 1.0
    low = high = total = unscaled = 0
    log_scale = 0.0
    for sample in range(len(ploidy)):
        copies = widen(ploidy[sample])
        largest = likelihoods[sample, 0] if copies else 1.0
        for dosage in range(1, copies + 1):
            largest = max(largest, likelihoods[sample, dosage])
        if largest != 1.0:
            log_scale += math.log(largest)
        total += copies
        high += copies
        if copies == 2:
            _add_diploid(likelihoods[sample], largest, total, low, high, counts)
            unscaled += 1
        elif copies:
            _add_sample(likelihoods[sample], largest, copies, total, low, high, counts)
            unscaled = _STEPS_BETWEEN_SCALINGS
        if unscaled >= _STEPS_BETWEEN_SCALINGS or sample == len(ploidy) - 1:
            low, high, largest = _rescale(counts, low, high, cutoff)
            log_scale += math.log(largest)
            unscaled = 0
    return log_scale


@inline
def _add_diploid(row: Floats, largest: float, total: int, low: int, high: int, counts: Floats) -> None:
    scale = 1 / (largest * total * (total - 1))
    none, one, both = row[0] * scale, 2 * row[1] * scale, row[2] * scale
    # Unsigned indexes need no test for being negative, which lets the loop be vectorised.
    for step in range(high - max(low, 2) + 1):
        count = np.float64(np.int32(high - step))
        rest = total - count
        counts[np.uint64(high - step)] = (
            none * rest * (rest - 1) * counts[np.uint64(high - step)]
            + one * count * rest * counts[np.uint64(high - step - 1)]
            + both * count * (count - 1) * counts[np.uint64(high - step - 2)]
        )
    counts[1] = (total - 1) * (none * (total - 2) * counts[1] + one * counts[0])
    counts[0] *= row[0] / largest


@inline
def _add_sample(row: Floats, largest: float, copies: int, total: int, low: int, high: int, counts: Floats) -> None:
    for count in range(high, low - 1, -1):
        value, ways = 0.0, 1.0
        for dosage in range(min(copies, count) + 1):
            chance = ways
            for drawn in range(copies):
                left = count - drawn if drawn < dosage else total - count - (drawn - dosage)
                chance *= max(left, 0) / (total - drawn)
            value += counts[count - dosage] * row[dosage] * chance
            ways *= (copies - dosage) / (dosage + 1)
        counts[count] = value / largest


@inline
def _rescale(counts: Floats, low: int, high: int, cutoff: float) -> tuple[int, int, float]:
    largest = 0.0
    for count in range(low, high + 1):
        largest = max(largest, counts[count])
    while counts[low] < cutoff * largest:
        counts[low] = 0.0
        low += 1
    while counts[high] < cutoff * largest:
        counts[high] = 0.0
        high -= 1
    for count in range(low, high + 1):
        counts[np.uint64(count)] /= largest
    return low, high, largest


@loop
def count_posterior(counts: Floats, prior: Floats, chromosomes: int) -> CountPosterior:
    """Sums over P(k | reads), which is in proportion to prior[k] counts[k]."""
    invariant, fixed = prior[0] * counts[0], prior[chromosomes] * counts[chromosomes]
    segregating, alternate, reference = 0.0, chromosomes * fixed, chromosomes * invariant
    for count in range(1, chromosomes):
        joint = prior[count] * counts[count]
        segregating += joint
        alternate += count * joint
        reference += (chromosomes - count) * joint
    total = invariant + segregating + fixed
    return CountPosterior(
        math.log(total),
        invariant / total,
        (segregating + fixed) / total,
        segregating / total,
        alternate / (total * chromosomes),
        reference / (total * chromosomes),
    )


@loop
def frequency_step(likelihoods: Floats, ploidy: Int8s, frequency: float) -> float:
    """One EM step: the mean over chromosomes of the expected dosage, under Hardy-Weinberg at 0 < frequency < 1."""
    expected, chromosomes = 0.0, 0
    for sample in range(len(ploidy)):
        copies = widen(ploidy[sample])
        total = weighted = 0.0
        term = 1.0
        for dosage in range(copies + 1 if copies else 0):
            total = total * (1 - frequency) + term * likelihoods[sample, dosage]
            weighted = weighted * (1 - frequency) + dosage * term * likelihoods[sample, dosage]
            term *= frequency * (copies - dosage) / (dosage + 1)
        expected += weighted / total if total > 0 else copies * frequency
        chromosomes += copies
    return expected / chromosomes if chromosomes else frequency


@loop
def site_frequency(likelihoods: Floats, ploidy: Int8s) -> float:
    """The maximum-likelihood frequency, by EM from 1/2.

    EM crawls near 0 and 1. A step always points uphill, so after a few its direction drives a bisection.
    """
    low, frequency, high = 0.0, 0.5, 1.0
    for step in range(_PLAIN_STEPS + 64):
        moved = frequency_step(likelihoods, ploidy, frequency)
        if moved > frequency:
            low = moved
        else:
            high = moved
        if min(high - low, 1000 * abs(moved - frequency)) < _FREQUENCY_TOLERANCE:
            return moved
        frequency = moved if step < _PLAIN_STEPS else (low + high) / 2
    return frequency


def site_frequencies(likelihoods: Floats, ploidy: Int8s) -> Floats:
    """`site_frequency` for [site, sample, g] and ploidy [site, sample]."""
    frequencies = np.empty(len(ploidy))
    _each_frequency(*_contiguous(likelihoods, ploidy), frequencies)
    return frequencies


def _contiguous(likelihoods: Floats, ploidy: Int8s) -> tuple[Floats, Int8s]:
    return np.require(likelihoods, np.float64, ("C", "W")), np.require(ploidy, np.int8, ("C", "W"))


@loop
def _each_frequency(likelihoods: Floats, ploidy: Int8s, frequencies: Floats) -> None:
    for site in range(len(ploidy)):
        frequencies[site] = site_frequency(likelihoods[site], ploidy[site])
