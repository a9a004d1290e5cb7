"""A prepared BAM, from which the records near some keys can be had."""

from dataclasses import asdict
from pathlib import Path
from typing import Any, BinaryIO, Protocol

import numpy as np
import orjson

from worker.engines.arrays import Bytes, Ints
from worker.formats.bam.bgzf import Blocks, blocks, damaged
from worker.formats.bam.header import Header, ReadGroup
from worker.formats.bam.index import BLOCK_OFFSET, FIRST_KEY, REACH, STREAM_OFFSET, WITHIN_BLOCK, Census
from worker.formats.mapped import map_file
from worker.formats.stored import StoredFile
from worker.specs.errors import Notice

COPY_FILE = "alignments"  # there only when the file as given could not be read in place
_INDEX_FILE = "blocks.index"
_MILESTONES_FILE = "milestones"
_CENSUS_FILE = "census.json"


class Source(Protocol):
    """A sorted alignment file. `keys` are [n, 2] ascending, half-open ranges, each within one contig."""

    file: StoredFile
    names: list[str]
    lengths: Ints
    groups: list[ReadGroup]
    census: Census
    warnings: list[Notice]  # about its fit to the reference
    batch_bytes: int  # the least that is worth asking for at a time

    def weigh(self, keys: Ints, stride: int, phase: int) -> tuple[Ints, Ints]:
        """Keys, and the bytes of records near each. May report every `stride`-th entry, weighted to match."""

    def size(self, keys: Ints) -> int:
        """At least as many bytes as `load` writes."""

    def first_covered(self, keys: Ints) -> Ints:
        """For each range, a key before which no record overlaps it; at or past its end if none does."""

    def load(self, keys: Ints, into: Bytes) -> int:
        """Write whole BAM records, in order, among them all that overlap the keys. Returns their length."""


def save_index(folder: Path, header: Header, census: Census, index: Ints) -> None:
    index.astype("<i8").tofile(folder / _INDEX_FILE)
    census.milestones.astype("<i8").tofile(folder / _MILESTONES_FILE)
    counts = {name: value for name, value in vars(census).items() if name != "milestones"}
    groups = [asdict(group) for group in header.read_groups()]
    facts = {"names": header.names, "lengths": header.lengths, "groups": groups, "census": counts}
    (folder / _CENSUS_FILE).write_bytes(orjson.dumps(facts, option=orjson.OPT_SERIALIZE_NUMPY))


class BamSource:
    batch_bytes = 1 << 20

    def __init__(self, file: StoredFile, folder: Path | None = None) -> None:
        self.file, folder = file, folder or file.folder
        self.path = folder / COPY_FILE if (folder / COPY_FILE).exists() else file.path
        facts = orjson.loads((folder / _CENSUS_FILE).read_bytes())
        self.names: list[str] = facts["names"]
        self.lengths = np.array(facts["lengths"], np.int64)
        self.groups = [ReadGroup(**group) for group in facts["groups"]]
        counts: dict[str, Any] = {
            name: np.array(value, np.int64) if isinstance(value, list) else value
            for name, value in facts["census"].items()
        }
        self.census = Census(**counts, milestones=map_file(folder / _MILESTONES_FILE).view("<i8"))
        self.warnings: list[Notice] = []
        self.index = map_file(folder / _INDEX_FILE).view("<i8").reshape(REACH + 1, -1)

    def weigh(self, keys: Ints, stride: int, phase: int) -> tuple[Ints, Ints]:
        runs = [np.arange(first + (phase - first) % stride, last, stride) for first, last in self._runs(keys)]
        entries = np.concatenate(runs) if runs else np.zeros(0, np.int64)
        offsets = self.index[STREAM_OFFSET]
        return self.index[FIRST_KEY, entries], (offsets[entries + 1] - offsets[entries]) * stride

    def size(self, keys: Ints) -> int:
        offsets = self.index[STREAM_OFFSET]
        return sum(int(offsets[last] - offsets[first]) for first, last in self._runs(keys))

    def first_covered(self, keys: Ints) -> Ints:
        return np.maximum(keys[:, 0], self.index[FIRST_KEY, self.index[REACH].searchsorted(keys[:, 0], "right")])

    def load(self, keys: Ints, into: Bytes) -> int:
        target, filled = into.data, 0
        if not (runs := self._runs(keys)):
            return 0
        with open(self.path, "rb", buffering=0) as file:
            for first, last in runs:
                offset, skip, start = self.index[[BLOCK_OFFSET, WITHIN_BLOCK, STREAM_OFFSET], first].tolist()
                end = filled + int(self.index[STREAM_OFFSET, last]) - start
                for _, content in self._blocks(file, offset, int(self.index[BLOCK_OFFSET, last])):
                    piece = memoryview(content)[skip : skip + end - filled]
                    target[filled : filled + len(piece)] = piece
                    filled, skip = filled + len(piece), 0
                    if filled == end:
                        break
                else:
                    raise damaged(f"{self.file.name} is shorter than it was when it was indexed")
        return filled

    def _blocks(self, file: BinaryIO, offset: int, until: int) -> Blocks:
        return blocks(file, offset, until)

    def _runs(self, keys: Ints) -> list[list[int]]:
        """Half-open runs of index entries."""
        firsts = self.index[REACH].searchsorted(keys[:, 0], "right")
        lasts = self.index[FIRST_KEY].searchsorted(keys[:, 1])
        if len(keys) > 1:
            breaks = np.flatnonzero(firsts[1:] > lasts[:-1])
            firsts, lasts = firsts[np.append(0, breaks + 1)], lasts[np.append(breaks, -1)]
        return [[first, last] for first, last in zip(firsts.tolist(), lasts.tolist(), strict=True) if first < last]
