"""Depth, and stated against observed base quality.

Nearly every base matches the reference. So all are counted as matches, and the few others, which are found
eight bases at a time, are then put right.
"""

from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Bytes, Int32s, Ints, Record
from worker.engines.bases import UNKNOWN
from worker.engines.columns import MAX_QUALITY
from worker.engines.integers import widen
from worker.engines.kernel import inline, loop
from worker.engines.memory import MASK_WIDTH, bytes_below, load_i64, load_u8, load_u32, lowest_bit
from worker.engines.reads import LAST_MATE, REVERSE, Window, base_at, cycle_of, quality_at
from worker.engines.segments import Segments

DEEPEST = 10_000  # the depth histogram's last entry is for this and more
CYCLES = 1000  # likewise the last cycle
ERROR_SCALE = 1 << 30  # stated error rates are summed as whole numbers of this many parts
_STATED_ERROR = np.rint(ERROR_SCALE * 10 ** (-np.arange(MAX_QUALITY + 1) / 10)).astype(np.int64)
_LEAST_VARIANT_BASES, _LEAST_VARIANT_SHARE = 2, 0.2

_BASES, _MISMATCHES, _STATED = range(3)
_CODES = UNKNOWN + 1
DEPTH_SHAPE = (DEEPEST + 1,)
CYCLE_SHAPE = (2, CYCLES, 3)  # mate, cycle, and then bases, mismatches and stated errors
# Strand, quality, reference base, read base. Bases that are not to be compared have UNKNOWN for either.
BASE_SHAPE = (2, MAX_QUALITY + 1, _CODES, _CODES)

_WORD = 8
_NO_NIBBLE = 0xFF  # differs from every base of a read


class Tracks(NamedTuple):
    """Whose depth is counted. Sample s has the tracks from firsts[s] to firsts[s + 1]; the last is of all its reads."""

    library_of_group: Ints
    firsts: Ints
    libraries: Ints  # by track, or -1 for all of the sample's


class BaseRules(NamedTuple):
    min_base_quality: int  # for depth
    min_mapping_quality: int  # for calibration
    mask_variants: bool


class BaseCounts(NamedTuple):
    depths: Ints  # [track, depth]; depth 0 is not counted
    depth_sums: Ints  # [track, 2]: of depths, and of their squares
    bases: Ints  # [library, *BASE_SHAPE]
    cycles: Ints  # [library, *CYCLE_SHAPE]


class _Sites(NamedTuple):
    """One sample's view of the window. Each array goes on for a word past the last site."""

    depth: Int32s
    mismatches: Int32s
    truth: Bytes  # the reference, or UNKNOWN where it is masked
    nibbles: Bytes  # the same as BAM writes it


def count_bases(
    window: Window, segments: Segments, known_variants: Ints, tracks: Tracks, rules: BaseRules, counts: BaseCounts
) -> None:
    """`known_variants` are sites that calibration leaves out."""
    reference = segments.reference.copy()
    reference[known_variants] = UNKNOWN
    size = len(reference) + _WORD
    sites = _Sites(
        np.zeros(size, np.int32), np.zeros(size, np.int32), np.zeros(size, np.uint8), np.zeros(size, np.uint8)
    )
    _count_samples(window, segments._replace(reference=reference), tracks, rules, counts, sites)


@loop
def _count_samples(
    window: Window, segments: Segments, tracks: Tracks, rules: BaseRules, counts: BaseCounts, sites: _Sites
) -> None:
    reads, reference = window.reads, segments.reference
    first = last = 0
    while first < len(reads):
        sample = reads[first].sample
        while last < len(reads) and reads[last].sample == sample:
            last += 1
        for track in range(tracks.firsts[sample], tracks.firsts[sample + 1]):
            _reset(sites, reference)
            library = tracks.libraries[track]
            for number in range(first, last):
                if library < 0 or library == tracks.library_of_group[reads[number].group]:
                    for row in range(segments.offsets[number], segments.offsets[number + 1]):
                        _pile(window.data, reads[number], segments.table[row], rules.min_base_quality, sites)
            _count_depths(sites.depth[: len(reference)], counts.depths[track], counts.depth_sums[track])
        for site in range(len(reference) if rules.mask_variants else 0):
            if sites.mismatches[site] >= max(_LEAST_VARIANT_BASES, _LEAST_VARIANT_SHARE * sites.depth[site]):
                sites.truth[site], sites.nibbles[site] = UNKNOWN, _NO_NIBBLE
        for number in range(first, last):
            read = reads[number]
            library = tracks.library_of_group[read.group]
            bases = counts.bases[library, 1 if read.flag & REVERSE else 0]
            cycles = counts.cycles[library, 1 if read.flag & LAST_MATE else 0]
            for row in range(segments.offsets[number], segments.offsets[number + 1]):
                segment = segments.table[row]
                if read.mapping_quality >= rules.min_mapping_quality:
                    _count_as_matches(window.data, read, segment, sites.truth, bases, cycles)
                    _put_right(window.data, read, segment, sites, bases, cycles)
                else:
                    for index in range(segment.index, segment.index + segment.length):
                        bases[min(quality_at(window.data, read, index), MAX_QUALITY), UNKNOWN, UNKNOWN] += 1
        first = last


