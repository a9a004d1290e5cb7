"""From pairs of haplotypes to the genotypes of one site.

A site is up to three events, one for each alternate allele. Its likelihoods sum over whatever the
region's other events may be, weighted by their priors.
"""

import math
from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Float32s, Floats, Int8s, Int32s, Ints
from worker.engines.haplotypes.repeats import SCALE
from worker.engines.haplotypes.search import Pool, Region, pair_prior
from worker.engines.kernel import helper, inline, loop

IMPOSSIBLE = 1e6
_UNEXPLAINED = 50 * SCALE


class Pairs(NamedTuple):
    """A region with its haplotypes, and every pair of them weighed."""

    region: Region
    pool: Pool
    costs: Float32s  # [sample, pair]
    priors: Float32s  # [pair]
    ploidy: Int8s  # [sample]


@inline
def either(first: float, second: float) -> float:
    """The sum of two probabilities, all as phred."""
    gap = abs(first - second)
    return min(first, second) - (10 * math.log10(1 + 10 ** (-gap / 10)) if gap < 30 else 0.0)


@inline
def allele_of(haplotype: int, site: Ints) -> int:
    """`site` holds each allele's event as a set, which is empty for the reference."""
    for allele in range(1, len(site)):
        if haplotype & site[allele]:
            return allele
    return 0


@inline
def genotype_count(ploidy: int, allele_count: int) -> int:
    return allele_count * (allele_count + 1) // 2 if ploidy == 2 else allele_count if ploidy < 2 else ploidy + 1


@helper
def allele_costs(pool: Pool, site: Ints, allowed: int) -> Int32s:
    """[allele, fragment]: the cost under the best haplotype that has the allele and only allowed events."""
    costs = np.full((len(site), pool.relative.shape[1]), _UNEXPLAINED, np.int32)
    for haplotype in range(pool.size[0]):
        if not pool.sets[haplotype] & ~allowed:
            allele = allele_of(pool.sets[haplotype], site)
            for fragment in range(costs.shape[1]):
                costs[allele, fragment] = min(costs[allele, fragment], pool.relative[haplotype, fragment])
    return costs


@helper
def site_likelihoods(pairs: Pairs, site: Ints, width: int) -> Floats:
    """[sample, genotype in VCF order]: phred, with each sample's best at 0. Above ploidy 2 there is one alternate."""
    costs = np.full((len(pairs.ploidy), width), IMPOSSIBLE)
    by_read = allele_costs(pairs.pool, site, -1)
    for sample in range(len(pairs.ploidy)):
        if pairs.ploidy[sample] > 2:
            _add_dosages(pairs, sample, by_read, costs)
        else:
            _add_pairs(pairs, sample, site, costs)
        best = IMPOSSIBLE
        for genotype in range(width):
            best = min(best, costs[sample, genotype])
        for genotype in range(width):
            costs[sample, genotype] -= best
    return costs


@loop
def _add_pairs(pairs: Pairs, sample: int, site: Ints, costs: Floats) -> None:
    pool, diploid = pairs.pool, pairs.ploidy[sample] == 2
    for second in range(pool.size[0]):
        other = allele_of(pool.sets[second], site)
        for first in range(0 if diploid else second, second + 1):
            one, pair = allele_of(pool.sets[first], site), second * (second + 1) // 2 + first
            cost = pairs.costs[sample, pair] + pairs.priors[pair] - pair_prior(pairs.region, site[one], site[other])
            high = max(one, other)
            genotype = high * (high + 1) // 2 + min(one, other) if diploid else one
            costs[sample, genotype] = either(costs[sample, genotype], cost)


@inline
def _add_dosages(pairs: Pairs, sample: int, by_read: Int32s, costs: Floats) -> None:
    starts, ploidy = pairs.region.segments.sample_starts, pairs.ploidy[sample]
    for copies in range(ploidy + 1):
        total, share = 0.0, copies / ploidy
        for fragment in range(starts[sample], starts[sample + 1]):
            reference, alternate = by_read[0, fragment] / (-10 * SCALE), by_read[1, fragment] / (-10 * SCALE)
            total -= 10 * math.log10((1 - share) * 10**reference + share * 10**alternate)
        costs[sample, copies] = total
