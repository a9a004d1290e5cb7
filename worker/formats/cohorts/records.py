"""Files of fixed-size records. None stays open or mapped, so neither handles nor resident memory add up."""

from bisect import bisect_left
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from worker.engines.arrays import Ints, Records


class RecordFile:
    def __init__(self, path: Path, dtype: np.dtype) -> None:
        self.path, self.dtype = path, dtype

    def __len__(self) -> int:
        return self.path.stat().st_size // self.dtype.itemsize if self.path.exists() else 0

    def append(self, records: Records) -> None:
        if len(records):
            with open(self.path, "ab") as file:
                file.write(records.view(np.uint8).data)

    def read(self, start: int, end: int) -> Records:
        if start >= end:
            return np.zeros(0, self.dtype)
        return np.fromfile(self.path, self.dtype, end - start, offset=start * self.dtype.itemsize)

    def take(self, numbers: Ints) -> Records:
        return np.array(np.memmap(self.path, self.dtype, "r")[numbers]) if len(numbers) else self.read(0, 0)

    def batches(self, size: int = 1 << 21) -> Iterator[Records]:
        """Of about `size` bytes each."""
        count, step = len(self), max(size // self.dtype.itemsize, 1)
        for start in range(0, count, step):
            yield self.read(start, min(start + step, count))

    def ranges(self, field: str, spans: Ints) -> Ints:
        """The ranges of the records whose `field`, which ascends, lies in the spans."""
        if not len(self):
            return np.zeros((0, 2), np.int64)
        values = np.memmap(self.path, self.dtype, "r")[field]
        # searchsorted would first copy the whole column.
        return np.array([bisect_left(values, edge) for edge in spans.ravel().tolist()], np.int64).reshape(-1, 2)
