"""One pass over a window's reads that rules out nearly every site as a SNP.

Reads are compared with the reference sixteen bases at a time, still packed as BAM has them. Only a
mismatch or a poor base costs more than that.
"""

import math
from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Bytes, Float32s, Int32s, Ints, Record
from worker.engines.bases import UNKNOWN
from worker.engines.columns import MAX_QUALITY
from worker.engines.kernel import inline, loop
from worker.engines.memory import MASK_WIDTH, bytes_below, load_i64, lowest_bit
from worker.engines.models.base import TRUSTED_QUALITY
from worker.engines.reads import (
    CODE_OF_NIBBLE,
    Window,
    aligns,
    consumes_read,
    consumes_reference,
    look_ahead,
    nibble_at,
    operation_at,
    quality_at,
)

_DOUBT_SLOPE, _MOST_DOUBT = np.float32(0.125), np.float32(0.7)  # two lines that stay below 1 - 10^(lead / 10)
_NIBBLE_OF_CODE = np.array([1, 2, 4, 8, 15, 15], np.uint8)
_LOW_NIBBLES = 0x0F0F0F0F0F0F0F0F
_NIBBLE_BITS = 0x1111111111111111


class Bound(NamedTuple):
    """A call needs: sum over samples of max(0, weights - penalty * trusted reference bases) >= threshold."""

    weights: Float32s  # by the quality of a non-reference base
    reference_penalty: float
    threshold: float
    uses_mapping_quality: bool
    trusted_quality: int
    crowd_odds: float  # a call also needs 10^(that sum / 10) >= this times the site's doubt; see `crowd_odds`


class _Tracks(NamedTuple):
    """Arrays along the window's reference."""

    packed: Bytes  # the reference two bases a byte, starting at even offsets; then the same from odd ones
    weight: Float32s
    support_steps: Int32s  # differences of the count of trusted reference bases
    score: Float32s
    doubt: Float32s  # at most the sum over samples of 1 - (likelihood ratio of carrying a variant), where positive


def crowd_odds(theta: float, ploidy: int, sample_count: int) -> float:
    """For the neutral prior, which is a mixture over frequencies f with weight theta / f.

    Samples that look like the reference, with summed doubt D, multiply the likelihood by at most exp(-f D).
    Those with a joint lead L add at most ploidy f L. So with v the prior of any variant, the odds of one
    are at most (v + theta ploidy L / D) / (1 - v).
    """
    variant = theta * (math.log(ploidy * sample_count) + 1)
    return max(1 - 2 * variant, 0) / (theta * ploidy)


