"""Phase heterozygous SNPs that lie close together, from the reads that cover both."""

import numpy as np

from worker.engines.arrays import Ints
from worker.engines.bases import CODE_OF_LETTER
from worker.engines.columns import Columns
from worker.engines.kernel import inline, loop
from worker.engines.variants import ABSENT, MISSING, Variants

_CLOSE = 30
_CELL = 256  # a phase set ends with its cell of a fixed grid, so that it is the same in every window
_LEAST_LEAD = 2
_LEAST_RATIO = 5


def close_snps(positions: Ints) -> Ints:
    """Which of the ascending positions have a neighbour that they could be phased with."""
    close = np.zeros(len(positions) + 1, np.bool_)
    close[1:-1] = positions[1:] - positions[:-1] <= _CLOSE
    return (close[1:] | close[:-1]).nonzero()[0]


@loop
def phase_snps(variants: Variants, rows: Ints, columns: Columns) -> None:
    """The columns are those of the given rows, and come from alignments."""
    genotypes, phase_set = variants.genotypes, variants.phase_set
    for sample in range(columns.sample_count):
        previous = -1
        for column in range(len(rows)):
            row, position = rows[column], columns.positions[column]
            one, other = genotypes[row, sample, 0], genotypes[row, sample, 1]
            if one == other or min(one, other) < 0 or (genotypes.shape[2] > 2 and genotypes[row, sample, 2] != ABSENT):
                continue
            earlier = columns.positions[previous]
            if previous >= 0 and position - earlier <= _CLOSE and position // _CELL == earlier // _CELL:
                together, apart = _count_links(variants, rows, columns, sample, previous, column)
                if abs(together - apart) >= _LEAST_LEAD and max(together, apart) >= _LEAST_RATIO * min(together, apart):
                    if apart > together:
                        genotypes[row, sample, 0], genotypes[row, sample, 1] = other, one
                    if phase_set[rows[previous], sample] == MISSING:
                        phase_set[rows[previous], sample] = earlier
                    phase_set[row, sample] = phase_set[rows[previous], sample]
            previous = column


@inline
def _count_links(
    variants: Variants, rows: Ints, columns: Columns, sample: int, left: int, right: int
) -> tuple[int, int]:
    """Reads that agree with the two genotypes as they are written, and reads that agree with one turned round."""
    left_cell, right_cell = left * columns.sample_count + sample, right * columns.sample_count + sample
    at, together, apart = columns.offsets[right_cell], 0, 0
    for slot in range(columns.offsets[left_cell], columns.offsets[left_cell + 1]):
        seen = columns.observations[slot]
        while at < columns.offsets[right_cell + 1] and columns.observations[at].read < seen.read:
            at += 1
        if at < columns.offsets[right_cell + 1] and columns.observations[at].read == seen.read:
            sides = _side(variants, rows[left], sample, seen.base)
            sides *= _side(variants, rows[right], sample, columns.observations[at].base)
            together, apart = together + (sides > 0), apart + (sides < 0)
    return together, apart


@inline
def _side(variants: Variants, row: int, sample: int, base: int) -> int:
    """1 for the genotype's first allele, -1 for its second, 0 for neither."""
    text = variants.sites[row].text
    first = CODE_OF_LETTER[variants.text[text + variants.genotypes[row, sample, 0]]]
    second = CODE_OF_LETTER[variants.text[text + variants.genotypes[row, sample, 1]]]
    return 1 if base == first else -1 if base == second else 0
