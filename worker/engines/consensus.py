"""A sample's own sequence, as edits to the reference."""

import numpy as np

from worker.engines.arrays import Bytes, Record, Records
from worker.engines.bases import CODE_OF_LETTER
from worker.engines.integers import widen
from worker.engines.kernel import inline, loop
from worker.engines.reference_support import AGREEING, DEPTH, Support
from worker.engines.spans import merge_spans, within_spans
from worker.engines.variants import MISSING, Variants

# Of two edits to one base, the later action here wins. An insertion follows the base at `start`.
MASK, REPLACE, DELETE, INSERT = range(4)
EDIT = np.dtype([("start", "<i8"), ("end", "<i8"), ("sample", "<i4"), ("action", "u1"), ("letter", "u1")], align=True)

_N = ord("N")
_IUPAC = np.frombuffer(b"NACMGRSVTWYHKDBN" + b"N" * 16, np.uint8)  # by a set of base codes, as bits
_LEAST_AGREEING = 1 / 3
_DOUBTFUL_SHARE = 1 / 5


def mask_edits(support: Support, min_depth: int) -> Records:
    """Runs that have too few reads, no copies, or too few reads with the reference base."""
    depth = support.sums[:, :, DEPTH]
    masked = (depth < min_depth) | (support.ploidy == 0) | (support.sums[:, :, AGREEING] < _LEAST_AGREEING * depth)
    samples, sites = masked.T.nonzero()
    positions = support.positions[sites]
    opens = np.ones(len(sites) + 1, np.bool_)
    opens[1:-1] = (np.diff(positions) != 1) | (np.diff(samples) != 0)
    edits = np.zeros(np.count_nonzero(opens) - 1, EDIT)
    edits["start"], edits["end"], edits["sample"] = positions[opens[:-1]], positions[opens[1:]] + 1, samples[opens[:-1]]
    return edits


def variant_edits(variants: Variants, min_depth: int) -> Records:
    """A heterozygous SNP gives an IUPAC code, and a heterozygous indel the called allele that has more reads.

    A record that is filtered, or has too few reads, masks REF for each sample in which it might be real.
    """
    edits = np.zeros(_write_edits(variants, min_depth, np.zeros(0, EDIT)), EDIT)
    _write_edits(variants, min_depth, edits)
    return edits


def apply_edits(letters: Bytes, origin: int, edits: Records) -> Bytes:
    """`letters` start at coordinate `origin`, and are overwritten. The edits are one sample's, and may lie outside."""
    masks = edits[edits["action"] == MASK]
    spans = merge_spans(np.stack([masks["start"], masks["end"]], axis=1))
    letters[within_spans(spans, np.arange(origin, origin + len(letters)))] = _N
    edits = edits[(edits["start"] >= origin) & (edits["start"] < origin + len(letters))]
    replaced, deleted, inserted = (edits[edits["action"] == action] for action in (REPLACE, DELETE, INSERT))
    letters[replaced["start"] - origin] = replaced["letter"]
    letters[deleted["start"] - origin] = 0
    letters = np.insert(letters, inserted["start"] - origin + 1, inserted["letter"])
    return letters[letters != 0]


@loop
def _write_edits(variants: Variants, min_depth: int, edits: Records) -> int:
    """Count the edits and, if there is room, write them."""
    count = widen(0)
    for number in range(len(variants.sites)):
        site = variants.sites[number]
        for sample in range(variants.genotypes.shape[1]):
            called, best = _called_alleles(variants, number, sample)
            depth = variants.depth[number, sample]
            other_reads = depth - variants.allele_depth[number, sample, 0]
            if site.filters or depth < min_depth:
                if called > 1 or other_reads > _DOUBTFUL_SHARE * depth:
                    for position in range(site.position, site.position + site.allele_lengths[0]):
                        count = _put(edits, count, sample, position, widen(MASK), widen(_N))
            elif called > 1:
                count = _put_alleles(edits, count, sample, site, variants.text, called, best)
    return count


@inline
def _called_alleles(variants: Variants, number: int, sample: int) -> tuple[int, int]:
    """The genotype's alleles as bits, and the one of them with the most reads."""
    called, best, most = 0, 0, -1
    for copy in range(variants.genotypes.shape[2]):
        allele = widen(variants.genotypes[number, sample, copy])
        if allele > MISSING:
            called |= 1 << allele
            reads = variants.allele_depth[number, sample, allele]
            if reads > most or (reads == most and allele < best):
                best, most = allele, reads
    return called, best


@inline
def _put_alleles(edits: Records, count: int, sample: int, site: Record, text: Bytes, called: int, best: int) -> int:
    start = _start_of(site, best)
    old, new = widen(site.allele_lengths[0]), widen(site.allele_lengths[best])
    alike = True
    for allele in range(site.allele_count):
        alike &= not called >> allele & 1 or site.allele_lengths[allele] == new
    while not alike and min(old, new) > 1 and text[site.text + old - 1] == text[start + new - 1]:
        old, new = old - 1, new - 1
    for at in range(max(old, new)):
        bases = 0
        for allele in range(site.allele_count if at < new else 0):
            if allele == best or (alike and called >> allele & 1):
                bases |= 1 << CODE_OF_LETTER[text[_start_of(site, allele) + at]]
        action = INSERT if at >= old else DELETE if at >= new else REPLACE
        count = _put(edits, count, sample, site.position + min(at, old - 1), action, widen(_IUPAC[bases]))
    return count


@inline
def _start_of(site: Record, allele: int) -> int:
    start = site.text
    for earlier in range(allele):
        start += site.allele_lengths[earlier]
    return start


@inline
def _put(edits: Records, count: int, sample: int, position: int, action: int, letter: int) -> int:
    if count < len(edits):
        edit = edits[count]
        edit.start, edit.end, edit.sample, edit.action, edit.letter = position, position + 1, sample, action, letter
    return count + 1
