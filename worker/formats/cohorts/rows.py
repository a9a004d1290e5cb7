"""The rows of site likelihoods that shards write and the EM reads."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from worker.engines.cohorts.expectation import Blocks
from worker.engines.cohorts.rows import ENTRY, ROW, Rows
from worker.formats.cohorts.records import RecordFile

_BLOCK_ENTRIES = 1 << 19
_KEPT_BYTES = 4 << 20  # rows that take less are read only once


class RowFile:
    def __init__(self, folder: Path, table: int) -> None:
        self.rows, self.entries = (
            RecordFile(folder / f"{table}.rows", ROW),
            RecordFile(folder / f"{table}.entries", ENTRY),
        )

    def append(self, rows: Rows) -> None:
        self.rows.append(rows.rows)
        self.entries.append(rows.entries)

    def blocks(self) -> Iterator[Rows]:
        start = 0
        for rows in self.rows.batches(1 << 19):
            cuts = np.flatnonzero(np.diff(np.cumsum(rows["entries"]) // _BLOCK_ENTRIES)) + 1
            for part in np.split(rows, cuts):
                end = start + int(part["entries"].sum())
                yield Rows(part, self.entries.read(start, end))
                start = end


def read_blocks(files: Sequence[RowFile]) -> Blocks:
    def blocks() -> Iterator[Rows]:
        return (block for file in files for block in file.blocks())

    if sum(len(file.entries) for file in files) * ENTRY.itemsize > _KEPT_BYTES:
        return blocks
    return list(blocks()).__iter__
