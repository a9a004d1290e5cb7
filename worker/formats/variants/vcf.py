"""Variants as VCF lines."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Bytes, Int32s, Ints, Record, Records
from worker.engines.integers import widen
from worker.engines.kernel import inline, loop
from worker.engines.variant_statistics import variant_type
from worker.engines.variants import ABSENT, FILTERS, MAX_ALLELES, MISSING, Variants
from worker.formats.variants.catalog import Catalog
from worker.formats.variants.fields import INFO
from worker.formats.variants.store import ROW
from worker.formats.variants.text import (
    COLON,
    COMMA,
    DOT,
    NEWLINE,
    NUMBER_WIDTH,
    SEMICOLON,
    TAB,
    Texts,
    literal,
    pack_texts,
    put,
    put_byte,
    put_count,
    put_decimal,
    put_entry,
    scaled,
)

# VCF 4.3, section 1.6.1: an IUPAC code is reduced to the alphabetically first base that it allows.
VCF_LETTER = np.full(256, ord("N"), np.uint8)
VCF_LETTER[list(b"ACGTRYSWKMBDHVacgt")] = list(b"ACGTACCAGACAAAACGT")
QUALITY_SCALE = 100
UNPHASED, _PHASED = b"/|"
NO_ID = literal("\t.\t")

_PASS, _FORMAT, _WITH_PHASE_SET = literal("PASS"), literal("\tGT:GQ:DP:AD:PL"), literal(":PS")
_DP, _AC, _AN, _AF = map(literal, ("\tDP=", ";AC=", ";AN=", ";AF="))
_MLF, _PSEG, _MQ, _FS, _RPBZ, _MQBZ = map(literal, (";MLF=", ";PSEG=", ";MQ=", ";FS=", ";RPBZ=", ";MQBZ="))
_HAP, _AMBREF = literal(";HAP"), literal(";AMBREF")
_FILTER_NAMES = pack_texts(list(FILTERS))
_FIXED_WIDTH = sum(map(len, FILTERS)) + 2 * NUMBER_WIDTH * (len(INFO) + len(FILTERS) + MAX_ALLELES)
_PIECE_BYTES = 1 << 23
_LARGEST_KEY = 2**31 - 1


class Places(NamedTuple):
    """Where some records lie."""

    names: Texts
    starts: Ints  # by contig
    contigs: Ints  # by record


def places_of(catalog: Catalog, coordinates: Ints) -> Places:
    return Places(catalog.vcf_contigs.texts, catalog.genome.starts, catalog.genome.contigs_at(coordinates))


def variant_lines(variants: Variants, catalog: Catalog) -> Iterator[tuple[bytes, Records]]:
    """Lines and their rows, a bounded piece at a time."""
    site_count, sample_count, highest_ploidy = variants.genotypes.shape
    numbers = 3 + MAX_ALLELES + variants.likelihoods.shape[2] + highest_ploidy
    width = _FIXED_WIDTH + catalog.vcf_contigs.longest + sample_count * numbers * NUMBER_WIDTH
    step = _PIECE_BYTES // width + 1
    places = places_of(catalog, variants.sites["position"])
    for first in range(0, site_count, step):
        rows = np.zeros(min(step, site_count - first), ROW)
        out = np.empty(len(rows) * width + int(variants.sites["allele_lengths"][first : first + step].sum()), np.uint8)
        size = _write_lines(out, variants, first, places, _FILTER_NAMES, np.zeros(MAX_ALLELES, np.int64), rows)
        yield out[:size].tobytes(), rows


@loop
def _write_lines(
    out: Bytes, variants: Variants, first: int, places: Places, filter_names: Texts, copies: Ints, rows: Records
) -> int:
    at = widen(0)
    for number in range(first, first + len(rows)):
        site, row = variants.sites[number], rows[number - first]
        row.offset = at
        at = put_place(out, at, places, number, site.position)
        at = _put_alleles(out, at, site, variants.text)
        at = _put_verdict(out, at, site, filter_names)
        phased = _count_copies(variants, number, copies)
        at = put(out, _put_info(out, at, site, copies), _FORMAT)
        if phased:
            at = put(out, at, _WITH_PHASE_SET)
        for sample in range(variants.genotypes.shape[1]):
            at = _put_sample(out, at, variants, number, sample)
            if phased:
                phase_set = variants.phase_set[number, sample]
                position = MISSING if phase_set == MISSING else phase_set - places.starts[places.contigs[number]] + 1
                at = put_count(out, put_byte(out, at, COLON), position)
        at = put_byte(out, at, NEWLINE)
        row.position, row.size, row.span = site.position, at - row.offset, site.allele_lengths[0]
        row.quality = 0 if np.isnan(site.quality) else min(scaled(site.quality, QUALITY_SCALE), _LARGEST_KEY)
        row.depth, row.filters, row.type = site.raw_depth, site.filters, variant_type(site, variants.text)
    return at


@loop
def put_place(out: Bytes, at: int, places: Places, number: int, coordinate: int) -> int:
    """CHROM, POS and ID."""
    contig = places.contigs[number]
    at = put_byte(out, put_entry(out, at, places.names, contig), TAB)
    return put(out, put_count(out, at, coordinate - places.starts[contig] + 1), NO_ID)


@inline
def _put_alleles(out: Bytes, at: int, site: Record, text: Bytes) -> int:
    start = site.text
    for allele in range(site.allele_count):
        for index in range(start, start + site.allele_lengths[allele]):
            at = put_byte(out, at, VCF_LETTER[text[index]])
        start += site.allele_lengths[allele]
        at = put_byte(out, at, COMMA if 0 < allele < site.allele_count - 1 else TAB)
    return at if site.allele_count > 1 else put_byte(out, put_byte(out, at, DOT), TAB)


@inline
def _put_verdict(out: Bytes, at: int, site: Record, filter_names: Texts) -> int:
    """QUAL and FILTER."""
    if np.isnan(site.quality):
        at = put_byte(out, at, DOT)
    else:
        at = put_decimal(out, at, np.float64(site.quality), widen(QUALITY_SCALE))
    separator = TAB
    for bit in range(len(filter_names.offsets) - 1):
        if site.filters >> bit & 1:
            at, separator = put_entry(out, put_byte(out, at, separator), filter_names, bit), SEMICOLON
    return at if site.filters else put(out, put_byte(out, at, TAB), _PASS)


@inline
def _count_copies(variants: Variants, number: int, copies: Ints) -> bool:
    """Count each allele in the genotypes. Returns whether any of them is phased."""
    phased = False
    for allele in range(MAX_ALLELES):
        copies[allele] = 0
    for sample in range(variants.genotypes.shape[1]):
        phased |= variants.phase_set[number, sample] != MISSING
        for copy in range(variants.genotypes.shape[2]):
            if variants.genotypes[number, sample, copy] > MISSING:
                copies[variants.genotypes[number, sample, copy]] += 1
    return phased


@inline
def _put_info(out: Bytes, at: int, site: Record, copies: Ints) -> int:
    at = put_count(out, put(out, at, _DP), widen(site.raw_depth))
    called = copies[0]
    for allele in range(1, site.allele_count):
        at = put_count(out, put(out, at, _AC) if allele == 1 else put_byte(out, at, COMMA), copies[allele])
        called += copies[allele]
    at = put_count(out, put(out, at, _AN), called)
    for allele in range(1, site.allele_count if called else 0):
        at = put(out, at, _AF) if allele == 1 else put_byte(out, at, COMMA)
        at = put_decimal(out, at, copies[allele] / called, widen(1_000_000))
    at = _put_known(out, at, _MLF, site.frequency, widen(100_000))
    at = _put_known(out, at, _PSEG, site.segregating, widen(10_000))
    at = _put_known(out, at, _MQ, site.mapping_quality, widen(10))
    at = _put_known(out, at, _FS, site.strand_bias, widen(100))
    at = _put_known(out, at, _RPBZ, site.position_bias, widen(100))
    at = _put_known(out, at, _MQBZ, site.mapping_bias, widen(100))
    at = put(out, at, _HAP) if site.from_haplotypes else at
    return put(out, at, _AMBREF) if site.ambiguous_reference else at


@loop
def _put_known(out: Bytes, at: int, key: Bytes, value: float, scale: int) -> int:
    return at if np.isnan(value) else put_decimal(out, put(out, at, key), np.float64(value), scale)


@inline
def _put_sample(out: Bytes, at: int, variants: Variants, number: int, sample: int) -> int:
    separator = TAB
    for copy in range(variants.genotypes.shape[2]):
        allele = widen(variants.genotypes[number, sample, copy])
        if allele != ABSENT or not copy:
            at = put_count(out, put_byte(out, at, separator), allele)
            separator = UNPHASED if variants.phase_set[number, sample] == MISSING else _PHASED
    at = put_count(out, put_byte(out, at, COLON), widen(variants.genotype_quality[number, sample]))
    at = put_count(out, put_byte(out, at, COLON), widen(variants.depth[number, sample]))
    at = _put_list(out, at, variants.allele_depth[number, sample], widen(variants.sites[number].allele_count))
    return _put_list(out, at, variants.likelihoods[number, sample], variants.likelihoods.shape[2])


@loop
def _put_list(out: Bytes, at: int, values: Int32s, most: int) -> int:
    """The values before the first MISSING, or a dot if there are none."""
    for index in range(most):
        if index and values[index] == MISSING:
            break
        at = put_count(out, put_byte(out, at, COMMA if index else COLON), widen(values[index]))
    return at
