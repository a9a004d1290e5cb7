"""The cost, -10 log10 of the likelihood, of each read's best alignment to a haplotype.

A banded Viterbi pass of a pair HMM, 32 reads at a time. Gaps cost what slippage costs in the
haplotype's own repeats. Either end of a read may be left unaligned, as random bases.
"""

from typing import NamedTuple

from worker.engines.arrays import Bytes, Int32s, Records
from worker.engines.haplotypes.lanes import LANE_COUNT, in_every_lane, least, load, plus, store, where_different
from worker.engines.haplotypes.repeats import PLAIN, SCALE, GapCosts
from worker.engines.haplotypes.segments import BASE, CLIP, FLANK, MISMATCH, Segments
from worker.engines.kernel import inline, loop

CLIP_OPENING = 35 * SCALE
_IMPOSSIBLE = 0xFFFF


class Haplotype(NamedTuple):
    """Column r + band lines up with row r of the lanes."""

    bases: Bytes
    classes: Int32s
    band: int
    crossing: int  # what a read pays to cross its repeats


@loop
def add_read_costs(segments: Segments, haplotype: Haplotype, gaps: GapCosts, scratch: Records, costs: Int32s) -> None:
    """Add each segment's cost to its fragment's. `scratch` is uint16 [4 * band + 4 + 4 * columns, LANE_COUNT]."""
    columns = 4 * haplotype.band + 4
    for column in range(len(haplotype.bases)):
        repeat_class = haplotype.classes[column]
        store(scratch, columns + 4 * column, in_every_lane(haplotype.bases[column]))
        store(scratch, columns + 4 * column + 1, in_every_lane(gaps.insertion[repeat_class]))
        store(scratch, columns + 4 * column + 2, in_every_lane(gaps.deletion[repeat_class]))
        store(scratch, columns + 4 * column + 3, in_every_lane(gaps.extension[repeat_class]))
    for batch in range(len(segments.lanes)):
        first, rows = batch * LANE_COUNT, 0
        last = min(first + LANE_COUNT, len(segments.table))
        for number in range(first, last):
            rows = max(rows, segments.table[number].rows)
        _align_batch(segments.lanes, batch * segments.lanes.shape[1], rows, 2 * haplotype.band + 1, gaps, scratch)
        for number in range(first, last):
            segment = segments.table[number]
            crosses = segment.start < segments.start + FLANK and segment.end > segments.end - FLANK
            costs[segment.fragment] += scratch[0, number - first] + crosses * haplotype.crossing


@inline
def _align_batch(lanes: Records, first_row: int, rows: int, width: int, gaps: GapCosts, scratch: Records) -> None:
    """Leave the costs in scratch[0]. Its rows 2k and 2k + 1 hold diagonal k's best path, and best that inserts."""
    impossible, clip_opening = in_every_lane(_IMPOSSIBLE), in_every_lane(CLIP_OPENING)
    plain = in_every_lane(gaps.insertion[PLAIN])
    for diagonal in range(width + 1):
        store(scratch, 2 * diagonal, in_every_lane(0 if diagonal < width else _IMPOSSIBLE))
        store(scratch, 2 * diagonal + 1, impossible)
    columns, start_clipped, end_clipped, row_best = 2 * width + 2, clip_opening, impossible, in_every_lane(0)
    for row in range(rows):
        at = 3 * (first_row + row)
        base, mismatch, clip = load(lanes, at + BASE), load(lanes, at + MISMATCH), load(lanes, at + CLIP)
        end_clipped = plus(least(end_clipped, plus(row_best, clip_opening)), clip)
        row_best = matched = deleting = impossible
        before = load(scratch, 0)
        for diagonal in range(width):
            column = columns + 4 * (row + diagonal)
            insertion, deletion, extension = (
                load(scratch, column + 1),
                load(scratch, column + 2),
                load(scratch, column + 3),
            )
            above = load(scratch, 2 * diagonal + 2)
            # Only a copy of the base that follows is slippage.
            insertion = least(plus(insertion, where_different(base, load(scratch, column + 4), mismatch)), plain)
            inserting = least(plus(above, insertion), plus(load(scratch, 2 * diagonal + 3), extension))
            deleting = least(plus(matched, deletion), plus(deleting, extension))
            matched = plus(least(before, start_clipped), where_different(base, load(scratch, column), mismatch))
            ending = least(matched, inserting)
            row_best, before = least(row_best, ending), above
            store(scratch, 2 * diagonal, least(ending, deleting))
            store(scratch, 2 * diagonal + 1, inserting)
        start_clipped = plus(start_clipped, clip)
    store(scratch, 0, least(row_best, end_clipped))
