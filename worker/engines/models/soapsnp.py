"""SOAPsnp's model.

P(base | genotype) is the mean over its alleles of matrix[q', cycle, allele, base]. The t-th best base
(from 0) of one allele, strand and cycle has q' = q dependence^t global_dependence^(m - 1), m being the
number of that allele's strands and cycles met so far; q' is rounded, and at least 1.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from worker.engines.allele_count import PHRED
from worker.engines.arrays import Floats, Int32s, Ints
from worker.engines.bases import GENOTYPE_BASES
from worker.engines.columns import MAX_QUALITY, Columns
from worker.engines.integers import widen
from worker.engines.kernel import inline, loop
from worker.engines.models.base import Consensus, Evidence, exact_terms
from worker.engines.models.consensus import HETEROZYGOUS, HOMOZYGOTES, ConsensusModel
from worker.engines.models.rank_sum import rank_sum_chances
from worker.engines.models.recalibration import NO_COUNTS, Recalibration, substitution_matrix

_TRANSITION_SHARE, _TRANSVERSION_SHARE = 4 / 6, 1 / 6
_CYCLE_BITS = 31
_NO_CYCLE = (1 << _CYCLE_BITS) - 1
_CYCLES_APART = 1 << 16  # cycles that differ by a multiple of this count as one
_TOP = 127
_INSERTION_SORT_DEPTH = 128


@dataclass(frozen=True, kw_only=True)
class Soapsnp(ConsensusModel):
    name = "soapsnp"
    quality_is_lead = False

    mapping_quality_mode: str = "ignore"
    dependence: float = 0.5
    global_dependence: float = 1.0
    homozygous_rate: float = 0.0005
    rank_sum_test: bool = False
    counts: Recalibration = field(default=NO_COUNTS, compare=False)

    @cached_property
    def _matrix(self) -> tuple[Ints, Floats]:
        """Each quality's first row and number of cycles, and rows [allele, base]. No base speaks against itself."""
        layout, rows = substitution_matrix(self.counts)
        return layout, np.minimum(rows, rows.diagonal(axis1=1, axis2=2)[:, None])

    @cached_property
    def _terms(self) -> Floats:
        """ln P(base | genotype) as [row, base, genotype]."""
        rows = self._matrix[1].transpose(0, 2, 1)
        return np.ascontiguousarray(
            exact_terms(np.log((rows[:, :, GENOTYPE_BASES[:, 0]] + rows[:, :, GENOTYPE_BASES[:, 1]]) / 2))
        )

    def fill_likelihoods(self, columns: Columns, likelihoods: Floats) -> None:
        keys = np.empty(len(columns.observations), np.int64)
        _make_keys(columns, self.uses_mapping_quality, keys)
        for cell in np.flatnonzero(np.diff(columns.offsets) > _INSERTION_SORT_DEPTH).tolist():
            keys[columns.offsets[cell] : columns.offsets[cell + 1]].sort()
        repeats = np.zeros(2 * _CYCLES_APART, np.int32)
        decay = (float(self.dependence), float(self.global_dependence))
        _fill(columns.offsets, keys, repeats, decay, self._matrix[0], self._terms, likelihoods)

    def genotype_priors(self) -> Floats:
        """A transition has 4/6 of each rate. Two non-reference alleles have the product of their own priors."""
        bases = np.arange(4)
        shares = np.where(bases[:, None] ^ bases == 2, _TRANSITION_SHARE, _TRANSVERSION_SHARE)
        single = np.where(np.eye(4), 1.0, self.heterozygosity * shares)
        first, second = GENOTYPE_BASES.T
        haploid = np.where(HETEROZYGOUS, 0, single[:, first])
        diploid = np.where(HETEROZYGOUS, single[:, first] * single[:, second], self.homozygous_rate * shares[:, first])
        priors = np.stack([haploid, diploid])
        priors[:, bases, HOMOZYGOTES] = 0
        priors[:, bases, HOMOZYGOTES] = 1 - priors.sum(axis=2)
        return priors

    def consensus(self, evidence: Evidence) -> Consensus:
        found = super().consensus(evidence)
        if self.rank_sum_test:
            genotypes = found.genotypes[:, 0]
            rows = np.flatnonzero((genotypes >= 0) & HETEROZYGOUS[genotypes])
            chances = rank_sum_chances(evidence.columns, evidence.sites[rows], GENOTYPE_BASES[genotypes[rows]])
            found.genotype_quality[rows, 0] += PHRED * np.log(chances)
        return found

    def bound(self, ploidy: int) -> tuple[Floats, float]:
        """Reference bases of one cycle soon say nothing, so there is no penalty."""
        layout, rows = self._matrix
        ratios = (rows.diagonal(axis1=1, axis2=2) / rows.min(axis=1)).max(axis=1)
        weights = PHRED * np.log(np.maximum.reduceat(ratios, layout[:, 0]))
        weights[0] = weights[1]
        return weights, 0.0


@loop
def _make_keys(columns: Columns, uses_mapping_quality: bool, keys: Ints) -> None:
    """Keys sort by base, falling quality, cycle and strand."""
    for at in range(len(keys)):
        seen = columns.observations[at]
        quality = widen(min(seen.quality, seen.mapping_quality) if uses_mapping_quality else seen.quality)
        cycle = widen(seen.cycle) & _NO_CYCLE
        keys[at] = ((widen(seen.base) << 7 | _TOP - quality) << _CYCLE_BITS | cycle) << 1 | widen(seen.reverse)


@inline
def _sort(keys: Ints, first: int, last: int) -> None:
    for at in range(first + 1, last):
        key, place = keys[at], at
        while place > first and keys[place - 1] > key:
            keys[place] = keys[place - 1]
            place -= 1
        keys[place] = key


@loop
def _fill(
    offsets: Ints, keys: Ints, repeats: Int32s, decay: tuple[float, float], layout: Ints, terms: Floats, out: Floats
) -> None:
    for cell in range(len(out)):
        first, last = offsets[cell], offsets[cell + 1]
        _sort(keys, first, last)
        for genotype in range(len(GENOTYPE_BASES)):
            out[cell, genotype] = 0.0
        while first < last:
            base, end = keys[first] >> _CYCLE_BITS + 8, first
            shared = 1.0
            while end < last and keys[end] >> _CYCLE_BITS + 8 == base:
                quality, cycle = _TOP - (keys[end] >> _CYCLE_BITS + 1 & _TOP), keys[end] >> 1 & _NO_CYCLE
                group, earlier = keys[end] & 2 * _CYCLES_APART - 1, 0
                # A base whose cycle is not known is a group of its own.
                if cycle != _NO_CYCLE:
                    earlier = repeats[group]
                    repeats[group] += 1
                if end > first and not earlier:
                    shared *= decay[1]
                factor = shared * math.pow(decay[0], earlier) if earlier else shared
                reduced = min(max(int(quality * factor + 0.5 + 1e-9), 1), MAX_QUALITY)
                row = layout[reduced, 0] + (cycle + 1 if cycle < layout[reduced, 1] else 0)
                for genotype in range(len(GENOTYPE_BASES)):
                    out[cell, genotype] += terms[row, base, genotype]
                end += 1
            for at in range(first, end):
                repeats[keys[at] & 2 * _CYCLES_APART - 1] = 0
            first = end
