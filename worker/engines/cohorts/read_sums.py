"""The gatk model's likelihoods at every site, summed straight from a window's reads.

They equal those of `gather_columns` and the model, but no column is made: each base adds one row of a
table to its site, which is several times quicker when no site can be screened out.
"""

from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Bytes, Floats, Int8s, Ints
from worker.engines.bases import UNKNOWN
from worker.engines.cohorts.dosages import base_terms
from worker.engines.columns import MAX_QUALITY
from worker.engines.kernel import inline, loop
from worker.engines.pileup import Adjustments
from worker.engines.reads import Window, aligns, base_at, consumes_read, consumes_reference, operation_at, quality_at

_ABSENT, _ONE_COPY, _TWO_COPIES, _BASES = range(4)  # ln P(base) without its allele, what copies add, and a count


class ReadSums(NamedTuple):
    positions: Ints
    reference: Bytes
    logs: Floats  # as in Sites, for the `other_bases`
    depths: Ints  # [site, sample]


class _Rules(NamedTuple):
    table: Floats  # [quality, term]
    ploidies: Int8s
    min_quality: int
    caps_by_mapping_quality: bool


class _Work(NamedTuple):
    sums: Floats  # [site, base, term], for the present sample
    bases: Bytes  # [2, site]: those of the present read and of its partner; UNKNOWN where there is none
    qualities: Bytes


def sum_reads(
    window: Window, positions: Ints, adjustments: Adjustments, ploidies: Int8s, min_quality: int, mode: str
) -> ReadSums:
    """Ploidies are at most 2, and `mode` is the mapping quality mode `ignore` or `max`."""
    count, (absent, one, two) = len(positions), base_terms(2)[2].T
    table = np.stack([absent, one - absent, two - absent, np.ones_like(absent)], axis=1)
    logs, depths = np.empty((count, 3, len(ploidies), 3)), np.empty((count, len(ploidies)), np.int64)
    found = ReadSums(positions, window.reference[positions - window.origin], logs, depths)
    work = _Work(np.zeros((count, 4, 4)), np.full((2, count), UNKNOWN, np.uint8), np.zeros((2, count), np.uint8))
    _sum_reads(window, adjustments, _Rules(table, ploidies, min_quality, mode == "max"), work, found)
    return found


@loop
def _sum_reads(window: Window, adjustments: Adjustments, rules: _Rules, work: _Work, found: ReadSums) -> None:
    positions, number = found.positions, 0
    for sample in range(window.sample_count):
        first = 0
        while number < len(window.reads) and window.reads[number].sample == sample:
            read = window.reads[number]
            while first < len(positions) and positions[first] < read.start:
                first += 1
            if first < len(positions) and positions[first] < read.end and not read.dropped:
                last = first
                while last < len(positions) and positions[last] < read.end:
                    last += 1
                for side in range(2 if read.partner >= 0 else 1):
                    chosen = int(read.partner) if side else number
                    _lay_read(window, chosen, adjustments, found, first, last, work.bases[side], work.qualities[side])
                cap = max(read.mapping_quality, 1) if rules.caps_by_mapping_quality else MAX_QUALITY
                _add_read(first, last, read.speaks_for_pair, cap, rules, work)
            number += 1
        _close_sample(sample, rules.ploidies[sample], work.sums, found)


@inline
def _lay_read(
    window: Window,
    number: int,
    adjustments: Adjustments,
    found: ReadSums,
    site: int,
    last: int,
    bases: Bytes,
    qualities: Bytes,
) -> None:
    """Write the read's bases and qualities at the sites from `site` to before `last`."""
    read, positions = window.reads[number], found.positions
    adjusted = adjustments.offsets[number] if len(adjustments.offsets) else -1
    position, index = read.start, 0
    for step in range(read.cigar_count):
        operation, length = operation_at(window.data, read, step)
        if consumes_reference(operation):
            while site < last and positions[np.uint64(site)] < position + length:
                slot = np.uint64(site)
                if aligns(operation) and positions[slot] >= position:
                    at = index + positions[slot] - position
                    quality = quality_at(window.data, read, at)
                    if adjusted >= 0:
                        quality = adjustments.qualities[np.uint64(adjusted + at)]
                    bases[slot] = base_at(window.data, read, at, found.reference[slot])
                    qualities[slot] = min(quality, MAX_QUALITY)
                site += 1
            position += length
        if consumes_read(operation):
            index += length


@inline
def _add_read(first: int, last: int, speaks: bool, cap: int, rules: _Rules, work: _Work) -> None:
    """Where the partner has a base too, only one of the two counts, as in `gather_columns`."""
    for site in range(np.uint64(first), np.uint64(last)):
        base, other, quality = work.bases[0, site], work.bases[1, site], int(work.qualities[0, site])
        work.bases[0, site] = work.bases[1, site] = UNKNOWN
        counts = base < UNKNOWN
        if other < UNKNOWN:
            rival = work.qualities[1, site]
            counts &= speaks if base == other or quality == rival else quality > rival
            quality = min(quality + rival, MAX_QUALITY) if base == other else quality * 4 // 5
        if counts and quality >= rules.min_quality:
            row = np.uint64(min(quality, cap))
            for term in range(4):
                work.sums[site, base, term] += rules.table[row, term]


@inline
def _close_sample(sample: int, ploidy: int, sums: Floats, found: ReadSums) -> None:
    for site in range(len(sums)):
        first, absent, depth = found.reference[site] & 3, 0.0, 0.0
        for base in range(4):
            absent += sums[site, base, _ABSENT]
            depth += sums[site, base, _BASES]
        found.depths[site, sample] = depth
        for slot in range(3):
            second = (first + 1 + slot) & 3
            both = absent + sums[site, second, _TWO_COPIES]
            mixed = absent + sums[site, first, _ONE_COPY] + sums[site, second, _ONE_COPY]
            found.logs[site, slot, sample, 0] = absent + sums[site, first, _TWO_COPIES]
            found.logs[site, slot, sample, 1] = both if ploidy == 1 else mixed
            found.logs[site, slot, sample, 2] = both
        for base in range(4):
            for term in range(4):
                sums[site, base, term] = 0
