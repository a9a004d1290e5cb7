"""SOAPsnp's matrix of P(base | true allele, quality, cycle), learned by counting against the reference."""

from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Flags, Floats, Int32s, Ints
from worker.engines.bases import UNKNOWN
from worker.engines.columns import MAX_QUALITY
from worker.engines.integers import widen
from worker.engines.kernel import loop
from worker.engines.reads import (
    Window,
    aligns,
    base_at,
    consumes_read,
    consumes_reference,
    cycle_of,
    operation_at,
    quality_at,
)
from worker.engines.spans import span_coordinates

CYCLES = 320  # later cycles are counted together, as cycle CYCLES, and use the rates pooled over all cycles
UNIQUE_MAPPING_QUALITY = 20
_SPARSE = 10
_VARIANT_READS, _MATCHES_FOR_EACH_VARIANT_READ = 3, 4


class Recalibration(NamedTuple):
    """The cells that have counts, in ascending order."""

    qualities: Ints
    cycles: Ints
    counts: Ints  # [cell, reference base, observed base]


NO_COUNTS = Recalibration(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros((0, 4, 4), np.int64))


def new_counts() -> Ints:
    return np.zeros((MAX_QUALITY + 1, CYCLES + 1, 4, 4), np.int64)


def pack_counts(counts: Ints) -> Recalibration:
    qualities, cycles = np.nonzero(counts.any(axis=(2, 3)))
    return Recalibration(qualities, cycles, counts[qualities, cycles])


def count_substitutions(window: Window, known: Ints, counts: Ints) -> None:
    """Add the aligned bases of uniquely mapped reads within the window's spans, but for the `known` coordinates.

    Sites that plainly vary are left out too. A matrix that took an amplicon's SNP for an error
    of one cycle would erase it.
    """
    wanted = np.zeros(len(window.reference), np.bool_)
    wanted[span_coordinates(window.spans) - window.origin] = True
    known = known - window.origin
    wanted[known[(known >= 0) & (known < len(wanted))]] = False
    by_site = np.zeros((len(wanted), 2), np.int32)
    _count(window, wanted, by_site, counts[:0])
    matches, mismatches = by_site.T
    wanted &= (mismatches < _VARIANT_READS) | (mismatches * _MATCHES_FOR_EACH_VARIANT_READ < matches)
    _count(window, wanted, by_site, counts)


@loop
def _count(window: Window, wanted: Flags, by_site: Int32s, counts: Ints) -> None:
    """Into `counts` or, if that is empty, into `by_site`."""
    for number in range(len(window.reads)):
        read = window.reads[number]
        at, index = read.start - window.origin, 0
        for step in range(0 if read.dropped or read.mapping_quality < UNIQUE_MAPPING_QUALITY else read.cigar_count):
            operation, length = operation_at(window.data, read, step)
            for offset in range(length if aligns(operation) else 0):
                site = np.uint64(at + offset)
                truth = widen(window.reference[site])
                base = base_at(window.data, read, index + offset, truth)
                if not wanted[site] or truth >= UNKNOWN or base >= UNKNOWN:
                    continue
                if len(counts):
                    quality = min(quality_at(window.data, read, index + offset), MAX_QUALITY)
                    counts[quality, min(cycle_of(read, index + offset), CYCLES), truth, base] += 1
                else:
                    by_site[site, np.uint64(base != truth)] += 1
            at += length * consumes_reference(operation)
            index += length * consumes_read(operation)


def substitution_matrix(learned: Recalibration) -> tuple[Ints, Floats]:
    """Each quality's first row and number of cycles, and the rows, [true allele, base].

    A quality's first row is pooled over cycles, and one for each cycle follows. An entry is the first of: its
    own frequency, if its count exceeds 10; the same pooled over cycles; the quality's mismatch rate, a third
    for each base; and, without data or where the result is 0 or 1, the nominal 1 - e and e / 3. Rows then sum to 1.
    """
    qualities, cycles, counts = learned
    match = np.eye(4, dtype=np.bool_)
    errors = np.minimum(10 ** (-np.arange(MAX_QUALITY + 1) / 10), 3 / 4)[:, None, None]
    pooled = np.zeros((MAX_QUALITY + 1, 4, 4))
    np.add.at(pooled, qualities, counts)
    rates = (pooled * ~match).sum(axis=(1, 2), keepdims=True) / np.maximum(pooled.sum(axis=(1, 2), keepdims=True), 1)
    by_quality = _frequencies(pooled, np.where(match, 1 - rates, rates / 3))
    lengths = np.zeros(MAX_QUALITY + 1, np.int64)
    own = cycles < CYCLES
    np.maximum.at(lengths, qualities[own], cycles[own] + 1)
    starts = np.cumsum(lengths + 1) - lengths - 1
    rows = np.repeat(by_quality, lengths + 1, axis=0)
    rows[starts[qualities[own]] + cycles[own] + 1] = _frequencies(counts[own], by_quality[qualities[own]])
    nominal = np.repeat(np.where(match, 1 - errors, errors / 3), lengths + 1, axis=0)
    rows = np.where((rows == 0) | (rows == 1), nominal, rows)
    return np.stack([starts, lengths], axis=1), rows / rows.sum(axis=2, keepdims=True)


def _frequencies(counts: Floats | Ints, otherwise: Floats) -> Floats:
    return np.where(counts > _SPARSE, counts / np.maximum(counts.sum(axis=2, keepdims=True), 1), otherwise)
