"""Group events into the regions that are genotyped as a whole.

Events chain when their territories are close. A chain that covers a whole cell of a fixed grid is cut
at its widest gap in that cell. So a region depends on nothing further than MARGIN from any of its
records, and is the same in every window.
"""

import numpy as np

from worker.engines.arrays import Ints, Records
from worker.engines.haplotypes.events import MAX_REACH, is_snp
from worker.engines.kernel import inline, loop

LINK = 24
_CELL = 256
_CLOSE_SNPS = 10
MARGIN = 2 * _CELL + MAX_REACH + 2 * LINK


def find_regions(events: Records, reference_breaks: Ints, spans: Ints) -> Ints:
    """[first, last) rows of the sorted events, for each region that touches the spans and is more than stray SNPs.

    `reference_breaks` gives each event's contig, or any number that changes with it.
    """
    gaps, regions = np.empty(len(events), np.int64), np.empty((len(events), 2), np.int64)
    _measure_gaps(events, reference_breaks, gaps)
    return regions[: _collect(events, gaps, spans, regions)]


@loop
def _measure_gaps(events: Records, contigs: Ints, gaps: Ints) -> None:
    """Each event's distance from those before it; more than LINK where a region starts."""
    reach = first = 0
    while first < len(events):
        cell, widest, last = events[first].start // _CELL, first, first
        while last < len(events) and events[last].start // _CELL == cell:
            joined = last > 0 and contigs[last] == contigs[last - 1]
            gaps[last] = events[last].start - reach if joined else LINK + 1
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
