"""Reads cut into gapless runs within a window's spans, for kernels that visit every base.

A *site* is a place among the spans laid end to end, so dense arrays are as long as the spans and no longer.
"""

from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Bytes, Ints, Record, Records
from worker.engines.kernel import inline, loop
from worker.engines.reads import Window, aligns, consumes_read, consumes_reference, operation_at
from worker.engines.spans import span_coordinates

SEGMENT = np.dtype([("site", "i4"), ("index", "i4"), ("length", "i4")], align=True)  # `index` is into the read


class Segments(NamedTuple):
    """Read i has table[offsets[i]:offsets[i + 1]], in order. A dropped read has none."""

    table: Records  # of SEGMENT
    offsets: Ints
    reference: Bytes  # one base code a site


def span_sites(spans: Ints) -> Ints:
    """The site at which each span starts, and then the number of sites."""
    sites = np.zeros(len(spans) + 1, np.int64)
    np.cumsum(spans[:, 1] - spans[:, 0], out=sites[1:])
    return sites


def sites_of(spans: Ints, coordinates: Ints) -> Ints:
    """For each coordinate, how many of the spans' sites lie before it."""
    span = np.maximum(spans[:, 0].searchsorted(coordinates, "right") - 1, 0)
    return span_sites(spans)[span] + np.clip(coordinates, spans[span, 0], spans[span, 1]) - spans[span, 0]


def within(values: Bytes, origin: int, spans: Ints) -> Bytes:
    """Of values for the coordinates from `origin` on, those of the spans' sites."""
    if len(spans) == 1:
        return values[spans[0, 0] - origin : spans[0, 1] - origin]
    return values[span_coordinates(spans - origin)]


def cut_segments(window: Window, trim_overlaps: bool) -> Segments:
    """With `trim_overlaps`, the later of two partners starts only where the earlier ends."""
    sites, offsets = span_sites(window.spans), np.empty(len(window.reads) + 1, np.int64)
    table = np.empty(2 * len(window.reads), SEGMENT)
    while (count := _cut(window, sites, trim_overlaps, table, offsets)) > len(table):
        table = np.empty(count, SEGMENT)
    return Segments(table, offsets, within(window.reference, window.origin, window.spans))


@loop
def _cut(window: Window, sites: Ints, trim_overlaps: bool, table: Records, offsets: Ints) -> int:
    """Returns the number of segments, and writes as many as fit."""
    spans = window.spans
    count = first_span = previous_start = 0
    for number in range(len(window.reads)):
        read = window.reads[number]
        offsets[number] = count
        if read.start < previous_start:
            first_span = 0
        previous_start = read.start
        while first_span < len(spans) and spans[first_span, 1] <= read.start:
            first_span += 1
        floor = _overlap_end(window.reads, read) if trim_overlaps else 0
        span, position, index = first_span, read.start, 0
        for step in range(0 if read.dropped else read.cigar_count):
            operation, length = operation_at(window.data, read, step)
            while aligns(operation) and span < len(spans):
                start, end = max(position, spans[span, 0], floor), min(position + length, spans[span, 1])
                if start < end and count < len(table):
                    segment = table[count]
                    segment.site = sites[span] + start - spans[span, 0]
                    segment.index, segment.length = index + start - position, end - start
                count += start < end
                if spans[span, 1] > position + length:
                    break
                span += 1
            position += length * consumes_reference(operation)
            index += length * consumes_read(operation)
    offsets[len(window.reads)] = count
    return count


@inline
def _overlap_end(reads: Records, read: Record) -> int:
    if read.partner < 0:
        return 0
    mate = reads[read.partner]
    return mate.end if read.start > mate.start or (read.start == mate.start and mate.speaks_for_pair) else 0
