"""The parts of reads that lie over a region, laid out for the lanes.

Row r of a lane holds the base that its read has about r bases into the region's stretch of reference.
Rows that the read does not reach cost nothing, so that all lanes can follow one band.
"""

from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Ints, Record, Records
from worker.engines.bases import UNKNOWN
from worker.engines.columns import MAX_QUALITY
from worker.engines.haplotypes.clips import clip_length
from worker.engines.haplotypes.events import MAX_INDEL, Events, is_snp
from worker.engines.haplotypes.lanes import LANE_COUNT
from worker.engines.haplotypes.read_index import ReadIndex, reads_near
from worker.engines.haplotypes.repeats import SCALE
from worker.engines.kernel import helper, inline
from worker.engines.reads import (
    DELETION,
    INSERTION,
    SKIP,
    SOFT_CLIP,
    Window,
    aligns,
    base_at,
    consumes_read,
    operation_at,
    quality_at,
)

BASE, MISMATCH, CLIP = range(3)  # the vectors of a row
FLANK = 20
_BEST_BASE = 42  # beyond this, errors made before sequencing dominate

_ERRORS = np.minimum(10 ** (-np.minimum(np.arange(MAX_QUALITY + 1), _BEST_BASE) / 10), 0.75)
_MISMATCH_COSTS = np.rint(-10 * SCALE * np.log10(_ERRORS / 3 / (1 - _ERRORS))).astype(np.uint16)
_CLIP_COSTS = np.rint(-10 * SCALE * np.log10(0.25 / (1 - _ERRORS))).astype(np.uint16)

SEGMENT = np.dtype(
    [
        ("read", "i8"),
        ("fragment", "i8"),
        ("shown", "i8"),  # bit i: the read's own alignment shows the region's event i
        ("start", "i8"),  # the coordinates that it covers, soft clips included
        ("end", "i8"),
        ("rows", "i8"),
        ("drift", "i8"),  # the furthest that its indels take it from the diagonal
    ],
    align=True,
)


class Segments(NamedTuple):
    table: Records  # of SEGMENT, in order of read
    lanes: Records  # uint16 [batch, row, BASE to CLIP, lane]
    leaders: Ints  # by fragment: the segment that speaks for it. Overlapping mates are one fragment
    sample_starts: Ints  # where each sample's fragments begin, and where the last one's end
    start: int  # the stretch of reference
    end: int


