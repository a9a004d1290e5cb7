"""VCF lines in one file, and in another a row of fixed size for each, by which they are found, filtered and sorted."""

import bisect
import os
import weakref
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np

from worker.engines.arrays import Records

ROW = np.dtype(
    [
        ("position", "<i8"),  # coordinate of POS
        ("offset", "<i8"),
        ("size", "<i4"),  # of the line, with its newline
        ("span", "<i4"),  # bases of the reference that the record covers
        ("quality", "<i4"),  # QUAL in hundredths
        ("depth", "<i4"),
        ("filters", "<u2"),
        ("type", "u1"),  # index into VARIANT_TYPES
    ],
    align=True,
)
VARIANTS, GVCF = "variants", "gvcf"  # the stores that a result may have
_SUFFIXES = (".lines", ".rows")
_SCAN_ROWS = 1 << 16
_PIECE_BYTES = 1 << 21


class RecordWriter:
    def __init__(self, folder: Path, name: str) -> None:
        self._lines, self._rows = (open(f"{folder}/{name}{suffix}", "xb") for suffix in _SUFFIXES)
        self._size = 0

    def append(self, lines: bytes, rows: Records) -> None:
        """This sets the rows' offsets."""
        rows["offset"] = self._size + rows["size"].cumsum(dtype=np.int64) - rows["size"]
        self._size += len(lines)
        self._lines.write(lines)
        self._rows.write(rows.view(np.uint8).data)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        with self._lines, self._rows:
            pass


class RecordStore:
    """It reads, never maps, so that memory stays flat; and it still works once its files have been deleted."""

    def __init__(self, folder: Path, name: str) -> None:
        self._lines, self._rows = (self._open(f"{folder}/{name}{suffix}") for suffix in _SUFFIXES)
        self.count = os.fstat(self._rows).st_size // ROW.itemsize

    def _open(self, path: str) -> int:
        descriptor = os.open(path, os.O_RDONLY)
        weakref.finalize(self, os.close, descriptor)
        return descriptor

    def find(self, coordinate: int) -> int:
        """The number of the first row at or after the coordinate."""
        return bisect.bisect_left(range(self.count), coordinate, key=lambda at: self.rows(at, at + 1)["position"][0])

    def rows(self, first: int, last: int) -> Records:
        content = np.empty((last - first) * ROW.itemsize, np.uint8)
        os.preadv(self._rows, [content.data], first * ROW.itemsize)
        return content.view(ROW)

    def scan(self, first: int, last: int) -> Iterator[tuple[int, Records]]:
        """Runs of rows, each with the number of its first."""
        for start in range(first, last, _SCAN_ROWS):
            yield start, self.rows(start, min(start + _SCAN_ROWS, last))

    def text(self) -> Iterator[bytes]:
        """All the lines, cut anywhere."""
        size = os.fstat(self._lines).st_size
        for start in range(0, size, _PIECE_BYTES):
            yield os.pread(self._lines, min(_PIECE_BYTES, size - start), start)

    def read(self, first: int, last: int) -> Iterator[tuple[bytes, Records]]:
        for _, rows in self.scan(first, last):
            yield from self.pieces(rows)

    def pieces(self, rows: Records) -> Iterator[tuple[bytes, Records]]:
        """The lines of any rows, a few megabytes at a time."""
        ends = rows["size"].cumsum(dtype=np.int64)
        first = 0
        while first < len(rows):
            last = int(ends.searchsorted(ends[first] + _PIECE_BYTES))
            yield self._lines_of(rows[first:last]), rows[first:last]
            first = last

    def _lines_of(self, rows: Records) -> bytes:
        starts = rows["offset"]
        ends = starts + rows["size"]
        breaks = (starts[1:] != ends[:-1]).nonzero()[0]
        runs = zip([starts[0], *starts[breaks + 1].tolist()], [*ends[breaks].tolist(), ends[-1]], strict=True)
        return b"".join([os.pread(self._lines, end - start, start) for start, end in runs])


def join_stores(parts: Sequence[Path], folder: Path, name: str) -> None:
    if len(parts) == 1:
        try:
            for suffix in _SUFFIXES:
                os.link(f"{parts[0]}/{name}{suffix}", f"{folder}/{name}{suffix}")
            return
        except OSError:  # not every file system has hard links
            for suffix in _SUFFIXES:
                (folder / f"{name}{suffix}").unlink(missing_ok=True)
    with RecordWriter(folder, name) as writer:
        for part in parts:
            store = RecordStore(part, name)
            for piece in store.read(0, store.count):
                writer.append(*piece)
