"""Count a column's bases, and make its likelihoods fit for calling."""

import math

import numpy as np

from worker.engines.allele_count import PHRED
from worker.engines.arrays import Flags, Floats, Int8s, Int32s
from worker.engines.bases import GENOTYPE_BASES, GENOTYPE_INDEX, UNKNOWN
from worker.engines.columns import Columns
from worker.engines.kernel import inline, loop
from worker.engines.models.base import MIXED_MARGIN, TRUSTED_QUALITY

_LEAST_MIXED_READS = 3


def weigh_columns(columns: Columns, likelihoods: Floats, ploidy: Int8s) -> tuple[Int32s, Flags]:
    """Base counts [site, sample, base], and the alleles [site, base] of haploid samples that show two.

    Models of dependent errors saturate, so that a few good bases can outweigh hundreds of fair reference
    bases and make a homozygote. Where i trusted reference bases outnumber the j others, this lowers
    the likelihood of a genotype without the reference to 2^(j - i) times its best heterozygote's with it.
    Independent errors never reach that cap.
    """
    counts, mixed = np.zeros((*ploidy.shape, 4), np.int32), np.zeros((len(ploidy), 4), np.bool_)
    _weigh(columns, ploidy, likelihoods, counts, mixed)
    return counts, mixed


@loop
def _weigh(columns: Columns, ploidy: Int8s, likelihoods: Floats, counts: Int32s, mixed: Flags) -> None:
    for site in range(len(ploidy)):
        reference = columns.reference[site]
        for sample in range(columns.sample_count):
            cell, lead = site * columns.sample_count + sample, 0
            for at in range(columns.offsets[cell], columns.offsets[cell + 1]):
                seen = columns.observations[at]
                counts[site, sample, seen.base] += 1
                if seen.base != reference:
                    lead -= 1
                elif min(seen.quality, seen.mapping_quality) >= TRUSTED_QUALITY:
                    lead += 1
            if lead > 0 and reference < UNKNOWN:
                _cap_without_reference(likelihoods[site, sample], reference, lead)
            if ploidy[site, sample] == 1:
                _mark_mixture(likelihoods[site, sample], counts[site, sample], mixed[site])


@inline
def _cap_without_reference(row: Floats, reference: int, lead: int) -> None:
    for genotype in range(len(row)):
        first, second = GENOTYPE_BASES[genotype, 0], GENOTYPE_BASES[genotype, 1]
        if first != reference and second != reference:
            nearest = max(row[GENOTYPE_INDEX[reference, first]], row[GENOTYPE_INDEX[reference, second]])
            row[genotype] = min(row[genotype], nearest - lead * math.log(2))


@inline
def _mark_mixture(row: Floats, counts: Int32s, mixed: Flags) -> None:
    best, single = 0, row[0]
    for genotype in range(len(row)):
        best = genotype if row[genotype] > row[best] else best
        if GENOTYPE_BASES[genotype, 0] == GENOTYPE_BASES[genotype, 1]:
            single = max(single, row[genotype])
    first, second = GENOTYPE_BASES[best, 0], GENOTYPE_BASES[best, 1]
    if PHRED * (row[best] - single) >= MIXED_MARGIN and min(counts[first], counts[second]) >= _LEAST_MIXED_READS:
        mixed[first] = mixed[second] = True
