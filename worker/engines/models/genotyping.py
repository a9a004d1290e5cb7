"""Choose a site's alleles and genotype its samples from the posterior of the allele count.

A set of alleles is weighed against the rest by pooling each side, in proportion to its alleles'
frequencies, into one allele. That makes any site a site of two alleles.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from worker.engines.allele_count import EXACT, PHRED, count_likelihood, count_posterior, site_frequency
from worker.engines.arrays import Bytes, Flags, Floats, Int8s, Int32s, Ints
from worker.engines.bases import GENOTYPE_INDEX
from worker.engines.integers import widen
from worker.engines.kernel import inline, loop
from worker.engines.variants import MAX_ALLELES, MAX_GENOTYPE_QUALITY, MISSING, Variants, genotype_count

_MOST_PL = 2**30
_EM_STEPS = 16
_LEAST_FREQUENCY = 1e-6
_LEAST_SHARE = 1e-300
_PAIRS = [(first, second) for second in range(MAX_ALLELES) for first in range(second + 1)]


class Sites(NamedTuple):
    """Arrays by record."""

    likelihoods: Floats  # [record, sample, 10]
    dosages: Floats  # [record, sample, base, g]; read only above ploidy 2
    counts: Int32s  # [record, sample, base]
    ploidy: Int8s
    priors: Floats  # [row, allele count]
    prior_rows: Ints
    alleles: Bytes  # [record, MAX_ALLELES]: base codes, the reference's first
    allele_counts: Ints
    frequencies: Floats  # [record, allele]: those that the genotypes' prior came from


class Work(NamedTuple):
    """Room for one record. Genotypes are in VCF order."""

    copies: Ints  # [ploidy, genotype, allele]
    log_ways: Floats  # [ploidy, genotype]: ln of the multinomial coefficient
    pairs: Ints  # [genotype, 2]: a diploid genotype's alleles
    logs: Floats  # [sample, genotype], less the sample's largest
    posterior: Floats  # [genotype]
    pooled: Floats  # [sample, g]
    counts: Floats
    frequencies: Floats  # [allele]
    log_frequencies: Floats


class Verdict(NamedTuple):
    log_invariant: float  # exact where the tested alleles are all but the reference's
    variant: float
    segregating: float
    frequency: float
    reference_frequency: float


def new_work(sample_count: int, highest_ploidy: int, chromosomes: int) -> Work:
    copies, log_ways = _genotype_tables(highest_ploidy)
    width = copies.shape[1]
    rooms = [
        (sample_count, width),
        width,
        (sample_count, highest_ploidy + 1),
        chromosomes + 1,
        MAX_ALLELES,
        MAX_ALLELES,
    ]
    return Work(copies, log_ways, np.array(_PAIRS), *map(np.zeros, rooms))


@cache
def _genotype_tables(highest_ploidy: int) -> tuple[Ints, Floats]:
    copies = np.zeros((highest_ploidy + 1, max(len(_PAIRS), highest_ploidy + 1), MAX_ALLELES), np.int64)
    copies[1, :MAX_ALLELES] = np.eye(MAX_ALLELES)
    copies[2, : len(_PAIRS)] = [np.bincount(pair, minlength=MAX_ALLELES) for pair in _PAIRS]
    for ploidy in range(3, highest_ploidy + 1):
        copies[ploidy, : ploidy + 1, :2] = [(ploidy - dosage, dosage) for dosage in range(ploidy + 1)]
    log_factorials = np.array([math.lgamma(count + 1) for count in range(highest_ploidy + 1)])
    return copies, log_factorials[:, None] - log_factorials[copies].sum(axis=2)


@loop
def _load(sites: Sites, record: int, allele_count: int, work: Work) -> None:
    """Fill `logs` for the record's first so many alleles."""
    alleles = sites.alleles[record]
    for sample in range(len(work.logs)):
        ploidy = widen(sites.ploidy[record, sample])
        largest = -np.inf
        for genotype in range(genotype_count(ploidy, allele_count)):
            if ploidy > 2:
                value = sites.dosages[record, sample, alleles[1], genotype]
            else:
                first = work.pairs[genotype, 0] if ploidy == 2 else genotype
                second = work.pairs[genotype, 1] if ploidy == 2 else genotype
                value = sites.likelihoods[record, sample, GENOTYPE_INDEX[alleles[first], alleles[second]]]
            work.logs[sample, genotype] = value
            largest = max(largest, value)
        for genotype in range(genotype_count(ploidy, allele_count)):
            work.logs[sample, genotype] -= largest


