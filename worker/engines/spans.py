"""Sets of coordinates as [n, 2] arrays of sorted, disjoint, half-open spans."""

import numpy as np

from worker.engines.arrays import Flags, Ints


def merge_spans(spans: Ints, gap: int = 0) -> Ints:
    """Sort any spans, and join those that are at most `gap` apart."""
    if len(spans) < 2:
        return spans
    spans = spans[np.argsort(spans[:, 0], kind="stable")]
    reach = np.maximum.accumulate(spans[:, 1])
    breaks = np.flatnonzero(spans[1:, 0] > reach[:-1] + gap)
    return np.stack([spans[np.append(0, breaks + 1), 0], reach[np.append(breaks, -1)]], axis=1)


def clip_spans(spans: Ints, start: int, end: int) -> Ints:
    if start >= end:
        return spans[:0]
    clipped = spans[spans[:, 1].searchsorted(start, "right") : spans[:, 0].searchsorted(end)].copy()
    if len(clipped):
        clipped[0, 0], clipped[-1, 1] = max(clipped[0, 0], start), min(clipped[-1, 1], end)
    return clipped


def within_spans(spans: Ints, coordinates: Ints) -> Flags:
    return spans.ravel().searchsorted(coordinates, "right") & 1 == 1


def span_length(spans: Ints) -> int:
    return int((spans[:, 1] - spans[:, 0]).sum())


def span_coordinates(spans: Ints) -> Ints:
    lengths = spans[:, 1] - spans[:, 0]
    return np.arange(lengths.sum()) + np.repeat(spans[:, 1] - np.cumsum(lengths), lengths)
