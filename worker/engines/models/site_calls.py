"""SNP records from columns."""

from typing import NamedTuple

import numpy as np

from worker.engines.allele_count import SitePrior
from worker.engines.arrays import Bytes, Flags, Floats, Int8s, Ints
from worker.engines.bases import CODE_OF_LETTER, GENOTYPE_BASES, LETTERS, UNKNOWN
from worker.engines.columns import Columns
from worker.engines.models.base import Consensus, Evidence, Model
from worker.engines.models.genotyping import (
    Sites,
    choose_alleles,
    genotype_records,
    new_work,
)
from worker.engines.models.weighing import weigh_columns
from worker.engines.variants import (
    ABSENT,
    MAX_ALLELES,
    MAX_GENOTYPE_QUALITY,
    MEASURES,
    MISSING,
    Alleles,
    Variants,
    blank_variants,
)

_PLACES = np.arange(MAX_ALLELES)
_NO_DOSAGES = np.zeros((0, 0, 0, 0))


class Decision(NamedTuple):
    variants: Variants
    sites: Sites  # by record, like the rest
    called: Flags
    by_own_rule: Flags


def call_sites(
    columns: Columns,
    ploidy: Int8s,
    model: Model,
    prior: SitePrior,
    given: Alleles | None = None,
    highest_ploidy: int = 2,
) -> Variants:
    """The variant sites or, with `given`, each of its SNP records that has a column, variant or not.

    `ploidy` is [site, sample]. The result has room for `highest_ploidy` copies, or for two, or for as
    many as any sample here has. A haploid sample that shows two alleles gives a record whatever its
    genotype. There is no record where the reference is not A, C, G or T.
    """
    return decide_sites(columns, ploidy, model, prior, given, highest_ploidy, False).variants


def decide_sites(
    columns: Columns,
    ploidy: Int8s,
    model: Model,
    prior: SitePrior,
    given: Alleles | None,
    highest_ploidy: int,
    everywhere: bool,
) -> Decision:
    """`everywhere` gives a site that is not called a record too, with its commonest other base."""
    ploidy = np.require(ploidy, np.int8, ("C", "W"))
    highest = max(int(ploidy.max(initial=2)), highest_ploidy)
    likelihoods = model.likelihoods(columns)
    counts, mixed = weigh_columns(columns, likelihoods, ploidy)
    dosages = model.dosage_likelihoods(columns, ploidy) if ploidy.max(initial=0) > 2 else _NO_DOSAGES
    seen = ((counts > 0) & (ploidy > 0)[:, :, None]).any(axis=1) & (columns.reference[:, None] != _PLACES)
    if given is None:
        chosen = np.flatnonzero((seen.any(axis=1) | everywhere) & (columns.reference < UNKNOWN))
        alleles, allele_counts = np.repeat(columns.reference[chosen, None], MAX_ALLELES, 1), np.ones_like(chosen)
    else:
        chosen, alleles, allele_counts = _given_snps(columns, given, ploidy.max(axis=1, initial=0) > 2)
    sites = Sites(
        likelihoods[chosen],
        dosages[chosen] if len(dosages) else dosages,
        counts[chosen],
        ploidy[chosen],
        *_count_priors(prior, ploidy[chosen]),
        alleles,
        allele_counts,
        np.zeros(alleles.shape),
    )
    work = new_work(columns.sample_count, highest, sites.priors.shape[1] - 1)
    own = (sites.ploidy.max(axis=1, initial=0) <= 2) & model.has_own_rule(prior)
    consensus = None
    if own.any():
        allowed = np.ones((len(chosen), 4), np.bool_) if given is None else _listed(sites)
        evidence = Evidence(columns, chosen, alleles[:, 0], sites.likelihoods, sites.counts, sites.ploidy, allowed)
        consensus = model.consensus(evidence)
    if given is None:
        choose_alleles(sites, seen[chosen] & ~own[:, None], work)
        if consensus:
            _add_alleles(sites, consensus.alleles & own[:, None])
        _add_alleles(sites, mixed[chosen] & model.reports_mixtures)
    called = sites.allele_counts > 1
    if everywhere:
        others = np.where(_listed(sites), -1, sites.counts.sum(axis=1)).argmax(axis=1)
        _add_alleles(sites, (others[:, None] == _PLACES) & ~called[:, None])
    elif given is None:
        kept = np.flatnonzero(called)
        sites, chosen, own, called = _take(sites, kept), chosen[kept], own[kept], called[kept]
        consensus = consensus and Consensus._make(array[kept] for array in consensus)
    variants = _records(columns, chosen, sites, highest)
    genotype_records(sites, work, variants)
    if consensus:
        _adopt(consensus, np.flatnonzero(own & (sites.allele_counts > 1)), sites, variants)
    return Decision(variants, sites, called, own)


