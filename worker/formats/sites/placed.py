"""A site table on a genome's axis."""

from collections.abc import Iterator

import numpy as np

from worker.engines.arrays import Bytes, Ints
from worker.engines.bases import LETTERS, UNKNOWN
from worker.engines.spans import clip_spans
from worker.formats.contig_names import match_names, some_names
from worker.formats.genome import Genome
from worker.formats.sites.table import KEY_BITS, POSITION_MASK, Sites, SiteTable
from worker.specs.errors import Notice, Problem

_BATCH_BYTES = 1 << 21


class PlacedSites:
    def __init__(self, table: SiteTable, genome: Genome | None, partial: bool = False) -> None:
        """Without a genome, one is made of the table's contigs. `partial` allows contigs that the genome lacks."""
        self.table = table
        sites = table.sites()
        bounds = sites.keys.searchsorted(np.arange(len(table.contigs) + 1) << KEY_BITS)
        self._counts = np.diff(bounds)
        reach = np.zeros(len(table.contigs), np.int64)
        reach[self._counts > 0] = (sites.keys[bounds[1:][self._counts > 0] - 1] & POSITION_MASK) + 1
        self.genome = genome or Genome(table.contigs, np.maximum(reach, 1), lengths_known=False)
        self._matched, self.warnings = match_names(table.contigs, self.genome, table.name)
        self._own_numbers = np.full(len(self.genome.names), -1, np.int64)
        self._own_numbers[self._matched[self._matched >= 0]] = np.flatnonzero(self._matched >= 0)
        if len(lacking := np.flatnonzero((self._matched < 0) & (self._counts > 0))):
            self._leave_out(lacking, int(sites.lines[bounds[lacking[0]]]), partial)
        beyond = np.flatnonzero((self._matched >= 0) & (reach > self.genome.lengths[self._matched]))
        if len(beyond) and self.genome.lengths_known:
            length = self.genome.lengths[self._matched[beyond[0]]]
            site = sites.keys.searchsorted((beyond[0] << KEY_BITS) + length)
            raise Problem(
                "position_past_contig",
                f"{self.cite(sites.lines[site])} is at position {(sites.keys[site] & POSITION_MASK) + 1:,} of "
                f"{table.contigs[beyond[0]]}, which has {length:,} bases. Use the reference that it was made with.",
            )

    def cite(self, line: int) -> str:
        return f"{self.table.unit.capitalize()} {line:,} of {self.table.name}"

    def covered_contigs(self) -> Ints:
        return np.sort(self._matched[(self._matched >= 0) & (self._counts > 0)])

    def measure(self, spans: Ints) -> tuple[int, int]:
        """How many sites lie in the spans, and their bytes."""
        sites = self.table.sites()
        ranges = self._ranges(sites, spans)
        return int(np.diff(ranges).sum()), int(np.diff(sites.offsets[ranges]).sum())

    def cuts(self, spans: Ints, piece_bytes: int) -> Ints:
        """Ascending coordinates, from the spans' start to their end, with about `piece_bytes` between neighbours."""
        sites = self.table.sites()
        ends = sites.offsets[self._ranges(sites, spans)]
        total = np.cumsum(ends[:, 1] - ends[:, 0])
        if not len(total) or total[-1] <= piece_bytes:
            return spans.ravel()[[0, -1]]
        marks = np.arange(piece_bytes, total[-1], piece_bytes)
        holder = total.searchsorted(marks, "right")
        inner = sites.offsets.searchsorted(ends[holder, 1] - total[holder] + marks, "right") - 1
        return np.unique(np.append(spans.ravel()[[0, -1]], self._coordinates(sites.keys[inner])))

    def batches(self, spans: Ints, batch_bytes: int = _BATCH_BYTES) -> Iterator[tuple[Ints, Sites]]:
        """The ascending coordinates of some sites in the spans, and those sites. No batch is empty."""
        cuts = self.cuts(spans, batch_bytes).tolist() if len(spans) else []
        for start, end in zip(cuts[:-1], cuts[1:], strict=True):
            sites = self.table.sites()
            if len(ranges := self._ranges(sites, clip_spans(spans, start, end))):
                sites = sites.take(ranges)
                yield self._coordinates(sites.keys), sites

    def check_bases(self, positions: Ints, lines: Ints, stated: Bytes, actual: Bytes) -> None:
        """Refuse base codes that contradict the reference's. N contradicts nothing."""
        if len(wrong := np.flatnonzero((stated != actual) & (stated < UNKNOWN) & (actual < UNKNOWN))):
            site = wrong[0]
            contig, position = self.genome.locate(positions[site])
            raise Problem(
                "reference_mismatch",
                f"{self.cite(lines[site])} has {chr(LETTERS[stated[site]])} at {contig}:{position}, where the "
                f"reference has {chr(LETTERS[actual[site]])}. Use the reference that it was made with.",
            )

    def _coordinates(self, keys: Ints) -> Ints:
        return self.genome.starts[self._matched[keys >> KEY_BITS]] + (keys & POSITION_MASK)

    def _ranges(self, sites: Sites, spans: Ints) -> Ints:
        """Ranges of sites, none empty, in the order of the axis."""
        contigs, positions = self.genome.split(spans)
        numbers = self._own_numbers[contigs]
        ranges = sites.keys.searchsorted((positions + (numbers << KEY_BITS)[:, None])[numbers >= 0])
        return ranges[ranges[:, 0] < ranges[:, 1]]

    def _leave_out(self, lacking: Ints, line: int, partial: bool) -> None:
        names = some_names([self.table.contigs[number] for number in lacking])
        if not partial or not self._counts[self._matched >= 0].any():
            raise Problem(
                "unknown_contig",
                f"{self.cite(line)} is on {self.table.contigs[lacking[0]]}, but the contigs are "
                f"{some_names(self.genome.names)}. Use the reference that it was made with.",
            )
        detail = f"{self._counts[lacking].sum():,} rows of {self.table.name} are left out, as they lie on {names}."
        self.warnings.append(Notice(code="rows_off_reference", detail=detail))
