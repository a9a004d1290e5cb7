"""Called variants as arrays: what callers make and writers read."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from worker.engines.arrays import Bytes, Flags, Int8s, Int32s, Ints, Records, join_records
from worker.engines.kernel import inline

MAX_ALLELES = 4
MAX_GENOTYPE_QUALITY = 99
MISSING = -1  # an allele that was not called, or a number that is not known
ABSENT = -2  # pads a genotype beyond its sample's ploidy

# Bit i of a site's `filters` is the i-th of these.
FILTERS = {
    "LowQuality": "QUAL is below min_quality",
    "StrandBias": "The alternate allele is on one strand, far more than the reference allele is",
    "ReadEndBias": "The alternate allele is seen only near the ends of reads",
    "LowMappingQuality": "The reads with the alternate allele are mapped much less surely than the others",
    "LowAlleleFraction": "Too small a share of the reads carries the alternate allele for the called genotype",
    "MixedHaploid": "A haploid sample shows two alleles",
}
LOW_QUALITY, STRAND_BIAS, READ_END_BIAS, LOW_MAPPING_QUALITY, LOW_ALLELE_FRACTION, MIXED_HAPLOID = (
    1 << bit for bit in range(len(FILTERS))
)

SITE = np.dtype(
    [
        ("position", "i8"),  # coordinate of REF's first base
        ("text", "i8"),  # where the alleles' letters start, REF first, one after another
        ("allele_lengths", "i4", (MAX_ALLELES,)),
        ("allele_count", "i4"),  # with REF
        ("region", "i4"),  # which of its window's regions it comes from, if `from_haplotypes`
        ("filters", "i4"),
        ("raw_depth", "i4"),  # over all samples, before bases were dropped
        ("quality", "f4"),
        ("segregating", "f4"),  # probability that the samples differ here. This and the rest are NaN when unknown
        ("frequency", "f4"),  # maximum-likelihood frequency of the non-reference alleles
        ("mapping_quality", "f4"),  # root mean square
        ("strand_bias", "f4"),  # phred-scaled p of Fisher's exact test
        ("position_bias", "f4"),  # rank-sum z of distance to the read's end; negative when the alternate is nearer
        ("mapping_bias", "f4"),  # rank-sum z of mapping quality; negative when the alternate's is lower
        ("from_haplotypes", "?"),
        ("ambiguous_reference", "?"),  # the FASTA has an IUPAC code within REF
    ],
    align=True,
)
# The fields of a SITE that are NaN when unknown.
MEASURES = ("quality", "segregating", "frequency", "mapping_quality", "strand_bias", "position_bias", "mapping_bias")


class Variants(NamedTuple):
    sites: Records  # of SITE
    text: Bytes
    genotypes: Int8s  # [site, sample, highest ploidy]: allele indexes
    genotype_quality: Int32s  # [site, sample]
    depth: Int32s  # [site, sample]: used reads
    allele_depth: Int32s  # [site, sample, MAX_ALLELES]
    likelihoods: Int32s  # [site, sample, n]: PL in VCF order, then MISSING
    phase_set: Ints  # [site, sample]: coordinate of the set's first site, or MISSING when not phased


@inline
def genotype_count(ploidy: int, allele_count: int) -> int:
    """How many likelihoods a sample has. Above ploidy 2 a site has one alternate allele."""
    if ploidy > 2:
        return ploidy + 1 if allele_count > 1 else 1
    return allele_count * (allele_count + 1) // 2 if ploidy == 2 else allele_count * ploidy


def blank_variants(site_count: int, sample_count: int, highest_ploidy: int, text_length: int) -> Variants:
    """Room for a kernel to fill. Above ploidy 2 a site has one alternate allele."""
    cells = (site_count, sample_count)
    return Variants(
        np.zeros(site_count, SITE),
        np.zeros(text_length, np.uint8),
        np.full((*cells, highest_ploidy), ABSENT, np.int8),
        np.full(cells, MISSING, np.int32),
        np.zeros(cells, np.int32),
        np.zeros((*cells, MAX_ALLELES), np.int32),
        np.full((*cells, max(MAX_ALLELES * (MAX_ALLELES + 1) // 2, highest_ploidy + 1)), MISSING, np.int32),
        np.full(cells, MISSING, np.int64),
    )


def take_variants(variants: Variants, chosen: Ints | Flags) -> Variants:
    rows = chosen.nonzero()[0] if chosen.dtype == np.bool_ else chosen
    sites, text, *by_sample = cast(tuple[Records, ...], variants)
    return Variants(sites.take(rows), text, *(array.take(rows, axis=0) for array in by_sample))


def merge_variants(parts: Sequence[Variants]) -> Variants:
    """All the parts' records in order of position; at one position, in the order of the parts."""
    joined = parts[0]
    if len(parts) > 1:
        sites = join_records([part.sites for part in parts])
        text_starts = np.array([0] + [len(part.text) for part in parts[:-1]]).cumsum()
        sites["text"] += text_starts.repeat([len(part.sites) for part in parts])
        joined = Variants(sites, *(np.concatenate(arrays) for arrays in list(zip(*parts, strict=True))[1:]))
    return take_variants(joined, joined.sites["position"].argsort(kind="stable"))


class Alleles(NamedTuple):
    """Alleles that a user gave, as VCF records: known indels, known sites, or sites to genotype."""

    sites: Records  # of SITE, in order of position; only the position and the alleles are filled
    text: Bytes
