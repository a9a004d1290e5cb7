"""The revised MAQ model of SAMtools and BCFtools.

With T(l) = P(Binomial(n, e) >= l), the bases that show b cost the sum of -f ln(T(l + 1) / T(l)), where n is
the depth, l a base's rank among them (best first, from 0), e its error rate, and f = 0.97 dependence^r + 0.03
for its rank r on its own strand. A genotype costs what the bases that it lacks do; a heterozygote also
has the chance C(i + j, i) / 2^(i + j) of its two counts.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from worker.engines.allele_count import PHRED
from worker.engines.arrays import Floats, Ints
from worker.engines.columns import Columns
from worker.engines.integers import widen
from worker.engines.kernel import inline, loop
from worker.engines.models.base import HALF, QUALITIES, Model
from worker.engines.models.ranking import (
    DEPTH_CAP,
    Ranking,
    log_even_split,
    new_ranking,
    rank_cell,
    run_at,
    thin_runs,
)

_LOWEST, _HIGHEST = 4, 60
_LEAST_WEIGHT = 0.03
_PIVOT = 20  # any number gives a true bound; this one is tight at ordinary depths


@dataclass(frozen=True, kw_only=True)
class Samtools(Model):
    name = "samtools"
    depth_cap = DEPTH_CAP

    dependence: float = 0.83

    def fill_likelihoods(self, columns: Columns, likelihoods: Floats) -> None:
        weights = (1 - _LEAST_WEIGHT) * self.dependence ** np.arange(DEPTH_CAP) + _LEAST_WEIGHT
        ranking = new_ranking(self.uses_mapping_quality, _LOWEST, _HIGHEST)
        _fill(columns, ranking, weights, _tail_ratios(), np.zeros(4), np.zeros(4, np.int64), likelihoods)

    def bound(self, ploidy: int) -> tuple[Floats, float]:
        """T(l + 1) / T(l) >= e R / (1 - e + e R) with R = (n - l) / (l + 1), and the product of the R is C(n, k).

        For any pivot P, 1 - e + e R <= (1 - e + e P) max(1, R / P), and the last factors multiply to
        at most (1 + 1 / P)^n.
        """
        qualities = np.clip(QUALITIES, _LOWEST, _HIGHEST)
        share = PHRED * math.log1p(1 / _PIVOT)
        return qualities + PHRED * np.log1p((_PIVOT - 1) * 10 ** (-qualities / 10)) + share, HALF - share


@cache
def _tail_ratios() -> Floats:
    """-ln(T(l + 1) / T(l)) by depth, quality and rank. Zero means not yet computed, so only rows in use take memory."""
    return np.zeros(DEPTH_CAP * (DEPTH_CAP + 1) // 2 * (_HIGHEST + 1))


@loop
def _fill_row(ratios: Floats, start: int, depth: int, quality: int) -> None:
    error = 10.0 ** (-quality / 10)
    beyond = 0.0  # T(l + 1) / P(exactly l), summed from the upper tail, where nothing cancels
    for rank in range(depth - 1, -1, -1):
        beyond = (1 + beyond) * (depth - rank) / (rank + 1) * error / (1 - error)
        ratios[start + rank] = math.log1p(1 / beyond)


@inline
def _cost_bases(
    ranking: Ranking, runs: int, depth: int, weights: Floats, ratios: Floats, costs: Floats, counts: Ints
) -> None:
    previous = -1
    forward = rank = 0
    cost = 0.0
    for run in range(runs):
        base, quality, is_forward, length = run_at(ranking, run)
        if base != previous:
            previous, forward, rank, cost = base, 0, 0, 0.0
        start = depth * (depth - 1) // 2 * (_HIGHEST + 1) + quality * depth
        on_strand = forward if is_forward else rank - forward
        for step in range(length):
            if ratios[np.uint64(start + rank)] == 0:
                _fill_row(ratios, start, depth, quality)
            cost += weights[np.uint64(on_strand + step)] * ratios[np.uint64(start + rank)]
            rank += 1
        forward += is_forward * length
        costs[base], counts[base] = cost, rank


@loop
def _fill(
    columns: Columns, ranking: Ranking, weights: Floats, ratios: Floats, costs: Floats, counts: Ints, out: Floats
) -> None:
    for cell in range(len(out)):
        depth = columns.offsets[cell + 1] - columns.offsets[cell]
        runs = rank_cell(columns, cell, ranking)
        if depth > DEPTH_CAP:
            depth = thin_runs(ranking, runs, depth, widen(columns.reference[cell // columns.sample_count]))
        for base in range(4):
            costs[base], counts[base] = 0.0, 0
        _cost_bases(ranking, runs, depth, weights, ratios, costs, counts)
        a, c, g, t = costs[0], costs[1], costs[2], costs[3]
        out[cell, 0] = 0 - (c + g + t)
        out[cell, 1] = log_even_split(counts[0], counts[1]) - (g + t)
        out[cell, 2] = log_even_split(counts[0], counts[2]) - (c + t)
        out[cell, 3] = log_even_split(counts[0], counts[3]) - (c + g)
        out[cell, 4] = 0 - (a + g + t)
        out[cell, 5] = log_even_split(counts[1], counts[2]) - (a + t)
        out[cell, 6] = log_even_split(counts[1], counts[3]) - (a + g)
        out[cell, 7] = 0 - (a + c + t)
        out[cell, 8] = log_even_split(counts[2], counts[3]) - (a + c)
        out[cell, 9] = 0 - (a + c + g)