@loop
def _weigh_genotypes(work: Work, sample: int, ploidy: int, allele_count: int) -> int:
    """Fill `posterior` with likelihood times Hardy-Weinberg prior, over the best's. Gives the best."""
    best, largest = 0, -np.inf
    for genotype in range(genotype_count(ploidy, allele_count)):
        value = work.logs[sample, genotype] + work.log_ways[ploidy, genotype]
        for allele in range(allele_count):
            value += work.copies[ploidy, genotype, allele] * work.log_frequencies[allele]
        work.posterior[genotype] = value
        if value > largest:
            best, largest = genotype, value
    for genotype in range(genotype_count(ploidy, allele_count)):
        work.posterior[genotype] = math.exp(work.posterior[genotype] - largest)
    return best


@inline
def _weigh_alone(work: Work, prior: Floats, ploidy: int, allele_count: int) -> int:
    """As `_weigh_genotypes`, with the prior of the allele count.

    A frequency that one sample's reads gave would count them twice, and make its GQ far too high.
    """
    best, variant, count = 0, 0.0, genotype_count(ploidy, allele_count)
    for genotype in range(count):
        copies = ploidy - work.copies[ploidy, genotype, 0]
        work.posterior[genotype] = prior[copies] * math.exp(work.logs[0, genotype])
        if genotype:
            variant += work.posterior[genotype]
            best = genotype if not best or work.posterior[genotype] > work.posterior[best] else best
    best = best if variant > work.posterior[0] else 0
    largest = work.posterior[best]
    for genotype in range(count):
        work.posterior[genotype] /= largest
    return best


@inline
def _estimate_frequencies(ploidies: Int8s, allele_count: int, work: Work) -> None:
    for allele in range(allele_count):
        work.frequencies[allele] = 1.0
    for _ in range(_EM_STEPS if allele_count > 2 else 0):
        for allele in range(allele_count):
            work.log_frequencies[allele] = math.log(work.frequencies[allele])
            work.frequencies[allele] = _LEAST_FREQUENCY
        for sample in range(len(ploidies)):
            ploidy, total = widen(ploidies[sample]), 0.0
            _weigh_genotypes(work, sample, ploidy, allele_count)
            for genotype in range(genotype_count(ploidy, allele_count)):
                total += work.posterior[genotype]
            for genotype in range(genotype_count(ploidy, allele_count)):
                for allele in range(allele_count):
                    work.frequencies[allele] += work.copies[ploidy, genotype, allele] * work.posterior[genotype] / total


@inline
def _pool(ploidies: Int8s, allele_count: int, first_tested: int, work: Work) -> None:
    """Fill `pooled`, and leave in `log_frequencies` each allele's share of its own side."""
    kept = tested = 0.0
    for allele in range(allele_count):
        kept += work.frequencies[allele] * (allele < first_tested)
        tested += work.frequencies[allele] * (allele >= first_tested)
    for allele in range(allele_count):
        work.log_frequencies[allele] = math.log(work.frequencies[allele] / (kept if allele < first_tested else tested))
    for sample in range(len(ploidies)):
        ploidy = widen(ploidies[sample])
        for dosage in range(ploidy + 1):
            work.pooled[sample, dosage] = 0.0
        for genotype in range(genotype_count(ploidy, allele_count)):
            value, dosage = work.logs[sample, genotype] + work.log_ways[ploidy, genotype], 0
            for allele in range(allele_count):
                value += work.copies[ploidy, genotype, allele] * work.log_frequencies[allele]
                dosage += work.copies[ploidy, genotype, allele] * (allele >= first_tested)
            # Genotype g of the first two alleles has g copies of the second, and so C(ploidy, g) ways.
            work.pooled[sample, dosage] += math.exp(value - work.log_ways[ploidy, dosage])