@helper
def cut_segments(window: Window, index: ReadIndex, events: Events, use_soft_clips: bool) -> Segments:
    first, last = events.table[0].start, events.table[0].reach
    for number in range(len(events.table)):
        first, last = min(first, events.table[number].start), max(last, events.table[number].reach)
    start, end, nearby = first - FLANK, last + FLANK, 0
    for sample in range(window.sample_count):
        low, high = reads_near(window.reads, index, sample, start, end)
        nearby += high - low
    table, leaders = np.empty(nearby, SEGMENT), np.empty(nearby, np.int64)
    sample_starts = np.zeros(window.sample_count + 1, np.int64)
    count = fragments = inserted = 0
    for sample in range(window.sample_count):
        low, high = reads_near(window.reads, index, sample, start, end)
        for number in range(low, high):
            read, segment = window.reads[number], table[count]
            if read.dropped or read.end <= start:
                continue
            segment.read = number
            segment.start = read.start - use_soft_clips * clip_length(window, read, 0)
            segment.end = read.end + use_soft_clips * clip_length(window, read, 1)
            if segment.start < last and segment.end > first:
                inserted = max(inserted, read.length - (segment.end - segment.start), 2 * read.cigar_count - 2)
                fragments = _join_fragment(read, table, count, leaders, fragments)
                count += 1
        sample_starts[sample + 1] = fragments
    rows = end - start + (MAX_INDEL if inserted else 0)
    lanes = np.zeros(((count + LANE_COUNT - 1) // LANE_COUNT, rows, 3, LANE_COUNT), np.uint16)
    segments = Segments(table[:count], lanes, leaders[:fragments], sample_starts, start, end)
    for number in range(count):
        _lay_out(window, segments, number, events, use_soft_clips)
    return segments


@inline
def _join_fragment(read: Record, table: Records, number: int, leaders: Ints, fragments: int) -> int:
    low, high = 0, number if read.partner >= 0 else 0
    while low < high:
        middle = low + high >> 1
        low, high = (middle + 1, high) if table[middle].read < read.partner else (low, middle)
    joins = low < number and table[low].read == read.partner
    table[number].fragment = table[low].fragment if joins else fragments
    if not joins or read.speaks_for_pair:
        leaders[table[number].fragment] = number
    return fragments + (not joins)


@inline
def _lay_out(window: Window, segments: Segments, number: int, events: Events, use_soft_clips: bool) -> None:
    segment = segments.table[number]
    read, start, end = window.reads[segment.read], segments.start, segments.end
    position, index = segment.start, 0
    row = max(position - start, 0)
    segment.shown = segment.drift = 0
    for step in range(read.cigar_count):
        operation, length = operation_at(window.data, read, step)
        if position >= end:
            break
        if aligns(operation) or (operation == SOFT_CLIP and use_soft_clips):
            first, last = max(start - position, 0), min(end - position, length)
            if first < last:
                row = _copy_bases(window, segments, number, (index + first, index + last), position + first, row)
                segment.shown |= _snps_shown(window, read, events, position, index, length)
            position += length
        elif operation == INSERTION and position > start:
            row = _copy_bases(window, segments, number, (index, index + length), position, row)
            segment.shown |= _indel_shown(events, position, 0, length)
        elif operation == DELETION and position > start:
            segment.shown |= _indel_shown(events, position, length, 0)
            position += length
        elif operation == SKIP and 2 * position + length > start + end:
            segment.end = position
            break
        elif operation == SKIP or operation == DELETION:
            # Only what follows is kept.
            for earlier in range(row):
                _put(segments, number, earlier, UNKNOWN, 0)
            position += length
            segment.start = position if operation == SKIP else segment.start
            row = min(max(position - start, 0), end - start)
        index += length if consumes_read(operation) else 0
        if start < position < end:
            segment.drift = max(segment.drift, min(abs(row - (position - start)), MAX_INDEL))
    segment.rows = row


@inline
def _copy_bases(
    window: Window, segments: Segments, number: int, indexes: tuple[int, int], position: int, row: int
) -> int:
    read = window.reads[segments.table[number].read]
    first, last = indexes[0], min(indexes[1], indexes[0] + segments.lanes.shape[1] - row)
    for offset in range(last - first):
        base = base_at(window.data, read, first + offset, window.reference[position + offset - window.origin])
        quality = min(quality_at(window.data, read, first + offset), MAX_QUALITY) if base < UNKNOWN else 0
        _put(segments, number, row + offset, base, quality)
    return row + last - first


@inline
def _put(segments: Segments, number: int, row: int, base: int, quality: int) -> None:
    batch, lane, at = np.uint64(number // LANE_COUNT), np.uint64(number % LANE_COUNT), np.uint64(row)
    segments.lanes[batch, at, BASE, lane] = base
    segments.lanes[batch, at, MISMATCH, lane] = _MISMATCH_COSTS[np.uint64(quality)]
    segments.lanes[batch, at, CLIP, lane] = _CLIP_COSTS[np.uint64(quality)]


@inline
def _snps_shown(window: Window, read: Record, events: Events, position: int, index: int, length: int) -> int:
    shown = 0
    for bit in range(len(events.table)):
        event = events.table[bit]
        if is_snp(event) and position <= event.position < position + length:
            base = base_at(window.data, read, index + event.position - position, UNKNOWN)
            shown |= (base == events.text[event.text]) << bit
    return shown


@inline
def _indel_shown(events: Events, position: int, deleted: int, inserted: int) -> int:
    for bit in range(len(events.table)):
        event = events.table[bit]
        if event.deleted == deleted and event.inserted == inserted and event.position <= position <= event.tract_end:
            return 1 << bit
    return 0
