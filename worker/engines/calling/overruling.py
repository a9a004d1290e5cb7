"""Which of the SNPs that were called from columns give way to a region's records."""

import numpy as np

from worker.engines.arrays import Flags, Ints, Records
from worker.engines.haplotypes.events import is_snp
from worker.engines.kernel import inline, loop
from worker.engines.variants import Variants, merge_variants, take_variants


def overrule_snps(snps: Variants, calls: Variants, events: Records, regions: Ints) -> Variants:
    """The regions' records, with the SNPs that they neither replace nor explain away.

    Only an indel in a sample that carries a SNP can show the SNP to be a misalignment. Haplotypes pass
    over one for other reasons too, as when a read has so many that it looks like one from elsewhere.
    """
    kept = np.ones(len(snps.sites), np.bool_)
    _drop(snps, snps.sites["position"].searchsorted(events["position"]), calls, events, regions, kept)
    return merge_variants([take_variants(snps, kept), calls])


@loop
def _drop(snps: Variants, rows: Ints, calls: Variants, events: Records, regions: Ints, kept: Flags) -> None:
    last = 0
    for region in range(len(regions)):
        first = last
        while last < len(calls.sites) and calls.sites[last].region == region:
            last += 1
        for number in range(regions[region, 0], regions[region, 1]):
            for call in range(first, last if is_snp(events[number]) else first):
                if _overrules(calls, call, snps, rows[number]):
                    kept[rows[number]] = False


@inline
def _overrules(calls: Variants, call: int, snps: Variants, row: int) -> bool:
    site = calls.sites[call]
    if site.allele_lengths[0] == site.allele_lengths[1]:
        return site.position == snps.sites[row].position
    for sample in range(calls.genotypes.shape[1]):
        if _carries(calls, call, sample) and _carries(snps, row, sample):
            return True
    return False


@inline
def _carries(variants: Variants, row: int, sample: int) -> bool:
    carries = False
    for slot in range(variants.genotypes.shape[2]):
        carries |= variants.genotypes[row, sample, slot] > 0
    return carries
