"""Alignment files against one reference, read as windows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from worker.engines.admission import ReadFilter, admit_reads, new_tally, pair_overlapping_mates, survey_reads
from worker.engines.arrays import Bytes, Ints, Records
from worker.engines.reads import READ, SLACK, Window
from worker.engines.spans import clip_spans, merge_spans
from worker.formats.bam.bgzf import MAX_BLOCK, damaged
from worker.formats.bam.index import KEY_BITS
from worker.formats.bam.records import FAULTS, NAME_OFFSET, Layout, hash_group_ids, parse_records
from worker.formats.bam.source import Source
from worker.formats.matching import match_contigs
from worker.formats.reference import Reference, open_reference
from worker.formats.sources import open_source
from worker.formats.stored import StoredFile
from worker.specs.errors import Notice

REFERENCE_PAD = 512  # a window's reference reaches this far past its reads and its margin
_WINDOW_BYTES = (6 << 20, 160 << 20)
_WINDOW_LENGTH = 1 << 18
_MOST_WEIGHTS = 1 << 21
_SAMPLE_PIECES = 24


@dataclass(frozen=True)
class Group:
    """Reads of one file that share a sample and a library."""

    file: int
    sample: int
    library: str | None
    platform: str | None


@dataclass(frozen=True)
class _Member:
    source: Source
    reference_contigs: Ints  # by the file's contig number, or -1
    file_contigs: Ints  # the other way round
    layout: Layout


class Alignments:
    def __init__(self, files: Sequence[StoredFile], reference: Reference) -> None:
        self.reference, self.genome = reference, reference.genome
        self.sources = [open_source(file, reference) for file in files]
        self.warnings: list[Notice] = []
        self.groups: list[Group] = []
        self._sample_numbers: dict[str, int] = {}
        numbered = [self._number_groups(number, source) for number, source in enumerate(self.sources)]
        self.samples = list(self._sample_numbers)
        sample_of_group = np.array([group.sample for group in self.groups], np.int64)
        self._members = [
            self._member(source, *groups, sample_of_group)
            for source, groups in zip(self.sources, numbered, strict=True)
        ]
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
            places.append(member.layout.contig_starts[found >> KEY_BITS] + (found & (1 << KEY_BITS) - 1))
            weights.append(sizes)
        coordinates = np.concatenate(places)
        order = np.argsort(coordinates, kind="stable")
        total = np.cumsum(np.concatenate(weights)[order])
        inner = coordinates[order][total.searchsorted(np.arange(1, pieces) * total[-1] // pieces)] if len(total) else []
        return np.unique(np.clip(np.array([start, *inner, end]), start, end))

    def windows(
        self, spans: Ints, rules: ReadFilter, tally: Ints, margin: int = 0, counted_until: int = 0
    ) -> Iterator[Window]:
        """Windows that between them answer for each coordinate of the spans once, reads or no reads.

        A window's arrays are good only until the next is asked for.
        """
        if not len(spans):
            return
        buffers = _Buffers()
        cuts = self.cuts(spans, self.window_bytes).tolist()
        # Reads that reach across several windows are loaded for each, so very short windows gain nothing.
        start, shortest = cuts[0], 2 * margin + 64
        for cut in cuts[1:]:
            if cut - start < shortest and cut != cuts[-1]:
                continue
            while len(part := clip_spans(spans, start, cut)):
                part = clip_spans(part, 0, int(part[0, 0]) + _WINDOW_LENGTH)
                yield self._window(part, rules, tally, margin, counted_until, buffers)
                start = counted_until = int(part[-1, 1])

    def sample_windows(self, rules: ReadFilter, size: int, margin: int = 0) -> Iterator[Window]:
        """Evenly spread windows with about `size` bytes in all. They depend on the files alone, not on any region."""
        spans = self.genome.whole(self.covered_contigs())
        if not len(spans) or self.size(spans) <= size:
            yield from self.windows(spans, rules, new_tally(), margin)
            return
        piece_bytes = max(size // _SAMPLE_PIECES, MAX_BLOCK * len(self._members))
        cuts = self.cuts(spans, piece_bytes)
        count = min(max(size // piece_bytes, 1), len(cuts) - 1)
        for piece in (2 * np.arange(count) + 1) * (len(cuts) - 1) // (2 * count):
            yield from self.windows(clip_spans(spans, cuts[piece], cuts[piece + 1]), rules, new_tally(), margin)

    def _window(
        self, spans: Ints, rules: ReadFilter, tally: Ints, margin: int, counted_until: int, buffers: "_Buffers"
    ) -> Window:
        start, end = int(spans[0, 0]) - margin, int(spans[-1, 1]) + margin
        wanted = self._keys(merge_spans(spans + (-margin, margin)))
        data, table = buffers.holding(sum(member.source.size(keys) for member, keys in wanted))
        filled = count = 0
        for member, keys in wanted:
            extent = (filled, filled + member.source.load(keys, data[filled:]))
            count, filled, fault = parse_records(data, extent, member.layout, (start, end), table, count)
            if fault or filled != extent[1]:
                raise damaged(f"a record of {member.source.file.name} is invalid, as {FAULTS[fault or 1]}")
        reads = table[:count]
        ordered, first, last = survey_reads(reads, start, end)
        if not ordered:
            reads = reads.take(np.lexsort((reads["start"], reads["sample"])))
        origin = first - REFERENCE_PAD
        window = Window(
            data, reads, self.reference.codes(origin, last + REFERENCE_PAD), origin, spans, len(self.samples)
        )
        admit_reads(window, rules, counted_until, tally)
        if rules.merge_overlaps:
            pair_overlapping_mates(data, reads, tally)
        return window

    def _keys(self, spans: Ints) -> list[tuple[_Member, Ints]]:
        contigs, positions = self.genome.split(spans)
        found = []
        for member in self._members:
            numbers = member.file_contigs[contigs]
            keys = (positions + (numbers << KEY_BITS)[:, None])[numbers >= 0]
            if len(keys):
                found.append((member, keys[np.argsort(keys[:, 0], kind="stable")] if len(keys) > 1 else keys))
        return found

    def _number_groups(self, file: int, source: Source) -> tuple[list[str], list[int]]:
        """The file's read group ids, and the group for each and then for reads with none."""
        own_name = _sample_name(source.file.name)
        named = {group.sample for group in source.groups if group.sample}
        fallback = next(iter(named)) if len(named) == 1 else own_name
        traits = [(group.sample or fallback, group.library, group.platform) for group in source.groups]
        if not traits or (len(set(traits)) > 1 and source.census.reads_by_group[-1]):
            traits.append((fallback, None, None))
        else:
            traits.append(traits[0])
        if len(named) > 1 and own_name not in named and any(sample == own_name for sample, *_ in traits):
            detail = f"Reads of {source.file.name} that name no sample are reported as sample {own_name}."
            self.warnings.append(Notice(code="reads_without_sample", detail=detail))
        if not named and own_name in self._sample_numbers:
            detail = f"Several files name no sample and are called {own_name}, so they are taken for one sample."
            self.warnings.append(Notice(code="samples_merged_by_name", detail=detail))
        numbers = {}
        for sample, library, platform in dict.fromkeys(traits):
            numbers[sample, library, platform] = len(self.groups)
            number = self._sample_numbers.setdefault(sample, len(self._sample_numbers))
            self.groups.append(Group(file, number, library, platform))
        if len(numbers) == 1:
            return [], list(numbers.values())
        return [group.id for group in source.groups], [numbers[trait] for trait in traits]

    def _member(self, source: Source, identifiers: list[str], groups: list[int], sample_of_group: Ints) -> _Member:
        matched, warnings = match_contigs(source, self.reference)
        self.warnings += warnings
        file_contigs = np.full(len(self.genome.names), -1, np.int64)
        file_contigs[matched[matched >= 0]] = np.flatnonzero(matched >= 0)
        starts = np.where(matched >= 0, self.genome.starts[matched], -1)
        hashes = hash_group_ids(identifiers)
        order = np.argsort(hashes)
        numbers = np.array(groups, np.int64)[np.append(order, -1)]
        layout = Layout(starts, starts + source.lengths, hashes[order], numbers, sample_of_group)
        return _Member(source, matched, file_contigs, layout)


class _Buffers:
    """Memory that successive windows share, since touching fresh pages costs as much as parsing them."""

    def __init__(self) -> None:
        self._data, self._table = np.zeros(SLACK, np.uint8), np.empty(1, READ)

    def holding(self, size: int) -> tuple[Bytes, Records]:
        if len(self._data) < size + SLACK:
            self._data = np.empty(size + size // 4 + SLACK, np.uint8)
            self._table = np.empty(len(self._data) // NAME_OFFSET + 1, READ)
        return self._data, self._table


@lru_cache(maxsize=8)
def open_alignments(files: tuple[StoredFile, ...], reference: StoredFile) -> Alignments:
    return Alignments(files, open_reference(reference))


def _sample_name(file_name: str) -> str:
    name = file_name.removesuffix(".gz")
    stem, _, suffix = name.rpartition(".")
    return (stem if suffix.lower() in ("bam", "sam", "cram") else name) or "sample"
