"""Call one sample with a prior over its ten genotypes."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from worker.engines.allele_count import PHRED, SitePrior
from worker.engines.arrays import Floats
from worker.engines.bases import GENOTYPE_BASES, GENOTYPE_INDEX
from worker.engines.models.base import Consensus, Evidence, Model

HOMOZYGOTES = GENOTYPE_INDEX.diagonal()
HETEROZYGOUS = GENOTYPE_BASES[:, 0] != GENOTYPE_BASES[:, 1]
HOLDS = (GENOTYPE_BASES[:, :, None] == np.arange(4)).any(axis=1)  # [genotype, base]
_TIE = 1e-7


@dataclass(frozen=True, kw_only=True)
class ConsensusModel(Model):
    """A model with its own prior for a single sample. A fitted spectrum, being asked for, takes its place."""

    # The genotype's quality is its lead over the runner-up, rather than the phred of 1 - its posterior.
    quality_is_lead: ClassVar[bool] = True

    heterozygosity: float = 0.001

    @abstractmethod
    def genotype_priors(self) -> Floats:
        """[ploidy - 1, reference base, genotype], on any scale."""

    def has_own_rule(self, prior: SitePrior) -> bool:
        return self.sample_count == 1 and prior.spectrum is None

    def own_threshold(self) -> float:
        priors = self.genotype_priors()
        is_reference = HOMOZYGOTES[:, None] == np.arange(len(GENOTYPE_BASES))
        odds = priors[:, is_reference] / np.where(is_reference, 0, priors).max(axis=2)
        return PHRED * float(np.log(odds.min()))

    def log_posteriors(self, evidence: Evidence) -> Floats:
        """[record, genotype]"""
        with np.errstate(divide="ignore"):
            priors = np.log(self.genotype_priors())
        joint = evidence.likelihoods[:, 0] + priors[np.clip(evidence.ploidy[:, 0], 1, 2) - 1, evidence.reference]
        joint[~evidence.allowed[:, GENOTYPE_BASES].all(axis=2)] = -np.inf
        joint -= joint.max(axis=1, keepdims=True)
        return joint - np.log(np.exp(joint).sum(axis=1, keepdims=True))

    def consensus(self, evidence: Evidence) -> Consensus:
        posteriors = self.log_posteriors(evidence)
        rows, reference = np.arange(len(posteriors)), HOMOZYGOTES[evidence.reference]
        invariant, top = posteriors[rows, reference], posteriors.max(axis=1)
        best = np.where(invariant > top - _TIE, reference, posteriors.argmax(axis=1))
        called = (evidence.ploidy[:, 0] > 0) & evidence.counts[:, 0].any(axis=1)
        segregating = np.exp(posteriors[:, HETEROZYGOUS]).sum(axis=1)
        posteriors[rows, best] = -np.inf
        with np.errstate(divide="ignore"):
            doubt = posteriors.max(axis=1) - top if self.quality_is_lead else np.log(np.exp(posteriors).sum(axis=1))
        return Consensus(
            HOLDS[best] & called[:, None],
            np.where(called, best, -1)[:, None],
            -PHRED * doubt[:, None],
            np.where(called, PHRED * np.abs(invariant), 0),
            np.where(called, segregating, 0),
        )


def even_priors(heterozygosity: float) -> Floats:
    """MAQ's prior, which ignores the reference: a heterozygote weighs 2r / (1 - r) against a homozygote's 1."""
    weights = np.where(HETEROZYGOUS, [[0.0], [2 * heterozygosity / (1 - heterozygosity)]], 1.0)
    return np.repeat(weights[:, None], 4, axis=1)
