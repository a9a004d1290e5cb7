"""A cell's bases in order of base, then of falling quality: what the models of dependent errors walk along."""

from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Ints
from worker.engines.columns import Columns
from worker.engines.integers import widen
from worker.engines.kernel import inline, loop
from worker.engines.memory import lowest_bit

DEPTH_CAP = 255
_TOP = 127
_KEYS = 4 * 2 * (_TOP + 1)


class Ranking(NamedTuple):
    """Runs of bases that share a key: base, quality and strand. On equal quality the reverse strand is first."""

    keys: Ints
    lengths: Ints
    tally: Ints  # by key; this and `present`, a bit for each key, are all zero between cells
    present: Ints
    uses_mapping_quality: bool
    lowest: int  # qualities are clamped to this range
    highest: int


def new_ranking(uses_mapping_quality: bool, lowest: int, highest: int) -> Ranking:
    keys, lengths, tally, present = np.zeros((4, _KEYS), np.int64)
    return Ranking(keys, lengths, tally, present, uses_mapping_quality, lowest, highest)


@inline
def run_at(ranking: Ranking, run: int) -> tuple[int, int, int, int]:
    """A run's base, quality, strand (1 is forward) and length."""
    key = ranking.keys[run]
    return key >> 8, _TOP - (key >> 1 & _TOP), key & 1, ranking.lengths[run]


@inline
def rank_cell(columns: Columns, cell: int, ranking: Ranking) -> int:
    """Fill the ranking, and return the number of runs."""
    words = runs = 0
    for at in range(columns.offsets[cell], columns.offsets[cell + 1]):
        seen = columns.observations[np.uint64(at)]
        quality = widen(min(seen.quality, seen.mapping_quality) if ranking.uses_mapping_quality else seen.quality)
        quality = min(max(quality, ranking.lowest), ranking.highest)
        key = (widen(seen.base) << 8 | (_TOP - quality) << 1 | (0 if seen.reverse else 1)) & _KEYS - 1
        ranking.tally[key] += 1
        ranking.present[key >> 6] |= 1 << (key & 63)
        words |= 1 << (key >> 6)
    while words:
        word = lowest_bit(words) & 15
        bits, ranking.present[word] = ranking.present[word], 0
        while bits:
            key = word << 6 | lowest_bit(bits) & 63
            ranking.keys[runs], ranking.lengths[runs], ranking.tally[key] = key, ranking.tally[key], 0
            runs += 1
            bits &= bits - 1
        words &= words - 1
    return runs


@loop
def thin_runs(ranking: Ranking, runs: int, depth: int, reference: int) -> int:
    """Keep an even sample of at most DEPTH_CAP of the ranked bases, and return its size.

    Every base, quality and strand keeps its share, so nothing depends on chance or on the reads' order.
    Shares are rounded in favour of the reference, so that thinning cannot make a variant.
    """
    kept = passed = 0
    for run in range(runs):
        base, _, _, length = run_at(ranking, run)
        if run and ranking.keys[run - 1] >> 8 != base:
            passed = 0
        rounding = depth - 1 if base == reference else 0
        before = (passed * DEPTH_CAP + rounding) // depth
        passed += length
        ranking.lengths[run] = (passed * DEPTH_CAP + rounding) // depth - before
        kept += ranking.lengths[run]
    return kept


LOG_FACTORIALS = np.append(0.0, np.cumsum(np.log(np.arange(1, DEPTH_CAP + 1))))


@inline
def log_even_split(first: int, second: int) -> float:
    """ln of C(n, first) / 2^n, n being first + second: a heterozygote's chance of these counts."""
    both = first + second
    return LOG_FACTORIALS[both] - (LOG_FACTORIALS[first] + LOG_FACTORIALS[second]) - both * 0.6931471805599453
