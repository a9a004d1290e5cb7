"""Aligned reads as kernels see them: checked BAM records, and a table that points into them.

Every position in an engine is a *coordinate*: a 0-based place on one axis along which all the contigs
lie end to end, with OUTSIDE between them. So one window can hold thousands of small contigs.
"""

from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Bytes, Ints, Record, Records
from worker.engines.bases import UNKNOWN, A, C, G, T
from worker.engines.kernel import inline
from worker.engines.memory import load_i64, load_u8, load_u32, prefetch

PAIRED, PROPER_PAIR, UNMAPPED, MATE_UNMAPPED, REVERSE, MATE_REVERSE = 0x1, 0x2, 0x4, 0x8, 0x10, 0x20
FIRST_MATE, LAST_MATE, SECONDARY, QC_FAILED, DUPLICATE, SUPPLEMENTARY = 0x40, 0x80, 0x100, 0x200, 0x400, 0x800

MATCH, INSERTION, DELETION, SKIP, SOFT_CLIP, HARD_CLIP, PADDING, EQUAL, DIFFERENT = range(9)
_ALIGNS = 1 << MATCH | 1 << EQUAL | 1 << DIFFERENT
_CONSUMES_READ = _ALIGNS | 1 << INSERTION | 1 << SOFT_CLIP
_CONSUMES_REFERENCE = _ALIGNS | 1 << DELETION | 1 << SKIP

# A read's `dropped` is an index into this; 0 is a read that is used.
DROP_REASONS = (
    "used",
    "unmapped",
    "secondary",
    "qc_failed",
    "duplicate",
    "supplementary",
    "improper_pair",
    "low_mapping_quality",
    "no_sequence",
    "no_aligned_bases",
)

SLACK = 64  # readable bytes after the last record, so that wide loads need no tail loop
_READS_AHEAD = 12
CODE_OF_NIBBLE = np.full(16, UNKNOWN, np.uint8)
CODE_OF_NIBBLE[[1, 2, 4, 8]] = A, C, G, T

READ = np.dtype(
    [
        ("start", "i8"),  # first aligned coordinate
        ("end", "i8"),  # one past the last; start + 1 when nothing is aligned
        ("mate_start", "i8"),  # -1 when there is none, or its contig is not in the reference
        ("name", "i8"),  # this and the next three are offsets into the data
        ("cigar", "i8"),
        ("sequence", "i8"),  # two bases a byte, as in BAM
        ("quality", "i8"),
        ("length", "i4"),  # bases, soft clips included
        ("cigar_count", "i4"),
        ("template_length", "i4"),
        ("group", "i4"),  # index into the read groups of all the files
        ("sample", "i4"),
        ("partner", "i4"),  # index of the used mate that overlaps this read, or -1
        ("flag", "u2"),
        ("mapping_quality", "u1"),
        ("name_length", "u1"),  # without the closing zero
        ("dropped", "u1"),
        ("owned", "?"),  # true in exactly one window of a request, so that totals count a read once
        ("same_contig_as_mate", "?"),
        ("speaks_for_pair", "?"),  # of two partners that agree on a base, the one whose base is kept
    ],
    align=True,
)


class Window(NamedTuple):
    """A stretch of the axis with every read that comes within a margin of it.

    Reads are in order of sample, then of start. Dropped reads are there too, so test `dropped`.
    A used read has a sequence and qualities, and no CIGAR operation of it passes the end of its
    contig; the CIGAR of one that overhung is cut there, and so consumes fewer than `length` bases.
    """

    data: Bytes
    reads: Records  # of READ
    reference: Bytes  # base codes from `origin` on, reaching well past every read and the margin
    origin: int
    spans: Ints  # [n, 2]: the sorted, half-open coordinates that this window answers for
    sample_count: int


@inline
def look_ahead(window: Window, number: int) -> None:
    """Fetch a later one's CIGAR and bases, which have left the cache of a large window."""
    later = window.reads[min(number + _READS_AHEAD, len(window.reads) - 1)]
    prefetch(window.data, later.cigar)
    prefetch(window.data, later.quality)


@inline
def operation_at(data: Bytes, read: Record, index: int) -> tuple[int, int]:
    """A CIGAR operation and its length."""
    packed = load_u32(data, read.cigar + 4 * index)
    return packed & 0xF, packed >> 4


@inline
def aligns(operation: int) -> bool:
    return _ALIGNS >> operation & 1 == 1


@inline
def consumes_read(operation: int) -> bool:
    return _CONSUMES_READ >> operation & 1 == 1


@inline
def consumes_reference(operation: int) -> bool:
    return _CONSUMES_REFERENCE >> operation & 1 == 1


@inline
def nibble_at(data: Bytes, read: Record, index: int) -> int:
    return load_u8(data, read.sequence + (index >> 1)) >> (4 - 4 * (index & 1)) & 0xF


@inline
def base_at(data: Bytes, read: Record, index: int, reference_base: int) -> int:
    """The code of a read's base; `=` stands for the reference's."""
    nibble = nibble_at(data, read, index)
    return np.int64(CODE_OF_NIBBLE[nibble]) if nibble else np.int64(reference_base)  # type: ignore[return-value]


@inline
def quality_at(data: Bytes, read: Record, index: int) -> int:
    return load_u8(data, read.quality + index)


@inline
def cycle_of(read: Record, index: int) -> int:
    """A base's 0-based place in the order of sequencing."""
    return read.length - 1 - index if read.flag & REVERSE else index


@inline
def text_hash(data: Bytes, start: int, length: int) -> int:
    """A non-negative hash. It may load up to seven bytes past the text."""
    value = length
    for at in range(0, length, 8):
        word = load_i64(data, start + at)
        if length - at < 8:
            word &= (1 << 8 * (length - at)) - 1
        value = (value ^ word) * 0x2545F4914F6CDD1D
        value ^= value >> 29 & 0x7FFFFFFFF
    return value * 0x2545F4914F6CDD1D >> 1 & 0x7FFFFFFFFFFFFFFF


@inline
def name_hash(data: Bytes, read: Record) -> int:
    """A number that mates share."""
    return text_hash(data, read.name, np.int64(read.name_length))  # type: ignore[arg-type]
