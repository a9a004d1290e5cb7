"""Group events into the regions that are genotyped as a whole.

Events chain when their territories are close. A chain that covers a whole cell of a fixed grid is cut
at its widest gap in that cell. So a region depends on nothing further than MARGIN from any of its
records, and is the same in every window.
"""

import numpy as np

from worker.engines.arrays import Ints, Records
from worker.engines.haplotypes.events import MAX_REACH, is_snp
from worker.engines.kernel import inline, loop
from worker.engines.spans import span_coordinates

LINK = 24  # less than the space between contigs, so that no region spans two
_CELL = 256
_CLOSE_SNPS = 10
MARGIN = 2 * _CELL + MAX_REACH + 2 * LINK


def find_regions(events: Records, spans: Ints) -> Ints:
    """[first, last) rows of the sorted events, for each region that touches the spans and is more than stray SNPs."""
    gaps, regions = np.empty(len(events), np.int64), np.empty((len(events), 2), np.int64)
    _measure_gaps(events, gaps)
    return regions[: _collect(events, gaps, spans, regions)]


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
            regions[count, 0], regions[count, 1] = first, last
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


def limit_regions(events: Records, regions: Ints, most: int) -> tuple[Records, Ints]:
    """Only the regions' events, with at most so many in each: the user's first, then the best supported."""
    rows = span_coordinates(regions)
    sizes = regions[:, 1] - regions[:, 0]
    if sizes.max(initial=0) > most:
        region = np.repeat(np.arange(len(regions)), sizes)
        order = np.lexsort((-events["support"][rows], events["record"][rows] < 0, region))
        rank = np.arange(len(rows)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        rows, sizes = np.sort(rows[order[rank < most]]), np.minimum(sizes, most)
    ends = np.cumsum(sizes)
    return events.take(rows), np.stack([ends - sizes, ends], axis=1)
