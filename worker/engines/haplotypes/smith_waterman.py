"""Alignment of a whole read to any stretch of a reference, with affine gaps."""

from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Bytes, Int32s
from worker.engines.integers import widen
from worker.engines.kernel import inline, kernel
from worker.engines.reads import DELETION, INSERTION, MATCH

_IMPOSSIBLE = -(1 << 28)
_EXTENDS_INSERTION, _EXTENDS_DELETION = 4, 8


class Scoring(NamedTuple):
    """Penalties are negative. A gap's first base scores `gap_open`, and each further one `gap_extend`."""

    match: int
    mismatch: int
    gap_open: int
    gap_extend: int


@kernel
def smith_waterman(read: Bytes, reference: Bytes, scoring: Scoring) -> tuple[int, int, Int32s]:
    """The best alignment's score, its start on the reference, and its [operation, length] rows.

    Of equal alignments, the one with its gaps furthest left.
    """
    rows, columns = len(read), len(reference)
    moves = np.empty((rows + 1, columns + 1), np.uint8)
    best, inserting = np.zeros(columns + 1, np.int32), np.full(columns + 1, _IMPOSSIBLE, np.int32)
    for row in range(1, rows + 1):
        _fill_row(read[row - 1], reference, scoring, best, inserting, moves[row])
    end = 0
    for column in range(1, columns + 1):
        end = column if best[column] > best[end] else end
    steps = np.empty((rows + columns + 1, 2), np.int32)
    start, first = _trace_back(moves, end, steps)
    return best[end], start, steps[first:]


@inline
def _fill_row(base: int, reference: Bytes, scoring: Scoring, best: Int32s, inserting: Int32s, moves: Bytes) -> None:
    diagonal = widen(best[0])
    inserting[0] = best[0] = max(best[0] + scoring.gap_open, inserting[0] + scoring.gap_extend)
    moves[0] = INSERTION
    left, deleting = widen(best[0]), _IMPOSSIBLE
    for before in range(len(reference)):
        column = np.uint64(before + 1)
        above = widen(best[column])
        opened, extended = above + scoring.gap_open, inserting[column] + scoring.gap_extend
        move = _EXTENDS_INSERTION if extended >= opened else 0
        inserted = max(opened, extended)
        opened, extended = left + scoring.gap_open, deleting + scoring.gap_extend
        move |= _EXTENDS_DELETION if extended >= opened else 0
        deleting = max(opened, extended)
        matched = diagonal + (scoring.match if base == reference[np.uint64(before)] else scoring.mismatch)
        left = max(matched, inserted, deleting)
        moves[column] = move | (MATCH if left == matched else INSERTION if left == inserted else DELETION)
        best[column], inserting[column], diagonal = left, inserted, above


@inline
def _trace_back(moves: Bytes, column: int, steps: Int32s) -> tuple[int, int]:
    """Fill the end of `steps`. Gives the start on the reference and the first row that was filled."""
    row, first, operation, extending = len(moves) - 1, len(steps), MATCH, False
    while row:
        move = moves[row, column]
        if not extending:
            operation = move & 3
        if first == len(steps) or steps[first, 0] != operation:
            first -= 1
            steps[first, 0], steps[first, 1] = operation, 0
        steps[first, 1] += 1
        extension = _EXTENDS_INSERTION if operation == INSERTION else _EXTENDS_DELETION
        extending = operation != MATCH and move & extension != 0
        row, column = row - (operation != DELETION), column - (operation != INSERTION)
    return column, first
