"""Fill one record's genotypes, depths and annotations from a decided region."""

import math

from worker.engines.arrays import Floats, Int32s, Ints
from worker.engines.calling.bias import Contrast, add_to_contrast, settle_contrast
from worker.engines.haplotypes.alleles import (
    IMPOSSIBLE,
    allele_costs,
    allele_of,
    either,
    site_likelihoods,
)
from worker.engines.haplotypes.decision import Context, Decision
from worker.engines.haplotypes.events import is_snp
from worker.engines.haplotypes.pairs import pair_prior
from worker.engines.haplotypes.posterior import dosage_prior, judge_site
from worker.engines.haplotypes.repeats import SCALE
from worker.engines.kernel import helper, inline, loop
from worker.engines.memory import lowest_bit
from worker.engines.reads import REVERSE, Window
from worker.engines.variants import MAX_GENOTYPE_QUALITY, MISSING, Variants, genotype_count

_INFORMATIVE = 2 * SCALE  # a fragment counts for an allele that explains it this much better than any other


@helper
def genotype_site(
    context: Context, decision: Decision, site: Ints, variants: Variants, row: int, contrast: Contrast
) -> None:
    pairs, record, rarity, own = decision.pairs, variants.sites[row], IMPOSSIBLE, 0
    for allele in range(1, len(site)):
        own |= site[allele]
        rarity = either(rarity, decision.rarity[lowest_bit(site[allele])]) if site[allele] else rarity
    costs = site_likelihoods(pairs, site, context.width)
    verdict = judge_site(costs, pairs.ploidy, len(site), min(rarity, 100.0))
    record.quality, record.segregating, record.frequency = verdict.quality, verdict.segregating, verdict.frequency
    record.allele_count, record.from_haplotypes = len(site), True
    # A read with an uncalled length fits no allele of an indel, but may still show a SNP's.
    substitutes = is_snp(pairs.region.events.table[lowest_bit(own)])
    by_read = allele_costs(pairs.pool, site, -1 if substitutes else decision.called | own)
    _count_reads(context.window, decision, by_read, own, variants, row, contrast)
    for sample in range(len(pairs.ploidy)):
        _write_genotype(decision, site, costs, variants, row, sample)


@loop
def _count_reads(
    window: Window, decision: Decision, by_read: Int32s, own: int, variants: Variants, row: int, contrast: Contrast
) -> None:
    segments, record = decision.pairs.region.segments, variants.sites[row]
    event = decision.pairs.region.events.table[lowest_bit(own)]
    squares = counted = 0
    record.raw_depth = 0
    for number in range(len(segments.table)):
        record.raw_depth += (
            segments.table[number].start < event.tract_end and segments.table[number].end > event.position
        )
    for fragment in range(len(segments.leaders)):
        segment, best, margin = segments.table[segments.leaders[fragment]], 0, 1 << 30
        for allele in range(1, len(by_read)):
            best = allele if by_read[allele, fragment] < by_read[best, fragment] else best
        for allele in range(len(by_read)):
            margin = min(margin, by_read[allele, fragment] - by_read[best, fragment]) if allele != best else margin
        read = window.reads[segment.read]
        if margin >= _INFORMATIVE:
            variants.allele_depth[row, read.sample, best] += 1
            distance = max(min(event.position - segment.start, segment.end - 1 - event.position), 0)
            reverse = int(read.flag & REVERSE != 0)
            add_to_contrast(contrast, int(best > 0), reverse, distance, read.mapping_quality)
        if margin >= _INFORMATIVE or (segment.start < event.tract_end and segment.end > event.position):
            variants.depth[row, read.sample] += 1
            squares, counted = squares + read.mapping_quality * read.mapping_quality, counted + 1
    record.raw_depth = max(record.raw_depth, counted)
    record.mapping_quality = math.sqrt(squares / counted) if counted else math.nan
    settle_contrast(contrast, record)


@loop
def _write_genotype(decision: Decision, site: Ints, costs: Floats, variants: Variants, row: int, sample: int) -> None:
    ploidy = decision.pairs.ploidy[sample]
    if not ploidy or not variants.depth[row, sample]:
        for slot in range(max(ploidy, 1)):
            variants.genotypes[row, sample, slot] = MISSING
        return
    count, chosen = genotype_count(ploidy, len(site)), 0
    one, other = allele_of(decision.best[sample, 0], site), allele_of(decision.best[sample, 1], site)
    if ploidy == 2:
        chosen = max(one, other) * (max(one, other) + 1) // 2 + min(one, other)
        phased = decision.phased[sample] and one != other
        variants.genotypes[row, sample, 0] = one if phased else min(one, other)
        variants.genotypes[row, sample, 1] = other if phased else max(one, other)
        variants.phase_set[row, sample] = 0 if phased else MISSING
    else:
        for genotype in range(count):
            if _posterior(decision, site, costs, sample, genotype) < _posterior(decision, site, costs, sample, chosen):
                chosen = genotype
        for slot in range(ploidy):
            variants.genotypes[row, sample, slot] = chosen if ploidy == 1 else slot >= ploidy - chosen
    others, own = IMPOSSIBLE, 0.0
    for genotype in range(count):
        variants.likelihoods[row, sample, genotype] = min(costs[sample, genotype] + 0.5, IMPOSSIBLE / 10)
        cost = _posterior(decision, site, costs, sample, genotype)
        others, own = (others, cost) if genotype == chosen else (either(others, cost), own)
    variants.genotype_quality[row, sample] = min(others - either(others, own) + 0.5, MAX_GENOTYPE_QUALITY)


@loop
def _posterior(decision: Decision, site: Ints, costs: Floats, sample: int, genotype: int) -> float:
    """As phred, not normalised."""
    ploidy = decision.pairs.ploidy[sample]
    if ploidy == 2:
        other = _higher_allele(genotype)
        one = genotype - other * (other + 1) // 2
        return costs[sample, genotype] + pair_prior(decision.pairs.region, site[one], site[other])
    events, copies = (site[genotype], 1) if ploidy == 1 else (site[1], genotype)
    if not events:
        return costs[sample, genotype]
    bit = lowest_bit(events)
    return costs[sample, genotype] + dosage_prior(copies, ploidy, decision.rarity[bit], decision.frequencies[bit])


@inline
def _higher_allele(genotype: int) -> int:
    allele = 0
    while (allele + 1) * (allele + 2) // 2 <= genotype:
        allele += 1
    return allele
