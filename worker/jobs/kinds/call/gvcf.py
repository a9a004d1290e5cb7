"""The gVCF: shards find reference blocks, and the merge joins them across edges and sets the variants among them."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from worker.engines.arrays import Ints, Records
from worker.engines.bases import UNKNOWN
from worker.engines.reference_blocks import Blocks, band_table, join_blocks, single_positions, take_blocks
from worker.engines.reference_support import Support
from worker.engines.spans import merge_spans, within_spans
from worker.engines.variants import Variants
from worker.formats.reference import Reference
from worker.formats.variants.catalog import Catalog
from worker.formats.variants.gvcf import block_lines
from worker.formats.variants.store import GVCF, ROW, VARIANTS, RecordStore, RecordWriter
from worker.jobs.kind import Json, Shard

_FILE = "blocks"
# A deletion of the shard before may cover a shard's first positions, so these stay apart until the merge.
_HEAD = 1024


class BlockFinder:
    def __init__(self, folder: Path, start: int, band_edges: Sequence[int]) -> None:
        self._path, self._bands, self._head_end = folder / _FILE, band_table(band_edges), start + _HEAD
        self._covered = np.zeros((1, 2), np.int64)
        self._pieces = 0

    def skip(self, variants: Variants) -> None:
        """No block covers a base of these records' REF. They come before the support for their positions."""
        starts = variants.sites["position"]
        spans = np.stack([starts, starts + variants.sites["allele_lengths"][:, 0]], axis=1)
        self._covered = merge_spans(np.concatenate([self._covered[-1:], spans]))

    def add(self, support: Support) -> None:
        blocks = single_positions(support, ~within_spans(self._covered, support.positions))
        with open(self._path, "ab") as file:
            for array in join_blocks(blocks, self._bands, self._head_end):
                np.save(file, array)
        self._pieces += 1

    def report(self) -> Json:
        return {"block_pieces": self._pieces, "covered_until": int(self._covered[-1, 1])}


def merge_gvcf(
    shards: Sequence[Shard],
    folder: Path,
    catalog: Catalog,
    reference: Reference | None,
    band_edges: Sequence[int],
    progress: Callable[[float], None],
) -> None:
    """The folder already holds the variants."""
    variants, done = RecordStore(folder, VARIANTS), 0
    with RecordWriter(folder, GVCF) as writer:
        for blocks in _joined(_uncovered(shards, reference), band_table(band_edges)):
            lines, rows = block_lines(blocks, catalog)
            until = variants.find(int(blocks.starts[-1]))
            for variant_lines, variant_rows in variants.read(done, until):
                count = int(rows["position"].searchsorted(variant_rows["position"][-1]))
                writer.append(*_interleave(lines, rows[:count], variant_lines, variant_rows))
                rows = rows[count:]
            writer.append(lines[rows["offset"][0] :], rows)
            done = until
            progress(done / max(variants.count, 1))
        for piece in variants.read(done, variants.count):
            writer.append(*piece)


def _uncovered(shards: Sequence[Shard], reference: Reference | None) -> Iterator[Blocks]:
    """The shards' blocks, less what a deletion of an earlier shard covers."""
    covered_until = 0
    for shard in shards:
        for blocks in _load(shard):
            blocks = take_blocks(blocks, blocks.ends > covered_until)
            if len(blocks.starts):
                if blocks.starts[0] < covered_until:
                    blocks.starts[0] = covered_until
                    blocks.reference[0] = reference.codes(covered_until, covered_until + 1)[0] if reference else UNKNOWN
                yield blocks
        covered_until = max(covered_until, shard.report["covered_until"])


def _load(shard: Shard) -> Iterator[Blocks]:
    if count := shard.report["block_pieces"]:
        with open(shard.folder / _FILE, "rb") as file:
            for _ in range(count):
                yield Blocks._make(np.load(file) for _ in Blocks._fields)


def _joined(pieces: Iterator[Blocks], bands: Ints) -> Iterator[Blocks]:
    """No piece is empty. The last block of each is held back, since the next piece may continue it."""
    held = None
    for blocks in pieces:
        if held:
            blocks = Blocks._make(np.concatenate([held[field], blocks[field]]) for field in range(len(blocks)))
        blocks = join_blocks(blocks, bands)
        if len(blocks.starts) > 1:
            yield take_blocks(blocks, slice(-1))
        held = take_blocks(blocks, slice(-1, None))
    if held:
        yield held


def _interleave(lines: bytes, rows: Records, variant_lines: bytes, variant_rows: Records) -> tuple[bytes, Records]:
    """The blocks all come before the last variant."""
    edges = np.append(rows["offset"], rows["offset"][-1] + rows["size"][-1] if len(rows) else 0)
    cuts = [edges[0], *edges[rows["position"].searchsorted(variant_rows["position"])].tolist()]
    parts = zip(cuts[:-1], cuts[1:], variant_lines.split(b"\n")[:-1], strict=True)
    both = np.concatenate([rows, variant_rows], dtype=ROW)
    text = b"".join([lines[start:end] + line + b"\n" for start, end, line in parts])
    return text, both.take(both["position"].argsort(kind="stable"))
