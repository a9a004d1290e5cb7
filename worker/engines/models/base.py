"""What every error model offers."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from worker.engines.allele_count import PHRED, SitePrior
from worker.engines.arrays import Bytes, Flags, Float32s, Floats, Int8s, Int32s, Ints
from worker.engines.bases import GENOTYPE_NAMES
from worker.engines.columns import MAX_QUALITY, Columns

QUALITIES = np.arange(MAX_QUALITY + 1.0)
TRUSTED_QUALITY = 13  # a reference base counts against a variant when its base and mapping quality reach this
MIXED_MARGIN = 30.0  # a haploid sample is mixed when a heterozygote beats every single allele by this, in phred
HALF = PHRED * math.log(2)
_SLACK = 0.01  # for rounding in a screen's sums


class Screen(NamedTuple):
    """A bound, in phred units. A sample scores the sum of `weights` over its non-reference bases, less
    `reference_penalty` for each reference base whose base and mapping quality reach TRUSTED_QUALITY.
    A site is called only if the positive scores sum to `threshold` or more.
    """

    weights: Float32s  # by base quality or, if `uses_mapping_quality`, by the lower of the two; never falling
    reference_penalty: float
    threshold: float
    uses_mapping_quality: bool


class Evidence(NamedTuple):
    """What a caller knows of some sites."""

    columns: Columns
    sites: Ints  # [record]: index into the columns. The other arrays are by record
    reference: Bytes  # A, C, G or T
    likelihoods: Floats  # [record, sample, 10]
    counts: Int32s  # [record, sample, base]
    ploidy: Int8s  # [record, sample]
    allowed: Flags  # [record, base]: the alleles that a genotype may hold


class Consensus(NamedTuple):
    """Calls by a model's own rule."""

    alleles: Flags  # [record, base]: those that the record must list
    genotypes: Ints  # [record, sample]: index into GENOTYPE_NAMES, or -1 for no call
    genotype_quality: Floats  # [record, sample]
    quality: Floats  # [record]
    segregating: Floats  # [record]


@dataclass(frozen=True, kw_only=True)
class Model(ABC):
    """Fields are named as the request's options are, and their defaults are the model's own."""

    name: ClassVar[str]
    highest_ploidy: ClassVar[int] = 2
    depth_cap: ClassVar[int | None] = None  # a sample's likelihoods at a site come from at most so many bases
    reports_mixtures: ClassVar[bool] = True  # false where its own rule already does

    sample_count: int = 1
    mapping_quality_mode: str = "max"

    @abstractmethod
    def fill_likelihoods(self, columns: Columns, likelihoods: Floats) -> None:
        """Fill [cell, 10]."""

    @abstractmethod
    def bound(self, ploidy: int) -> tuple[Floats, float]:
        """Weights and a penalty that give a sample a score no lower than any genotype's lead over the reference."""

    def likelihoods(self, columns: Columns) -> Floats:
        """ln P(bases | genotype) as [site, sample, 10]; all 0 without bases. Haploids read the homozygotes."""
        likelihoods = np.empty((len(columns.offsets) - 1, len(GENOTYPE_NAMES)))
        self.fill_likelihoods(columns, likelihoods)
        return likelihoods.reshape(len(columns.positions), columns.sample_count, len(GENOTYPE_NAMES))

    def dosage_likelihoods(self, columns: Columns, ploidy: Int8s) -> Floats:
        """[site, sample, base, g]: ln P(bases | g copies of that base, and the reference's for the rest)."""
        raise ValueError(f"The {self.name} model takes no ploidy above {self.highest_ploidy}")

    def sampled_cells(self, columns: Columns) -> int:
        """How many cells are too deep for the likelihoods to use every base."""
        return int((np.diff(columns.offsets) > self.depth_cap).sum()) if self.depth_cap else 0

    def has_own_rule(self, prior: SitePrior) -> bool:
        """Whether `consensus` decides, up to ploidy 2, in place of the posterior of the allele count."""
        return False

    def consensus(self, evidence: Evidence) -> Consensus:
        raise NotImplementedError

    def own_threshold(self) -> float:
        """The least lead over the reference, in phred units, at which `consensus` calls a variant."""
        raise NotImplementedError

    def screen(self, highest_ploidy: int, prior: SitePrior) -> Screen:
        weights, penalty = self.bound(max(highest_ploidy, 2))
        threshold = min(_count_threshold(prior, max(highest_ploidy, 1), self.sample_count), MIXED_MARGIN)
        if self.has_own_rule(prior):
            threshold = self.own_threshold() if highest_ploidy <= 2 else min(threshold, self.own_threshold())
            threshold = min(threshold, MIXED_MARGIN)
        rising = np.maximum.accumulate(np.maximum(weights, 0)) + _SLACK
        return Screen(rising.astype(np.float32), penalty, max(threshold, _SLACK / 2), self.uses_mapping_quality)

    @property
    def uses_mapping_quality(self) -> bool:
        return self.mapping_quality_mode == "max"


def _count_threshold(prior: SitePrior, ploidy: int, sample_count: int) -> float:
    """The summed lead that P(variant) > 1/2 needs.

    The odds are convex in the samples' leads, so a given sum S does most when one sample has it all.
    With c the prior that this sample carries a variant and v that any does, c 10^(S/10) + v - c > 1 - v.
    """
    chromosomes = ploidy * sample_count if prior.spectrum is None else len(prior.spectrum) - 1
    variant, carrier = prior.counts(chromosomes)[1:].sum(), prior.counts(min(ploidy, chromosomes))[1:].sum()
    return PHRED * math.log(max((1 - 2 * variant + carrier) / carrier, 1)) if carrier else MIXED_MARGIN


def exact_terms(logs: Floats) -> Floats:
    """Round to multiples of 2^-30, whose sums are exact and so do not depend on the order of the reads."""
    return np.round(logs * 2.0**30) / 2.0**30
