"""How many copies each sample has, along the axis."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Int8s, Ints


class PloidyMap(NamedTuple):
    """Segment i ends before coordinate boundaries[i], and the last one never ends."""

    boundaries: Ints  # ascending; one fewer than there are segments
    ploidies: Int8s  # [segment, sample]; 0 where a sample lacks the contig


class PloidyRange(NamedTuple):
    start: int
    end: int
    samples: Ints
    ploidy: int


def ploidy_at(ploidy_map: PloidyMap, positions: Ints) -> Int8s:
    """[position, sample]."""
    return ploidy_map.ploidies[ploidy_map.boundaries.searchsorted(positions, "right")]


def paint_ploidy(by_sample: Int8s, ranges: Sequence[PloidyRange]) -> PloidyMap:
    """Each sample's own ploidy, but within the ranges, of which a later one overrides an earlier one."""
    boundaries = np.array(sorted({edge for part in ranges for edge in (part.start, part.end)}), np.int64)
    ploidies = by_sample[None].repeat(len(boundaries) + 1, axis=0)
    for start, end, samples, ploidy in ranges:
        first, last = boundaries.searchsorted([start, end], "right")
        ploidies[first:last, samples] = ploidy
    return PloidyMap(boundaries, ploidies)
