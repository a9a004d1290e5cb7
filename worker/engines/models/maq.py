"""MAQ's consensus model, on the two commonest bases.

A homozygote's likelihood is the product over both strands of the chance of exactly k errors in n bases,
(1 - b[k]^f[k]) times the product of b[i]^f[i] for i < k. Here f[i] = dependence^i, b[i] = T(i + 1) / T(i)
and T(i) = P(Binomial(n, e) >= i), e being the errors' mean rate weighted by f, best first, in logs.
Without errors it is 1. The heterozygote's is C(n, k) / 2^n.
"""

import math
from dataclasses import dataclass

import numpy as np

from worker.engines.allele_count import PHRED
from worker.engines.arrays import Floats, Ints
from worker.engines.bases import GENOTYPE_BASES
from worker.engines.columns import MAX_QUALITY, Columns
from worker.engines.integers import widen
from worker.engines.kernel import inline, loop
from worker.engines.models.base import HALF, QUALITIES
from worker.engines.models.consensus import ConsensusModel, even_priors
from worker.engines.models.ranking import (
    DEPTH_CAP,
    Ranking,
    log_even_split,
    new_ranking,
    rank_cell,
    run_at,
    thin_runs,
)

_LOWEST = 4
# As in the program. Without it one poor base in a deep column is "too few errors", and rules the homozygote out.
_HIGHEST_RATIO = 0.99
_PIVOT = 0.1


@dataclass(frozen=True, kw_only=True)
class Maq(ConsensusModel):
    name = "maq"
    depth_cap = DEPTH_CAP

    dependence: float = 0.85

    def fill_likelihoods(self, columns: Columns, likelihoods: Floats) -> None:
        ranking = new_ranking(self.uses_mapping_quality, _LOWEST, MAX_QUALITY)
        weights = self.dependence ** np.arange(DEPTH_CAP + 1.0)
        _fill(columns, ranking, weights, np.zeros(4, np.int64), likelihoods)

    def genotype_priors(self) -> Floats:
        return even_priors(self.heterozygosity)

    def bound(self, ploidy: int) -> tuple[Floats, float]:
        """Errors cost at most their qualities and the last factor, and C(i + j, j) <= p^-j (1 - p)^-i for any p."""
        last_factor = -PHRED * math.log((1 - _HIGHEST_RATIO) * self.dependence)
        weights = np.maximum(QUALITIES, _LOWEST) + last_factor - PHRED * math.log(_PIVOT) - HALF
        return weights, HALF + PHRED * math.log1p(-_PIVOT)


@inline
def _log_errors(depth: int, errors: int, quality: float, weights: Floats) -> float:
    """ln P(exactly so many errors) on one strand."""
    error = math.exp(-quality / PHRED)
    total = beyond = 0.0  # `beyond` is T(i + 1) / P(exactly i)
    for rank in range(depth - 1, -1, -1):
        beyond = (1 + beyond) * (depth - rank) / (rank + 1) * error / (1 - error)
        if rank == errors:
            log_ratio = min(-math.log1p(1 / beyond), math.log(_HIGHEST_RATIO))
            total += math.log(-math.expm1(weights[rank] * log_ratio))
        elif rank < errors:
            total -= weights[rank] * math.log1p(1 / beyond)
    return total


@loop
def _log_homozygote(ranking: Ranking, runs: int, first: int, second: int, allele: int, weights: Floats) -> float:
    """The bases `first` and `second` are kept, and those of them that are not `allele` are errors."""
    total = 0.0
    for strand in range(2):
        depth = errors = 0
        weighted = weight = 0.0
        # Errors of two bases rank together, so take the best run that is left.
        ceiling = MAX_QUALITY + 1
        while ceiling:
            best = length = 0
            for run in range(runs):
                base, quality, forward, count = run_at(ranking, run)
                if forward == strand and (base == first or base == second):
                    depth += count * (ceiling > MAX_QUALITY)
                    if base != allele and best <= quality < ceiling:
                        best, length = quality, count + length * (quality == best)
            for _ in range(length):
                weighted += weights[errors] * best
                weight += weights[errors]
                errors += 1
            ceiling = best
        if errors:
            total += _log_errors(depth, errors, weighted / weight, weights)
    return total


@inline
def _leading_bases(ranking: Ranking, runs: int, scores: Ints) -> tuple[int, int]:
    """By count, then by summed quality. A score's upper half is the count."""
    for base in range(4):
        scores[base] = 0
    for run in range(runs):
        base, quality, _, length = run_at(ranking, run)
        scores[base] += length * ((1 << 32) + quality)
    first, second = (1, 0) if scores[1] > scores[0] else (0, 1)
    for base in range(2, 4):
        if scores[base] > scores[first]:
            first, second = base, first
        elif scores[base] > scores[second]:
            second = base
    return first, second


@loop
def _fill(columns: Columns, ranking: Ranking, weights: Floats, scores: Ints, out: Floats) -> None:
    """MAQ defines three genotypes. The others take the bases that they lack as errors, and never beat those."""
    for cell in range(len(out)):
        depth = columns.offsets[cell + 1] - columns.offsets[cell]
        runs = rank_cell(columns, cell, ranking)
        if depth > DEPTH_CAP:
            thin_runs(ranking, runs, depth, widen(columns.reference[cell // columns.sample_count]))
        first, second = _leading_bases(ranking, runs, scores)
        first_count, second_count = scores[first] >> 32, scores[second] >> 32
        both = log_even_split(first_count, second_count)
        only_first = _log_homozygote(ranking, runs, first, second, first, weights)
        only_second = neither = _log_homozygote(ranking, runs, first, second, second, weights)
        if second_count:
            neither = _log_homozygote(ranking, runs, first, second, -1 - first, weights)
        for genotype in range(len(GENOTYPE_BASES)):
            one, other = GENOTYPE_BASES[genotype, 0], GENOTYPE_BASES[genotype, 1]
            has_first, has_second = one == first or other == first, one == second or other == second
            if has_first and has_second:
                value = both
            elif has_first:
                value = only_first if one == other else min(only_first + log_even_split(first_count, 0), both)
            elif has_second:
                value = only_second if one == other else min(only_second + log_even_split(second_count, 0), both)
            else:
                value = min(neither, only_first, only_second)
            out[cell, genotype] = value
