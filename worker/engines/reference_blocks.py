"""Runs of positions without a variant, over which no sample's confidence in the reference changes band."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Bytes, Flags, Int32s, Ints
from worker.engines.bases import UNKNOWN
from worker.engines.kernel import inline, loop
from worker.engines.reference_support import DEPTH, MARGIN, MARGIN_SCALE, Support
from worker.engines.variants import MAX_GENOTYPE_QUALITY


class Blocks(NamedTuple):
    starts: Ints
    ends: Ints
    reference: Bytes  # the first base's code
    ploidy: Int32s  # [block, sample], as are the rest
    quality: Int32s  # the lowest GQ; 0 where the reads do not favour the reference
    depth: Int32s  # the lowest


def band_table(edges: Sequence[int]) -> Ints:
    """The band of each GQ. A GQ of 0 is no call, and has a band to itself."""
    return np.unique([1, *edges]).searchsorted(np.arange(MAX_GENOTYPE_QUALITY + 1), "right")


def single_positions(support: Support, chosen: Flags) -> Blocks:
    """A block for each chosen position."""
    quality = ((support.sums[:, :, MARGIN] + MARGIN_SCALE // 2) // MARGIN_SCALE).clip(0, MAX_GENOTYPE_QUALITY)
    quality *= (support.ploidy > 0) & (support.reference < UNKNOWN)[:, None]
    cells = (array.astype(np.int32) for array in (support.ploidy, quality, support.sums[:, :, DEPTH]))
    return take_blocks(Blocks(support.positions, support.positions + 1, support.reference, *cells), chosen)


def take_blocks(blocks: Blocks, chosen: Flags | slice) -> Blocks:
    return Blocks._make(array[chosen] if isinstance(chosen, slice) else array.compress(chosen, 0) for array in blocks)


def join_blocks(blocks: Blocks, bands: Ints, apart_until: int = 0) -> Blocks:
    """Join neighbours that are alike, but for those that start before `apart_until`. This overwrites `blocks`.

    Joining is associative, so blocks may be joined in pieces, and then again across the pieces' edges.
    """
    return take_blocks(blocks, slice(_join(blocks, bands, apart_until)))


@loop
def _join(blocks: Blocks, bands: Ints, apart_until: int) -> int:
    last = -1
    for number in range(len(blocks.starts)):
        if last >= 0 and blocks.starts[last] >= apart_until and _continues(blocks, last, number, bands):
            for sample in range(blocks.depth.shape[1]):
                blocks.quality[last, sample] = min(blocks.quality[last, sample], blocks.quality[number, sample])
                blocks.depth[last, sample] = min(blocks.depth[last, sample], blocks.depth[number, sample])
        else:
            last += 1
            blocks.starts[last], blocks.reference[last] = blocks.starts[number], blocks.reference[number]
            for sample in range(blocks.depth.shape[1]):
                blocks.ploidy[last, sample] = blocks.ploidy[number, sample]
                blocks.quality[last, sample] = blocks.quality[number, sample]
                blocks.depth[last, sample] = blocks.depth[number, sample]
        blocks.ends[last] = blocks.ends[number]
    return last + 1


@inline
def _continues(blocks: Blocks, first: int, second: int, bands: Ints) -> bool:
    for sample in range(blocks.depth.shape[1]):
        if (
            bands[blocks.quality[first, sample]] != bands[blocks.quality[second, sample]]
            or (blocks.depth[first, sample] == 0) != (blocks.depth[second, sample] == 0)
            or blocks.ploidy[first, sample] != blocks.ploidy[second, sample]
        ):
            return False
    return blocks.ends[first] == blocks.starts[second]
