"""Where a window has reads."""

import numpy as np

from worker.engines.arrays import Int32s, Ints
from worker.engines.kernel import kernel
from worker.engines.reads import Window, aligns, consumes_reference, look_ahead, operation_at
from worker.engines.spans import within_spans

_BATCH_SIZE = 1 << 19


@kernel
def aligned_depth(window: Window) -> Int32s:
    """Aligned bases of used reads, over all samples, from the first span's start to the last one's end."""
    start, end = window.spans[0, 0], window.spans[-1, 1]
    depth = np.zeros(end - start + 1, np.int32)
    for number in range(len(window.reads)):
        look_ahead(window, number)
        read = window.reads[number]
        position = read.start
        for step in range(0 if read.dropped else read.cigar_count):
            operation, length = operation_at(window.data, read, step)
            if aligns(operation) and position < end and position + length > start:
                depth[max(position - start, 0)] += 1
                depth[min(position + length, end) - start] -= 1
            if consumes_reference(operation):
                position += length
    for at in range(1, len(depth)):
        depth[at] += depth[at - 1]
    return depth[:-1]


def covered_batches(window: Window) -> list[Ints]:
    """The covered coordinates of the spans, in batches whose columns fit in a few megabytes."""
    start, depth = window.spans[0, 0], aligned_depth(window)
    covered = np.flatnonzero(depth) + start
    covered = covered[within_spans(window.spans, covered)]
    if not len(covered):
        return []
    load = np.cumsum(depth[covered - start] + window.sample_count, dtype=np.int64) // _BATCH_SIZE
    return np.split(covered, np.flatnonzero(np.diff(load)) + 1)
