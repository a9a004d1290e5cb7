"""Genotype likelihoods at every site of a window, straight from the reads, for a model of independent bases.

A base adds one row of a table to its site's sums. The rows are those of the model itself, and their sums are
exact, so the result is that of `Model.likelihoods` on columns, at a fraction of the cost.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from worker.engines.arrays import Bytes, Flags, Floats, Record
from worker.engines.bases import GENOTYPE_NAMES, UNKNOWN
from worker.engines.columns import MAX_QUALITY, OBSERVATION, Columns
from worker.engines.kernel import inline, loop
from worker.engines.memory import element_pointer, load_u8
from worker.engines.models.base import Model
from worker.engines.reads import Window, base_at, quality_at
from worker.engines.segments import Segments, cut_segments

# A row: ln P(base) if the genotype lacks it, what one copy and two copies of it add to that, and 1 to count it.
_ABSENT, _ONE_COPY, _TWO_COPIES, _COUNT = range(4)
_ROW = 4
_QUALITIES, _MAPPING_QUALITIES = MAX_QUALITY + 1, 256


class DenseLikelihoods:
    def __init__(self, model: Model, min_quality: int) -> None:
        self._table = _table_of(model, min_quality)
        self._make_room(0)

    def of(self, window: Window) -> tuple[Floats, Bytes, Flags]:
        """For each site: natural logs of all samples' reads together, its reference base, and whether it has a base.

        The arrays are good until the next call. The window's qualities are changed where mates overlap.
        """
        segments = cut_segments(window, False)
        count = len(segments.reference)
        if count > len(self._sums):
            self._make_room(count + count // 4)
        likelihoods, covered = self._likelihoods[:count], np.empty(count, np.bool_)
        _merge_partners(window, segments)
        _add_bases(window, segments, self._table, self._sums)
        _combine(self._sums, likelihoods, covered)
        return likelihoods, segments.reference, covered

    def _make_room(self, sites: int) -> None:
        self._sums = np.zeros((sites, UNKNOWN, _ROW))
        self._likelihoods = np.empty((sites, len(GENOTYPE_NAMES)))


@lru_cache(maxsize=4)
def _table_of(model: Model, min_quality: int) -> Floats:
    """[mapping quality, base quality, row], from what the model makes of one A. Quality 0 only counts."""
    count = _MAPPING_QUALITIES * _QUALITIES
    seen = np.zeros(count, OBSERVATION)
    seen["mapping_quality"], seen["quality"] = np.divmod(np.arange(count), _QUALITIES)
    columns = Columns(
        np.arange(count), np.zeros(count, np.uint8), np.arange(count + 1), seen, np.ones((count, 1), np.int32), 1
    )
    absent, one, two = (model.likelihoods(columns)[:, 0, GENOTYPE_NAMES.index(name)] for name in ("CC", "AC", "AA"))
    table = np.stack([absent, one - absent, two - absent, np.ones(count)], axis=1)
    table[seen["quality"] < max(min_quality, 1), :_COUNT] = 0
    return table.reshape(_MAPPING_QUALITIES, _QUALITIES, _ROW)


@loop
def _merge_partners(window: Window, segments: Segments) -> None:
    for number in range(len(window.reads)):
        speaker = window.reads[number]
        if speaker.partner < 0 or not speaker.speaks_for_pair:
            continue
        row, other_row = segments.offsets[number], segments.offsets[speaker.partner]
        while row < segments.offsets[number + 1] and other_row < segments.offsets[speaker.partner + 1]:
            own, other = segments.table[row], segments.table[other_row]
            own_end, other_end = own.site + own.length, other.site + other.length
            for site in range(max(own.site, other.site), min(own_end, other_end)):
                indexes = own.index + site - own.site, other.index + site - other.site
                _merge_bases(window.data, speaker, window.reads[speaker.partner], indexes, segments.reference[site])
            row, other_row = row + (own_end <= other_end), other_row + (other_end <= own_end)


@inline
def _merge_bases(data: Bytes, speaker: Record, other: Record, indexes: tuple[int, int], reference: int) -> None:
    """The rule of `gather_columns`. The base that gives way gets quality 0."""
    base, other_base = base_at(data, speaker, indexes[0], reference), base_at(data, other, indexes[1], reference)
    if max(base, other_base) < UNKNOWN:
        quality = min(quality_at(data, speaker, indexes[0]), MAX_QUALITY)
        other_quality = min(quality_at(data, other, indexes[1]), MAX_QUALITY)
        if base == other_base:
            quality, other_quality = quality + other_quality, 0
        elif quality >= other_quality:
            quality, other_quality = quality * 4 // 5, 0
        else:
            quality, other_quality = 0, other_quality * 4 // 5
        data[speaker.quality + indexes[0]], data[other.quality + indexes[1]] = quality, other_quality


@loop
def _add_bases(window: Window, segments: Segments, table: Floats, sums: Floats) -> None:
    data, reference = window.data, segments.reference
    for number in range(len(window.reads)):
        read = window.reads[number]
        rows = table[read.mapping_quality]
        for row in range(segments.offsets[number], segments.offsets[number + 1]):
            segment = segments.table[row]
            first_site, first_index = segment.site, segment.index
            for at in range(segment.length):
                base = base_at(data, read, first_index + at, load_u8(reference, first_site + at))
                quality = min(quality_at(data, read, first_index + at), MAX_QUALITY) if base < UNKNOWN else 0
                _add_row(sums, ((first_site + at) * UNKNOWN + base % UNKNOWN) * _ROW, rows, quality * _ROW)


@loop
def _combine(sums: Floats, likelihoods: Floats, covered: Flags) -> None:
    """Leaves the sums at zero for the next window."""
    for site in range(len(likelihoods)):
        own, absent, count, genotype = sums[site], 0.0, 0.0, 0
        for base in range(UNKNOWN):
            absent, count = absent + own[base, _ABSENT], count + own[base, _COUNT]
        covered[site] = count > 0
        if count:
            for first in range(UNKNOWN):
                for second in range(first, UNKNOWN):
                    gain = (
                        own[first, _TWO_COPIES] if first == second else own[first, _ONE_COPY] + own[second, _ONE_COPY]
                    )
                    likelihoods[site, genotype] = absent + gain
                    genotype += 1
                for entry in range(_ROW):
                    own[first, entry] = 0


@intrinsic
def _add_row(_: Any, target: Any, target_at: Any, source: Any, source_at: Any) -> Any:
    """One vector addition, at flat indexes. numba does not vectorise straight-line code."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row = ir.VectorType(ir.DoubleType(), _ROW)
        sums = element_pointer(context, builder, target, arguments[0], arguments[1], row, _ROW)
        terms = element_pointer(context, builder, source, arguments[2], arguments[3], row, _ROW)
        builder.store(builder.fadd(builder.load(sums, align=8), builder.load(terms, align=8)), sums, align=8)
        return context.get_dummy_value()

    return types.void(target, types.int64, source, types.int64), generate
