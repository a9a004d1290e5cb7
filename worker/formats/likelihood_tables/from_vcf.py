"""The PL or GL of a VCF's single-base records.

A site's content is float32: REF's code, the number of alternates and three places for their codes; then for each
sample its ploidy (0 when it has no likelihoods), its depth, and for each alternate the natural logs at 0, 1, ...
copies of that allele, the other copies being REF.
"""

import math
from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Bytes, Float32s, Floats, Ints, Records
from worker.engines.bases import CODE_OF_LETTER, UNKNOWN
from worker.engines.kernel import inline, loop
from worker.engines.memory import load_u8, load_u16
from worker.formats.sites.scanning import COLON, COMMA, DOT, NEWLINE, SPACE, TAB, read_integer, read_number

SITE_FIELDS, MOST_ALTERNATES, HIGHEST_PLOIDY = 5, 3, 64
NOT_SNP, NO_LIKELIHOODS, MOST_SEEN = range(3)  # the entries of `notes`
FAULTS = (
    "",
    "has another number of samples than the #CHROM line",
    "has {} where a sample's PL or GL should be",
    "has a number of likelihoods in {} that fits no ploidy with its alleles",
)
_BAD_COLUMNS, _BAD_NUMBER, _BAD_COUNT = range(1, len(FAULTS))

_PL, _GL, _DP, _ANY_BASE, _OLD_ANY_BASE = (int.from_bytes(key, "little") for key in (b"PL", b"GL", b"DP", b"<*", b"<X"))
_NON_REF = np.frombuffer(bytearray(b"<NON_REF>"), np.uint8)
_LN_10 = math.log(10)


class Scratch(NamedTuple):
    alleles: Ints  # for each alternate base, its index among the record's alleles
    values: Floats  # one sample's likelihoods as the record has them
    ploidies: Ints  # by sample, the highest seen
    notes: Ints


def new_scratch(sample_count: int) -> Scratch:
    return Scratch(np.zeros(4, np.int64), np.zeros(1 << 16), np.zeros(sample_count, np.int64), np.zeros(3, np.int64))


@loop
def parse_likelihoods(text: Bytes, rows: Records, scratch: Scratch, content: Float32s) -> tuple[int, int]:
    """Each row's `rest` is at its REF, and columns are separated by tabs. Returns the row reached and a fault."""
    filled = 0
    for number in range(len(rows)):
        row = rows[number]
        row.size = 0
        allele_count = _read_alleles(text, row.rest, scratch.alleles, content, filled)
        at = row.rest
        for _ in range(5):
            at = next_column(text, at)
        phred, depth = _key_index(text, at, _PL), _key_index(text, at, _DP)
        key = phred if phred >= 0 else _key_index(text, at, _GL)
        if key < 0 or not content[filled + 1]:
            scratch.notes[NO_LIKELIHOODS if key < 0 or allele_count == 1 else NOT_SNP] += 1
            continue
        end, alternates = filled + SITE_FIELDS, int(content[filled + 1])
        for sample in range(len(scratch.ploidies)):
            row.rest = at = next_column(text, at)
            count = _read_values(text, _subfield(text, at, key), -_LN_10 / 10 if phred >= 0 else _LN_10, scratch.values)
            ploidy = _ploidy(count, allele_count)
            if at == row.end or count < 0 or ploidy < 0:
                return number, _BAD_COLUMNS if at == row.end else _BAD_NUMBER if count < 0 else _BAD_COUNT
            reads = _subfield(text, at, depth)
            content[end], content[end + 1] = ploidy, read_integer(text, reads)[0] if reads >= 0 else -1
            scratch.ploidies[sample] = max(scratch.ploidies[sample], ploidy)
            end = _write_counts(scratch, alternates if ploidy else 0, ploidy, content, end + 2)
        if next_column(text, at) != row.end:
            return number, _BAD_COLUMNS
        scratch.notes[MOST_SEEN] = max(scratch.notes[MOST_SEEN], alternates)
        row.size, filled = 4 * (end - filled), end
    return len(rows), 0


@inline
def next_column(text: Bytes, at: int) -> int:
    """Stays at the line's end."""
    while load_u8(text, at) != TAB and load_u8(text, at) != NEWLINE:
        at += 1
    return at + (load_u8(text, at) == TAB)


