"""Duplicates and insert sizes, from where fragments end.

Two pairs are duplicates if both their reads have the same strands and the same unclipped 5' ends. A read
without a mapped mate is a duplicate of any other read with its strand and 5' end. A pair is counted at its
leading read, in the window whose spans hold that read's aligned 5' end. The window's MARGIN then holds all
that the verdict depends on, so it is the same however the regions are cut.
"""

from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Bytes, Int32s, Ints, Record, Records
from worker.engines.integers import widen
from worker.engines.kernel import inline, loop
from worker.engines.reads import (
    FIRST_MATE,
    HARD_CLIP,
    MATE_REVERSE,
    MATE_UNMAPPED,
    PAIRED,
    QC_FAILED,
    REVERSE,
    SECONDARY,
    SOFT_CLIP,
    SUPPLEMENTARY,
    UNMAPPED,
    Window,
    name_hash,
    operation_at,
)

_LONGEST_CLIP = 200  # a longer clip counts as this long
_MATE_REACH = 1000  # a mate whose 5' end is farther away is known only by its POS
MARGIN = _LONGEST_CLIP + _MATE_REACH
LONGEST_INSERT = 8000

FRAGMENT_COUNTS = ("pairs", "duplicate_pairs", "singles", "duplicate_singles", "inward", "outward", "same_strand")
_PAIRS, _DUPLICATE_PAIRS, _SINGLES, _DUPLICATE_SINGLES, _INWARD, _OUTWARD, _SAME_STRAND = range(7)
_LEFT_OUT, _SINGLE, _FOLLOWER, _LEADER = range(4)

_END = np.dtype([("name", "i8"), ("unclipped", "i8"), ("mate", "i4"), ("slot", "i4"), ("role", "i4")], align=True)


class _Table(NamedTuple):
    """A hash table from a key to the read that stands for it, or -1."""

    keys: Ints
    reads: Int32s


def count_fragments(window: Window, library_of_group: Ints, counts: Ints, insert_sizes: Ints) -> None:
    """Add to counts[library, FRAGMENT_COUNTS] and insert_sizes[library, size]; the last size is for all longer."""
    ends = np.empty(len(window.reads), _END)
    size = 4 << len(ends).bit_length()
    table = _Table(np.empty(size, np.int64), np.full(size, -1, np.int32))
    has_singles = _find_mates(window, ends, table)
    table.reads.fill(-1)
    _group_copies(window, library_of_group, has_singles, ends, table)
    _count(window, library_of_group, ends, table.reads, counts, insert_sizes)


@loop
def _find_mates(window: Window, ends: Records, table: _Table) -> bool:
    reads, has_singles = window.reads, False
    for number in range(len(reads)):
        read, end = reads[number], ends[number]
        end.role, end.mate = _role(read), -1
        if end.role == _LEFT_OUT:
            continue
        end.name, end.unclipped = name_hash(window.data, read), _unclipped_end(window.data, read)
        if end.role == _SINGLE:
            has_singles = True
        elif read.same_contig_as_mate:
            slot = _slot(table, _mix(_mix(end.name, read.group), read.start + read.mate_start))
            other = table.reads[slot]
            table.reads[slot] = number
            if (
                other >= 0
                and ends[other].mate < 0
                and abs(_five_prime(read) - _five_prime(reads[other])) <= _MATE_REACH
            ):
                end.mate, ends[other].mate = other, number
                leads = _rank(read, end) < _rank(reads[other], ends[other])
                end.role, ends[other].role = (_LEADER, _FOLLOWER) if leads else (_FOLLOWER, _LEADER)
    return has_singles


@loop
def _group_copies(window: Window, library_of_group: Ints, has_singles: bool, ends: Records, table: _Table) -> None:
    for number in range(len(window.reads)):
        read, end = window.reads[number], ends[number]
        if end.role == _LEFT_OUT:
            continue
        key = _mix(_mix(library_of_group[read.group], end.unclipped), read.flag & REVERSE)
        if has_singles:
            end.slot = _enter(table, key, number, ends)
        if end.role == _LEADER:
            far_end = ends[end.mate].unclipped * 2 if end.mate >= 0 else read.mate_start * 2 + 1
            end.slot = _enter(table, _mix(_mix(key, far_end), read.flag & MATE_REVERSE), number, ends)


