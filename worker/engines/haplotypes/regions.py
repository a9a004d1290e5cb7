"""Group events into the regions that are genotyped as a whole.

Events chain when their territories are close. A chain that covers a whole cell of a fixed grid is cut
at its widest gap in that cell. So a region depends on nothing further than MARGIN from any of its
records, and is the same in every window.
"""

import numpy as np

from worker.engines.arrays import Ints, Records
from worker.engines.haplotypes.candidates import unit_changes
from worker.engines.haplotypes.events import DOUBTFUL, MAX_REACH, Events, is_snp, join_events, no_events
from worker.engines.kernel import inline, loop
from worker.engines.reads import Window

LINK = 24  # less than the space between contigs, so that no region spans two
_FIRST, _LAST, _START, _REACH, _PLACES = range(5)
_CONFUSED = 3  # places with an indel, in one region
_CELL = 256
_CLOSE_SNPS = 10
MARGIN = 2 * _CELL + MAX_REACH + 2 * LINK


def find_regions(window: Window, found: Events, most: int) -> tuple[Events, Ints]:
    """The events of the regions that touch the spans and are more than stray SNPs, and each region's [first, last).

    Doubtful events make no region, but are tried in one that holds them. A region keeps its `most`
    best events, the user's first.
    """
    firm = np.flatnonzero(~(found.table["support"] <= DOUBTFUL))
    gaps, territories = np.empty(len(firm), np.int64), np.empty((len(firm), 5), np.int64)
    _measure_gaps(found.table.take(firm), gaps)
    territories = territories[: _collect(found.table.take(firm), gaps, window.spans, territories)]
    if not len(territories):
        return no_events(), territories[:, :2].copy()
    if (confused := territories[:, _PLACES] >= _CONFUSED).any():
        found = join_events([found, unit_changes(window, territories[confused, _START : _REACH + 1].copy())])
        firm = np.flatnonzero(~(found.table["support"] <= DOUBTFUL))
    events = found.table
    region = np.full(len(events), -1)
    _assign(events, firm, territories, region)
    rows = np.flatnonzero(region >= 0)
    sizes = np.bincount(region[rows])
    if sizes.max() > most:
        rows = rows[np.lexsort((-events["support"][rows], events["record"][rows] < 0, region[rows]))]
        rank = np.arange(len(rows)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        rows, sizes = rows[rank < most], np.minimum(sizes, most)
    rows = rows[np.lexsort((rows, events["position"][rows], region[rows]))]
    ends = np.cumsum(sizes)
    return Events(events.take(rows), found.text), np.stack([ends - sizes, ends], axis=1)


@loop
def _assign(events: Records, firm: Ints, territories: Ints, region: Ints) -> None:
    for number in range(len(territories)):
        for member in range(territories[number, _FIRST], territories[number, _LAST]):
            region[firm[member]] = number
    for row in range(len(events)):
        event = events[row]
        for number in range(len(territories) if event.support <= DOUBTFUL else 0):
            start, reach = territories[number, _START], territories[number, _REACH]
            if start <= event.position and event.tract_end <= reach and region[row] < 0:
                region[row], event.start, event.reach = number, max(event.start, start), min(event.reach, reach)


@loop
def _measure_gaps(events: Records, gaps: Ints) -> None:
    """Each event's distance from those before it; more than LINK where a region starts."""
    reach = first = 0
    while first < len(events):
        cell, widest, last = events[first].start // _CELL, first, first
        while last < len(events) and events[last].start // _CELL == cell:
            gaps[last] = events[last].start - reach if last else LINK + 1
            widest = last if gaps[last] > gaps[widest] else widest
            reach, last = max(reach, events[last].reach), last + 1
        if reach + LINK >= (cell + 1) * _CELL:
            gaps[widest] = LINK + 1
        first = last


@loop
def _collect(events: Records, gaps: Ints, spans: Ints, regions: Ints) -> int:
    count = first = span = 0
    while first < len(events):
        last, reach = first + 1, events[first].reach
        while last < len(events) and gaps[last] <= LINK:
            reach, last = max(reach, events[last].reach), last + 1
        while span < len(spans) and spans[span, 1] < events[first].start:
            span += 1
        if span < len(spans) and spans[span, 0] <= reach and _needs_haplotypes(events, first, last):
            regions[count, _FIRST], regions[count, _LAST] = first, last
            regions[count, _START], regions[count, _REACH] = events[first].start, reach
            regions[count, _PLACES] = _indel_places(events, first, last)
            count += 1
        first = last
    return count


@inline
def _needs_haplotypes(events: Records, first: int, last: int) -> bool:
    for number in range(first, last):
        if not is_snp(events[number]):
            return True
        if number > first and 0 < events[number].position - events[number - 1].position <= _CLOSE_SNPS:
            return True
    return False


@inline
def _indel_places(events: Records, first: int, last: int) -> int:
    count, previous = 0, -1
    for number in range(first, last):
        if not is_snp(events[number]):
            count, previous = count + (events[number].position != previous), events[number].position
    return count
