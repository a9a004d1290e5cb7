"""Group events into the regions that are genotyped as a whole.

Indels chain when their territories are close. A chain that covers a whole cell of a fixed grid is cut
at its widest gap in that cell. So a region depends on nothing further than MARGIN from any of its
records, and is the same in every window. SNPs join a region but never lengthen it: in a diverse
population they would chain without end.
"""

import numpy as np

from worker.engines.arrays import Flags, Ints, Records
from worker.engines.haplotypes.candidates import unit_changes
from worker.engines.haplotypes.events import DOUBTFUL, MAX_REACH, Events, is_snp, join_events, no_events
from worker.engines.kernel import inline, loop
from worker.engines.reads import Window

NEAR = 15  # a SNP this close to an indel's territory is decided with it
_LINK = 2 * NEAR  # less than the space between contigs, so that no region spans two
_CELL = 256
MARGIN = 2 * _CELL + MAX_REACH + 2 * _LINK

_FIRST, _LAST, _START, _REACH, _PLACES = range(5)
_CONFUSED = 3  # places with an indel, in one region


def makes_region(events: Records) -> Flags:
    return ~(events["support"] <= DOUBTFUL) & ((events["deleted"] != 1) | (events["inserted"] != 1))


def find_regions(window: Window, found: Events, most: int) -> tuple[Events, Ints]:
    """The events of the regions that touch the spans, and each region's [first, last) among them.

    Doubtful events make no region, but are tried in one that holds them. A region keeps its `most`
    best events, the user's first.
    """
    firm = found.table.take(makes_region(found.table).nonzero()[0])
    gaps, territories = np.empty(len(firm), np.int64), np.empty((len(firm), _PLACES + 1), np.int64)
    _measure_gaps(firm, gaps)
    territories = territories[: _collect(firm, gaps, window.spans, territories)]
    if not len(territories):
        return no_events(), territories[:, :2].copy()
    if (confused := territories[:, _PLACES] >= _CONFUSED).any():
        found = join_events([found, unit_changes(window, territories[confused, _START : _REACH + 1].copy())])
    events, region = found.table, np.full(len(found.table), -1)
    _assign(events, makes_region(events).nonzero()[0], territories, region)
    rows = (region >= 0).nonzero()[0]
    sizes = np.bincount(region[rows])
    if sizes.max() > most:
        rows = rows[np.lexsort((-events["support"][rows], events["record"][rows] < 0, region[rows]))]
        rank = np.arange(len(rows)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        rows, sizes = rows[rank < most], np.minimum(sizes, most)
    rows = rows[np.lexsort((rows, events["position"][rows], region[rows]))]
    bounds = np.empty((len(sizes), 2), np.int64)
    bounds[:, 1] = sizes.cumsum()
    bounds[:, 0] = bounds[:, 1] - sizes
    return Events(events.take(rows), found.text), bounds


@loop
def _measure_gaps(events: Records, gaps: Ints) -> None:
    """Each event's distance from those before it; more than _LINK where a region starts."""
    reach = first = 0
    while first < len(events):
        cell, widest, last = events[first].start // _CELL, first, first
        while last < len(events) and events[last].start // _CELL == cell:
            gaps[last] = events[last].start - reach if last else _LINK + 1
            widest = last if gaps[last] > gaps[widest] else widest
            reach, last = max(reach, events[last].reach), last + 1
        if reach + _LINK >= (cell + 1) * _CELL:
            gaps[widest] = _LINK + 1
        first = last


@loop
def _collect(events: Records, gaps: Ints, spans: Ints, territories: Ints) -> int:
    count = first = span = 0
    while first < len(events):
        last, reach, places = first + 1, events[first].reach, 1
        while last < len(events) and gaps[last] <= _LINK:
            places += events[last].position != events[last - 1].position
            reach, last = max(reach, events[last].reach), last + 1
        while span < len(spans) and spans[span, 1] < events[first].start - NEAR:
            span += 1
        if span < len(spans) and spans[span, 0] <= reach + NEAR:
            territories[count, _FIRST], territories[count, _LAST], territories[count, _PLACES] = first, last, places
            territories[count, _START], territories[count, _REACH] = events[first].start, reach
            count += 1
        first = last
    return count


@loop
def _assign(events: Records, firm: Ints, territories: Ints, region: Ints) -> None:
    for number in range(len(territories)):
        for member in range(territories[number, _FIRST], territories[number, _LAST]):
            region[firm[member]] = number
    first = 0
    for row in range(len(events)):
        while first < len(territories) and territories[first, _REACH] + NEAR < events[row].start:
            first += 1
        number = first
        while region[row] < 0 and number < len(territories) and territories[number, _START] - NEAR <= events[row].reach:
            if _joins(events, row, territories[number, _START], territories[number, _REACH]):
                region[row] = number
            number += 1


@inline
def _joins(events: Records, row: int, start: int, reach: int) -> bool:
    event = events[row]
    if is_snp(event):
        return start - NEAR <= event.position < reach + NEAR
    if event.support <= DOUBTFUL and start <= event.position and event.tract_end <= reach:
        event.start, event.reach = max(event.start, start), min(event.reach, reach)
        return True
    return False