def screen_sites(window: Window, bound: Bound, start: int, end: int) -> Ints:
    """The coordinates in a range at which a SNP cannot be ruled out."""
    length = len(window.reference)
    weight, score, doubt = np.zeros((3, length), np.float32)
    tracks = _Tracks(np.empty(2 * (length // 2), np.uint8), weight, np.zeros(length, np.int32), score, doubt)
    _score_sites(window, bound, tracks)
    first = start - window.origin
    found = (score[first : end - window.origin] >= max(bound.threshold, 1e-6)).nonzero()[0] + first
    if bound.crowd_odds:
        found = found[score[found] >= 10 * np.log10(np.maximum(bound.crowd_odds * doubt[found], 1))]
    return found + window.origin


@loop
def _score_sites(window: Window, bound: Bound, tracks: _Tracks) -> None:
    half, reference = len(tracks.packed) // 2, window.reference
    for at in range(half - 1):
        middle = _NIBBLE_OF_CODE[reference[2 * at + 1]]
        tracks.packed[at] = _NIBBLE_OF_CODE[reference[2 * at]] << 4 | middle
        tracks.packed[half + at] = middle << 4 | _NIBBLE_OF_CODE[reference[2 * at + 2]]
    sample, first, last = 0, len(reference), 0
    for number in range(len(window.reads)):
        look_ahead(window, number)
        read = window.reads[number]
        if read.dropped:
            continue
        if read.sample != sample:
            _add_sample(tracks, bound.reference_penalty, first, last)
            sample, first, last = read.sample, len(reference), 0
        first, last = min(first, read.start - window.origin), max(last, read.end - window.origin)
        _add_read(window, read, bound, tracks)
    _add_sample(tracks, bound.reference_penalty, first, last)


@inline
def _add_sample(tracks: _Tracks, penalty: float, first: int, last: int) -> None:
    support = 0
    for offset in range(first, last + 1):
        at = np.uint64(offset)
        support += tracks.support_steps[at]
        lead = tracks.weight[at] - np.float32(penalty) * np.float32(support)
        tracks.score[at] += max(lead, np.float32(0))
        tracks.doubt[at] += min(max(-lead, np.float32(0)) * _DOUBT_SLOPE, _MOST_DOUBT)
        tracks.support_steps[at] = 0
        tracks.weight[at] = 0


@inline
def _add_read(window: Window, read: Record, bound: Bound, tracks: _Tracks) -> None:
    # Where partners overlap, only the one that starts first counts in the reference's favour.
    trusted_from = read.start if read.mapping_quality >= TRUSTED_QUALITY else read.end
    if read.partner >= 0:
        partner = window.reads[read.partner]
        if partner.start < read.start or (partner.start == read.start and partner.speaks_for_pair):
            trusted_from = max(trusted_from, partner.end)
    offset, index = read.start - window.origin, 0
    for step in range(read.cigar_count):
        operation, length = operation_at(window.data, read, step)
        if aligns(operation):
            trusted_index = index + min(max(trusted_from - window.origin - offset, 0), length)
            _add_support(window.data, read, trusted_index, index + length, offset - index, bound, tracks)
            _add_mismatches(window, read, (index, trusted_index, index + length), offset - index, bound, tracks)
        offset += length if consumes_reference(operation) else 0
        index += length if consumes_read(operation) else 0


@inline
def _add_support(data: Bytes, read: Record, first: int, last: int, shift: int, bound: Bound, tracks: _Tracks) -> None:
    tracks.support_steps[first + shift] += 1
    tracks.support_steps[last + shift] -= 1
    for index in range(first, last, MASK_WIDTH):
        poor = bytes_below(data, read.quality + index, bound.trusted_quality) & (1 << min(last - index, MASK_WIDTH)) - 1
        while poor:
            _withdraw(tracks, index + lowest_bit(poor) + shift)
            poor &= poor - 1


@inline
def _withdraw(tracks: _Tracks, offset: int) -> None:
    tracks.support_steps[offset] -= 1
    tracks.support_steps[offset + 1] += 1


@inline
def _add_mismatches(
    window: Window, read: Record, block: tuple[int, int, int], shift: int, bound: Bound, tracks: _Tracks
) -> None:
    first, trusted_index, last = block
    start = first & ~1
    packed_at = (start + shift >> 1) + (shift & 1) * (len(tracks.packed) // 2) - (start >> 1)
    for word_start in range(start, last, 16):
        byte = word_start >> 1
        differing = load_i64(window.data, read.sequence + byte) ^ load_i64(tracks.packed, packed_at + byte)
        # BAM puts a byte's first base in its high half.
        differing = (differing >> 4 & _LOW_NIBBLES) | (differing & _LOW_NIBBLES) << 4
        if last - word_start < 16:
            differing &= (1 << 4 * (last - word_start)) - 1
        if differing:
            differing |= differing >> 2
            differing = (differing | differing >> 1) & _NIBBLE_BITS
            while differing:
                index = word_start + (lowest_bit(differing) >> 2)
                differing &= differing - 1
                if index >= first:
                    _add_mismatch(window, read, index, index >= trusted_index, index + shift, bound, tracks)


@inline
def _add_mismatch(
    window: Window, read: Record, index: int, trusted: bool, offset: int, bound: Bound, tracks: _Tracks
) -> None:
    nibble, quality = nibble_at(window.data, read, index), min(quality_at(window.data, read, index), MAX_QUALITY)
    if nibble == 0 or window.reference[offset] >= UNKNOWN:
        return
    if trusted and quality >= bound.trusted_quality:
        _withdraw(tracks, offset)
    if CODE_OF_NIBBLE[nibble] == UNKNOWN:
        return
    if read.partner >= 0:
        # Merging may add to this base's quality, or cost the partner's reference base its standing.
        tracks.weight[offset] += bound.reference_penalty
    elif bound.uses_mapping_quality:
        quality = min(quality, read.mapping_quality)
    tracks.weight[offset] += bound.weights[quality]
