"""A region's pool of haplotypes, and the likelihood and prior of each pair of them."""

from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Float32s, Floats, Int32s, Ints
from worker.engines.haplotypes.events import Events, is_snp
from worker.engines.haplotypes.repeats import SCALE
from worker.engines.haplotypes.segments import Segments
from worker.engines.kernel import helper, loop
from worker.engines.memory import count_bits, lowest_bit
from worker.engines.reads import Window

_IN_CONTENTION = 25  # phred behind a sample's best pair
_FRAGMENT_WORTH = 50  # phred; no fragment is surer than this, whatever its mapping quality
_SECOND_ALLELE = 3.0
_HALF = 10 * np.log10(2)
# What a read pays for coming from either of two haplotypes, beyond the better one's cost, by their difference.
_MIXING = (_HALF - 10 * np.log10(1 + 10 ** (-np.arange(_FRAGMENT_WORTH * SCALE + 1) / SCALE / 10))) * SCALE
# In whole 256ths, so that a sum is exact, and the same in any order of reads.
_MIXING_STEPS = np.rint(256 * _MIXING).astype(np.int64)


class Region(NamedTuple):
    events: Events
    segments: Segments
    priors: Floats  # [event, copies 0 to 2]: phred, relative to no copy


class Pool(NamedTuple):
    """The first `size[0]` entries are filled."""

    size: Ints
    sets: Ints
    hashes: Ints
    costs: Int32s  # [haplotype, fragment]
    relative: Int32s  # less the fragment's best, and capped by the chance that it belongs elsewhere


@loop
def make_relative(window: Window, segments: Segments, pool: Pool) -> None:
    for fragment in range(len(segments.leaders)):
        best = pool.costs[0, fragment]
        for haplotype in range(pool.size[0]):
            best = min(best, pool.costs[haplotype, fragment])
        read = window.reads[segments.table[segments.leaders[fragment]].read]
        worth = SCALE * min(read.mapping_quality, _FRAGMENT_WORTH)
        for haplotype in range(pool.size[0]):
            pool.relative[haplotype, fragment] = min(pool.costs[haplotype, fragment] - best, worth)


@helper
def pair_costs(segments: Segments, pool: Pool) -> Float32s:
    """[sample, second * (second + 1) / 2 + first]: the phred cost of a sample's reads under each pair."""
    size, sample_count = pool.size[0], len(segments.sample_starts) - 1
    costs = np.empty((sample_count, size * (size + 1) // 2), np.float32)
    for sample in range(sample_count):
        pair = 0
        for second in range(size):
            for first in range(second + 1):
                total = 0
                for number in range(segments.sample_starts[sample], segments.sample_starts[sample + 1]):
                    one, other = pool.relative[first, np.uint64(number)], pool.relative[second, np.uint64(number)]
                    total += 256 * min(one, other) + _MIXING_STEPS[np.uint64(abs(one - other))]
                costs[sample, pair], pair = total / (256 * SCALE), pair + 1
    return costs


@helper
def pair_priors(region: Region, pool: Pool) -> Float32s:
    size = pool.size[0]
    costs, pair = np.empty(size * (size + 1) // 2, np.float32), 0
    for second in range(size):
        for first in range(second + 1):
            costs[pair], pair = pair_prior(region, pool.sets[first], pool.sets[second]), pair + 1
    return costs


@loop
def pair_prior(region: Region, first: int, second: int) -> float:
    """Events are independent, and each way to phase the heterozygous ones is as likely as another.

    But a repeat that has one length variant often has another on the other haplotype.
    """
    table, priors = region.events.table, region.priors
    cost, left, previous = _HALF * max(count_bits(first ^ second) - 1, 0), first | second, -1
    while left:
        bit, left = lowest_bit(left), left & left - 1
        cost += priors[bit, 1 + ((first & second) >> bit & 1)]
        if previous >= 0 and table[previous].position == table[bit].position and not is_snp(table[bit]):
            commoner = min(priors[bit, 1], priors[previous, 1])
            cost -= 0 if is_snp(table[previous]) else _HALF + min(max(commoner - _SECOND_ALLELE, 0), 8)
        previous = bit
    return cost


@loop
def choose_pairs(costs: Float32s, priors: Float32s, best: Ints) -> None:
    """Fill best[sample] with the two haplotypes of greatest posterior."""
    for sample in range(len(costs)):
        lowest, first, second = np.inf, 0, 0
        for pair in range(len(priors)):
            if costs[sample, pair] + priors[pair] < lowest:
                lowest, best[sample, 0], best[sample, 1] = costs[sample, pair] + priors[pair], first, second
            first, second = (first + 1, second) if first < second else (0, second + 1)


@helper
def prune_pool(region: Region, pool: Pool, costs: Float32s, priors: Float32s) -> int:
    """Keep the haplotypes made of the user's events and of those in contention in some sample. Returns those events."""
    useful = kept = 0
    for bit in range(len(region.events.table)):
        useful |= (region.events.table[bit].record >= 0) << bit
    for sample in range(len(costs)):
        best, pair = np.float32(np.inf), 0
        for at in range(len(priors)):
            best = min(best, costs[sample, np.uint64(at)] + priors[np.uint64(at)])
        for second in range(pool.size[0]):
            for first in range(second + 1):
                # A prior alone can put a pair in contention, so it must also fit better than the reference.
                if (
                    costs[sample, pair] + priors[pair] < best + _IN_CONTENTION
                    and costs[sample, pair] < costs[sample, 0]
                ):
                    useful |= pool.sets[first] | pool.sets[second]
                pair += 1
    for haplotype in range(pool.size[0]):
        if not pool.sets[haplotype] & ~useful:
            pool.sets[kept] = pool.sets[haplotype]
            for fragment in range(pool.relative.shape[1]):
                pool.relative[kept, fragment] = pool.relative[haplotype, fragment]
            kept += 1
    pool.size[0] = kept
    return useful
