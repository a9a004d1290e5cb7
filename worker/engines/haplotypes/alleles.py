"""From pairs of haplotypes to the genotypes of one site.

A site is up to three events, one for each alternate allele. Its likelihoods sum over whatever the
region's other events may be, weighted by their priors.
"""

import math
from typing import NamedTuple

import numpy as np

from worker.engines.allele_count import PHRED
from worker.engines.arrays import Float32s, Floats, Int8s, Int32s, Ints
from worker.engines.haplotypes.pairs import Pool, Region, pair_prior
from worker.engines.haplotypes.repeats import SCALE
from worker.engines.kernel import helper, inline
from worker.engines.variants import genotype_count

IMPOSSIBLE = 1e6
_NEGLIGIBLE = 25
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
    return min(first, second) - (PHRED * math.log1p(math.exp(-gap / PHRED)) if gap < _NEGLIGIBLE else 0.0)


@inline
def allele_of(haplotype: int, site: Ints) -> int:
    """`site` holds each allele's event as a set, which is empty for the reference."""
    for allele in range(1, len(site)):
        if haplotype & site[allele]:
            return allele
    return 0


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
    by_read, (genotypes, priors) = allele_costs(pairs.pool, site, -1), _pair_genotypes(pairs, site)
    for sample in range(len(pairs.ploidy)):
        if pairs.ploidy[sample] > 2:
            _add_dosages(pairs, sample, by_read, costs)
        elif pairs.ploidy[sample] == 2:
            for pair in range(len(genotypes)):
                cost, at = pairs.costs[sample, pair] + priors[pair], np.uint64(genotypes[pair])
                if cost < costs[sample, at] + _NEGLIGIBLE:
                    costs[sample, at] = either(costs[sample, at], cost)
        else:
            for haplotype in range(pairs.pool.size[0]):
                pair, allele = haplotype * (haplotype + 3) // 2, allele_of(pairs.pool.sets[haplotype], site)
                costs[sample, allele] = either(costs[sample, allele], pairs.costs[sample, pair] + priors[pair])
        best = IMPOSSIBLE
        for genotype in range(width):
            best = min(best, costs[sample, genotype])
        for genotype in range(width):
            costs[sample, genotype] -= best
    return costs


@helper
def _pair_genotypes(pairs: Pairs, site: Ints) -> tuple[Ints, Floats]:
    """By pair: its diploid genotype at the site, and the prior of its other events."""
    size, pair = pairs.pool.size[0], 0
    genotypes, priors = np.empty(len(pairs.priors), np.int64), np.empty(len(pairs.priors))
    alleles, own = np.empty(size, np.int64), np.empty(genotype_count(2, len(site)))
    for high in range(len(site)):
        for low in range(high + 1):
            own[high * (high + 1) // 2 + low] = pair_prior(pairs.region, site[low], site[high])
    for second in range(size):
        alleles[second] = allele_of(pairs.pool.sets[second], site)
        for first in range(second + 1):
            high, low = max(alleles[first], alleles[second]), min(alleles[first], alleles[second])
            genotypes[pair] = high * (high + 1) // 2 + low
            priors[pair], pair = pairs.priors[pair] - own[genotypes[pair]], pair + 1
    return genotypes, priors


@inline
def _add_dosages(pairs: Pairs, sample: int, by_read: Int32s, costs: Floats) -> None:
    starts, ploidy = pairs.region.segments.sample_starts, pairs.ploidy[sample]
    for copies in range(ploidy + 1):
        total, share = 0.0, copies / ploidy
        for fragment in range(starts[sample], starts[sample + 1]):
            reference, alternate = by_read[0, fragment] / (-10 * SCALE), by_read[1, fragment] / (-10 * SCALE)
            total -= 10 * math.log10((1 - share) * 10**reference + share * 10**alternate)
        costs[sample, copies] = total
