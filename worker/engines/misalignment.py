"""Which bases lie near a sign of misalignment: an indel or a clip that a fair share of their sample's reads have."""

from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Flags, Int32s, Record
from worker.engines.baq import LONG_READ, adjust_qualities
from worker.engines.kernel import inline, loop
from worker.engines.pileup import NO_ADJUSTMENTS, Adjustments
from worker.engines.reads import (
    DELETION,
    INSERTION,
    SOFT_CLIP,
    Window,
    aligns,
    consumes_read,
    consumes_reference,
    operation_at,
    quality_at,
)

REACH = 16
MARGIN = REACH + 1  # a window needs this for its edges to make no difference
_ONE_READ_IN = 10
_GOOD_QUALITY = 13  # a clip of mostly poorer bases is trimming, and no sign
# Where this many reads end together, and one in this many, they were made to: an amplicon's first base.
_SHARED_END = 4


class _Tracks(NamedTuple):
    """One sample's counts along the window's reference."""

    depth_steps: Int32s
    signs: Int32s
    ends: Int32s
    suspect: Int32s


def apply_baq(window: Window, mode: str) -> Adjustments:
    """For `off`, `auto`, `full` or `extended`. `auto` leaves long reads alone: all of them have indels."""
    if mode == "off":
        return NO_ADJUSTMENTS
    if mode != "auto":
        return adjust_qualities(window, np.ones(len(window.reads), np.bool_), mode == "extended")
    chosen, bases = np.zeros(len(window.reads), np.bool_), np.zeros(len(window.data), np.bool_)
    _mark_suspects(window, _Tracks(*np.zeros((4, len(window.reference) + 1), np.int32)), chosen, bases)
    return adjust_qualities(window, chosen, False, bases)


@loop
def _mark_suspects(window: Window, tracks: _Tracks, chosen: Flags, bases: Flags) -> None:
    first = 0
    while first < len(window.reads):
        last, low, high = first, len(window.reference), 0
        while last < len(window.reads) and window.reads[last].sample == window.reads[first].sample:
            read = window.reads[last]
            if not read.dropped and read.length <= LONG_READ:
                _add_read(window, read, tracks)
                low, high = min(low, read.start - window.origin), max(high, read.end - window.origin)
            last += 1
        _find_suspects(tracks, low, high)
        for number in range(first, last):
            read = window.reads[number]
            if not read.dropped and read.length <= LONG_READ:
                if tracks.suspect[read.end - window.origin] > tracks.suspect[read.start - window.origin]:
                    chosen[number] = True
                    _mark_bases(window, read, tracks.suspect, bases)
        first = last


@inline
def _add_read(window: Window, read: Record, tracks: _Tracks) -> None:
    position, end = read.start - window.origin, read.end - window.origin
    tracks.depth_steps[position] += 1
    tracks.depth_steps[end] -= 1
    tracks.ends[position] += 1
    tracks.ends[end - 1] += 1
    index = 0
    for step in range(read.cigar_count):
        operation, length = operation_at(window.data, read, step)
        good = 0
        for offset in range(length if operation == SOFT_CLIP else 0):
            good += quality_at(window.data, read, index + offset) >= _GOOD_QUALITY
        if operation == INSERTION or operation == DELETION or 2 * good > length:
            tracks.signs[min(position, end - 1)] += 1
        index += length * consumes_read(operation)
        position += length * consumes_reference(operation)
        if operation == DELETION and length > 1:
            tracks.signs[position - 1] += 1


@inline
def _find_suspects(tracks: _Tracks, low: int, high: int) -> None:
    """Leave in `suspect` the number of suspect positions before each, and clear the other tracks."""
    depth, latest = 0, -REACH - 1
    for at in range(low, high + 1):
        tracks.suspect[at] = 0
    for at in range(low, high + 1):
        depth += tracks.depth_steps[at]
        if tracks.signs[at] and tracks.signs[at] * _ONE_READ_IN >= depth:
            for near in range(max(at - REACH, latest + REACH + 1, low), min(at + REACH, high) + 1):
                tracks.suspect[near] = 1
            latest = at
        tracks.ends[at] = tracks.ends[at] >= _SHARED_END and tracks.ends[at] * _SHARED_END >= depth
    found = 0
    for at in range(low, high + 1):
        is_suspect = tracks.suspect[at] > tracks.ends[at]
        tracks.suspect[at] = found
        found += is_suspect
        tracks.depth_steps[at] = tracks.signs[at] = tracks.ends[at] = 0


@inline
def _mark_bases(window: Window, read: Record, suspect: Int32s, bases: Flags) -> None:
    position, at = read.start - window.origin, read.quality
    for step in range(read.cigar_count):
        operation, length = operation_at(window.data, read, step)
        for offset in range(length if aligns(operation) else 0):
            bases[at + offset] = suspect[position + offset + 1] > suspect[position + offset]
        position += length * consumes_reference(operation)
        at += length * consumes_read(operation)
