"""Base alignment quality: cap each base's quality at the phred of the chance that it is misaligned.

A base whose most probable state is not the match that its CIGAR gives gets 0. The stretch of
reference, the band and the rounding are those of `samtools calmd -r`.
"""

import math
from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Bytes, Flags, Floats, Record, Records
from worker.engines.baq_hmm import (
    BASE,
    BASE_FIELDS,
    INSIDE,
    LAST,
    LEAST,
    LETTER,
    MATCHED,
    MISMATCHED,
    OWN,
    REFERENCE_FIELDS,
    REST,
    RIVAL,
    TARGET,
    Lanes,
    Shape,
    forward_backward,
    new_lanes,
    segment_rows,
)
from worker.engines.bases import OUTSIDE, UNKNOWN
from worker.engines.float_lanes import LANE_COUNT
from worker.engines.integers import widen
from worker.engines.kernel import inline, loop
from worker.engines.pileup import NO_ADJUSTMENTS, Adjustments
from worker.engines.reads import (
    SKIP,
    SOFT_CLIP,
    Window,
    aligns,
    base_at,
    consumes_read,
    consumes_reference,
    operation_at,
    quality_at,
)

LONG_READ = 1000
GAP_OPEN, LONG_GAP_OPEN, GAP_EXTEND = 0.001, 1e-7, 0.1
WIDEST_BAND = 1024  # a read that needs more, for a net indel this long, keeps its qualities
_BAND = 7
_LONGEST_CLIP = 500  # further clipped bases would need reference that a window does not hold
_EVERY_BASE = np.zeros(0, np.bool_)
_ERRORS = 10 ** (-np.arange(256) / 10)
# A base keeps its quality if its chance of misalignment is at most this.
_HARMLESS = np.exp((0.499 - np.arange(256)) / 4.343)
_NO_TARGET = -1.0
_TIE = 1 + 1e-9  # a state that only ties for the lead, as in a repeat, does not have it

_FRAME = np.dtype(
    [
        ("read", "i8"),
        ("first", "i8"),  # this and `length` are the part of the read that the HMM sees
        ("length", "i8"),
        ("start", "i8"),  # this and `end` are its stretch, as indexes into the window's reference
        ("end", "i8"),
        ("band", "i8"),  # 0 for a read that BAQ leaves alone
    ]
)


class _Output(NamedTuple):
    adjustments: Adjustments
    only: Flags
    extended: bool
    errors: Floats  # room for two reads' length


def adjust_qualities(window: Window, chosen: Flags, extended: bool, only: Flags = _EVERY_BASE) -> Adjustments:
    """New qualities for the chosen reads that are used and have no skip (N) in their CIGAR.

    `extended` first raises a base's BAQ to the lower of the highest on its left and on its right, within its
    aligned block. `only`, if given, runs along the window's data and marks the qualities that may change.
    """
    frames = np.zeros(np.count_nonzero(chosen), _FRAME)
    frames["read"] = np.flatnonzero(chosen)
    _frame_reads(window, frames)
    frames = frames[frames["band"] > 0]
    if not len(frames):
        return NO_ADJUSTMENTS
    lengths = window.reads["length"][frames["read"]].astype(np.int64)
    offsets = np.full(len(window.reads), -1, np.int64)
    offsets[frames["read"]] = np.cumsum(lengths) - lengths
    adjustments = Adjustments(offsets, np.empty(lengths.sum(), np.uint8))
    output = _Output(adjustments, only, bool(extended), np.empty(2 * lengths.max()))
    # Lanes share a band and a gap rate, and waste least when their reads are of like length.
    classes = 2 * frames["band"] + (lengths > LONG_READ)
    order = np.argsort(classes << 32 | frames["length"])
    for alike in np.split(order, np.flatnonzero(np.diff(classes[order])) + 1):
        length, band = int(frames["length"][alike[-1]]), int(frames["band"][alike[0]])
        gap_open = LONG_GAP_OPEN if lengths[alike[0]] > LONG_READ else GAP_OPEN
        shape = Shape(length, length, band, segment_rows(length, band), gap_open, GAP_EXTEND)
        _adjust_reads(window, frames.take(alike), new_lanes(length, band), shape, output)
    return adjustments


@loop
def _frame_reads(window: Window, frames: Records) -> None:
    for number in range(len(frames)):
        frame = frames[number]
        read = window.reads[frame.read]
        position, index = read.start - window.origin, 0
        first = start = last = end = -1
        skips = False
        for step in range(0 if read.dropped else read.cigar_count):
            operation, length = operation_at(window.data, read, step)
            if aligns(operation) and length:
                if first < 0:
                    first, start = index, position
                last, end = index + length, position + length
            skips |= operation == SKIP
            position += length * consumes_reference(operation)
            index += length * consumes_read(operation)
        if first >= 0 and not skips:
            frame.first = max(first - _LONGEST_CLIP, 0)
            frame.length = min(read.length, last + _LONGEST_CLIP) - frame.first
            _place(window.reference, frame, first - frame.first, last - frame.first, start, end)


