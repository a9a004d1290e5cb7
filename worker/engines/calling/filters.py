"""Soft filters: a record that fails one is kept, with the filter's name."""

import math
from typing import NamedTuple

from worker.engines.bases import CODE_OF_LETTER, A, G
from worker.engines.kernel import inline, loop
from worker.engines.variants import (
    ABSENT,
    LOW_ALLELE_FRACTION,
    LOW_MAPPING_QUALITY,
    LOW_QUALITY,
    MIXED_HAPLOID,
    READ_END_BIAS,
    STRAND_BIAS,
    Variants,
)

MIXED_SHARE = 0.25  # of a haploid sample's reads, on its second allele
_MIXED_READS = 3
_STRAND_PHRED = 30
_PLAIN_STRAND_PHRED = 50
_END_Z = -5
_MAPPING_Z = -6
_FAIR_SHARE = 0.8
_ONE_STRAND = 2  # phred for each alternate read, which only a nearly one-sided allele reaches
_MAPPING_QUALITY = 55
_LEAST_SHARE = 0.3  # of the share that the genotype implies
_SHARE_DEVIATIONS = 3.5


class FilterRules(NamedTuple):
    min_quality: float
    bias: bool


@loop
def apply_filters(variants: Variants, rules: FilterRules) -> None:
    for number in range(len(variants.sites)):
        site = variants.sites[number]
        carried, expected, variance, mixed = _allele_shares(variants, number)
        site.filters = MIXED_HAPLOID if mixed else 0
        # A record that says "reference" was asked for, and a low QUAL is its whole point.
        if not expected:
            continue
        if _weighed_quality(variants, number) < rules.min_quality:
            site.filters |= LOW_QUALITY
        # Deep reads make slight biases significant, so they count only where the allele is also short of reads.
        scarce = carried < _FAIR_SHARE * expected
        one_strand = _PLAIN_STRAND_PHRED < site.strand_bias and site.strand_bias > _ONE_STRAND * carried
        if rules.bias and (one_strand or (site.strand_bias > _STRAND_PHRED and scarce)):
            site.filters |= STRAND_BIAS
        if rules.bias and site.position_bias < _END_Z and scarce:
            site.filters |= READ_END_BIAS
        if site.mapping_bias < _MAPPING_Z and site.mapping_quality < _MAPPING_QUALITY and scarce:
            site.filters |= LOW_MAPPING_QUALITY
        if carried < _LEAST_SHARE * expected and expected - carried > _SHARE_DEVIATIONS * math.sqrt(variance):
            site.filters |= LOW_ALLELE_FRACTION


@inline
def _weighed_quality(variants: Variants, number: int) -> float:
    """The allele-count prior takes all substitutions alike, but a transversion is half as common as their mean."""
    site = variants.sites[number]
    if site.from_haplotypes or site.allele_count != 2 or site.quality > 100:
        return site.quality
    is_transition = CODE_OF_LETTER[variants.text[site.text]] ^ CODE_OF_LETTER[variants.text[site.text + 1]] == A ^ G
    return site.quality if is_transition else 10 * math.log10((10 ** (site.quality / 10) + 1) / 2)


@inline
def _allele_shares(variants: Variants, number: int) -> tuple[float, float, float, bool]:
    """Over the carriers: reads with an alternate allele, their expected number and its variance. And MixedHaploid."""
    carried = expected = variance = 0.0
    mixed = False
    for sample in range(variants.genotypes.shape[1]):
        ploidy = copies = reads = best = second = 0
        for slot in range(variants.genotypes.shape[2]):
            ploidy += variants.genotypes[number, sample, slot] != ABSENT
            copies += variants.genotypes[number, sample, slot] > 0
        for allele in range(variants.sites[number].allele_count):
            count = variants.allele_depth[number, sample, allele]
            reads, second, best = reads + count, max(second, min(best, count)), max(best, count)
        mixed |= ploidy == 1 and second >= _MIXED_READS and second >= MIXED_SHARE * reads
        if copies:
            share = copies / ploidy
            carried += reads - variants.allele_depth[number, sample, 0]
            expected += reads * share
            variance += reads * share * (1 - share)
    return carried, expected, variance, mixed
