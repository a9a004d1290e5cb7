"""The banded forward-backward pass of BAQ's profile HMM, over one read in each lane.

A read starts and ends anywhere on its stretch of reference. A match state emits 1 - e or e / 3, and 1
for an N; an insertion emits 1/4. A gap opens with `gap_open` and goes on with `gap_extend`.

Row i is the read's base i, and its cell j is reference position i + j - band. So a match comes from cell j
of the row before, an insertion from its cell j + 1, and a deletion from cell j - 1 of the same row. Paths
never move back along the reference, so it is enough to bar cells beyond its ends in the first and last rows.
Doubles are needed: the true path through a deletion of 40 bases trails the best by more than a float's range.
"""

import math
from typing import Any, NamedTuple

from worker.engines.arrays import Floats
from worker.engines.float_lanes import everywhere, if_equal, larger, load, new_rows, store
from worker.engines.kernel import inline, loop

# The fields of a read's base. TARGET is the cell whose match state is asked about, and LAST is 1 on the last base.
# The pass fills the other three: that state's weight, the sum of all the others', and the largest of them.
BASE, MATCHED, MISMATCHED, TARGET, LAST, OWN, REST, RIVAL = range(8)
BASE_FIELDS = 8
# The fields of a reference position. LEAST is 1 for an N, and INSIDE is 1 within the read's stretch.
LETTER, LEAST, INSIDE = range(3)
REFERENCE_FIELDS = 3

_STATES = 3
_MATCH, _INSERTION, _DELETION = range(_STATES)
_KEPT_CELLS = 1 << 15
_TINY = 1e-300


class Lanes(NamedTuple):
    """Every array is [row, lane]."""

    bases: Floats  # row i * BASE_FIELDS + field
    reference: Floats  # row (position + band) * REFERENCE_FIELDS + field
    forward: Floats  # the rows of one segment, after the row before it
    checkpoints: Floats  # the row before each segment
    backward: Floats


class Shape(NamedTuple):
    length: int  # of the longest read
    shortest: int
    band: int
    segment: int  # rows of the forward pass that are kept at once; a long read's are computed twice
    gap_open: float
    gap_extend: float