@inline
def _place(reference: Bytes, frame: Record, first: int, last: int, start: int, end: int) -> None:
    """From the aligned part of a read, bases `first` to `last`, and the reference from `start` to `end`."""
    skew = abs(end - start - (last - first))
    band = skew + 3 if skew > _BAND else _BAND
    low, high = start, end + frame.length - last + band // 2
    while low > max(start - first - band // 2, 0) and reference[low - 1] != OUTSIDE:
        low -= 1
    if high - low - frame.length > band:
        low += (high - low - frame.length - band) // 2
        high -= (high - low - frame.length - band) // 2
    frame.start, frame.end = low, min(end, high)
    while frame.end < min(high, len(reference)) and reference[frame.end] != OUTSIDE:
        frame.end += 1
    size = frame.end - low
    band = max(min(band, max(size, frame.length)), abs(size - frame.length))
    frame.band = band if band <= WIDEST_BAND and size > 0 else 0


@loop
def _adjust_reads(window: Window, frames: Records, lanes: Lanes, largest: Shape, output: _Output) -> None:
    for first in range(0, len(frames), LANE_COUNT):
        count = min(LANE_COUNT, len(frames) - first)
        longest, shortest = frames[first + count - 1].length, frames[first].length
        shape = Shape(longest, shortest, largest.band, largest.segment, largest.gap_open, largest.gap_extend)
        for lane in range(count):
            _fill_lane(window, frames[first + lane], lane, lanes, shape)
        forward_backward(lanes, shape)
        for lane in range(count):
            _read_lane(window, frames[first + lane], lane, lanes.bases, output)


@inline
def _fill_lane(window: Window, frame: Record, lane: int, lanes: Lanes, shape: Shape) -> None:
    read, bases, reference = window.reads[frame.read], lanes.bases, lanes.reference
    for row in range(shape.length + 2 * shape.band + 1):
        position = frame.start + row - shape.band
        inside = frame.start <= position < frame.end
        letter = widen(window.reference[np.uint64(position)]) if inside else -1
        reference[_slot(row * REFERENCE_FIELDS + LETTER, lane)] = letter
        reference[_slot(row * REFERENCE_FIELDS + LEAST, lane)] = letter == UNKNOWN
        reference[_slot(row * REFERENCE_FIELDS + INSIDE, lane)] = inside
    position, index, left, step, operation = read.start - window.origin, 0, 0, 0, SOFT_CLIP
    for row in range(-frame.first, shape.length):
        while not left and step < read.cigar_count:
            operation, length = operation_at(window.data, read, step)
            left, step = length * consumes_read(operation), step + 1
            position += length * (consumes_reference(operation) and not left)
        aligned = left > 0 and aligns(operation)
        if row >= 0:
            base = base_at(window.data, read, index, window.reference[np.uint64(position)] if aligned else UNKNOWN)
            error, fields = _ERRORS[quality_at(window.data, read, index)], row * BASE_FIELDS
            bases[_slot(fields + BASE, lane)] = base
            bases[_slot(fields + MATCHED, lane)] = 1 - error if base < UNKNOWN else 1.0
            bases[_slot(fields + MISMATCHED, lane)] = error * (1 / 3) if base < UNKNOWN else 1.0
            bases[_slot(fields + TARGET, lane)] = position - frame.start - row + shape.band if aligned else _NO_TARGET
            bases[_slot(fields + LAST, lane)] = row == frame.length - 1
        position, index, left = position + aligned, min(index + 1, read.length - 1), max(left - 1, 0)


@inline
def _slot(row: int, lane: int) -> tuple[np.uint64, np.uint64]:
    """Unsigned indexes need no test for being negative."""
    return np.uint64(row), np.uint64(lane)


@inline
def _read_lane(window: Window, frame: Record, lane: int, bases: Floats, output: _Output) -> None:
    read = window.reads[frame.read]
    start, qualities = output.adjustments.offsets[frame.read], output.adjustments.qualities
    for index in range(read.length):
        qualities[np.uint64(start + index)] = quality_at(window.data, read, index)
    block = index = 0
    for step in range(read.cigar_count + 1):
        operation, length = operation_at(window.data, read, step) if step < read.cigar_count else (SKIP, 0)
        if aligns(operation):
            index += length
            continue
        for at in range(block, index):
            fields = (at - frame.first) * BASE_FIELDS
            own, rest = bases[_slot(fields + OWN, lane)], bases[_slot(fields + REST, lane)]
            leads = own > 0 and own >= _TIE * bases[_slot(fields + RIVAL, lane)]
            output.errors[np.uint64(at)] = rest / (own + rest) if leads else 1.0
        if output.extended:
            _extend(output.errors, block, index)
        for at in range(block, index):
            error = output.errors[np.uint64(at)]
            if error > _HARMLESS[qualities[np.uint64(start + at)]]:
                if not len(output.only) or output.only[read.quality + at]:
                    qualities[start + at] = int(0.499 - 4.343 * math.log(error))
        block = index = index + length * consumes_read(operation)
    for at in range(index, read.length):  # past the contig's end, where the CIGAR was cut
        qualities[start + at] = 0


@inline
def _extend(errors: Floats, first: int, last: int) -> None:
    spare, least = len(errors) // 2, 1.0
    for at in range(first, last):
        errors[spare + at] = least = min(least, errors[at])
    least = 1.0
    for at in range(last - 1, first - 1, -1):
        least = min(least, errors[at])
        errors[at] = max(least, errors[spare + at])
