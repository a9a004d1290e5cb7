"""Likelihoods of independent bases, each of which is a table look-up."""

import numpy as np

from worker.engines.allele_count import PHRED
from worker.engines.arrays import Floats
from worker.engines.columns import MAX_QUALITY, Columns
from worker.engines.kernel import loop
from worker.engines.models.base import TRUSTED_QUALITY, exact_terms

MODES = ("ignore", "max", "product")
_IGNORE, _MAX, _PRODUCT = range(len(MODES))
SUMMED_QUALITIES = np.arange(MAX_QUALITY + 256.0)


def term_table(right: Floats, wrong: Floats) -> Floats:
    """From P(base | the same allele) and P(base | another) by SUMMED_QUALITIES.

    A row holds ln P(base) if the genotype lacks it, and what one copy and two copies add to that.
    """
    return exact_terms(np.log(np.stack([wrong, (right + wrong) / (2 * wrong), right / wrong], axis=1)))


def independent_bound(right: Floats, wrong: Floats, ploidy: int) -> tuple[Floats, float]:
    """A base can at best multiply the odds by right / wrong; a reference base speaks least against a single copy."""
    ratio = wrong[TRUSTED_QUALITY] / right[TRUSTED_QUALITY]
    return PHRED * np.log(right / wrong)[: MAX_QUALITY + 1], -PHRED * float(np.log1p((ratio - 1) / ploidy))


def fill_from_table(columns: Columns, table: Floats, mode: str, likelihoods: Floats) -> None:
    _fill(columns, table, MODES.index(mode), np.zeros((2, 4)), likelihoods)


@loop
def _fill(columns: Columns, table: Floats, mode: int, gains: Floats, out: Floats) -> None:
    for cell in range(len(out)):
        absent = 0.0
        for base in range(4):
            gains[0, base] = gains[1, base] = 0.0
        for at in range(columns.offsets[cell], columns.offsets[cell + 1]):
            seen = columns.observations[np.uint64(at)]
            quality, mapping = np.uint64(seen.quality), np.uint64(seen.mapping_quality)
            if mode == _MAX:
                quality = min(quality, max(mapping, np.uint64(1)))
            elif mode == _PRODUCT:
                quality = quality + mapping if quality and mapping else np.uint64(0)
            absent += table[quality, 0]
            gains[0, seen.base] += table[quality, 1]
            gains[1, seen.base] += table[quality, 2]
        genotype = 0
        for first in range(4):
            out[cell, genotype] = absent + gains[1, first]
            for second in range(first + 1, 4):
                out[cell, genotype + second - first] = absent + gains[0, first] + gains[0, second]
            genotype += 4 - first
