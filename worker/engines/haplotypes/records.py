"""Turn a window's regions into records: left-aligned, minimal, and phased where the reads link them."""

import numpy as np

from worker.engines.arrays import Bytes, Int8s, Ints, Record
from worker.engines.bases import LETTERS, OUTSIDE
from worker.engines.calling.bias import Contrast
from worker.engines.haplotypes.decision import Context, Decision, decide_region
from worker.engines.haplotypes.events import Events, is_snp
from worker.engines.haplotypes.genotypes import genotype_site
from worker.engines.kernel import inline, kernel, loop
from worker.engines.memory import lowest_bit
from worker.engines.reads import Window
from worker.engines.variants import MAX_ALLELES, MISSING, Variants


@kernel
def call_regions(
    context: Context, events: Events, regions: Ints, ploidy: Int8s, given: bool, out: tuple[Variants, Contrast]
) -> int:
    """Fill the first records of the variants, and return how many. `ploidy` is [region, sample].

    With `given`, there is a record for each of the user's, and its `text` holds that record's number.
    """
    (variants, contrast), row, text_length = out, 0, 0
    site = np.empty(MAX_ALLELES, np.int64)
    for number in range(len(regions)):
        own = Events(events.table[regions[number, 0] : regions[number, 1]], events.text)
        decision, first_row = decide_region(context, own, ploidy[number]), row
        left, most = decision.called, MAX_ALLELES
        for sample in range(context.window.sample_count):
            most = 2 if ploidy[number, sample] > 2 else most
        if given:
            left = 0
            for bit in range(len(own.table)):
                left |= (own.table[bit].record >= 0) << bit
        while left:
            count, left = _given_site(own, left, most, site) if given else _next_site(decision, left, most, site)
            if count < 2:
                continue
            genotype_site(context, decision, site[:count], variants, row, contrast)
            record = variants.sites[row]
            record.region = number
            if given:
                record.text = own.table[lowest_bit(site[count - 1])].record
            else:
                text_length = _spell_alleles(context.window, own, site[:count], variants, record, text_length)
            row += 1
        _name_phase_sets(variants, first_row, row, given)
    return row


@loop
def _next_site(decision: Decision, left: int, most: int, site: Ints) -> tuple[int, int]:
    """Take from a set the SNPs, or the indels, at one position: those with the most copies first."""
    table = decision.pairs.region.events.table
    leader, count = table[lowest_bit(left)], 1
    site[0] = 0
    while count < most:
        top, top_copies = 0, -1
        for bit in range(len(table)):
            if left >> bit & 1 and table[bit].position == leader.position and is_snp(table[bit]) == is_snp(leader):
                copies = 0
                for sample in range(len(decision.best)):
                    copies += (decision.best[sample, 0] >> bit & 1) + (decision.best[sample, 1] >> bit & 1)
                top, top_copies = (1 << bit, copies) if copies > top_copies else (top, top_copies)
        if not top:
            break
        site[count], left, count = top, left & ~top, count + 1
    return count, left


@loop
def _given_site(events: Events, left: int, most: int, site: Ints) -> tuple[int, int]:
    record, count = events.table[lowest_bit(left)].record, 1
    for allele in range(len(site)):
        site[allele] = 0
    for bit in range(len(events.table)):
        event = events.table[bit]
        if event.record == record:
            left &= ~(1 << bit)
            if event.allele < most:
                site[event.allele], count = 1 << bit, max(count, event.allele + 1)
    return count, left


@loop
def _spell_alleles(window: Window, events: Events, site: Ints, variants: Variants, record: Record, at: int) -> int:
    """An indel's alleles share the base before it or, at a contig's start, the base after."""
    leader, longest = events.table[lowest_bit(site[1])], 0
    for allele in range(1, len(site)):
        longest = max(longest, events.table[lowest_bit(site[allele])].deleted)
    change = leader.position - window.origin
    start, end = change, change + longest
    if not is_snp(leader):
        start, end = (start, end + 1) if window.reference[start - 1] == OUTSIDE else (start - 1, end)
    record.position, record.text = start + window.origin, at
    for allele in range(len(site)):
        first, resume = at, change
        at = _copy_letters(window.reference, start, change, variants, at)
        if allele:
            event = events.table[lowest_bit(site[allele])]
            at, resume = (
                _copy_letters(events.text, event.text, event.text + event.inserted, variants, at),
                change + event.deleted,
            )
        at = _copy_letters(window.reference, resume, end, variants, at)
        record.allele_lengths[allele] = at - first
    return at


@inline
def _copy_letters(codes: Bytes, start: int, end: int, variants: Variants, at: int) -> int:
    for offset in range(end - start):
        variants.text[at + offset] = LETTERS[codes[start + offset]]
    return at + end - start


@loop
def _name_phase_sets(variants: Variants, first_row: int, last_row: int, given: bool) -> None:
    """A phase set is named for its first record. One heterozygous record alone is not phased, nor are given ones."""
    for sample in range(variants.phase_set.shape[1]):
        count, first = 0, 1 << 62
        for row in range(first_row, last_row):
            if variants.phase_set[row, sample] != MISSING:
                count, first = count + 1, min(first, variants.sites[row].position)
        for row in range(first_row, last_row):
            if variants.phase_set[row, sample] != MISSING:
                one, other = variants.genotypes[row, sample, 0], variants.genotypes[row, sample, 1]
                variants.phase_set[row, sample] = first if count > 1 and not given else MISSING
                if count == 1 or given:
                    variants.genotypes[row, sample, 0] = min(one, other)
                    variants.genotypes[row, sample, 1] = max(one, other)
