"""The first GATK model, which Referee and ANGSD's -GL 2 use too.

P(base | allele) is 1 - e for a match and e / 3 otherwise, P(base | genotype) is its mean over the
alleles, and bases are independent. e is the base's error rate (`ignore`), the larger of that and the
mapping's (`max`) or their `product`, and at most 3/4. Quality 0 is skipped, as is MAPQ 0 in a product.
"""

from dataclasses import dataclass

import numpy as np

from worker.engines.arrays import Floats
from worker.engines.columns import Columns
from worker.engines.models.base import Model
from worker.engines.models.tabled import SUMMED_QUALITIES, fill_from_table, independent_bound, term_table

_ERRORS = np.minimum(10 ** (-SUMMED_QUALITIES / 10), 3 / 4)
_TABLE = term_table(1 - _ERRORS, _ERRORS / 3)
_TABLE[0] = 0
_HIGHEST_MAPPING_QUALITY = 255


@dataclass(frozen=True, kw_only=True)
class Gatk(Model):
    name = "gatk"

    mapping_quality_mode: str = "ignore"

    def fill_likelihoods(self, columns: Columns, likelihoods: Floats) -> None:
        fill_from_table(columns, _TABLE, self.mapping_quality_mode, likelihoods)

    def bound(self, ploidy: int) -> tuple[Floats, float]:
        weights, penalty = independent_bound(1 - _ERRORS, _ERRORS / 3, ploidy)
        if self.mapping_quality_mode == "product":
            weights = weights + _HIGHEST_MAPPING_QUALITY + 5  # 10 log10(3) at the lowest qualities
        return weights, penalty
