"""Independent errors between two alleles, at any ploidy.

A base whose allele makes up a share p of the genotype has the chance p (1 - e) + (1 - p) e. The
r-th best base of an allele, from 0, has its error rate raised to the power dependence^r. e is at most 1/2.
"""

import math
from dataclasses import dataclass

import numpy as np

from worker.engines.allele_count import PHRED
from worker.engines.arrays import Floats, Int8s
from worker.engines.bases import GENOTYPE_BASES, T
from worker.engines.columns import MAX_QUALITY, Columns
from worker.engines.kernel import loop
from worker.engines.models.consensus import HETEROZYGOUS, ConsensusModel, even_priors
from worker.engines.models.ranking import Ranking, new_ranking, rank_cell, run_at
from worker.engines.models.tabled import SUMMED_QUALITIES, fill_from_table, independent_bound, term_table

_ERRORS = np.minimum(10 ** (-SUMMED_QUALITIES / 10), 1 / 2)
_TABLE = term_table(1 - _ERRORS, _ERRORS)


@dataclass(frozen=True, kw_only=True)
class Independent(ConsensusModel):
    name = "independent"
    highest_ploidy = 127

    dependence: float = 1.0

    def fill_likelihoods(self, columns: Columns, likelihoods: Floats) -> None:
        if self.dependence == 1:
            fill_from_table(columns, _TABLE, self.mapping_quality_mode, likelihoods)
            return
        absent, gains = self._terms(columns, np.full(len(likelihoods), 2, np.int8))
        first, second = GENOTYPE_BASES.T
        likelihoods[:] = np.where(HETEROZYGOUS, gains[:, first, 1] + gains[:, second, 1], gains[:, first, 2])
        likelihoods += absent[:, None]

    def dosage_likelihoods(self, columns: Columns, ploidy: Int8s) -> Floats:
        copies = ploidy.ravel()
        absent, gains = self._terms(columns, copies)
        reference = np.repeat(np.minimum(columns.reference, T), columns.sample_count)
        rest = np.maximum(copies[:, None] - np.arange(gains.shape[2]), 0)
        of_reference = gains[np.arange(len(copies))[:, None], reference[:, None], rest] + absent[:, None]
        return (gains + of_reference[:, None]).reshape(*ploidy.shape, *gains.shape[1:])

    def genotype_priors(self) -> Floats:
        return even_priors(self.heterozygosity)

    def bound(self, ploidy: int) -> tuple[Floats, float]:
        weights, penalty = independent_bound(1 - _ERRORS, _ERRORS, ploidy)
        # With dependence, reference bases far down the ranks say nothing.
        return weights, penalty if self.dependence == 1 else 0.0

    def _terms(self, columns: Columns, ploidy: Int8s) -> tuple[Floats, Floats]:
        """By cell: ln P(bases) if all are errors, and [base, g], what g copies of a base add to that."""
        absent, gains = np.zeros(len(ploidy)), np.zeros((len(ploidy), 4, int(ploidy.max(initial=2)) + 1))
        ranking = new_ranking(self.uses_mapping_quality, 0, MAX_QUALITY)
        _sum_terms(columns, ploidy, ranking, float(self.dependence), absent, gains)
        return absent, gains


@loop
def _sum_terms(
    columns: Columns, ploidy: Int8s, ranking: Ranking, dependence: float, absent: Floats, gains: Floats
) -> None:
    for cell in range(len(ploidy)):
        previous, power = -1, 1.0
        for run in range(rank_cell(columns, cell, ranking)):
            base, quality, _, left = run_at(ranking, run)
            if base != previous:
                previous, power = base, 1.0
            while left:
                log_error = min(-quality * power / PHRED, -math.log(2))
                alike = left if dependence == 1 or log_error == -math.log(2) else 1
                absent[cell] += alike * log_error
                odds = math.exp(-log_error) - 2
                for copies in range(1, ploidy[cell] + 1):
                    gains[cell, base, copies] += alike * math.log1p(odds * copies / ploidy[cell])
                left -= alike
                power *= dependence
