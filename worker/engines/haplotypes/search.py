"""Find the haplotypes that explain a region's reads.

A haplotype is a set of the region's events, held as bits. The search starts from the reference, each
event alone and the sets that reads show. It then climbs: it tries every single change to the haplotypes
of each sample's best pair, until the best pairs stay the same.
"""

import numpy as np

from worker.engines.arrays import Bytes, Ints
from worker.engines.haplotypes.events import MAX_INDEL, Events
from worker.engines.haplotypes.lanes import LANE_COUNT
from worker.engines.haplotypes.pairs import (
    Pool,
    Region,
    choose_pairs,
    make_relative,
    pair_costs,
    pair_prior,
    pair_priors,
)
from worker.engines.haplotypes.repeats import GapCosts, classify_repeats
from worker.engines.haplotypes.scoring import Haplotype, add_read_costs
from worker.engines.kernel import helper, inline, loop
from worker.engines.memory import count_bits, lowest_bit
from worker.engines.reads import Window

MAX_EVENTS = 40
_MAX_HAPLOTYPES = 160
_COHORT = 10  # samples; every pair is weighed in each, so a cohort gets half the haplotypes
_SEEDS = 12
_ROUNDS = 6
_BAND_SLACK, _SHARED_BAND = 4, 32


@helper
def search_haplotypes(window: Window, region: Region, gaps: GapCosts) -> Pool:
    fragments, event_count = len(region.segments.leaders), len(region.events.table)
    room = min(1 << event_count, _MAX_HAPLOTYPES if window.sample_count < _COHORT else _MAX_HAPLOTYPES // 2)
    costs, relative = np.empty((room, fragments), np.int32), np.empty((room, fragments), np.int32)
    pool = Pool(np.zeros(1, np.int64), np.empty(room, np.int64), np.empty(room, np.int64), costs, relative)
    waiting, tried = np.zeros(event_count + 1 + _SEEDS, np.int64), np.empty(room, np.int64)
    for bit in range(event_count):
        waiting[bit + 1] = 1 << bit
    waiting_count = event_count + 1 + _common_sets(region, waiting[event_count + 1 :])
    best, tried_count = np.zeros((window.sample_count, 2), np.int64), 0
    for _ in range(_ROUNDS):
        for number in range(waiting_count):
            _add_haplotype(window, region, gaps, pool, waiting[number])
        make_relative(window, region.segments, pool)
        if pool.size[0] == room:
            break
        choose_pairs(pair_costs(region.segments, pool), pair_priors(region, pool), best)
        waiting, waiting_count = np.empty(room * event_count, np.int64), 0
        for slot in range(2 * window.sample_count):
            chosen = pool.sets[best[slot >> 1, slot & 1]]
            if not _holds(tried, tried_count, chosen) and tried_count < room:
                tried[tried_count], tried_count = chosen, tried_count + 1
                for bit in range(event_count):
                    waiting[waiting_count] = (chosen ^ 1 << bit) & ~_rivals(region.events, bit)
                    waiting_count += not _holds(pool.sets, pool.size[0], waiting[waiting_count])
        if not waiting_count:
            break
    return pool


@inline
def _holds(values: Ints, count: int, value: int) -> bool:
    for number in range(count):
        if values[number] == value:
            return True
    return False


@loop
def _rivals(events: Events, bit: int) -> int:
    """The other events that cannot be on one haplotype with this one."""
    event, rivals = events.table[bit], 0
    for other_bit in range(len(events.table)):
        other = events.table[other_bit]
        overlap = other.position < event.position + event.deleted and event.position < other.position + other.deleted
        both_indels = other.deleted != other.inserted and event.deleted != event.inserted
        rivals |= (overlap or (both_indels and other.position == event.position)) << other_bit
    return rivals & ~(1 << bit)


@helper
def _common_sets(region: Region, found: Ints) -> int:
    """The sets of several events that the most reads show. Ties go to the lower set, so that order does not matter."""
    segments = region.segments.table
    sets, counts, distinct = np.empty(len(segments), np.int64), np.zeros(len(segments), np.int64), 0
    for number in range(len(segments)):
        if count_bits(segments[number].shown) > 1:
            slot = 0
            while slot < distinct and sets[slot] != segments[number].shown:
                slot += 1
            sets[slot], distinct = segments[number].shown, max(distinct, slot + 1)
            counts[slot] += count_bits(sets[slot])
    for rank in range(min(distinct, len(found))):
        top = 0
        for slot in range(distinct):
            top = (
                slot if counts[slot] > counts[top] or (counts[slot] == counts[top] and sets[slot] < sets[top]) else top
            )
        found[rank], counts[top] = sets[top], -1
        for bit in range(len(region.events.table)):
            if found[rank] >> bit & 1:
                found[rank] &= ~_rivals(region.events, bit)
    return min(distinct, len(found))


@helper
def _add_haplotype(window: Window, region: Region, gaps: GapCosts, pool: Pool, chosen: int) -> None:
    size, segments = pool.size[0], region.segments
    if size == len(pool.sets) or _holds(pool.sets, size, chosen):
        return
    band, rows, net = _extent(region, chosen)
    if abs(net) > 2 * MAX_INDEL:
        return
    spelled = segments.end - segments.start + net
    bases = np.empty(max(rows, spelled) + 2 * band + 1, np.uint8)
    _spell(window, region.events, chosen, segments.start - band, bases)
    digest = net
    for at in range(band, band + spelled):
        digest = (digest ^ bases[at]) * 0x100000001B3
    for other in range(size):
        if pool.hashes[other] == digest:
            # Two sets spell the same haplotype: keep the likelier way to write it.
            if pair_prior(region, 0, chosen) < pair_prior(region, 0, pool.sets[other]):
                pool.sets[other] = chosen
            return
    classes = np.empty(len(bases), np.int32)
    classify_repeats(bases, classes)
    crossing = 0
    for at in range(band + 1, band + spelled):
        crossing += gaps.no_gap[classes[at]] if classes[at] != classes[at - 1] else 0
    for fragment in range(pool.costs.shape[1]):
        pool.costs[size, fragment] = 0
    scratch = np.empty((4 * band + 4 + 4 * len(bases), LANE_COUNT), np.uint16)
    add_read_costs(segments, Haplotype(bases, classes, band, crossing), gaps, scratch, pool.costs[size])
    pool.sets[size], pool.hashes[size], pool.size[0] = chosen, digest, size + 1


@inline
def _extent(region: Region, chosen: int) -> tuple[int, int, int]:
    """The band, the longest segment, and the haplotype's gain in length.

    A wider band can only lower a cost, so all of a region's haplotypes get the same one, where that is affordable.
    """
    table = region.events.table
    band = rows = net = gained = lost = gain = loss = 0
    for bit in range(len(table)):
        change = table[bit].inserted - table[bit].deleted
        net += change if chosen >> bit & 1 else 0
        if bit and table[bit].position != table[bit - 1].position:
            gained, lost, gain, loss = gained + gain, lost + loss, 0, 0
        gain, loss = max(gain, change), max(loss, -change)
        band = max(band, abs(change), abs(net), min(max(gained + gain, lost + loss), _SHARED_BAND))
    for number in range(len(region.segments.table)):
        band, rows = max(band, region.segments.table[number].drift), max(rows, region.segments.table[number].rows)
    return min(band, MAX_INDEL) + _BAND_SLACK, rows, net


@inline
def _spell(window: Window, events: Events, chosen: int, start: int, bases: Bytes) -> None:
    at, filled, left = start - window.origin, 0, chosen
    while filled < len(bases):
        bit = _next_event(events, left)
        until = events.table[bit].position - window.origin if left else at + len(bases)
        while at < until and filled < len(bases):
            bases[filled] = window.reference[min(at, len(window.reference) - 1)]
            at, filled = at + 1, filled + 1
        if left:
            event, left = events.table[bit], left & ~(1 << bit)
            for offset in range(min(event.inserted, len(bases) - filled)):
                bases[filled + offset] = events.text[event.text + offset]
            at, filled = at + event.deleted, filled + event.inserted


@inline
def _next_event(events: Events, left: int) -> int:
    """The leftmost of a set; an insertion goes before the base that follows it."""
    first = lowest_bit(left) if left else 0
    while left:
        bit, left = lowest_bit(left), left & left - 1
        event, so_far = events.table[bit], events.table[first]
        if 2 * event.position + (event.deleted > 0) < 2 * so_far.position + (so_far.deleted > 0):
            first = bit
    return first
