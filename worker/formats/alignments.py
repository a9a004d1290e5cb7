"""Alignment files against one reference, read as windows."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from worker.engines.admission import ReadFilter, new_tally
from worker.engines.arrays import Ints
from worker.engines.reads import Window
from worker.engines.spans import clip_spans, merge_spans
from worker.formats.bam.bgzf import MAX_BLOCK
from worker.formats.bam.index import MILESTONE_BYTES
from worker.formats.read_groups import Grouping
from worker.formats.reference import Reference, open_reference
from worker.formats.sources import open_source
from worker.formats.stored import StoredFile
from worker.formats.window_loading import Member, WindowLoader
from worker.specs.errors import Notice

_WINDOW_BYTES = (12 << 20, 160 << 20)
_WINDOW_LENGTH = 1 << 18
_LOOK_AHEAD = 1 << 24
_MOST_ALIKE = 3
_MOST_WEIGHTS = 1 << 21
_SAMPLE_PIECES = 24


class Alignments:
    def __init__(self, files: Sequence[StoredFile], reference: Reference) -> None:
        self.reference, self.genome = reference, reference.genome
        self.sources = [open_source(file, reference) for file in files]
        grouping = Grouping(self.sources)
        self.groups, self.samples = grouping.groups, grouping.samples
        self._members = [Member(source, reference, grouping, number) for number, source in enumerate(self.sources)]
        warnings = [notice for member in self._members for notice in member.warnings]
        self.warnings = reference.file.warnings() + _abridged(warnings + grouping.warnings)
        self.window_bytes = int(np.clip(sum(source.batch_bytes for source in self.sources), *_WINDOW_BYTES))

    def covered_contigs(self) -> Ints:
        covered = np.zeros(len(self.genome.names) + 1, np.bool_)
        for member in self._members:
            covered[member.reference_contigs[member.source.census.reads_by_contig > 0]] = True
        return np.flatnonzero(covered[:-1])

    def size(self, spans: Ints) -> int:
        """About how many decompressed bytes of records overlap the spans."""
        return sum(member.source.size(keys) for member, keys in self._keys(spans))

    def cuts(self, spans: Ints, piece_bytes: int) -> Ints:
        """Ascending coordinates, from the spans' start to their end, with about `piece_bytes` between neighbours."""
        start, end, size = spans[0, 0], spans[-1, 1], self.size(spans)
        pieces = round(size / piece_bytes)
        if pieces < 2:
            return np.array([start, end])
        stride = max(1, size // MAX_BLOCK // _MOST_WEIGHTS, piece_bytes // (64 * MAX_BLOCK * len(self._members)))
        places, weights = [], []
        for phase, (member, keys) in enumerate(self._keys(spans)):
            found, sizes = member.source.weigh(keys, stride, phase)
            places.append(member.coordinates(found))
            weights.append(sizes)
        coordinates = np.concatenate(places)
        order = np.argsort(coordinates, kind="stable")
        total = np.cumsum(np.concatenate(weights)[order])
        inner = coordinates[order][total.searchsorted(np.arange(1, pieces) * total[-1] // pieces)] if len(total) else []
        return np.unique(np.clip(np.array([start, *inner, end]), start, end))

    def windows(
        self,
        spans: Ints,
        rules: ReadFilter,
        tally: Ints,
        margin: int = 0,
        counted_until: int = 0,
        skip_empty: bool = False,
    ) -> Iterator[Window]:
        """Windows that between them answer for each coordinate of the spans once, reads or no reads.

        `skip_empty` leaves out those that the index shows to have no read within the margin.
        A window's arrays are good only until the next is asked for.
        """
        if len(spans):
            loader = WindowLoader(self.reference, len(self.samples), rules, tally, margin)
            yield from self._walk(
                spans, self.cuts(spans, self.window_bytes).tolist(), loader, counted_until, skip_empty
            )

    def sample_windows(self, rules: ReadFilter, size: int, margin: int = 0) -> Iterator[Window]:
        """Evenly spread windows with about `size` bytes in all.

        Their spans depend on the reads alone: not on any region, nor on the files' format, tags or blocks.
        """
        spans = self.genome.whole(self.covered_contigs())
        stride = 1 + sum(len(source.census.milestones) for source in self.sources) // _MOST_WEIGHTS
        places = np.sort(np.concatenate([member.milestones(stride) for member in self._members]))
        wanted, files = max(size // (MILESTONE_BYTES * stride), 1), len(self._members)
        if len(places) <= wanted + files:
            pieces = [[int(spans[0, 0]), int(spans[-1, 1])]] if len(spans) else []
        else:
            step = max(wanted // _SAMPLE_PIECES, files)
            count = max(wanted // step, 1)
            firsts = (2 * np.arange(count) + 1) * (len(places) - step) // (2 * count)
            pieces = merge_spans(np.stack([places[firsts], places[firsts + step] + 1], axis=1)).tolist()
        loader = WindowLoader(self.reference, len(self.samples), rules, new_tally(), margin)
        per_window = max(_WINDOW_BYTES[0] // (MILESTONE_BYTES * stride), 4 * files)
        for start, end in pieces:
            inner = places[places.searchsorted(start) : places.searchsorted(end)][per_window::per_window]
            yield from self._walk(spans, [start, *inner.tolist(), end], loader, 0, skip_empty=True)

    def _walk(
        self, spans: Ints, cuts: list[int], loader: WindowLoader, counted_until: int, skip_empty: bool
    ) -> Iterator[Window]:
        # Reads that reach across several windows are loaded for each, so very short windows gain nothing.
        margin, start, empty_until = loader.margin, cuts[0], 0
        for cut in cuts[1:]:
            if cut - start < 2 * margin + 64 and cut != cuts[-1]:
                continue
            while len(part := _leading(spans, start, cut, _WINDOW_LENGTH)):
                if part[0, 0] >= empty_until and cut - part[0, 0] > _WINDOW_LENGTH:
                    empty_until = self._first_covered(_leading(spans, start, cut, _LOOK_AHEAD), margin)
                start = int(part[-1, 1])
                if start > empty_until:
                    yield loader.load(part, self._keys(merge_spans(part + (-margin, margin))), counted_until)
                elif not skip_empty:
                    yield loader.load(part, [], counted_until)
                counted_until = start

    def _first_covered(self, spans: Ints, margin: int) -> int:
        """A coordinate before which no read comes within the margin of the spans; at most their end."""
        first = int(spans[-1, 1])
        for member, keys in self._keys(merge_spans(spans + (-margin, margin))):
            found = member.source.first_covered(keys)
            if len(found := found[found < keys[:, 1]]):
                first = min(first, int(member.coordinates(found).min()) - margin)
            if first <= spans[0, 0]:
                break
        return first

    def _keys(self, spans: Ints) -> list[tuple[Member, Ints]]:
        pieces = self.genome.split(spans)
        return [(member, keys) for member in self._members if len(keys := member.keys(*pieces))]


@lru_cache(maxsize=8)
def open_alignments(files: tuple[StoredFile, ...], reference: StoredFile) -> Alignments:
    return Alignments(files, open_reference(reference))


def _leading(spans: Ints, start: int, end: int, length: int) -> Ints:
    """The spans between start and end, up to `length` from the first coordinate that they hold there."""
    first = spans[:, 1].searchsorted(start, "right")
    if first == len(spans):
        return spans[:0]
    start = max(start, int(spans[first, 0]))
    return clip_spans(spans, start, min(end, start + length))


def _abridged(warnings: list[Notice]) -> list[Notice]:
    """A fault that a whole cohort shares is told once."""
    by_code: dict[str, list[Notice]] = {}
    for notice in dict.fromkeys(warnings):
        by_code.setdefault(notice.code, []).append(notice)
    for code, alike in by_code.items():
        if len(alike) > _MOST_ALIKE:
            alike[:] = [Notice(code=code, detail=f"{alike[0].detail} Likewise for {len(alike) - 1:,} more files.")]
    return [notice for alike in by_code.values() for notice in alike]
