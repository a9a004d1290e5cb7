"""The counting rule: a sample has an allele when k or more of its bases show it.

Its genotype is the one or two commonest such alleles, and is missing if there is none. The rule ignores
qualities; its likelihoods, which give GQ and PL, take every base to be wrong at one rate.
"""

from dataclasses import dataclass

import numpy as np

from worker.engines.allele_count import PHRED, SitePrior
from worker.engines.arrays import Floats
from worker.engines.bases import GENOTYPE_BASES, GENOTYPE_INDEX
from worker.engines.columns import Columns
from worker.engines.models.base import QUALITIES, Consensus, Evidence, Model, Screen
from worker.engines.models.consensus import HETEROZYGOUS
from worker.engines.models.tabled import SUMMED_QUALITIES, fill_from_table, term_table

_LEAST_CHANCE = 1e-300


@dataclass(frozen=True, kw_only=True)
class KAllele(Model):
    name = "k-allele"
    reports_mixtures = False

    mapping_quality_mode: str = "ignore"
    min_allele_reads: int = 3
    base_error_rate: float = 0.005

    def fill_likelihoods(self, columns: Columns, likelihoods: Floats) -> None:
        errors = np.full(len(SUMMED_QUALITIES), self.base_error_rate)
        fill_from_table(columns, term_table(1 - errors, errors / 3), "ignore", likelihoods)

    def bound(self, ploidy: int) -> tuple[Floats, float]:
        """In bases, not in phred units."""
        return np.ones(len(QUALITIES)), 0.0

    def screen(self, highest_ploidy: int, prior: SitePrior) -> Screen:
        weights, penalty = self.bound(highest_ploidy)
        return Screen(weights.astype(np.float32), penalty, float(self.min_allele_reads), False)

    def has_own_rule(self, prior: SitePrior) -> bool:
        return True

    def consensus(self, evidence: Evidence) -> Consensus:
        """QUAL is the phred of the chance that errors alone give the best sample's count of another base."""
        counts = evidence.counts * (evidence.allowed[:, None] & (evidence.ploidy > 0)[:, :, None])
        is_reference = evidence.reference[:, None, None] == np.arange(4)
        order = np.argsort(-2 * counts - is_reference, axis=2, kind="stable")[:, :, :2]
        enough = np.take_along_axis(counts, order, axis=2) >= self.min_allele_reads
        second = np.where(enough[:, :, 1] & (evidence.ploidy == 2), order[:, :, 1], order[:, :, 0])
        genotypes = np.where(enough[:, :, 0], GENOTYPE_INDEX[order[:, :, 0], second], -1)
        alleles = ((order[..., None] == np.arange(4)) & enough[..., None]).any(axis=(1, 2))
        chance = false_site_rate((counts * ~is_reference).max(axis=2), counts.sum(axis=2), self.base_error_rate)
        quality = PHRED * np.abs(np.log(np.maximum(chance.min(axis=1), _LEAST_CHANCE)))
        return Consensus(alleles, genotypes, self._doubt(evidence, genotypes), quality, np.full(len(quality), np.nan))

    def _doubt(self, evidence: Evidence, genotypes: Floats) -> Floats:
        """The phred of 1 - the called genotype's share of the likelihoods."""
        possible = evidence.allowed[:, None, GENOTYPE_BASES].all(axis=3) & ~(
            HETEROZYGOUS & (evidence.ploidy < 2)[:, :, None]
        )
        logs = np.where(possible, evidence.likelihoods, -np.inf)
        shares = np.exp(logs - logs.max(axis=2, keepdims=True))
        others = (shares * (genotypes[:, :, None] != np.arange(len(GENOTYPE_BASES)))).sum(axis=2)
        return -PHRED * np.log(np.maximum(others / shares.sum(axis=2), _LEAST_CHANCE))


def false_site_rate(reads: Floats, depth: Floats, error_rate: float) -> Floats:
    """1 - P(Poisson(e depth / 3) < reads)^3: the chance of so many errors that show one base."""
    from scipy.special import gammainc

    tail = np.where(reads > 0, gammainc(np.maximum(reads, 1), error_rate * depth / 3), 1.0)
    return tail * (3 - 3 * tail + tail * tail)
