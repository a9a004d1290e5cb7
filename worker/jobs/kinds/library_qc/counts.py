"""The tables that a shard fills, and their sum over shards."""

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from worker.engines.library.bases import BASE_SHAPE, CYCLE_SHAPE, DEPTH_SHAPE, BaseCounts, Tracks
from worker.engines.library.flags import FLAG_COUNTS
from worker.engines.library.fragments import FRAGMENT_COUNTS, LONGEST_INSERT
from worker.formats.alignments import Alignments

_FILE = "counts.npy"


class Libraries:
    """A library is the read groups, of any files, that share a sample and an LB."""

    def __init__(self, alignments: Alignments) -> None:
        keys = [(group.sample, group.library) for group in alignments.groups]
        distinct = sorted(dict.fromkeys(keys), key=lambda key: key[0])
        numbers = {key: number for number, key in enumerate(distinct)}
        self.names = [name for _, name in distinct]
        self.of_sample: list[list[int]] = [[] for _ in alignments.samples]
        for (sample, _), number in numbers.items():
            self.of_sample[sample].append(number)
        tracks = [own + [-1] * (len(own) > 1) for own in self.of_sample]
        self.tracks = Tracks(
            np.array([numbers[key] for key in keys], np.int64),
            np.cumsum([0, *map(len, tracks)]),
            np.array([library for own in tracks for library in own], np.int64),
        )


class Counts:
    """Views of one array, which is mostly zeros, and is stored without them."""

    def __init__(self, libraries: Libraries) -> None:
        count, tracks = len(libraries.names), len(libraries.tracks.libraries)
        shapes = [
            (count, len(FLAG_COUNTS)),
            (count, len(FRAGMENT_COUNTS)),
            (count, LONGEST_INSERT + 2),
            (tracks, *DEPTH_SHAPE),
            (tracks, 2),
            (count, *BASE_SHAPE),
            (count, *CYCLE_SHAPE),
        ]
        ends = np.cumsum(list(map(math.prod, shapes)))
        self._all = np.zeros(ends[-1], np.int64)
        tables = [part.reshape(shape) for part, shape in zip(np.split(self._all, ends[:-1]), shapes, strict=True)]
        self.flags, self.fragments, self.insert_sizes = tables[:3]
        self.bases = BaseCounts(*tables[3:])

    def save(self, folder: Path) -> None:
        filled = np.flatnonzero(self._all)
        np.save(folder / _FILE, np.stack([filled, self._all[filled]]))

    def add(self, folders: Iterable[Path]) -> None:
        for folder in folders:
            filled, values = np.load(folder / _FILE)
            self._all[filled] += values
