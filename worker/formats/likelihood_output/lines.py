"""Likelihoods as JSON, VCF, Beagle and ANGSD's text glf."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from worker.engines.allele_count import PHRED
from worker.engines.arrays import Bytes, Float32s, Ints
from worker.engines.bases import GENOTYPE_BASES, GENOTYPE_INDEX, LETTERS, UNKNOWN
from worker.engines.integers import widen
from worker.engines.kernel import inline, loop
from worker.engines.models.site_likelihoods import DOSAGES, SiteLikelihoods
from worker.formats.variants.catalog import Catalog
from worker.formats.variants.text import (
    COLON,
    COMMA,
    DOT,
    NEWLINE,
    NUMBER_WIDTH,
    QUOTE,
    TAB,
    Texts,
    literal,
    put,
    put_byte,
    put_count,
    put_decimal,
    put_entry,
)

_LOG_SCALE, _CHANCE_SCALE = 10**5, 10**6
_MOST_PL = 2**30
_UNDERSCORE, _OPEN, _CLOSE = b"_{}"
_CONTIG, _POSITION, _REF, _ALT = map(literal, (',{"contig":', ',"position":', ',"ref":"', '","alt":['))
_SAMPLES, _COUNTS, _LOGS = map(literal, ('],"samples":', ':{"counts":[', '],"log_likelihoods":{'))
_NO_ID, _ANY_OTHER, _DEPTH, _KEYS = map(literal, ("\t.\t", "<*>", "\t.\t.\tDP=", "\tPL:DP:AD"))
_VCF_DECLARATIONS = (
    "##fileformat=VCFv4.3",
    "##source=genocall",
    '##ALT=<ID=*,Description="Any base that no read shows">',
    '##INFO=<ID=DP,Number=1,Type=Integer,Description="Bases that were used, in all samples">',
    '##FORMAT=<ID=PL,Number=G,Type=Integer,Description="Phred-scaled genotype likelihoods">',
    '##FORMAT=<ID=DP,Number=1,Type=Integer,Description="Bases that were used">',
    '##FORMAT=<ID=AD,Number=R,Type=Integer,Description="Used bases for each allele">',
)


class _Labels(NamedTuple):
    contig_names: Texts
    contigs: Ints  # by site
    positions: Ints  # 1-based
    samples: Texts


def heading(format: str, catalog: Catalog) -> bytes:
    if format == "vcf":
        of_calls = catalog.vcf_header(blocks=False)
        return "\n".join(_VCF_DECLARATIONS).encode() + of_calls[of_calls.index(b"\n##contig=") :]
    if format == "beagle":
        names = [name for name in catalog.tsv_sample_names for _ in range(3)]
        return "\t".join(["marker", "allele1", "allele2", *names]).encode() + b"\n"
    return b""


def site_lines(format: str, table: SiteLikelihoods, catalog: Catalog) -> bytes:
    """In JSON, objects that each have a comma before them."""
    names, samples = catalog.json_contigs if format == "json" else catalog.vcf_contigs, catalog.json_samples
    contigs = catalog.genome.contigs_at(table.positions)
    labels = _Labels(names.texts, contigs, table.positions - catalog.genome.starts[contigs] + 1, samples.texts)
    _, sample_count, width = table.logs.shape
    each_sample = (width + 8) * (NUMBER_WIDTH + width)
    out = np.empty(
        len(contigs) * (128 + names.longest + len(samples.texts.data) + sample_count * each_sample), np.uint8
    )
    return out[: _WRITERS[format](out, table, labels)].tobytes()


@loop
def _put_place(out: Bytes, at: int, labels: _Labels, site: int, between: int) -> int:
    at = put_entry(out, at, labels.contig_names, labels.contigs[site])
    return put_count(out, put_byte(out, at, between), labels.positions[site])


@loop
def _write_glf(out: Bytes, table: SiteLikelihoods, labels: _Labels) -> int:
    at = widen(0)
    for site in range(len(table.positions)):
        at = _put_place(out, at, labels, site, widen(TAB))
        for sample in range(table.logs.shape[1]):
            for genotype in range(DOSAGES):
                value = table.logs[site, sample, genotype] if table.ploidy[site, sample] else np.float32(0)
                at = _put_log(out, put_byte(out, at, TAB), np.float64(value))
        at = put_byte(out, at, NEWLINE)
    return at


@inline
def _put_log(out: Bytes, at: int, value: Any) -> int:
    return put_decimal(out, at, value, widen(_LOG_SCALE))


@loop
def _write_beagle(out: Bytes, table: SiteLikelihoods, labels: _Labels) -> int:
    at = widen(0)
    for site in range(len(table.positions)):
        first, second = widen(table.alleles[site, 0]), widen(table.alleles[site, 1])
        at = _put_place(out, at, labels, site, widen(_UNDERSCORE))
        at = put_count(out, put_byte(out, put_count(out, put_byte(out, at, TAB), first), TAB), second)
        for sample in range(table.logs.shape[1]):
            row, ploidy = table.logs[site, sample], table.ploidy[site, sample]
            none, one, both = 0.0, 0.0, 0.0
            if ploidy and _depth(table, site, sample):
                none, both = float(row[GENOTYPE_INDEX[first, first]]), float(row[GENOTYPE_INDEX[second, second]])
                one = float(row[GENOTYPE_INDEX[first, second]]) if ploidy > 1 else -np.inf
            largest = max(none, one, both)
            chances = (math.exp(none - largest), math.exp(one - largest), math.exp(both - largest))
            for chance in chances:
                share = chance / (chances[0] + chances[1] + chances[2])
                at = put_decimal(out, put_byte(out, at, TAB), share, widen(_CHANCE_SCALE))
        at = put_byte(out, at, NEWLINE)
    return at


@inline
def _depth(table: SiteLikelihoods, site: int, sample: int) -> int:
    counts = table.counts[site, sample]
    return widen(counts[0] + counts[1] + counts[2] + counts[3])


@loop
def _write_vcf(out: Bytes, table: SiteLikelihoods, labels: _Labels) -> int:
    """VCF has no likelihood for a genotype with N, so such sites are left out."""
    at = widen(0)
    for site in range(len(table.positions)):
        if table.reference[site] >= UNKNOWN:
            continue
        alleles, count, depth = table.alleles[site], min(widen(table.listed[site]) + 1, 4), widen(0)
        for sample in range(table.logs.shape[1]):
            count = 2 if table.ploidy[site, sample] > 2 else count
            depth += _depth(table, site, sample)
        at = put(out, _put_place(out, at, labels, site, widen(TAB)), _NO_ID)
        for place in range(count):
            if place:
                at = put_byte(out, at, COMMA if place > 1 else TAB)
            at = put_byte(out, at, LETTERS[alleles[place]]) if place < table.listed[site] else put(out, at, _ANY_OTHER)
        at = put(out, put_count(out, put(out, at, _DEPTH), depth), _KEYS)
        for sample in range(table.logs.shape[1]):
            ploidy, depth = widen(table.ploidy[site, sample]), _depth(table, site, sample)
            if ploidy and depth:
                at = _put_pl(out, at, table.logs[site, sample], alleles, count, ploidy)
            else:
                at = put_byte(out, put_byte(out, at, TAB), DOT)
            at = put_count(out, put_byte(out, at, COLON), depth)
            for place in range(count):
                at = put_byte(out, at, COMMA if place else COLON)
                at = put_count(out, at, widen(table.counts[site, sample, alleles[place]]))
        at = put_byte(out, at, NEWLINE)
    return at


@inline
def _put_pl(out: Bytes, at: int, row: Float32s, alleles: Bytes, count: int, ploidy: int) -> int:
    largest = -np.inf
    for writing in range(2):
        separator = TAB
        for second in range(ploidy + 1 if ploidy > 2 else count):
            for first in range(0 if ploidy == 2 else second, second + 1):
                value = row[DOSAGES + second if ploidy > 2 else GENOTYPE_INDEX[alleles[first], alleles[second]]]
                largest = max(largest, value)
                if writing:
                    pl = int(min(PHRED * (largest - value) + 0.5, _MOST_PL))
                    at, separator = put_count(out, put_byte(out, at, separator), pl), COMMA
    return at


@loop
def _write_json(out: Bytes, table: SiteLikelihoods, labels: _Labels) -> int:
    at = widen(0)
    for site in range(len(table.positions)):
        at = put_entry(out, put(out, at, _CONTIG), labels.contig_names, labels.contigs[site])
        at = put(out, put_count(out, put(out, at, _POSITION), labels.positions[site]), _REF)
        at = put(out, put_byte(out, at, LETTERS[table.reference[site]]), _ALT)
        first = widen(table.reference[site] < UNKNOWN)
        for place in range(first, table.listed[site]):
            at = put_byte(out, put_byte(out, at, COMMA) if place > first else at, QUOTE)
            at = put_byte(out, put_byte(out, at, LETTERS[table.alleles[site, place]]), QUOTE)
        at = put(out, at, _SAMPLES)
        for sample in range(table.logs.shape[1]):
            at = put_entry(out, put_byte(out, at, COMMA if sample else _OPEN), labels.samples, sample)
            for base in range(4):
                at = put_byte(out, at, COMMA) if base else put(out, at, _COUNTS)
                at = put_count(out, at, widen(table.counts[site, sample, base]))
            at = _put_named_logs(out, put(out, at, _LOGS), table, site, sample)
            at = put_byte(out, put_byte(out, at, _CLOSE), _CLOSE)
        at = put_byte(out, put_byte(out, at, _CLOSE), _CLOSE)
    return at


@inline
def _put_named_logs(out: Bytes, at: int, table: SiteLikelihoods, site: int, sample: int) -> int:
    row, ploidy, largest = table.logs[site, sample], widen(table.ploidy[site, sample]), -np.inf
    for base in range(4):
        largest = max(largest, row[GENOTYPE_INDEX[base, base]] if ploidy == 1 else 0.0)
    for genotype in range(ploidy + 1 if ploidy > 2 else DOSAGES if ploidy == 2 else 4 * ploidy):
        if ploidy > 2:
            first, second = widen(table.alleles[site, 0]), widen(table.alleles[site, 1])
            firsts, value = ploidy - genotype, row[DOSAGES + genotype]
            if second < first:
                first, second, firsts = second, first, genotype
        elif ploidy == 2:
            first, second, firsts, value = GENOTYPE_BASES[genotype, 0], GENOTYPE_BASES[genotype, 1], 1, row[genotype]
        else:
            first, second, firsts, value = genotype, genotype, 1, row[GENOTYPE_INDEX[genotype, genotype]]
        at = put_byte(out, put_byte(out, at, COMMA) if genotype else at, QUOTE)
        for copy in range(ploidy):
            at = put_byte(out, at, LETTERS[first if copy < firsts else second])
        at = _put_log(out, put_byte(out, put_byte(out, at, QUOTE), COLON), value - largest)
    return at


_WRITERS: dict[str, Callable[[Bytes, SiteLikelihoods, _Labels], int]] = {
    "json": _write_json,
    "vcf": _write_vcf,
    "beagle": _write_beagle,
    "glf": _write_glf,
}