def _count_priors(prior: SitePrior, ploidy: Int8s) -> tuple[Floats, Ints]:
    totals, rows = np.unique(ploidy.sum(axis=1), return_inverse=True)
    priors = np.zeros((len(totals), totals.max(initial=0) + 1))
    for row, total in enumerate(totals.tolist()):
        priors[row, : total + 1] = prior.counts(total)
    return priors, rows


def _given_snps(columns: Columns, given: Alleles, polyploid: Flags) -> tuple[Ints, Bytes, Ints]:
    """Each usable record's site, base codes and number of alleles."""
    positions = given.sites["position"]
    first, last = positions.searchsorted(columns.positions[[0, -1]] + (0, 1)) if len(polyploid) else (0, 0)
    records = given.sites[first:last]
    sites = columns.positions.searchsorted(records["position"])
    counts = records["allele_count"].astype(np.int64)
    listed = _PLACES < counts[:, None]
    alleles = CODE_OF_LETTER[given.text[records["text"][:, None] + _PLACES * listed]]
    usable = (columns.positions[sites] == records["position"]) & (alleles[:, 0] == columns.reference[sites])
    usable &= (~listed | (records["allele_lengths"] == 1) & (alleles < UNKNOWN)).all(axis=1)
    return sites[usable], alleles[usable], np.where(polyploid[sites], np.minimum(counts, 2), counts)[usable]


def _listed(sites: Sites) -> Flags:
    """[record, base]"""
    in_use = _PLACES < sites.allele_counts[:, None]
    return ((sites.alleles[:, :, None] == _PLACES) & in_use[:, :, None]).any(axis=1)


def _add_alleles(sites: Sites, wanted: Flags) -> None:
    """Append the wanted bases that a record lacks, the commonest first."""
    if not wanted.any():
        return
    wanted = wanted & ~_listed(sites)
    room = np.where(sites.ploidy.max(axis=1) > 2, 2, MAX_ALLELES)
    while len(rows := np.flatnonzero(wanted.any(axis=1) & (sites.allele_counts < room))):
        bases = np.where(wanted[rows], sites.counts[rows].sum(axis=1), -1).argmax(axis=1)
        sites.alleles[rows, sites.allele_counts[rows]] = bases
        sites.allele_counts[rows] += 1
        wanted[rows, bases] = False


def _take(sites: Sites, kept: Ints) -> Sites:
    by_record = [name for name in Sites._fields if name != "priors" and len(getattr(sites, name))]
    return sites._replace(**{name: getattr(sites, name)[kept] for name in by_record})


def _records(columns: Columns, chosen: Ints, sites: Sites, highest_ploidy: int) -> Variants:
    """Everything but the statistics."""
    variants = blank_variants(len(chosen), columns.sample_count, highest_ploidy, MAX_ALLELES * len(chosen))
    records, in_use = variants.sites, _PLACES < sites.allele_counts[:, None]
    records["position"], records["text"] = columns.positions[chosen], MAX_ALLELES * np.arange(len(chosen))
    records["allele_lengths"], records["allele_count"] = in_use, sites.allele_counts
    records["raw_depth"] = columns.raw_depth[chosen].sum(axis=1)
    for name in MEASURES:
        records[name] = np.nan
    variants.text[:] = LETTERS[sites.alleles].ravel()
    variants.depth[:] = sites.counts.sum(axis=2)
    variants.allele_depth[:] = np.take_along_axis(sites.counts, sites.alleles[:, None], axis=2) * in_use[:, None]
    return variants


def _adopt(consensus: Consensus, rows: Ints, sites: Sites, variants: Variants) -> None:
    """Put a model's own calls in place of those from the allele count."""
    genotypes, ploidy = consensus.genotypes[rows], sites.ploidy[rows]
    called = genotypes >= 0
    indexes = (GENOTYPE_BASES[genotypes][..., None] == sites.alleles[rows, None, None]).argmax(axis=3)
    indexes = np.where(called[..., None], np.sort(indexes, axis=2), MISSING)
    indexes[ploidy < 2, 1] = ABSENT
    variants.genotypes[rows, :, :2] = indexes
    quality = np.clip(consensus.genotype_quality[rows] + 0.5, 0, MAX_GENOTYPE_QUALITY)
    variants.genotype_quality[rows] = np.where(called, quality, MISSING)
    covered = rows[~np.isnan(variants.sites["quality"][rows])]
    variants.sites["quality"][covered] = consensus.quality[covered]
    variants.sites["segregating"][covered] = consensus.segregating[covered]
