"""A byte for each site's score and one for its letter, in parts that shards write and a result links.

The sites are the coordinates of the result's spans, numbered in order from 0.
"""

import bisect
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from worker.engines.arrays import Bytes, Floats, Int8s, Ints, Records
from worker.engines.reference_quality.scoring import CORRECTION, Scored
from worker.engines.reference_quality.tally import CORRECTED_COUNT, DEFICIT, SCORES, TALLY_WIDTH, tally_scores
from worker.engines.segments import span_sites
from worker.engines.spans import merge_spans
from worker.formats.genome import Genome
from worker.formats.mapped import map_file

_COLUMNS = ("scores", "letters", "values")
_CORRECTIONS, _SPANS, _TALLIES, _FACTS = "corrections", "spans", "tallies", "facts.json"
_CHUNK = 1 << 23


class PartWriter(ExitStack):
    """Takes the sites of some spans in order."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder, self._count = folder, 0
        self._files = {name: self.enter_context(open(folder / name, "wb")) for name in (*_COLUMNS, _CORRECTIONS)}

    def write(self, scored: Scored, letters: Bytes | None) -> None:
        """`letters` is None where there is no reference."""
        corrections = scored.corrections.copy()
        if letters is not None:
            corrections["old_letter"] = letters[corrections["site"]]
            self._files["letters"].write(letters.data)
        corrections["site"] += self._count
        for name, array in (("scores", scored.scores), ("values", scored.values), (_CORRECTIONS, corrections)):
            self._files[name].write(array.tobytes())
        self._count += len(scored.scores)

    def finish(self, spans: Ints, genome: Genome) -> Ints:
        """Returns the histogram of the scores."""
        self.close()
        contigs = genome.contigs_at(spans[:, 0])
        firsts = np.flatnonzero(np.diff(contigs, prepend=-1))
        tallies, histogram = _tally(
            lambda first, last: np.fromfile(self._folder / "scores", np.int8, last - first, offset=first),
            np.fromfile(self._folder / _CORRECTIONS, CORRECTION),
            np.append(span_sites(spans)[firsts], self._count),
        )
        spans.tofile(self._folder / _SPANS)
        np.column_stack([contigs[firsts], tallies]).tofile(self._folder / _TALLIES)
        return histogram


def join_parts(parts: Sequence[Path], genome: Genome, value_count: int, folder: Path) -> None:
    bounds, spans, rows = [0], [np.zeros((0, 2), np.int64)], [np.zeros((0, TALLY_WIDTH + 1), np.int64)]
    with open(folder / _CORRECTIONS, "wb") as file:
        for number, part in enumerate(parts):
            for name in _COLUMNS:
                os.link(part / name, folder / f"{name}-{number}")
            corrections = np.fromfile(part / _CORRECTIONS, CORRECTION)
            corrections["site"] += bounds[-1]
            file.write(corrections.tobytes())
            bounds.append(bounds[-1] + (part / "scores").stat().st_size)
            spans.append(_read_rows(part / _SPANS, 2))
            rows.append(_read_rows(part / _TALLIES, TALLY_WIDTH + 1))
    merge_spans(np.concatenate(spans)).tofile(folder / _SPANS)
    table = np.concatenate(rows)
    firsts = np.flatnonzero(np.diff(table[:, 0], prepend=-1))
    joined = np.add.reduceat(table, firsts)
    joined[:, 0], joined[:, 1 + DEFICIT] = table[firsts, 0], np.maximum.reduceat(table[:, 1 + DEFICIT], firsts)
    joined.tofile(folder / _TALLIES)
    facts = {"names": genome.names, "lengths": genome.lengths, "lengths_known": genome.lengths_known}
    facts |= {"part_bounds": bounds, "value_count": value_count}
    (folder / _FACTS).write_bytes(orjson.dumps(facts, option=orjson.OPT_SERIALIZE_NUMPY))


class ScoreStore:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        facts = orjson.loads((folder / _FACTS).read_bytes())
        self.genome = Genome(facts["names"], facts["lengths"], facts["lengths_known"])
        self.value_count: int = facts["value_count"]
        self.spans = _read_rows(folder / _SPANS, 2)
        self.span_sites = span_sites(self.spans)
        self._part_bounds: list[int] = facts["part_bounds"]
        self._corrections = map_file(folder / _CORRECTIONS).view(CORRECTION)

    @cached_property
    def contig_tallies(self) -> tuple[Ints, Ints]:
        """The contigs that have sites, and a tally for each."""
        table = _read_rows(self._folder / _TALLIES, TALLY_WIDTH + 1)
        return table[:, 0], table[:, 1:]

    def scores(self, first: int, last: int) -> Int8s:
        return self._read("scores", np.empty(last - first, np.int8), first)

    def letters(self, first: int, last: int) -> Bytes:
        return self._read("letters", np.empty(last - first, np.uint8), first)

    def values(self, first: int, last: int) -> Floats:
        return self._read("values", np.empty((last - first, self.value_count)), first)

    def corrections(self, first: int, last: int) -> Records:
        """Not to be written to."""
        sites = self._corrections["site"]
        return self._corrections[bisect.bisect_left(sites, first) : bisect.bisect_left(sites, last)]

    def scored(self, first: int, last: int) -> Scored:
        """Its corrections count sites from `first`."""
        corrections = self.corrections(first, last).copy()
        corrections["site"] -= first
        return Scored(self.scores(first, last), self.values(first, last), corrections)

    def coordinates(self, sites: Ints) -> Ints:
        span = self.span_sites.searchsorted(sites, "right") - 1
        return self.spans[span, 0] + sites - self.span_sites[span]

    def tally(self, bounds: Ints) -> tuple[Ints, Ints]:
        """A tally of the sites between each two bounds, and the histogram of them all."""
        return _tally(self.scores, self.corrections(bounds[0], bounds[-1]), bounds)

    def _read(self, name: str, into: NDArray[Any], first: int) -> NDArray[Any]:
        site, last = first, first + len(into)
        while site < last and into.size:
            part = bisect.bisect_right(self._part_bounds, site) - 1
            end = min(self._part_bounds[part + 1], last)
            target = into[site - first : end - first]
            with open(self._folder / f"{name}-{part}", "rb") as file:
                file.seek((site - self._part_bounds[part]) * into.strides[0])
                if file.readinto(target.data) != target.nbytes:
                    raise OSError(f"{file.name} is shorter than it was written")
            site = end
        return into


def _read_rows(path: Path, width: int) -> Ints:
    return np.fromfile(path, np.int64).reshape(-1, width)


def _tally(scores: Callable[[int, int], Int8s], corrections: Records, bounds: Ints) -> tuple[Ints, Ints]:
    tallies, histogram = np.zeros((len(bounds) - 1, TALLY_WIDTH), np.int64), np.zeros(len(SCORES), np.int64)
    for first in range(bounds[0], bounds[-1], _CHUNK):
        last = min(first + _CHUNK, int(bounds[-1]))
        tally_scores(scores(first, last), np.clip(bounds, first, last) - first, tallies, histogram)
    tallies[:, CORRECTED_COUNT] = np.diff(corrections["site"].searchsorted(bounds))
    return tallies, histogram
