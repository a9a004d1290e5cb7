"""Genotype the records that a user gives, whether or not they vary."""

import numpy as np

from worker.engines.arrays import Ints
from worker.engines.calling.caller import Caller
from worker.engines.columns import Columns
from worker.engines.ploidy import ploidy_at
from worker.engines.variants import MAX_ALLELES, MEASURES, MISSING, Alleles, Variants


def alleles_between(alleles: Alleles, start: int, end: int) -> Alleles:
    first, last = alleles.sites["position"].searchsorted([start, end])
    return Alleles(alleles.sites[first:last], alleles.text)


def uncalled_records(caller: Caller, given: Alleles) -> Variants:
    """The given records with missing genotypes, which is how they stay where there is nothing to go on."""
    variants = caller.blank(len(given.sites))._replace(text=given.text)
    ploidy = ploidy_at(caller.ploidy, given.sites["position"])
    for name in ("position", "text", "allele_lengths", "allele_count"):
        variants.sites[name] = given.sites[name]
    for name in MEASURES:
        variants.sites[name] = np.nan
    variants.genotypes[np.arange(caller.highest_ploidy) < np.maximum(ploidy, 1)[..., None]] = MISSING
    polyploid = ploidy.max(axis=1, initial=0) > 2
    variants.sites["allele_count"][polyploid] = np.minimum(given.sites["allele_count"][polyploid], 2)
    return variants


def fill_records(variants: Variants, rows: Ints, calls: Variants) -> None:
    """Put calls in the place of some records, which keep their own alleles."""
    whole = calls.sites["allele_count"] == variants.sites["allele_count"][rows]
    for name in (*MEASURES, "raw_depth", "from_haplotypes"):
        variants.sites[name][rows[whole]] = calls.sites[name][whole]
    for name in Variants._fields[2:]:
        getattr(variants, name)[rows[whole]] = getattr(calls, name)[whole]


def fill_from_columns(caller: Caller, variants: Variants, columns: Columns) -> None:
    """Genotype the SNPs that have no call yet."""
    sites = variants.sites
    listed = np.arange(MAX_ALLELES) < sites["allele_count"][:, None]
    waiting = np.flatnonzero(~sites["from_haplotypes"] & ((sites["allele_lengths"] == 1) | ~listed).all(axis=1))
    # Records that share a position take turns, so that a position tells which record a call is for.
    while len(waiting):
        positions, first = np.unique(sites["position"][waiting], return_index=True)
        rows = waiting[first]
        calls = caller.call_snps(columns, Alleles(sites[rows], variants.text))
        fill_records(variants, rows[positions.searchsorted(calls.sites["position"])], calls)
        waiting = np.delete(waiting, first)
