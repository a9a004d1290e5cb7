"""Find a window's reads by place."""

from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Ints, Records
from worker.engines.kernel import inline, kernel
from worker.engines.reads import Window


class ReadIndex(NamedTuple):
    sample_starts: Ints  # where each sample's reads begin, and where the last one's end
    longest: Ints  # by sample: the most reference that one read covers


@kernel
def index_reads(window: Window) -> ReadIndex:
    starts, longest = np.zeros(window.sample_count + 1, np.int64), np.zeros(window.sample_count, np.int64)
    for number in range(len(window.reads)):
        read = window.reads[number]
        starts[read.sample + 1] = number + 1
        longest[read.sample] = max(longest[read.sample], read.end - read.start)
    for sample in range(window.sample_count):
        starts[sample + 1] = max(starts[sample + 1], starts[sample])
    return ReadIndex(starts, longest)


@inline
def reads_near(reads: Records, index: ReadIndex, sample: int, start: int, end: int) -> tuple[int, int]:
    """A range of reads that holds all of the sample's that overlap the coordinates."""
    first, last = index.sample_starts[sample], index.sample_starts[sample + 1]
    first = _first_from(reads, first, last, start - index.longest[sample])
    return first, _first_from(reads, first, last, end)


@inline
def count_spanning(reads: Records, index: ReadIndex, sample: int, start: int, end: int) -> int:
    first, last = reads_near(reads, index, sample, start, start + 1)
    count = 0
    for number in range(first, last):
        count += (reads[number].end >= end) & (reads[number].dropped == 0)
    return count


@inline
def _first_from(reads: Records, low: int, high: int, position: int) -> int:
    while low < high:
        middle = low + high >> 1
        low, high = (middle + 1, high) if reads[middle].start < position else (low, middle)
    return low
