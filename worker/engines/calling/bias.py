"""Do the reads with an alternate allele differ from those with the reference, as an artefact's would?"""

import math
from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Int32s, Record
from worker.engines.bases import CODE_OF_LETTER
from worker.engines.columns import Columns
from worker.engines.kernel import inline, loop
from worker.engines.variants import Variants

_LEVELS = 64  # larger distances and mapping qualities tie


class Contrast(NamedTuple):
    """Counts by [reference or alternate, value]."""

    strands: Int32s
    end_distances: Int32s
    mapping_qualities: Int32s


def new_contrast() -> Contrast:
    return Contrast(np.zeros((2, 2), np.int32), *np.zeros((2, 2, _LEVELS), np.int32))


@inline
def add_to_contrast(contrast: Contrast, alternate: int, reverse: int, end_distance: int, mapping_quality: int) -> None:
    contrast.strands[alternate, reverse] += 1
    if end_distance >= 0:
        contrast.end_distances[alternate, min(end_distance, _LEVELS - 1)] += 1
    contrast.mapping_qualities[alternate, min(mapping_quality, _LEVELS - 1)] += 1


@loop
def settle_contrast(contrast: Contrast, site: Record) -> None:
    """Write the site's tests, and clear the counts."""
    strands = contrast.strands
    site.strand_bias = fisher_phred(strands[0, 0], strands[0, 1], strands[1, 0], strands[1, 1])
    site.position_bias = rank_sum_z(contrast.end_distances)
    site.mapping_bias = rank_sum_z(contrast.mapping_qualities)
    for side in range(2):
        strands[side, 0] = strands[side, 1] = 0
        for level in range(_LEVELS):
            contrast.end_distances[side, level] = contrast.mapping_qualities[side, level] = 0


@loop
def fisher_phred(a: int, b: int, c: int, d: int) -> float:
    """-10 log10 of the two-sided p of Fisher's exact test of [[a, b], [c, d]]."""
    row, column, total = a + b, a + c, a + b + c + d
    low, high = max(0, row + column - total), min(row, column)
    if low == high:
        return 0.0
    # Terms are relative to the mode's, and the tails' to the observed table's, so that nothing overflows.
    mode = min(max((row + 1) * (column + 1) // (total + 2), low), high)
    observed = _log_term(a, row, column, total) - _log_term(mode, row, column, total)
    everything, tails = 1.0, math.exp(-observed) if observed > -1e-7 else 0.0
    for direction in (-1, 1):
        log_term, k = 0.0, mode
        while low <= k + direction <= high and log_term > observed - 25:
            lower = min(k, k + direction)
            ratio = (row - lower) * (column - lower) / ((lower + 1.0) * (total - row - column + lower + 1))
            log_term, k = log_term + direction * math.log(ratio), k + direction
            everything += math.exp(log_term)
            if log_term <= observed + 1e-7:
                tails += math.exp(log_term - observed)
    return max(0.0, -10 * (math.log(tails / everything) + observed) / math.log(10))


@inline
def _log_term(k: int, row: int, column: int, total: int) -> float:
    cells = math.lgamma(k + 1) + math.lgamma(row - k + 1) + math.lgamma(column - k + 1)
    return -cells - math.lgamma(total - row - column + k + 1)


@loop
def rank_sum_z(counts: Int32s) -> float:
    """Mann-Whitney's z, corrected for ties, of the second row against the first. NaN if either is empty."""
    first = second = wins = ties = 0.0
    for level in range(counts.shape[1]):
        wins += counts[1, level] * (first + counts[0, level] / 2)
        first, second = first + counts[0, level], second + counts[1, level]
        tied = float(counts[0, level] + counts[1, level])
        ties += tied * tied * tied - tied
    if not first or not second:
        return math.nan
    total = first + second
    variance = first * second / 12 * (total + 1 - ties / (total * (total - 1)))
    return (wins - first * second / 2) / math.sqrt(variance) if variance > 1e-9 else 0.0


@loop
def annotate_snps(variants: Variants, columns: Columns, contrast: Contrast) -> None:
    """Fill in the mapping quality and the biases of SNPs that were called from these columns."""
    column = 0
    for number in range(len(variants.sites)):
        site = variants.sites[number]
        while columns.positions[column] < site.position:
            column += 1
        alternates = 0
        for allele in range(1, site.allele_count):
            alternates |= 1 << CODE_OF_LETTER[variants.text[site.text + allele]]
        first = columns.offsets[column * columns.sample_count]
        last = columns.offsets[(column + 1) * columns.sample_count]
        squares = 0.0
        for slot in range(first, last):
            seen = columns.observations[slot]
            squares += float(seen.mapping_quality) ** 2
            alternate = alternates >> seen.base & 1
            if alternate or seen.base == columns.reference[column]:
                add_to_contrast(contrast, alternate, int(seen.reverse), seen.end_distance, seen.mapping_quality)
        site.mapping_quality = math.sqrt(squares / (last - first)) if last > first else math.nan
        settle_contrast(contrast, site)
