"""Turn a window's reads into columns at chosen sites."""

from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Bytes, Int32s, Ints, Record, Records
from worker.engines.bases import UNKNOWN
from worker.engines.columns import (
    DELETED,
    DROPPED_READ,
    LOW_BAQ,
    LOW_BASE_QUALITY,
    MAX_QUALITY,
    OBSERVATION,
    OVERLAPPING_MATE,
    UNKNOWN_BASE,
    USED,
    Columns,
)
from worker.engines.kernel import inline, kernel, loop
from worker.engines.reads import (
    DELETION,
    REVERSE,
    Window,
    aligns,
    base_at,
    consumes_read,
    consumes_reference,
    cycle_of,
    look_ahead,
    operation_at,
    quality_at,
)

_FARTHEST_END = 32767


class Adjustments(NamedTuple):
    """Qualities that replace some reads' own, as BAQ gives them."""

    offsets: Ints  # by read: where its qualities start, or -1. May be empty
    qualities: Bytes


NO_ADJUSTMENTS = Adjustments(np.zeros(0, np.int64), np.zeros(0, np.uint8))


class _Cells(NamedTuple):
    positions: Ints
    ends: Ints  # by cell: where its next observation goes
    observations: Records
    keep_all: bool


@kernel
def gather_columns(
    window: Window, positions: Ints, adjustments: Adjustments, min_quality: int, keep_all: bool
) -> Columns:
    """The columns at ascending positions, which must lie within the window's spans or margin.

    Partners that both cover a site count once, as in htslib: if they agree, with the sum of their
    qualities; if not, the better base with four fifths of its quality. `keep_all` keeps what is not
    used as well, each with its status.
    """
    cell_count = len(positions) * window.sample_count
    offsets = np.zeros(cell_count + 1, np.int64)
    _visit_reads(window, _Cells(positions, offsets[1:], np.empty(0, OBSERVATION), keep_all), adjustments)
    for cell in range(cell_count):
        offsets[cell + 1] += offsets[cell]
    observations = np.empty(offsets[-1], OBSERVATION)
    if len(observations):
        _visit_reads(window, _Cells(positions, offsets.copy(), observations, keep_all), adjustments)
    raw_depth = np.zeros(cell_count, np.int32)
    slots = np.full(len(window.reads), -1, np.int64)
    kept = _settle(window.reads, _Cells(positions, offsets, observations, keep_all), min_quality, slots, raw_depth)
    reference = np.empty(len(positions), np.uint8)
    for site in range(len(positions)):
        reference[site] = window.reference[positions[site] - window.origin]
    by_sample = raw_depth.reshape(len(positions), window.sample_count)
    return Columns(positions, reference, offsets, observations[:kept], by_sample, window.sample_count)


@loop
def _visit_reads(window: Window, cells: _Cells, adjustments: Adjustments) -> None:
    """Count each cell's observations or, once there is room for them, write them."""
    positions = cells.positions
    site = sample = 0
    for number in range(len(window.reads)):
        look_ahead(window, number)
        read = window.reads[number]
        if read.sample != sample:
            site, sample = 0, read.sample
        while site < len(positions) and positions[site] < read.start:
            site += 1
        if site < len(positions) and positions[site] < read.end and (not read.dropped or cells.keep_all):
            adjusted = adjustments.offsets[number] if len(adjustments.offsets) else -1
            _visit_read(window, number, site, cells, adjustments.qualities, adjusted)


@inline
def _visit_read(window: Window, number: int, site: int, cells: _Cells, qualities: Bytes, adjusted: int) -> None:
    read, positions = window.reads[number], cells.positions
    position, index = read.start, 0
    for step in range(read.cigar_count if read.length else 0):
        operation, length = operation_at(window.data, read, step)
        if consumes_reference(operation):
            wanted = aligns(operation) or (cells.keep_all and operation == DELETION)
            while site < len(positions) and positions[site] < position + length:
                if wanted:
                    cell = site * window.sample_count + read.sample
                    if len(cells.observations):
                        seen = cells.observations[cells.ends[cell]]
                        seen.read = number
                        if aligns(operation):
                            at = index + positions[site] - position
                            _describe(window, read, at, positions[site], seen)
                            if adjusted >= 0:
                                seen.quality = min(qualities[adjusted + at], MAX_QUALITY)
                        else:
                            _describe(window, read, min(index, read.length - 1), positions[site], seen)
                            seen.base, seen.status = UNKNOWN, DELETED
                    cells.ends[cell] += 1
                site += 1
            position += length
        if consumes_read(operation):
            index += length


@inline
def _describe(window: Window, read: Record, index: int, position: int, seen: Record) -> None:
    seen.base = base_at(window.data, read, index, window.reference[position - window.origin])
    seen.quality = seen.raw_quality = min(quality_at(window.data, read, index), MAX_QUALITY)
    seen.mapping_quality = read.mapping_quality
    seen.reverse = read.flag & REVERSE != 0
    seen.cycle = cycle_of(read, index)
    seen.end_distance = min(index, read.length - 1 - index, _FARTHEST_END)
    seen.status = DROPPED_READ if read.dropped else UNKNOWN_BASE if seen.base >= UNKNOWN else USED


@loop
def _settle(reads: Records, cells: _Cells, min_quality: int, slots: Ints, raw_depth: Int32s) -> int:
    """Merge partners, drop poor bases and close the gaps. `cells.ends` holds the offsets, which are rewritten."""
    observations, offsets = cells.observations, cells.ends
    kept = first = 0
    for cell in range(len(raw_depth)):
        last = offsets[cell + 1]
        for slot in range(first, last):
            seen = observations[slot]
            raw_depth[cell] += seen.status != DELETED and not reads[seen.read].dropped
            partner = reads[seen.read].partner
            if partner >= 0 and seen.status == USED:
                slots[seen.read] = slot
                if slots[partner] >= first:
                    if reads[partner].speaks_for_pair:
                        _merge(observations[slots[partner]], seen)
                    else:
                        _merge(seen, observations[slots[partner]])
        for slot in range(first, last):
            seen = observations[slot]
            if seen.status == USED and seen.quality < min_quality:
                lowered = seen.raw_quality >= min_quality and reads[seen.read].partner < 0
                seen.status = LOW_BAQ if lowered else LOW_BASE_QUALITY
            if seen.status == USED or cells.keep_all:
                observations[kept] = seen
                kept += 1
        first, offsets[cell + 1] = last, kept
    return kept


@inline
def _merge(speaker: Record, other: Record) -> None:
    if speaker.base == other.base:
        speaker.quality = min(speaker.quality + other.quality, MAX_QUALITY)
        speaker.end_distance = max(speaker.end_distance, other.end_distance)
        other.status = OVERLAPPING_MATE
    elif speaker.quality >= other.quality:
        speaker.quality, other.status = speaker.quality * 4 // 5, OVERLAPPING_MATE
    else:
        other.quality, speaker.status = other.quality * 4 // 5, OVERLAPPING_MATE
