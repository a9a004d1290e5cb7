"""Is a site variant, and how common is its allele? From the likelihood of the allele count over all samples."""

import math
from typing import NamedTuple

import numpy as np

from worker.engines.allele_count import EXACT, PHRED, count_likelihood, count_posterior, site_frequency
from worker.engines.arrays import Floats, Int8s
from worker.engines.kernel import helper, inline
from worker.engines.variants import genotype_count

_FLOOR = 1000.0  # phred; keeps a likelihood within a float's range
_MOST_VARIANT = 0.5


class Verdict(NamedTuple):
    quality: float
    segregating: float
    expected_frequency: float
    frequency: float


@helper
def judge_site(costs: Floats, ploidy: Int8s, allele_count: int, prior_cost: float) -> Verdict:
    """`costs` are [sample, genotype] as phred. The prior of k copies is 10^(-prior_cost / 10) / k."""
    likelihoods, chromosomes, beyond_floor = np.zeros(costs.shape), 0, 0.0
    for sample in range(len(ploidy)):
        chromosomes += ploidy[sample]
        beyond_floor += max(costs[sample, 0] - _FLOOR, 0) if ploidy[sample] else 0
        _collapse(costs, sample, ploidy[sample], allele_count, likelihoods)
    if not chromosomes:
        return Verdict(0.0, math.nan, 0.0, math.nan)
    counts, prior, harmonic = np.empty(chromosomes + 3), np.empty(chromosomes + 1), 0.0
    for count in range(1, chromosomes + 1):
        harmonic += 1 / count
    theta = min(10 ** (-prior_cost / 10), _MOST_VARIANT / harmonic)
    for count in range(1, chromosomes + 1):
        prior[count] = theta / count
    prior[0] = 1 - theta * harmonic
    log_scale = count_likelihood(likelihoods, ploidy, EXACT, counts)
    posterior = count_posterior(counts, prior, chromosomes)
    log_invariant = math.log(prior[0])
    for sample in range(len(ploidy)):
        log_invariant += math.log(likelihoods[sample, 0]) if ploidy[sample] else 0
    quality = max(PHRED * (log_scale + posterior.log_evidence - log_invariant), 0.0) + beyond_floor
    return Verdict(quality, posterior.segregating, posterior.frequency, site_frequency(likelihoods, ploidy))


@inline
def _collapse(costs: Floats, sample: int, ploidy: int, allele_count: int, likelihoods: Floats) -> None:
    """For each number of non-reference copies, the likelihood of the best genotype with so many."""
    first = second = 0
    for genotype in range(genotype_count(ploidy, allele_count)):
        copies = (first > 0) + (second > 0) if ploidy == 2 else min(genotype, max(ploidy, 1))
        likelihood = math.exp(-min(costs[sample, genotype], _FLOOR) / PHRED)
        likelihoods[sample, copies] = max(likelihoods[sample, copies], likelihood)
        first, second = (first + 1, second) if first < second else (0, second + 1)


@inline
def dosage_prior(copies: int, ploidy: int, prior_cost: float, frequency: float) -> float:
    """Phred, relative to no copy: by Hardy-Weinberg if there is a frequency, and otherwise neutral."""
    if not copies:
        return 0.0
    if math.isnan(frequency):
        return prior_cost + PHRED * math.log(copies)
    frequency, log_ways = min(max(frequency, 1e-9), 1 - 1e-4), 0.0
    for drawn in range(copies):
        log_ways += math.log((ploidy - drawn) / (drawn + 1))
    return -PHRED * (log_ways + copies * math.log(frequency / (1 - frequency)))
