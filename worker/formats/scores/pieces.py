"""Cut a stretch of a result into batches that a kernel can write whole."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Records
from worker.engines.segments import sites_of
from worker.engines.spans import clip_spans, span_coordinates
from worker.formats.scores.store import ScoreStore
from worker.formats.variants.text import Texts, pack_texts

# Positions are 0-based on the contig. A piece is all or part of a span.
PIECE = np.dtype([("start", "i8"), ("length", "i8"), ("span_start", "i8"), ("span_end", "i8"), ("whole_contig", "i8")])
_MOST_SPANS = 1 << 16


class Batch(NamedTuple):
    first: int  # sites
    last: int
    pieces: Records  # of PIECE
    names: Texts  # by piece

    def room(self, piece_bytes: int, names_per_piece: int, site_bytes: int, sites_per_name: int = 0) -> int:
        """Bytes enough for so many a piece and a site, and for so many copies of a piece's name."""
        copies = names_per_piece + (self.pieces["length"] // sites_per_name if sites_per_name else 0)
        return (
            int((np.diff(self.names.offsets) * copies).sum())
            + len(self.pieces) * piece_bytes
            + (self.last - self.first) * site_bytes
        )


def batches(
    store: ScoreStore, stretch: tuple[int, int], longest: int, quote: Callable[[str], str] = str
) -> Iterator[Batch]:
    """The sites within a stretch of coordinates. Each span is cut every `longest` sites from its start."""
    genome, chosen = store.genome, clip_spans(store.spans, *stretch)
    site = int(sites_of(store.spans, chosen[:1, 0])[0]) if len(chosen) else 0
    for at in range(0, len(chosen), _MOST_SPANS):
        spans = chosen[at : at + _MOST_SPANS]
        counts = -((spans[:, 0] - spans[:, 1]) // longest)
        ranks = span_coordinates(np.stack([np.zeros_like(counts), counts], axis=1))
        contigs = np.repeat(genome.contigs_at(spans[:, 0]), counts)
        starts, ends = (np.repeat(spans, counts, axis=0) - genome.starts[contigs, None]).T
        pieces = np.empty(len(contigs), PIECE)
        pieces["span_start"], pieces["span_end"], pieces["start"] = starts, ends, starts + ranks * longest
        pieces["length"] = np.minimum(ends - pieces["start"], longest)
        pieces["whole_contig"] = ends - starts == genome.lengths[contigs]
        before = np.append(0, np.cumsum(pieces["length"]))
        cuts = [*np.flatnonzero(np.diff(before[:-1] // longest, prepend=-1)).tolist(), len(pieces)]
        for first, last in zip(cuts[:-1], cuts[1:], strict=True):
            names = pack_texts([quote(genome.names[contig]) for contig in contigs[first:last].tolist()])
            yield Batch(site + int(before[first]), site + int(before[last]), pieces[first:last], names)
        site += int(before[-1])
