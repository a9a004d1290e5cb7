"""Decide a region: which events are called, and each sample's pair of haplotypes."""

import math
from typing import NamedTuple

import numpy as np

from worker.engines.allele_count import PHRED
from worker.engines.arrays import Floats, Int8s, Ints
from worker.engines.haplotypes.alleles import Pairs, either, site_likelihoods
from worker.engines.haplotypes.events import Events
from worker.engines.haplotypes.pairs import Region, choose_pairs, pair_costs, pair_priors, prune_pool
from worker.engines.haplotypes.posterior import dosage_prior, judge_site
from worker.engines.haplotypes.read_index import ReadIndex
from worker.engines.haplotypes.repeats import GapCosts, event_prior_cost
from worker.engines.haplotypes.search import search_haplotypes
from worker.engines.haplotypes.segments import cut_segments
from worker.engines.kernel import helper, inline, loop
from worker.engines.memory import lowest_bit
from worker.engines.reads import Window

_MORE_LIKELY_THAN_NOT = PHRED * math.log(2)
_FEW_EVENTS = 8  # with more, it pays to drop those that no sample could have
_SURE_PHASE = 20  # phred
_GIVEN_ADVANTAGE = 1  # so that, of two ways to write one haplotype, the user's is kept


class Context(NamedTuple):
    """What all the regions of a window share."""

    window: Window
    reads: ReadIndex
    gaps: GapCosts
    theta: float
    use_soft_clips: bool
    width: int  # genotypes for which a sample has room


class Decision(NamedTuple):
    pairs: Pairs
    rarity: Floats  # [event]: phred prior of one copy in a population
    frequencies: Floats  # [event]: among the samples; NaN where there is one sample, or the event is not called
    called: int  # a set of events
    best: Ints  # [sample, 2]: sets of events
    phased: Int8s  # [sample]


@helper
def decide_region(context: Context, events: Events, ploidy: Int8s) -> Decision:
    window, count = context.window, len(events.table)
    rarity, priors, frequencies = np.empty(count), np.empty((count, 3)), np.empty(count)
    for bit in range(count):
        rarity[bit] = event_prior_cost(events.table[bit], window.reference, window.origin, events.text, context.theta)
        rarity[bit] -= _GIVEN_ADVANTAGE * (events.table[bit].record >= 0)
        frequencies[bit] = math.nan
        _set_priors(priors, bit, rarity[bit], math.nan)
    region = Region(events, cut_segments(window, context.reads, events, context.use_soft_clips), priors)
    pool = search_haplotypes(window, region, context.gaps)
    contending = -1
    if count > _FEW_EVENTS and _is_at_most_diploid(ploidy):
        contending = prune_pool(region, pool, pair_costs(region.segments, pool), pair_priors(region, pool))
    pairs, called = Pairs(region, pool, pair_costs(region.segments, pool), pair_priors(region, pool), ploidy), 0
    if len(ploidy) > 1 or ploidy[0] > 2:
        called = _weigh_events(pairs, contending, rarity, frequencies, context.width)
    best, phased = np.zeros((len(ploidy), 2), np.int64), np.empty(len(ploidy), np.int8)
    choose_pairs(pairs.costs, pairs.priors, best)
    for sample in range(len(ploidy)):
        one, other = pool.sets[best[sample, 0]], pool.sets[best[sample, 1]]
        best[sample, 0], best[sample, 1] = min(one, other), max(one, other)
        called |= one | other if ploidy[sample] else 0
        phased[sample] = ploidy[sample] == 2 and _phase_is_sure(pairs, sample, one, other)
    return Decision(pairs, rarity, frequencies, called, best, phased)


@helper
def _weigh_events(pairs: Pairs, contending: int, rarity: Floats, frequencies: Floats, width: int) -> int:
    """Let the samples lend each other strength: an event that is called gets the prior of its frequency among them.

    The best supported goes first, so that of two events that explain the same reads only one is called.
    """
    table, samples = pairs.region.events.table, len(pairs.ploidy)
    site, waiting, called = np.zeros(2, np.int64), 0, 0
    for bit in range(len(table)):
        waiting |= contending & 1 << bit
        _set_priors(pairs.region.priors, bit, rarity[bit] + PHRED * math.log(samples), math.nan)
    _refresh_priors(pairs)
    while waiting:
        bit = lowest_bit(waiting)
        for other in range(len(table)):
            bit = other if waiting >> other & 1 and table[other].support > table[bit].support else bit
        site[1], waiting = 1 << bit, waiting & ~(1 << bit)
        verdict = judge_site(site_likelihoods(pairs, site, width), pairs.ploidy, len(site), rarity[bit])
        if verdict.quality > _MORE_LIKELY_THAN_NOT:
            called |= site[1]
            frequencies[bit] = verdict.expected_frequency if samples > 1 else math.nan
            _set_priors(pairs.region.priors, bit, rarity[bit], frequencies[bit])
            _refresh_priors(pairs)
    return called


@helper
def _refresh_priors(pairs: Pairs) -> None:
    fresh = pair_priors(pairs.region, pairs.pool)
    for pair in range(len(fresh)):
        pairs.priors[pair] = fresh[pair]


@inline
def _is_at_most_diploid(ploidy: Int8s) -> bool:
    for sample in range(len(ploidy)):
        if ploidy[sample] > 2:
            return False
    return True


@inline
def _set_priors(priors: Floats, bit: int, rarity: float, frequency: float) -> None:
    for copies in range(3):
        priors[bit, copies] = dosage_prior(copies, 2, rarity, frequency)


@loop
def _phase_is_sure(pairs: Pairs, sample: int, one: int, other: int) -> bool:
    """Whether this pair is far likelier than the others that have the same genotypes."""
    sets, own, rest, pair = pairs.pool.sets, 0.0, math.inf, 0
    for second in range(pairs.pool.size[0]):
        for first in range(second + 1):
            cost = pairs.costs[sample, pair] + pairs.priors[pair]
            if sets[first] | sets[second] == one | other and sets[first] & sets[second] == one & other:
                if sets[first] == one or sets[first] == other:
                    own = cost
                else:
                    rest = either(rest, cost)
            pair += 1
    return rest - own >= _SURE_PHASE
