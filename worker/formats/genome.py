"""Contigs laid end to end on one axis of coordinates."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from worker.engines.arrays import Ints
from worker.engines.spans import span_coordinates

SPACER = 32  # coordinates before each contig, and after the last, that belong to none


class Genome:
    def __init__(self, names: Sequence[str], lengths: Sequence[int] | Ints, lengths_known: bool = True) -> None:
        """`lengths_known` is false when there is no reference, and a length is merely a bound on the positions."""
        self.names = list(names)
        self.lengths: Ints = np.array(lengths, np.int64)
        self.lengths_known = lengths_known
        self.ends: Ints = np.cumsum(self.lengths + SPACER)
        self.starts: Ints = self.ends - self.lengths

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.names)}

    def contigs_at(self, coordinates: Ints) -> Ints:
        return np.maximum(self.starts.searchsorted(coordinates, "right") - 1, 0)

    def locate(self, coordinate: int) -> tuple[str, int]:
        """The contig and the 1-based position."""
        contig = max(int(self.starts.searchsorted(coordinate, "right")) - 1, 0)
        return self.names[contig], int(coordinate - self.starts[contig]) + 1

    def whole(self, contigs: Ints | None = None) -> Ints:
        """The spans, [n, 2], of these contigs (ascending), or of all."""
        spans = np.stack([self.starts, self.ends], axis=1)
        return spans if contigs is None else spans[contigs]

    def split(self, spans: Ints) -> tuple[Ints, Ints]:
        """Cut spans at the contigs' ends. Gives each piece's contig, and its 0-based range there."""
        firsts, lasts = self.ends.searchsorted(spans[:, 0], "right"), self.starts.searchsorted(spans[:, 1])
        if len(spans) == 1:
            contigs = np.arange(firsts[0], lasts[0])
        else:
            contigs = span_coordinates(np.stack([firsts, lasts], axis=1))
            spans = np.repeat(spans, lasts - firsts, axis=0)
        return contigs, np.minimum(np.maximum(spans - self.starts[contigs, None], 0), self.lengths[contigs, None])
