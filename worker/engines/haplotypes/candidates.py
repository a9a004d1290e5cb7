"""The events that are worth trying in a window."""

import math

import numpy as np

from worker.engines.arrays import Bytes, Ints, Records
from worker.engines.bases import CODE_OF_LETTER, UNKNOWN
from worker.engines.haplotypes.clips import clipped_indels
from worker.engines.haplotypes.events import (
    DOUBTFUL,
    EVENT,
    MAX_INDEL,
    Events,
    join_events,
    read_indels,
    settle_event,
)
from worker.engines.haplotypes.read_index import ReadIndex, count_spanning
from worker.engines.haplotypes.repeats import (
    CLASS_LENGTHS,
    CLASS_UNITS,
    LONGEST_UNIT,
    GapCosts,
    classify_repeats,
    event_error_cost,
    event_prior_cost,
)
from worker.engines.kernel import inline, kernel, loop
from worker.engines.reads import Window
from worker.engines.variants import MAX_ALLELES, Alleles

_LEAST_SUPPORT = 18
_READ_WORTH = 45  # one read's evidence is at most this
# A read without the indel halves a heterozygote's likelihood, but many such reads merely end too soon to show it.
_COST_OF_OTHER_READ = 1.4
_FLANK = 4
_LONG_REPEAT, _MOST_UNITS = 10, 3


def supported_indels(window: Window, index: ReadIndex, gaps: GapCosts, theta: float, use_soft_clips: bool) -> Events:
    """The indels of CIGARs and of soft clips. Those that errors could explain have a support of DOUBTFUL or less."""
    events = read_indels(window)
    events.table["support"] = 1
    if use_soft_clips and len((clipped := clipped_indels(window)).table):
        events = join_events([events, clipped])
    if not len(events.table):
        return events
    table = events.table
    table = table.take(np.lexsort((table["read"], table["key"], table["position"])))
    return Events(table[: _gather_alike(window, index, Events(table, events.text), gaps, theta)], events.text)


@loop
def _gather_alike(window: Window, index: ReadIndex, events: Events, gaps: GapCosts, theta: float) -> int:
    """Leave at the table's front one of each event that is worth trying. Support is summed over samples."""
    table, kept, first = events.table, 0, 0
    chances = 13 * math.log10(window.sample_count)  # many samples make many stray errors
    while first < len(table):
        event = table[first]
        worth = min(event_error_cost(event, window.reference, window.origin, events.text, gaps), _READ_WORTH) - 3
        support, most, last = 0.0, 0.0, first
        while _alike(table, first, last):
            sample, showing = window.reads[table[last].read].sample, 0.0
            while _alike(table, first, last) and window.reads[table[last].read].sample == sample:
                showing += table[last].support
                last += 1
            spanning = count_spanning(window.reads, index, sample, event.start - _FLANK, event.reach + _FLANK)
            others = max(spanning - showing, 0)
            support += max(showing * worth - others * _COST_OF_OTHER_READ, 0)
            most = max(most, showing * worth - others * _COST_OF_OTHER_READ / 3)
        prior = event_prior_cost(event, window.reference, window.origin, events.text, theta)
        firm = support >= max(min(_LEAST_SUPPORT, prior - 3), 1) + chances
        if firm or most >= _LEAST_SUPPORT / 2 + chances:
            table[kept] = event
            table[kept].support = support if firm else DOUBTFUL - 1 / most
            kept += 1
        first = last
    return kept


@inline
def _alike(table: Records, first: int, other: int) -> bool:
    return (
        other < len(table) and table[other].position == table[first].position and table[other].key == table[first].key
    )


@kernel
def unit_changes(window: Window, territories: Ints) -> Events:
    """Doubtful gains and losses of a few units, for each long repeat that starts in one of the [start, end) ranges.

    Where an aligner explains a repeat's change in many ways, it may be that no read shows the true one.
    """
    room = 0
    for number in range(len(territories)):
        room += 2 * _MOST_UNITS * ((territories[number, 1] - territories[number, 0]) // _LONG_REPEAT + 1)
    events, count = Events(np.empty(room, EVENT), np.empty(room * _MOST_UNITS * LONGEST_UNIT, np.uint8)), 0
    for number in range(len(territories)):
        start, end = territories[number, 0] - window.origin, territories[number, 1] - window.origin
        classes = np.empty(end - start, np.int32)
        classify_repeats(window.reference[start:end], classes)
        for at in range(len(classes)):
            unit, begins = CLASS_UNITS[classes[at]], at == 0 or classes[at] != classes[at - 1]
            for change in range(2 * _MOST_UNITS if begins and CLASS_LENGTHS[classes[at]] >= _LONG_REPEAT + unit else 0):
                if count < room:
                    count += _change_units(window, start + at, unit, change, events, count)
    return Events(events.table[:count], events.text)


@inline
def _change_units(window: Window, at: int, unit: int, change: int, events: Events, row: int) -> bool:
    event, units = events.table[row], change // 2 + 1
    event.position, event.text, event.read = at + window.origin, row * _MOST_UNITS * LONGEST_UNIT, -1
    event.deleted, event.inserted = (units * unit, 0) if change % 2 else (0, units * unit)
    for offset in range(event.inserted):
        events.text[event.text + offset] = window.reference[at + offset % unit]
    settled = settle_event(window, event, events.text)
    event.support = DOUBTFUL - units
    return settled


@kernel
def allele_events(window: Window, alleles: Alleles) -> Events:
    """An event for each alternate allele of VCF records that lie in the window. Its support is the record's QUAL."""
    text_length = 0
    for record in range(len(alleles.sites)):
        for allele in range(1, alleles.sites[record].allele_count):
            text_length += alleles.sites[record].allele_lengths[allele]
    events = Events(np.empty(len(alleles.sites) * (MAX_ALLELES - 1), EVENT), np.empty(text_length, np.uint8))
    count = text_length = 0
    for record in range(len(alleles.sites)):
        site = alleles.sites[record]
        reference_length = site.allele_lengths[0]
        at = site.text + reference_length
        for allele in range(1, site.allele_count if reference_length <= MAX_INDEL + 1 else 0):
            length, event = site.allele_lengths[allele], events.table[count]
            before, after = _shared_ends(alleles.text, site.text, reference_length, at, length)
            event.position, event.text, event.read = site.position + before, text_length, -1
            event.deleted, event.inserted = reference_length - before - after, length - before - after
            for offset in range(event.inserted):
                events.text[text_length + offset] = min(CODE_OF_LETTER[alleles.text[at + before + offset]], UNKNOWN)
            changes = event.deleted + event.inserted > 0 and event.inserted <= MAX_INDEL
            if changes and settle_event(window, event, events.text):
                event.start = min(event.start, site.position)
                event.reach = max(event.reach, site.position + min(reference_length, before + event.deleted))
                event.support, event.record, event.allele = site.quality, record, allele
                count, text_length = count + 1, text_length + event.inserted
            at += length
    return Events(events.table[:count], events.text)


@inline
def _shared_ends(text: Bytes, first: int, first_length: int, second: int, second_length: int) -> tuple[int, int]:
    before, after, shorter = 0, 0, min(first_length, second_length)
    while after < shorter and text[first + first_length - 1 - after] == text[second + second_length - 1 - after]:
        after += 1
    while before + after < shorter and text[first + before] == text[second + before]:
        before += 1
    return before, after
