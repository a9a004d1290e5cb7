"""Fill a window with the records of many files."""

import numpy as np

from worker.engines.admission import ReadFilter, admit_reads, pair_overlapping_mates, survey_reads
from worker.engines.arrays import Ints
from worker.engines.reads import READ, SLACK, Window
from worker.formats.bam.bgzf import damaged
from worker.formats.bam.index import KEY_BITS
from worker.formats.bam.records import FAULTS, NAME_OFFSET, Layout, hash_group_ids, parse_records
from worker.formats.bam.source import Source
from worker.formats.matching import match_contigs
from worker.formats.read_groups import Grouping
from worker.formats.reference import Reference

REFERENCE_PAD = 512  # a window's reference reaches this far past its reads and its margin


class Member:
    """One file of a request: where its contigs lie on the axis, and its read groups among those of all."""

    def __init__(self, source: Source, reference: Reference, grouping: Grouping, number: int) -> None:
        self.source, genome = source, reference.genome
        matched, warnings = match_contigs(source, reference)
        self.warnings = source.file.warnings() + warnings + source.warnings
        self.reference_contigs = matched  # by the file's contig number, or -1
        self._file_contigs = np.full(len(genome.names), -1, np.int32)
        self._file_contigs[matched[matched >= 0]] = np.flatnonzero(matched >= 0)
        starts = np.where(matched >= 0, genome.starts[matched], -1)
        identifiers, groups = grouping.by_file[number]
        hashes = hash_group_ids(identifiers)
        order = np.argsort(hashes)
        numbers = np.array(groups, np.int64)[np.append(order, -1)]
        self.layout = Layout(starts, genome.ends[matched], hashes[order], numbers, grouping.sample_of_group)

    def keys(self, contigs: Ints, positions: Ints) -> Ints:
        """The file's ascending key ranges for what `Genome.split` gave."""
        numbers = self._file_contigs[contigs].astype(np.int64)
        keys = (positions + (numbers << KEY_BITS)[:, None])[numbers >= 0]
        return keys[np.argsort(keys[:, 0], kind="stable")] if len(keys) > 1 else keys

    def milestones(self, stride: int) -> Ints:
        """Coordinates with equal amounts of reads between them."""
        keys = self.source.census.milestones[::stride]
        return self.coordinates(keys[self.reference_contigs[keys >> KEY_BITS] >= 0])

    def coordinates(self, keys: Ints) -> Ints:
        return self.layout.contig_starts[keys >> KEY_BITS] + (keys & (1 << KEY_BITS) - 1)


class WindowLoader:
    """Successive windows share its memory, since touching fresh pages costs as much as parsing them."""

    def __init__(self, reference: Reference, sample_count: int, rules: ReadFilter, tally: Ints, margin: int) -> None:
        self._reference, self._sample_count = reference, sample_count
        self._rules, self._tally, self.margin = rules, tally, margin
        self._data, self._table = np.zeros(SLACK, np.uint8), np.empty(1, READ)

    def load(self, spans: Ints, wanted: list[tuple[Member, Ints]], counted_until: int) -> Window:
        start, end = int(spans[0, 0]) - self.margin, int(spans[-1, 1]) + self.margin
        self._reserve(sum(member.source.size(keys) for member, keys in wanted))
        data, filled, count = self._data, 0, 0
        for member, keys in wanted:
            extent = (filled, filled + member.source.load(keys, data[filled:]))
            count, filled, fault = parse_records(data, extent, member.layout, (start, end), self._table, count)
            if fault or filled != extent[1]:
                raise damaged(f"a record of {member.source.file.name} is invalid, as {FAULTS[fault or 1]}")
        reads = self._table[:count]
        ordered, first, last = survey_reads(reads, start, end)
        if not ordered:
            reads = reads.take(np.lexsort((reads["start"], reads["sample"])))
        origin = first - REFERENCE_PAD
        codes = self._reference.codes(origin, last + REFERENCE_PAD)
        window = Window(data, reads, codes, origin, spans, self._sample_count)
        admit_reads(window, self._rules, counted_until, self._tally)
        if self._rules.merge_overlaps:
            pair_overlapping_mates(data, reads, self._tally)
        return window

    def _reserve(self, size: int) -> None:
        if len(self._data) < size + SLACK:
            self._data = np.empty(size + size // 4 + SLACK, np.uint8)
            self._table = np.empty(len(self._data) // NAME_OFFSET + 1, READ)
