"""Reads laid on a haplotype without gaps.

A base that agrees has likelihood 1 - e and one that does not has e, so a read's likelihood, against a perfect
match, is 10^-cost, where cost sums log10((1 - e) / e) over its mismatches. The gain of a read on a haplotype is its
cost on the reference at its present start less its cost at the haplotype's best offset, and LOD sums the gains.
"""

from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Bytes, Ints, Records
from worker.engines.bases import OUTSIDE, UNKNOWN
from worker.engines.integers import widen
from worker.engines.kernel import inline, loop
from worker.engines.reads import Window, aligns, base_at, consumes_read, consumes_reference, operation_at, quality_at

COST_SCALE = 1 << 40  # costs are integers, so that the order of the reads cannot matter
MAX_SLIDE = 200  # how far along a haplotype a read is tried, either way
_ERROR = np.clip(10 ** (-np.arange(256) / 10), 1e-9, 0.5)
_COST_OF_QUALITY = np.rint(np.log10((1 - _ERROR) / _ERROR) * COST_SCALE).astype(np.int64)
_NOWHERE = 1 << 60
_BASES_FOR_A_MISMATCH = 8  # a soft clip is undone only if it has at most one mismatch in so many bases

UNPACKED = np.dtype(
    [
        ("read", "i8"),  # index into the window's reads
        ("first", "i8"),  # where its bases and costs start
        ("length", "i8"),
        ("start", "i8"),  # the coordinate of its first base, were its soft clip aligned
        ("clips", "i8", (2,)),
        ("aligned_cost", "i8"),  # of the mismatches in its present alignment, whose gaps cost nothing
    ]
)
PLACEMENT = np.dtype(
    [
        ("gain", "i8"),  # 0 when the read stays
        ("cost", "i8"),
        ("offset", "i8"),  # on the haplotype, of the read's first base, clipped or not
        ("clips", "i8", (2,)),  # those that remain
    ]
)


class Unpacked(NamedTuple):
    table: Records  # of UNPACKED
    bases: Bytes
    costs: Ints  # of a mismatch at each base


def unpack_reads(window: Window, numbers: Ints, clips: Ints) -> Unpacked:
    table = np.zeros(len(numbers), UNPACKED)
    table["read"], table["length"], table["clips"] = numbers, window.reads["length"][numbers], clips[numbers]
    table["first"] = table["length"].cumsum() - table["length"]
    table["start"] = window.reads["start"][numbers] - table["clips"][:, 0]
    size = int(table["length"].sum())
    unpacked = Unpacked(table, np.empty(size, np.uint8), np.empty(size, np.int64))
    _unpack(window, unpacked)
    return unpacked


def place_reads(reads: Unpacked, reference: Bytes, haplotype: Bytes, origin: int) -> Records:
    """Each read's PLACEMENT. Both sequences start at coordinate `origin`.

    A read gains nothing if its present alignment has fewer mismatches, as when it holds another indel.
    """
    placements = np.zeros(len(reads.table), PLACEMENT)
    _place(reads, reference, haplotype, origin, placements)
    return placements


@loop
def _unpack(window: Window, unpacked: Unpacked) -> None:
    for number in range(len(unpacked.table)):
        row = unpacked.table[number]
        read = window.reads[row.read]
        at, index = read.start - window.origin, 0
        for step in range(read.cigar_count):
            operation, length = operation_at(window.data, read, step)
            for offset in range(length * consumes_read(operation)):
                expected = widen(window.reference[at + offset]) if aligns(operation) else UNKNOWN
                base = min(base_at(window.data, read, index, expected), UNKNOWN)
                cost = _COST_OF_QUALITY[quality_at(window.data, read, index)] if base < UNKNOWN else 0
                unpacked.bases[row.first + index], unpacked.costs[row.first + index] = base, cost
                row.aligned_cost += cost if aligns(operation) and base != expected else 0
                index += 1
            at += length * consumes_reference(operation)


@loop
def _place(reads: Unpacked, reference: Bytes, haplotype: Bytes, origin: int, placements: Records) -> None:
    for number in range(len(reads.table)):
        row, placed = reads.table[number], placements[number]
        present, first, last = row.start - origin, row.clips[0], row.length - row.clips[1]
        head, tail = widen(0), row.length
        # First with the soft clips undone; then, of those that do not fit, without them.
        for _ in range(3):
            before = _cost(reads, row.first, head, tail, reference, present, widen(_NOWHERE), widen(0))
            allowed = row.aligned_cost
            allowed += _cost(reads, row.first, head, first, reference, present, widen(_NOWHERE), widen(0))
            allowed += _cost(reads, row.first, last, tail, reference, present, widen(_NOWHERE), widen(0))
            cost, offset = _best_offset(reads, row.first, head, tail, haplotype, present, min(before, allowed + 1))
            if cost == _NOWHERE and head == first and tail == last:
                break
            head_fits = cost < _NOWHERE and _fits(reads, row.first, head, first, haplotype, offset)
            tail_fits = cost < _NOWHERE and _fits(reads, row.first, last, tail, haplotype, offset)
            if head_fits and tail_fits:
                placed.gain, placed.cost, placed.offset = before - cost, cost, offset
                placed.clips[0], placed.clips[1] = head, row.length - tail
                break
            head, tail = head if head_fits else first, tail if tail_fits else last


@inline
def _best_offset(
    reads: Unpacked, first: int, head: int, tail: int, haplotype: Bytes, present: int, limit: int
) -> tuple[int, int]:
    """The lowest cost below `limit`, or _NOWHERE. Of equal offsets, the nearest to the present one."""
    best, chosen = _NOWHERE, present
    for step in range(2 * MAX_SLIDE + 1):
        if limit == 0:
            break
        offset = present + (step + 1 >> 1) * (1 - 2 * (step & 1))
        cost = _cost(reads, first, head, tail, haplotype, offset, limit, widen(_NOWHERE))
        if cost < limit:
            best, chosen, limit = cost, offset, cost
    return best, chosen


@loop
def _cost(
    reads: Unpacked, first: int, head: int, tail: int, target: Bytes, offset: int, limit: int, off_end: int
) -> int:
    """Of the read's bases head to tail. Counting stops at `limit`. A base off the contig adds `off_end` too."""
    cost = 0
    for index in range(head, tail):
        expected = target[offset + index] if 0 <= offset + index < len(target) else OUTSIDE
        if reads.bases[first + index] != expected:
            cost += reads.costs[first + index] + (off_end if expected == OUTSIDE else 0)
            if cost >= limit:
                break
    return cost


@loop
def _fits(reads: Unpacked, first: int, head: int, tail: int, haplotype: Bytes, offset: int) -> bool:
    mismatches = 0
    for index in range(head, tail):
        mismatches += reads.bases[first + index] != haplotype[offset + index]
    return mismatches * _BASES_FOR_A_MISMATCH <= tail - head
