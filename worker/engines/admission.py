"""Which reads are used, which mates overlap, and the count of all that is left out."""

from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Bytes, Ints, Record, Records
from worker.engines.kernel import inline, kernel, loop
from worker.engines.memory import MASK_WIDTH, bytes_below, count_bits, load_i64
from worker.engines.reads import (
    DROP_REASONS,
    DUPLICATE,
    FIRST_MATE,
    MATE_UNMAPPED,
    PAIRED,
    PROPER_PAIR,
    QC_FAILED,
    SECONDARY,
    SUPPLEMENTARY,
    UNMAPPED,
    Window,
    look_ahead,
    name_hash,
    quality_at,
)

(_UNMAPPED, _SECONDARY, _QC_FAILED, _DUPLICATE, _SUPPLEMENTARY, _IMPROPER, _LOW_MAPPING, _NO_SEQUENCE, _NO_BASES) = (
    range(1, len(DROP_REASONS))
)
# A tally is an array with these entries. Those after the reasons are of used reads only.
TALLY = (
    *DROP_REASONS,
    "missing_base_qualities",
    "missing_mapping_quality",
    "bases",
    "low_base_quality",
    "unknown_base",
    "overlapping_mate",
)
_NO_QUALITIES, _NO_MAPPING_QUALITY, _BASES, _LOW_BASES, _UNKNOWN_BASES, _OVERLAP = range(len(DROP_REASONS), len(TALLY))
_NOT_GIVEN = 255
_LOW_NIBBLE_BITS = 0x1111111111111111


class ReadFilter(NamedTuple):
    min_base_quality: int = 6
    min_mapping_quality: int = 1
    keep_duplicates: bool = False
    keep_supplementary: bool = True
    require_proper_pair: bool = False
    merge_overlaps: bool = True
    missing_base_quality: int = 20
    missing_mapping_quality: int = 60


def new_tally() -> Ints:
    return np.zeros(len(TALLY), np.int64)


@loop
def survey_reads(reads: Records, start: int, end: int) -> tuple[bool, int, int]:
    """Whether the reads are in a window's order, and the range widened to hold them all."""
    ordered, sample, previous_start = True, 0, 0
    for number in range(len(reads)):
        read = reads[number]
        ordered &= read.sample > sample or (read.sample == sample and read.start >= previous_start)
        sample, previous_start = read.sample, read.start
        start, end = min(start, read.start), max(end, read.end)
    return ordered, start, end


@loop
def admit_reads(window: Window, rules: ReadFilter, counted_until: int, tally: Ints) -> None:
    """Set `dropped` and `owned`, fill in missing qualities, and count the owned reads.

    A read belongs to the first window with a span that it overlaps. `counted_until` is the end of
    the request's last span before this window.
    """
    data, spans = window.data, window.spans
    span = previous_start = 0
    for number in range(len(window.reads)):
        look_ahead(window, number)
        read = window.reads[number]
        if read.start < previous_start:
            span = 0
        previous_start = read.start
        while span < len(spans) and spans[span, 1] <= read.start:
            span += 1
        read.owned = read.start >= counted_until and span < len(spans) and spans[span, 0] < read.end
        read.partner = -1
        lacks_mapping_quality = read.mapping_quality == _NOT_GIVEN
        if lacks_mapping_quality:
            read.mapping_quality = rules.missing_mapping_quality
        read.dropped = _drop_reason(read, rules)
        lacks_qualities = read.length > 0 and quality_at(data, read, 0) == _NOT_GIVEN
        if lacks_qualities:
            for at in range(read.quality, read.quality + read.length):
                data[at] = rules.missing_base_quality
        if read.owned:
            tally[read.dropped] += 1
            if not read.dropped:
                tally[_NO_QUALITIES] += lacks_qualities
                tally[_NO_MAPPING_QUALITY] += lacks_mapping_quality
                _count_bases(data, read, rules.min_base_quality, tally)


