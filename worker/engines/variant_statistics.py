"""The type of a variant, and the counts that sum up a set of them."""

import numpy as np

from worker.engines.arrays import Bytes, Ints, Record
from worker.engines.bases import CODE_OF_LETTER, UNKNOWN
from worker.engines.kernel import inline, loop
from worker.engines.reads import Window, aligns, consumes_reference, look_ahead, operation_at
from worker.engines.variants import FILTERS, MISSING, Variants

# `mixed` has an insertion or a deletion beside another type of allele; `reference` has no ALT.
VARIANT_TYPES = ("snp", "mnp", "insertion", "deletion", "mixed", "reference")
SNP, MNP, INSERTION, DELETION, MIXED, REFERENCE = range(len(VARIANT_TYPES))

# Counts are a table with these columns, a row for each sample, and a last row for the records as such.
# A sample's row counts its genotypes in PASS records, and the alternate alleles that they hold.
COUNTS = (
    *VARIANT_TYPES,
    *FILTERS,
    "passed",
    "transitions",
    "transversions",
    "depth",
    "heterozygous",
    "homozygous_alternate",
    "homozygous_reference",
    "missing",
    "aligned_bases",
)
_FIRST_FILTER, _FILTER_COUNT = len(VARIANT_TYPES), len(FILTERS)
_PASSED, _TRANSITIONS, _TRANSVERSIONS, _DEPTH, _HETEROZYGOUS, _ALTERNATE, _REFERENCE, _MISSING, ALIGNED_BASES = range(
    COUNTS.index("passed"), len(COUNTS)
)
_TRANSITION = 2  # the codes of A and G differ in this bit alone, as do those of C and T


def new_counts(sample_count: int) -> Ints:
    return np.zeros((sample_count + 1, len(COUNTS)), np.int64)


@loop
def variant_type(site: Record, text: Bytes) -> int:
    found = REFERENCE
    for allele in range(1, site.allele_count):
        own = _allele_type(site, text, allele)[0]
        found = own if found in (REFERENCE, own) else MNP if max(found, own) == MNP else MIXED
    return found


@loop
def _allele_type(site: Record, text: Bytes, allele: int) -> tuple[int, int]:
    """The type, and for a SNP the column that counts it, or else -1."""
    length, start = site.allele_lengths[0], site.text
    if site.allele_lengths[allele] != length:
        return INSERTION if site.allele_lengths[allele] > length else DELETION, -1
    for earlier in range(allele):
        start += site.allele_lengths[earlier]
    differences, column = 0, -1
    for at in range(length):
        before, after = CODE_OF_LETTER[text[site.text + at]], CODE_OF_LETTER[text[start + at]]
        if before != after:
            differences += 1
            if max(before, after) < UNKNOWN:
                column = _TRANSITIONS if before ^ after == _TRANSITION else _TRANSVERSIONS
    return (MNP, -1) if differences > 1 else (SNP, column)


@loop
def count_variants(variants: Variants, counts: Ints) -> None:
    whole = len(counts) - 1
    for number in range(len(variants.sites)):
        site = variants.sites[number]
        counts[whole, variant_type(site, variants.text)] += 1
        for bit in range(_FILTER_COUNT):
            counts[whole, _FIRST_FILTER + bit] += site.filters >> bit & 1
        if site.filters:
            continue
        counts[whole, _PASSED] += 1
        counts[whole, _DEPTH] += site.raw_depth
        carried = 0
        for sample in range(whole):
            carried |= _count_genotype(variants, number, sample, counts)
        for allele in range(1, site.allele_count):
            column = _allele_type(site, variants.text, allele)[1]
            if column >= 0:
                counts[whole, column] += carried >> allele & 1


@inline
def _count_genotype(variants: Variants, number: int, sample: int, counts: Ints) -> int:
    """Returns the genotype's alleles as bits."""
    site, carried = variants.sites[number], 0
    for copy in range(variants.genotypes.shape[2]):
        if variants.genotypes[number, sample, copy] > MISSING:
            carried |= 1 << variants.genotypes[number, sample, copy]
    zygosity = _HETEROZYGOUS if carried & carried - 1 else _ALTERNATE if carried > 1 else _REFERENCE
    counts[sample, zygosity if carried else _MISSING] += 1
    counts[sample, _DEPTH] += max(variants.depth[number, sample], 0)
    for allele in range(1, site.allele_count):
        if carried >> allele & 1:
            own, column = _allele_type(site, variants.text, allele)
            counts[sample, own] += 1
            if column >= 0:
                counts[sample, column] += 1
    return carried


@loop
def count_aligned_bases(window: Window, counts: Ints) -> None:
    """Add the bases that used reads align within the spans."""
    spans, reads = window.spans, window.reads
    span = sample = bases = 0
    start, end = spans[0, 0], spans[0, 1]
    for number in range(len(reads)):
        look_ahead(window, number)
        read = reads[number]
        if read.sample != sample:
            counts[sample, ALIGNED_BASES] += bases
            span, sample, bases, start, end = 0, read.sample, 0, spans[0, 0], spans[0, 1]
        while end <= read.start and span + 1 < len(spans):
            span += 1
            start, end = spans[span, 0], spans[span, 1]
        if read.dropped:
            continue
        # Most reads are one match within a span, and their CIGAR, which has left the cache, need not be read.
        if read.cigar_count == 1 and start <= read.start and read.end <= end:
            bases += read.end - read.start
        else:
            bases += _aligned_within(window, read, span)
    counts[sample, ALIGNED_BASES] += bases


@inline
def _aligned_within(window: Window, read: Record, span: int) -> int:
    spans, position, bases = window.spans, read.start, 0
    for step in range(read.cigar_count):
        operation, length = operation_at(window.data, read, step)
        end = position + length * consumes_reference(operation)
        while span < len(spans) and spans[span, 0] < end:
            bases += aligns(operation) * max(min(end, spans[span, 1]) - max(position, spans[span, 0]), 0)
            if spans[span, 1] > end:
                break
            span += 1
        position = end
    return bases