@loop
def _count(window: Window, library_of_group: Ints, ends: Records, kept: Int32s, counts: Ints, sizes: Ints) -> None:
    for number in range(len(window.reads)):
        read, end = window.reads[number], ends[number]
        if (end.role != _LEADER and end.role != _SINGLE) or not _in_spans(window.spans, _five_prime(read)):
            continue
        library, single = library_of_group[read.group], end.role == _SINGLE
        counts[library, _SINGLES if single else _PAIRS] += 1
        counts[library, _DUPLICATE_SINGLES if single else _DUPLICATE_PAIRS] += kept[end.slot] != number
        if not single and read.same_contig_as_mate:
            reverse = read.flag & REVERSE != 0
            same_strand = reverse == (read.flag & MATE_REVERSE != 0)
            counts[library, _SAME_STRAND if same_strand else _OUTWARD if reverse else _INWARD] += 1
            size = abs(widen(read.template_length))
            if end.mate >= 0:
                size = abs(_five_prime(window.reads[end.mate]) - _five_prime(read)) + 1
            sizes[library, min(size, LONGEST_INSERT + 1)] += size > 0


@inline
def _role(read: Record) -> int:
    """As far as the read alone tells."""
    if read.flag & (UNMAPPED | SECONDARY | SUPPLEMENTARY | QC_FAILED) or not read.cigar_count:
        return _LEFT_OUT
    if read.flag & (PAIRED | MATE_UNMAPPED) != PAIRED:
        return _SINGLE
    leads = read.start < read.mate_start or (read.start == read.mate_start and read.flag & FIRST_MATE != 0)
    return _LEADER if leads else _FOLLOWER


@inline
def _rank(read: Record, end: Record) -> int:
    """Of two mates the lower leads, whatever was clipped from them."""
    return end.unclipped * 4 + 2 * (read.flag & REVERSE != 0) + (read.flag & FIRST_MATE == 0)


@inline
def _five_prime(read: Record) -> int:
    return read.end - 1 if read.flag & REVERSE else read.start


@inline
def _unclipped_end(data: Bytes, read: Record) -> int:
    reverse, clipped = read.flag & REVERSE != 0, 0
    for step in range(read.cigar_count):
        operation, length = operation_at(data, read, read.cigar_count - 1 - step if reverse else step)
        if operation != SOFT_CLIP and operation != HARD_CLIP:
            break
        clipped = min(clipped + length, _LONGEST_CLIP)
    return _five_prime(read) + (clipped if reverse else -clipped)


@inline
def _mix(key: int, value: int) -> int:
    """Keys are hashes of 64 bits, so two of a window's million are equal by accident once in 10^7 windows."""
    key = (key * 0x2545F4914F6CDD1D + value + 1) * 0x5851F42D4C957F2D
    return key ^ key >> 32 & 0xFFFFFFFF


@inline
def _slot(table: _Table, key: int) -> int:
    slot = key & len(table.keys) - 1
    while table.reads[slot] >= 0 and table.keys[slot] != key:
        slot = slot + 1 & len(table.keys) - 1
    table.keys[slot] = key
    return slot


@inline
def _enter(table: _Table, key: int, number: int, ends: Records) -> int:
    """The copy that is kept is one with a mate, and then the one whose name hashes lowest."""
    slot = _slot(table, key)
    kept, single = table.reads[slot], ends[number].role == _SINGLE
    if kept < 0 or (ends[number].name < ends[kept].name if single == (ends[kept].role == _SINGLE) else not single):
        table.reads[slot] = number
    return slot


@inline
def _in_spans(spans: Ints, coordinate: int) -> bool:
    low, high = 0, len(spans)
    while low < high:
        middle = low + high >> 1
        low, high = (middle + 1, high) if spans[middle, 1] <= coordinate else (low, middle)
    return low < len(spans) and spans[low, 0] <= coordinate
