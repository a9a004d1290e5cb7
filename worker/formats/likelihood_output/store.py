"""One row of fixed size for each site, in order of position."""

import bisect
import os
import shutil
import weakref
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from worker.engines.models.site_likelihoods import SiteLikelihoods

ROWS_FILE = "likelihoods.rows"
_PIECE_BYTES = 1 << 20


def _row_type(sample_count: int, width: int) -> np.dtype:
    return np.dtype(
        [
            ("positions", "<i8"),
            ("reference", "u1"),
            ("alleles", "u1", (4,)),
            ("listed", "u1"),
            ("ploidy", "i1", (sample_count,)),
            ("counts", "<i4", (sample_count, 4)),
            ("logs", "<f4", (sample_count, width)),
        ]
    )


def packed_rows(table: SiteLikelihoods) -> memoryview:
    rows = np.empty(len(table.positions), _row_type(*table.logs.shape[1:]))
    for name, values in zip(table._fields, table, strict=True):
        rows[name] = values
    return rows.view(np.uint8).data


def join_rows(parts: Sequence[Path], folder: Path) -> None:
    if len(parts) == 1:
        try:
            return os.link(parts[0] / ROWS_FILE, folder / ROWS_FILE)
        except OSError:  # not every file system has hard links
            pass
    with open(folder / ROWS_FILE, "xb") as joined:
        for part in parts:
            with open(part / ROWS_FILE, "rb") as rows:
                shutil.copyfileobj(rows, joined, _PIECE_BYTES)


class LikelihoodStore:
    """It still works once its file has been deleted."""

    def __init__(self, folder: Path, sample_count: int, width: int) -> None:
        self._type = _row_type(sample_count, width)
        self._descriptor = os.open(folder / ROWS_FILE, os.O_RDONLY)
        weakref.finalize(self, os.close, self._descriptor)
        self.row_bytes = self._type.itemsize
        self.count = os.fstat(self._descriptor).st_size // self.row_bytes

    def find(self, coordinate: int) -> int:
        """The number of the first row at or after the coordinate."""
        return bisect.bisect_left(range(self.count), coordinate, key=self._position)

    def pieces(self, first: int, last: int) -> Iterator[SiteLikelihoods]:
        step = _PIECE_BYTES // self.row_bytes + 1
        for start in range(first, last, step):
            content = os.pread(self._descriptor, min(step, last - start) * self.row_bytes, start * self.row_bytes)
            rows = np.frombuffer(content, self._type)
            yield SiteLikelihoods._make(rows[name].copy() for name in SiteLikelihoods._fields)

    def _position(self, row: int) -> int:
        return int.from_bytes(os.pread(self._descriptor, 8, row * self.row_bytes), "little")