def segment_rows(length: int, band: int) -> int:
    return min(length, max(math.isqrt(length), _KEPT_CELLS // (2 * band + 2)))


def new_lanes(length: int, band: int) -> Lanes:
    segment, row = segment_rows(length, band), _STATES * (2 * band + 2)
    sizes = (
        (length + 1) * BASE_FIELDS,
        (length + 2 * band + 2) * REFERENCE_FIELDS,
        (segment + 1) * row,
        (length // segment + 1) * row,
        row,
    )
    return Lanes(*map(new_rows, sizes))


@loop
def forward_backward(lanes: Lanes, shape: Shape) -> None:
    row_size = _STATES * (2 * shape.band + 2)
    segments = (shape.length + shape.segment - 1) // shape.segment
    for at in range(row_size):
        store(lanes.backward, at, everywhere(0.0))
    for segment in range(segments - 1):
        _forward(lanes, shape, segment)
        for at in range(row_size):
            store(lanes.checkpoints, (segment + 1) * row_size + at, load(lanes.forward, shape.segment * row_size + at))
    scale = everywhere(1.0)
    for segment in range(segments - 1, -1, -1):
        _forward(lanes, shape, segment)
        first = segment * shape.segment
        for row in range(min(first + shape.segment, shape.length) - 1, first - 1, -1):
            scale = _backward_row(lanes, shape, row, (row - first + 1) * row_size, scale)


@inline
def _emission(lanes: Lanes, position: int, base: Any, matched: Any, mismatched: Any) -> Any:
    at = position * REFERENCE_FIELDS
    return larger(
        if_equal(load(lanes.reference, at + LETTER), base, matched, mismatched), load(lanes.reference, at + LEAST)
    )


@loop
def _forward(lanes: Lanes, shape: Shape, segment: int) -> None:
    """Each row is scaled by the sum of the row before."""
    width, forward, zero = 2 * shape.band + 1, lanes.forward, everywhere(0.0)
    row_size, first = _STATES * (width + 1), segment * shape.segment
    gap_open, gap_extend = everywhere(shape.gap_open), everywhere(shape.gap_extend)
    stay, close = everywhere(1 - 2 * shape.gap_open), everywhere(1 - shape.gap_extend)
    total = everywhere(_TINY)
    for at in range(row_size if segment else 0):
        store(forward, at, load(lanes.checkpoints, segment * row_size + at))
        total = total + load(forward, at)
    for row in range(first, min(first + shape.segment, shape.length)):
        before, here, fields = (row - first) * row_size, (row - first + 1) * row_size, row * BASE_FIELDS
        base, matched = load(lanes.bases, fields + BASE), load(lanes.bases, fields + MATCHED)
        mismatched = load(lanes.bases, fields + MISMATCHED)
        scale = everywhere(1.0) / total
        match_stay, match_close = stay * scale, close * scale
        insert_open, insert_extend = gap_open * scale * everywhere(0.25), gap_extend * scale * everywhere(0.25)
        total, match, deletion = everywhere(_TINY), zero, zero
        for cell in range(width):
            at, emission = cell * _STATES, _emission(lanes, row + cell, base, matched, mismatched)
            if row:
                deletion = gap_open * match + gap_extend * deletion
                in_gap = load(forward, before + at + _INSERTION) + load(forward, before + at + _DELETION)
                match = emission * (match_stay * load(forward, before + at) + match_close * in_gap)
                above = before + at + _STATES
                insertion = insert_open * load(forward, above) + insert_extend * load(forward, above + _INSERTION)
            else:
                inside = load(lanes.reference, cell * REFERENCE_FIELDS + INSIDE)
                match = inside * emission * everywhere(1 - shape.gap_open)
                insertion = inside * gap_open * everywhere(0.25)
            store(forward, here + at + _MATCH, match)
            store(forward, here + at + _INSERTION, insertion)
            store(forward, here + at + _DELETION, deletion)
            total = total + (match + insertion)
        for state in range(_STATES):
            store(forward, here + width * _STATES + state, zero)


@inline
def _backward_row(lanes: Lanes, shape: Shape, row: int, here: int, scale: Any) -> Any:
    """Turn `backward` from the next row's into this one's, and weigh this row's states. Gives the next scale."""
    backward, fields, zero = lanes.backward, row * BASE_FIELDS, everywhere(0.0)
    following = fields + BASE_FIELDS
    base, matched = load(lanes.bases, following + BASE), load(lanes.bases, following + MATCHED)
    mismatched = load(lanes.bases, following + MISMATCHED)
    target, last = load(lanes.bases, fields + TARGET), load(lanes.bases, fields + LAST)
    stay, close = everywhere(1 - 2 * shape.gap_open) * scale, everywhere(1 - shape.gap_extend) * scale
    insert_open, insert_extend = everywhere(shape.gap_open / 4) * scale, everywhere(shape.gap_extend / 4) * scale
    delete_open, delete_extend = everywhere(shape.gap_open if row else 0.0), everywhere(shape.gap_extend)
    total, deletion, own, rest, rival = everywhere(_TINY), zero, zero, zero, zero
    for cell in range(2 * shape.band, -1, -1):
        at, number = cell * _STATES, everywhere(float(cell))
        # The row's first cell is left empty, for an insertion from beyond the band.
        onward = _emission(lanes, row + 1 + cell, base, matched, mismatched) * load(backward, at + _STATES)
        inserted = load(backward, at + _INSERTION)
        match = stay * onward + insert_open * inserted + delete_open * deletion
        insertion = close * onward + insert_extend * inserted
        deletion = close * onward + delete_extend * deletion
        if row >= shape.shortest - 1:
            ending = last * load(lanes.reference, (row + cell) * REFERENCE_FIELDS + INSIDE)
            match, insertion = match + ending, insertion + ending
        store(backward, at + _STATES + _MATCH, match)
        store(backward, at + _STATES + _INSERTION, insertion)
        total = total + match
        match, insertion = (
            match * load(lanes.forward, here + at),
            insertion * load(lanes.forward, here + at + _INSERTION),
        )
        own, match = if_equal(number, target, match, own), if_equal(number, target, zero, match)
        rest, rival = rest + (match + insertion), larger(rival, larger(match, insertion))
    store(lanes.bases, fields + OWN, own)
    store(lanes.bases, fields + REST, rest)
    store(lanes.bases, fields + RIVAL, rival)
    return everywhere(1.0) / total