@loop
def _test_alleles(sites: Sites, record: int, allele_count: int, first_tested: int, work: Work) -> Verdict:
    """Weigh the alleles from `first_tested` on against those before. The likelihoods must be loaded."""
    ploidies, prior = sites.ploidy[record], sites.priors[sites.prior_rows[record]]
    _estimate_frequencies(ploidies, allele_count, work)
    _pool(ploidies, allele_count, first_tested, work)
    log_joint, chromosomes = math.log(prior[0]), 0
    for sample in range(len(ploidies)):
        log_joint += work.logs[sample, 0] if ploidies[sample] else 0.0
        chromosomes += ploidies[sample]
    log_scale = count_likelihood(work.pooled, ploidies, EXACT, work.counts)
    found = count_posterior(work.counts, prior, chromosomes)
    log_invariant = min(log_joint - log_scale - found.log_evidence, 0.0)
    return Verdict(log_invariant, found.variant, found.segregating, found.frequency, found.reference_frequency)


@loop
def choose_alleles(sites: Sites, candidates: Flags, work: Work) -> None:
    """Add alleles, best first, while one of `candidates` [record, base] is more likely present than not."""
    for record in range(len(candidates)):
        most = MAX_ALLELES
        for sample in range(len(work.logs)):
            most = 2 if sites.ploidy[record, sample] > 2 else most
        for place in range(1, most):
            chosen, best = -1, -np.inf
            for base in range(4):
                if candidates[record, base]:
                    sites.alleles[record, place] = base
                    _load(sites, record, place + 1, work)
                    verdict = _test_alleles(sites, record, place + 1, place, work)
                    score = verdict.variant - (verdict.log_invariant if place == 1 else 0.0)
                    if verdict.variant > 0.5 and score > best:
                        chosen, best = base, score
            if chosen < 0:
                break
            sites.alleles[record, place], sites.allele_counts[record] = chosen, place + 1
            candidates[record, chosen] = False


@loop
def genotype_records(sites: Sites, work: Work, variants: Variants) -> None:
    """Fill QUAL and the frequencies, and each sample's GT and GQ."""
    for record in range(len(sites.alleles)):
        site, allele_count = variants.sites[record], sites.allele_counts[record]
        covered = False
        for sample in range(len(work.logs)):
            covered |= sites.ploidy[record, sample] > 0 and variants.depth[record, sample] > 0
        _load(sites, record, allele_count, work)
        if covered and allele_count > 1:
            verdict = _test_alleles(sites, record, allele_count, widen(1), work)
            site.quality, site.segregating = PHRED * abs(verdict.log_invariant), verdict.segregating
            site.frequency = site_frequency(work.pooled, sites.ploidy[record])
            for allele in range(allele_count):
                share = verdict.frequency if allele else verdict.reference_frequency
                work.log_frequencies[allele] += math.log(max(share, _LEAST_SHARE))
                sites.frequencies[record, allele] = math.exp(work.log_frequencies[allele])
        for sample in range(len(work.logs)):
            _genotype_sample(sites, record, sample, work, variants)


@inline
def _genotype_sample(sites: Sites, record: int, sample: int, work: Work, variants: Variants) -> None:
    ploidy, allele_count = widen(sites.ploidy[record, sample]), sites.allele_counts[record]
    if not ploidy or not variants.depth[record, sample]:
        for place in range(max(ploidy, 1)):
            variants.genotypes[record, sample, place] = MISSING
        return
    if len(work.logs) > 1:
        best = _weigh_genotypes(work, sample, ploidy, allele_count)
    else:
        best = _weigh_alone(work, sites.priors[sites.prior_rows[record]], ploidy, allele_count)
    others = 0.0
    for genotype in range(genotype_count(ploidy, allele_count)):
        others += work.posterior[genotype] if genotype != best else 0.0
        variants.likelihoods[record, sample, genotype] = min(0.5 - PHRED * work.logs[sample, genotype], _MOST_PL)
    if allele_count > 1:
        variants.genotype_quality[record, sample] = min(0.5 + PHRED * math.log1p(1 / others), MAX_GENOTYPE_QUALITY)
    place = 0
    for allele in range(allele_count):
        for _ in range(work.copies[ploidy, best, allele]):
            variants.genotypes[record, sample, place] = allele
            place += 1
