"""How well the reads at each position support the reference base."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Bytes, Int8s, Ints, Record
from worker.engines.bases import UNKNOWN
from worker.engines.columns import MAX_QUALITY, USED, Columns
from worker.engines.kernel import inline, loop
from worker.engines.ploidy import PloidyMap, ploidy_at
from worker.engines.reads import (
    DELETION,
    INSERTION,
    Window,
    aligns,
    base_at,
    consumes_read,
    consumes_reference,
    operation_at,
    quality_at,
)
from worker.engines.spans import clip_spans, span_coordinates

DEPTH, AGREEING, MARGIN = range(3)
MARGIN_SCALE = 1024  # margins are summed as integers, so that the order of the reads cannot matter
GAP_QUALITY = 20  # reads give no quality for an indel; it is at most this
_MOST_CELLS = 1 << 18


class Support(NamedTuple):
    positions: Ints
    reference: Bytes
    ploidy: Int8s  # [position, sample]
    sums: Ints  # [position, sample, 3]: DEPTH, with deleting reads; AGREEING bases; MARGIN, as `margin_weights` has it


@cache
def margin_weights(highest_ploidy: int) -> Ints:
    """[ploidy, differs, quality]: what a base adds to 10 log10(L(reference) / L(one copy of another allele)).

    With error e and f = 1 / ploidy, that ratio is (1 - e) / ((1 - f)(1 - e) + f e/3) for the reference base, and
    (e/3) / ((1 - f) e/3 + f (1 - e)) for any other. The log-likelihood is concave in f, so wherever the reference is
    the best genotype, this is the second best.
    """
    share = 1 / np.maximum(np.arange(highest_ploidy + 1), 1)[:, None, None]
    error = np.minimum(10 ** (-np.arange(MAX_QUALITY + 1) / 10), 0.75)
    given_reference = np.stack([1 - error, error / 3])
    ratio = given_reference / ((1 - share) * given_reference + share * given_reference[::-1])
    return np.rint(10 * np.log10(ratio) * MARGIN_SCALE).astype(np.int64)


def window_support(window: Window, ploidy_map: PloidyMap, min_quality: int) -> Iterator[Support]:
    """Every coordinate of the window's spans, in order."""
    weights = margin_weights(int(ploidy_map.ploidies.max()))
    start, length = 0, max(_MOST_CELLS // window.sample_count, 1)
    while len(rest := clip_spans(window.spans, start, int(window.spans[-1, 1]))):
        spans = clip_spans(rest, 0, int(rest[0, 0]) + length)
        stretch = np.arange(spans[0, 0], spans[-1, 1])
        reference = window.reference[stretch[0] - window.origin :][: len(stretch)]
        support = _blank(stretch, reference, ploidy_map)
        _add_reads(window, support, weights, min_quality)
        wanted = span_coordinates(spans) - stretch[0] if len(spans) > 1 else slice(None)
        yield Support._make(array[wanted] for array in support)
        start = int(spans[-1, 1])


def column_support(columns: Columns, ploidy_map: PloidyMap) -> Support:
    support = _blank(columns.positions, columns.reference, ploidy_map)
    _add_columns(columns, support, margin_weights(int(ploidy_map.ploidies.max())))
    return support


def _blank(positions: Ints, reference: Bytes, ploidy_map: PloidyMap) -> Support:
    ploidy = ploidy_at(ploidy_map, positions)
    return Support(positions, reference, ploidy, np.zeros((*ploidy.shape, 3), np.int64))


@loop
def _add_columns(columns: Columns, support: Support, weights: Ints) -> None:
    for cell in range(len(columns.offsets) - 1):
        site, sample = cell // columns.sample_count, cell % columns.sample_count
        for slot in range(columns.offsets[cell], columns.offsets[cell + 1]):
            seen = columns.observations[slot]
            if seen.status == USED:
                agrees, quality = seen.base == columns.reference[site], min(seen.quality, seen.mapping_quality)
                _add(support, site, sample, agrees, weights[support.ploidy[site, sample], 1 - agrees, quality])


@loop
def _add_reads(window: Window, support: Support, weights: Ints, min_quality: int) -> None:
    """The positions are consecutive. Where mates overlap, only the one that speaks for the pair counts."""
    origin, count = support.positions[0], len(support.positions)
    for number in range(len(window.reads)):
        read = window.reads[number]
        if read.dropped or read.start >= origin + count or read.end <= origin:
            continue
        silent_from = silent_until = 0
        if read.partner >= 0 and not read.speaks_for_pair:
            partner = window.reads[read.partner]
            silent_from, silent_until = partner.start - origin, partner.end - origin
        start, index = read.start - origin, 0
        for step in range(read.cigar_count):
            operation, length = operation_at(window.data, read, step)
            if aligns(operation) or operation == DELETION:
                inserts = step + 1 < read.cigar_count and operation_at(window.data, read, step + 1)[0] == INSERTION
                for site in range(max(start, 0), min(start + length, count)):
                    if silent_from <= site < silent_until:
                        continue
                    if operation == DELETION:
                        _add_gap(window, read, min(index, read.length - 1), site, False, support, weights)
                    else:
                        at_gap = inserts and site == start + length - 1
                        _add_base(window, read, index + site - start, site, at_gap, support, weights, min_quality)
            start += length * consumes_reference(operation)
            index += length * consumes_read(operation)


@inline
def _add_base(
    window: Window, read: Record, index: int, site: int, at_gap: bool, support: Support, weights: Ints, least: int
) -> None:
    base, quality = base_at(window.data, read, index, support.reference[site]), quality_at(window.data, read, index)
    if base < UNKNOWN and quality >= least:
        agrees = base == support.reference[site]
        if at_gap and agrees:
            _add_gap(window, read, index, site, agrees, support, weights)
        else:
            quality = min(quality, read.mapping_quality, MAX_QUALITY)
            _add(support, site, read.sample, agrees, weights[support.ploidy[site, read.sample], 1 - agrees, quality])


@inline
def _add_gap(
    window: Window, read: Record, index: int, site: int, agrees: bool, support: Support, weights: Ints
) -> None:
    quality = min(quality_at(window.data, read, index), read.mapping_quality, GAP_QUALITY)
    _add(support, site, read.sample, agrees, weights[support.ploidy[site, read.sample], 1, quality])


@inline
def _add(support: Support, site: int, sample: int, agrees: bool, weight: int) -> None:
    support.sums[site, sample, DEPTH] += 1
    support.sums[site, sample, AGREEING] += agrees
    support.sums[site, sample, MARGIN] += weight