@inline
def _drop_reason(read: Record, rules: ReadFilter) -> int:
    if read.flag & UNMAPPED:
        return _UNMAPPED
    if read.flag & SECONDARY:
        return _SECONDARY
    if read.flag & QC_FAILED:
        return _QC_FAILED
    if read.flag & DUPLICATE and not rules.keep_duplicates:
        return _DUPLICATE
    if read.flag & SUPPLEMENTARY and not rules.keep_supplementary:
        return _SUPPLEMENTARY
    if rules.require_proper_pair and read.flag & (PAIRED | PROPER_PAIR) == PAIRED:
        return _IMPROPER
    if read.mapping_quality < rules.min_mapping_quality:
        return _LOW_MAPPING
    if read.length == 0:
        return _NO_SEQUENCE
    return _NO_BASES if read.cigar_count == 0 else 0


@inline
def _count_bases(data: Bytes, read: Record, min_quality: int, tally: Ints) -> None:
    low = unknown = 0
    for at in range(0, read.length, MASK_WIDTH):
        within = (1 << min(read.length - at, MASK_WIDTH)) - 1
        low += count_bits(bytes_below(data, read.quality + at, min_quality) & within)
    size = read.quality - read.sequence
    for at in range(0, size, 8):
        word = load_i64(data, read.sequence + at)
        word &= word >> 2
        word &= word >> 1 & _LOW_NIBBLE_BITS
        unknown += count_bits(word if size - at >= 8 else word & (1 << 8 * (size - at)) - 1)
    tally[_BASES] += read.length
    tally[_LOW_BASES] += low
    tally[_UNKNOWN_BASES] += unknown


@kernel
def pair_overlapping_mates(data: Bytes, reads: Records, tally: Ints) -> None:
    """Set `partner` and `speaks_for_pair`. The name picks the speaker, so that neither strand is favoured."""
    waiting = 0
    for number in range(len(reads)):
        waiting += _mate_may_overlap(reads[number])
    if not waiting:
        return
    size = 64
    while size < 4 * waiting:
        size *= 2
    slots, hashes = np.full(size, -1, np.int32), np.empty(size, np.int64)
    # Names are hashed only for reads that start where some earlier read expects its mate.
    expected = np.zeros(4 * size, np.bool_)
    for number in range(len(reads)):
        read = reads[number]
        leads = _mate_may_overlap(read)
        if not leads and not (expected[read.start & 4 * size - 1] and _can_pair(read)):
            continue
        name = name_hash(data, read)
        slot = name & size - 1
        while slots[slot] >= 0 and not (hashes[slot] == name and _are_mates(reads[slots[slot]], read)):
            slot = slot + 1 & size - 1
        if slots[slot] >= 0:
            first = reads[slots[slot]]
            first.partner, read.partner = number, slots[slot]
            read.speaks_for_pair = (name >> 40 & 1 == 1) == (read.flag & FIRST_MATE != 0)
            first.speaks_for_pair = not read.speaks_for_pair
            # A pair that starts at one place may come in either order.
            later = read if read.start > first.start or read.speaks_for_pair else first
            tally[_OVERLAP] += later.owned * (min(first.end, read.end) - read.start)
        elif leads:
            slots[slot], hashes[slot] = number, name
            expected[read.mate_start & 4 * size - 1] = True


@inline
def _can_pair(read: Record) -> bool:
    return not read.dropped and read.flag & (PAIRED | MATE_UNMAPPED | SUPPLEMENTARY) == PAIRED


@inline
def _mate_may_overlap(read: Record) -> bool:
    """PNEXT may be missing, or stale by up to a read's length, as primer trimming leaves it."""
    return (read.start - read.length < read.mate_start < read.end or read.mate_start < 0) and _can_pair(read)


@inline
def _are_mates(first: Record, second: Record) -> bool:
    opposite = (first.flag ^ second.flag) & FIRST_MATE != 0 and _mate_may_overlap(second) and second.start < first.end
    return first.partner < 0 and first.sample == second.sample and (first.mate_start == second.start or opposite)
