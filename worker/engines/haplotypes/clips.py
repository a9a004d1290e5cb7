"""Find long indels that the aligner gave up on, from reads that it clipped at one place."""

import math

import numpy as np

from worker.engines.arrays import Int32s, Ints, Record
from worker.engines.bases import UNKNOWN
from worker.engines.haplotypes.events import EVENT, MAX_INDEL, Events, no_events, settle_event
from worker.engines.haplotypes.smith_waterman import Scoring, smith_waterman
from worker.engines.kernel import helper, inline, kernel, loop
from worker.engines.reads import (
    DELETION,
    HARD_CLIP,
    INSERTION,
    MATCH,
    SOFT_CLIP,
    Window,
    base_at,
    look_ahead,
    name_hash,
    operation_at,
    quality_at,
)

_SHORTEST_CLIP, _LONGEST_CLIP = 10, 130
_ANCHOR = 20
_SEARCH = 110
_LEAST_MEAN_QUALITY = 15
_SCORING = Scoring(match=4, mismatch=-10, gap_open=-20, gap_extend=-1)
_SHORTEST_FLANK = 10
_TRIES = 2  # reads that are aligned again for each cluster
_COMPARED = 64
_PLACE, _SIDE, _CLUSTER, _LENGTH, _QUALITY, _NAME, _READ = range(7)


def clipped_indels(window: Window) -> Events:
    """Events whose `support` is the number of clipped reads for which they stand."""
    clips = np.empty((2 * len(window.reads), _READ + 1), np.int64)
    clips = clips[: _find_clips(window, clips)]
    if len(clips) < 2:
        return no_events()
    order = np.lexsort((clips[:, _NAME], clips[:, _QUALITY], -clips[:, _LENGTH], clips[:, _CLUSTER]))
    return _explain_clusters(window, clips[order])


@inline
def clip_length(window: Window, read: Record, at_end: int) -> int:
    step, inward = (read.cigar_count - 1, -1) if at_end else (0, 1)
    operation, length = operation_at(window.data, read, step)
    if operation == HARD_CLIP and read.cigar_count > 1:
        operation, length = operation_at(window.data, read, step + inward)
    return length if operation == SOFT_CLIP else 0


@loop
def _find_clips(window: Window, clips: Ints) -> int:
    count = 0
    for number in range(len(window.reads)):
        look_ahead(window, number)
        read = window.reads[number]
        for side in range(2 if read.cigar_count > 1 and not read.dropped else 0):
            length = clip_length(window, read, side)
            if length < _SHORTEST_CLIP // 2 or read.length - length < _ANCHOR:
                continue
            used = min(length, _LONGEST_CLIP)
            first, total = read.length - length if side else length - used, 0
            for index in range(first, first + used):
                total += quality_at(window.data, read, index)
            if total >= _LEAST_MEAN_QUALITY * used:
                clips[count, _PLACE], clips[count, _SIDE] = read.end if side else read.start, side
                clips[count, _LENGTH], clips[count, _QUALITY], clips[count, _READ] = length, -total, number
                clips[count, _CLUSTER], clips[count, _NAME] = (
                    2 * clips[count, _PLACE] + side,
                    name_hash(window.data, read),
                )
                count += 1
    return count


@kernel
def _explain_clusters(window: Window, clips: Ints) -> Events:
    events = Events(np.empty(len(clips), EVENT), np.empty(len(clips) * MAX_INDEL, np.uint8))
    count = first = 0
    while first < len(clips):
        last = first + 1
        while last < len(clips) and clips[last, _CLUSTER] == clips[first, _CLUSTER]:
            last += 1
        # Among many samples some clips agree by chance, so it takes more of them, and two from one sample.
        repeated = False
        for clip in range(first, last if last - first >= 2 + math.log10(window.sample_count) else first):
            for other in range(clip + 1, min(last, clip + _COMPARED)):
                repeated |= window.reads[clips[clip, _READ]].sample == window.reads[clips[other, _READ]].sample
        for clip in range(first, min(first + _TRIES, last) if repeated else first):
            event = events.table[count]
            event.text = count * MAX_INDEL
            if clips[clip, _LENGTH] >= _SHORTEST_CLIP and _explain(window, clips[clip], events, count):
                event.read, event.support = clips[clip, _READ], last - first
                count += 1
                break
        first = last
    return Events(events.table[:count], events.text[: count * MAX_INDEL])


@helper
def _explain(window: Window, clip: Ints, events: Events, row: int) -> bool:
    read, clipped = window.reads[clip[_READ]], min(clip[_LENGTH], _LONGEST_CLIP)
    # The aligned part must outweigh the clipped one, which may be a copy of it.
    anchor = min(clipped + _ANCHOR, read.length - clip[_LENGTH])
    first = read.length - clip[_LENGTH] - anchor if clip[_SIDE] else clip[_LENGTH] - clipped
    bases = np.empty(clipped + anchor, np.uint8)
    for offset in range(len(bases)):
        bases[offset] = base_at(window.data, read, first + offset, UNKNOWN)
    inward, outward, place = anchor + _SHORTEST_CLIP, clipped + _SEARCH, clip[_PLACE] - window.origin
    start, end = (place - inward, place + outward) if clip[_SIDE] else (place - outward, place + inward)
    score, offset, steps = smith_waterman(bases, window.reference[start:end], _SCORING)
    event = events.table[row]
    index, aligned, flank = _longest_gap(steps, window.origin + start + offset, event)
    gap = event.deleted + event.inserted
    unexplained = aligned * _SCORING.match - (score - _SCORING.gap_open - gap * _SCORING.gap_extend)
    if not 0 < gap <= MAX_INDEL or flank < _SHORTEST_FLANK + unexplained // 3 or unexplained > aligned:
        return False
    for offset in range(event.inserted):
        events.text[event.text + offset] = bases[index + offset]
    return settle_event(window, event, events.text) and abs(event.position - clip[_PLACE]) < MAX_INDEL


@inline
def _longest_gap(steps: Int32s, position: int, event: Record) -> tuple[int, int, int]:
    """Make the event the longest gap. Gives its index in the read, all aligned bases, and its shorter flank."""
    aligned = 0
    for step in range(len(steps)):
        aligned += steps[step, 1] if steps[step, 0] == MATCH else 0
    event.deleted = event.inserted = 0
    index = before = found_at = flank = 0
    for step in range(len(steps)):
        operation, length = steps[step, 0], steps[step, 1]
        flanked = min(before, aligned - before) >= _SHORTEST_FLANK
        if operation != MATCH and flanked and length > event.deleted + event.inserted:
            event.position, found_at, flank = position, index, min(before, aligned - before)
            event.deleted, event.inserted = (length, 0) if operation == DELETION else (0, length)
        before += length if operation == MATCH else 0
        position += length if operation != INSERTION else 0
        index += length if operation != DELETION else 0
    return found_at, aligned, flank