@inline
def _read_alleles(text: Bytes, at: int, alleles: Ints, content: Float32s, site: int) -> int:
    """Fill in the site's fields, and return the number of the record's alleles. `<*>` is each base not named."""
    reference = CODE_OF_LETTER[load_u8(text, at)] if load_u8(text, at + 1) == TAB else UNKNOWN
    at = next_column(text, at)
    count, found, named, any_base = 1, 0, 1 << reference, 0
    while load_u8(text, at) > SPACE and load_u8(text, at) != DOT:
        start = at
        while load_u8(text, at) > SPACE and load_u8(text, at) != COMMA:
            at += 1
        base = CODE_OF_LETTER[load_u8(text, start)]
        if at == start + 1 and base < UNKNOWN and not named >> base & 1 and found < MOST_ALTERNATES:
            content[site + 2 + found], alleles[found] = base, count
            found, named = found + 1, named | 1 << base
        elif _is_any_base(text, start, at):
            any_base = count
        count, at = count + 1, at + (load_u8(text, at) == COMMA)
    for other in range(UNKNOWN):
        if any_base and not named >> other & 1 and found < MOST_ALTERNATES:
            content[site + 2 + found], alleles[found] = other, any_base
            found += 1
    content[site], content[site + 1] = reference, found if reference < UNKNOWN else 0
    for unused in range(found, MOST_ALTERNATES):
        content[site + 2 + unused] = UNKNOWN
    return count


@inline
def _is_any_base(text: Bytes, start: int, end: int) -> bool:
    if end - start == 3:
        return load_u16(text, start) == _ANY_BASE or load_u16(text, start) == _OLD_ANY_BASE
    same = end - start == len(_NON_REF)
    for at in range(len(_NON_REF) if same else 0):
        same &= load_u8(text, start + at) == _NON_REF[at]
    return same


@inline
def _subfield(text: Bytes, at: int, index: int) -> int:
    """Where a column's subfield starts, or -1 if it has none such."""
    while index > 0 and load_u8(text, at) != TAB and load_u8(text, at) != NEWLINE:
        index -= load_u8(text, at) == COLON
        at += 1
    return at if index == 0 else -1


@inline
def _key_index(text: Bytes, at: int, key: int) -> int:
    index = 0
    while at >= 0 and load_u8(text, at) > SPACE:
        if load_u16(text, at) == key and (load_u8(text, at + 2) == COLON or load_u8(text, at + 2) <= SPACE):
            return index
        at, index = _subfield(text, at, 1), index + 1
    return -1


@inline
def _read_values(text: Bytes, at: int, scale: float, values: Floats) -> int:
    """How many there are: 0 if any is missing, and -1 if any is malformed."""
    count, missing = 0, at < 0
    while at >= 0:
        value, end = read_number(text, at)
        following = load_u8(text, end)
        if value != value and end <= at + 1 and (end == at or load_u8(text, at) == DOT):
            missing = True
        elif not value * scale < np.inf:
            return -1
        if count == len(values) or (following > SPACE and following != COMMA and following != COLON):
            return -1
        values[count] = value * scale
        count, at = count + 1, end + 1 if following == COMMA else -1
    return 0 if missing else count


@inline
def _ploidy(count: int, allele_count: int) -> int:
    """The ploidy P that has `count` = C(P + alleles - 1, P) genotypes, or -1."""
    ploidy, genotypes = 0, 1
    while genotypes < count and ploidy < HIGHEST_PLOIDY:
        ploidy += 1
        genotypes = genotypes * (ploidy + allele_count - 1) // ploidy
    return 0 if count == 0 else ploidy if genotypes == count and ploidy else -1


@inline
def _write_counts(scratch: Scratch, alternates: int, ploidy: int, content: Float32s, at: int) -> int:
    """In VCF order, the m-th copy being allele a rather than REF adds C(a + m - 1, m) to a genotype's index."""
    for alternate in range(alternates):
        index = 0
        for copies in range(ploidy + 1):
            content[at] = scratch.values[index]
            at, step = at + 1, 1
            for factor in range(1, scratch.alleles[alternate]):
                step = step * (ploidy - copies + factor) // factor
            index += step
    return at