@inline
def _reset(sites: _Sites, reference: Bytes) -> None:
    for site in range(len(reference)):
        sites.depth[site] = sites.mismatches[site] = 0
        sites.truth[site] = reference[site]
        sites.nibbles[site] = 1 << reference[site] if reference[site] < UNKNOWN else _NO_NIBBLE


@inline
def _pile(data: Bytes, read: Record, segment: Record, min_quality: int, sites: _Sites) -> None:
    """Add to the changes of depth from site to site, and to the mismatches."""
    site, index, length = segment.site, segment.index, segment.length
    sites.depth[site] += 1
    sites.depth[site + length] -= 1
    for offset in range(0, length if min_quality else 0, MASK_WIDTH):
        poor = (
            bytes_below(data, read.quality + index + offset, min_quality) & (1 << min(length - offset, MASK_WIDTH)) - 1
        )
        while poor:
            sites.depth[site + offset + lowest_bit(poor)] -= 1
            sites.depth[site + offset + lowest_bit(poor) + 1] += 1
            poor &= poor - 1
    for offset in range(0, length, _WORD):
        differing = _differing(data, read, segment, offset, sites.nibbles)
        while differing:
            at = offset + lowest_bit(differing) // 8
            differing &= differing - 1
            base = base_at(data, read, index + at, sites.truth[site + at])
            if base < UNKNOWN and base != sites.truth[site + at] and quality_at(data, read, index + at) >= min_quality:
                sites.mismatches[site + at] += 1


@inline
def _count_depths(depth: Int32s, histogram: Ints, sums: Ints) -> None:
    """`depth` comes as changes from site to site, and is left as depths."""
    running = total = squares = 0
    for site in range(len(depth)):
        running += depth[site]
        depth[site] = running
        if running:
            histogram[min(running, DEEPEST)] += 1
            total, squares = total + running, squares + running * running
    sums[0] += total
    sums[1] += squares


@inline
def _count_as_matches(data: Bytes, read: Record, segment: Record, truth: Bytes, bases: Ints, cycles: Ints) -> None:
    # Flat and unsigned indexes spare numba its test for negative ones, and locals its reloading of records.
    qualities, site = read.quality + segment.index, segment.site
    first_cycle, step = cycle_of(read, segment.index), -1 if read.flag & REVERSE else 1
    by_base, by_cycle = bases.flat, cycles.flat
    for at in range(segment.length):
        quality = min(load_u8(data, qualities + at), MAX_QUALITY)
        cycle = min(first_cycle + step * at, CYCLES - 1)
        by_base[quality * _CODES * _CODES + load_u8(truth, site + at) * (_CODES + 1)] += 1
        by_cycle[3 * cycle + _BASES] += 1
        by_cycle[3 * cycle + _STATED] += _STATED_ERROR[np.uint64(quality)]


@inline
def _put_right(data: Bytes, read: Record, segment: Record, sites: _Sites, bases: Ints, cycles: Ints) -> None:
    for offset in range(0, segment.length, _WORD):
        differing = _differing(data, read, segment, offset, sites.nibbles)
        while differing:
            at = offset + lowest_bit(differing) // 8
            differing &= differing - 1
            index, true = segment.index + at, widen(sites.truth[segment.site + at])
            base, quality = base_at(data, read, index, true), min(quality_at(data, read, index), MAX_QUALITY)
            cycle = min(cycle_of(read, index), CYCLES - 1)
            bases[quality, true, true] -= 1
            bases[quality, true, base] += 1
            if max(true, base) < UNKNOWN:
                cycles[cycle, _MISMATCHES] += base != true
            else:
                cycles[cycle, _BASES] -= 1
                cycles[cycle, _STATED] -= _STATED_ERROR[quality]


@inline
def _differing(data: Bytes, read: Record, segment: Record, offset: int, nibbles: Bytes) -> int:
    """One bit in byte i is set if the segment has a base at offset + i that is not written as the reference's is."""
    index = segment.index + offset
    shift = 4 * (index & 1)
    evens = _spread(load_u32(data, read.sequence + (index >> 1))) >> 4 - shift & 0x000F000F000F000F
    odds = _spread(load_u32(data, read.sequence + (index + 1 >> 1))) >> shift & 0x000F000F000F000F
    word = (evens | odds << 8) ^ load_i64(nibbles, segment.site + offset)
    word |= word >> 4 & 0x0F0F0F0F0F0F0F0F
    marks = ((word & 0x0F0F0F0F0F0F0F0F) + 0x0F0F0F0F0F0F0F0F) & 0x1010101010101010
    return marks if segment.length - offset >= _WORD else marks & (1 << 8 * (segment.length - offset)) - 1


@inline
def _spread(word: int) -> int:
    """Four bytes, each moved to the low half of sixteen bits."""
    word = (word | word << 16) & 0x0000FFFF0000FFFF
    return (word | word << 8) & 0x00FF00FF00FF00FF
