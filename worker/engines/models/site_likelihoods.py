"""Columns as rows of likelihoods, each with its bases in order of support."""

from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Bytes, Float32s, Floats, Int8s, Int32s, Ints
from worker.engines.bases import GENOTYPE_INDEX, GENOTYPE_NAMES, UNKNOWN
from worker.engines.columns import Columns
from worker.engines.kernel import inline, loop
from worker.engines.models.base import Model

DOSAGES = len(GENOTYPE_NAMES)  # where a row's likelihoods by copies of the second allele start


class SiteLikelihoods(NamedTuple):
    positions: Ints
    reference: Bytes
    alleles: Bytes  # [site, 4]: the reference's base, if it is known, then those asked for, then the best supported
    listed: Bytes  # how many of the alleles are the reference's, asked for or seen
    ploidy: Int8s  # [site, sample]
    counts: Int32s  # [site, sample, base]
    # [site, sample, n]: natural logs less their largest, for the ten genotypes and then, above ploidy 2, by dosage.
    logs: Float32s


def row_width(highest_ploidy: int) -> int:
    return DOSAGES + (highest_ploidy + 1 if highest_ploidy > 2 else 0)


def site_likelihoods(columns: Columns, ploidy: Int8s, model: Model, width: int, asked: Bytes) -> SiteLikelihoods:
    """`asked` is [site, base]: the higher, the earlier a base is listed, whatever the reads show; 0 asks nothing."""
    sites = len(columns.positions)
    table = SiteLikelihoods(
        columns.positions,
        columns.reference,
        np.empty((sites, 4), np.uint8),
        np.zeros(sites, np.uint8),
        ploidy,
        np.zeros((*ploidy.shape, 4), np.int32),
        np.zeros((*ploidy.shape, width), np.float32),
    )
    _fill(columns, model.likelihoods(columns), asked, np.zeros(4), table)
    if ploidy.max(initial=0) > 2:
        dosages = model.dosage_likelihoods(columns, ploidy)[np.arange(sites), :, table.alleles[:, 1]]
        possible = (np.arange(dosages.shape[2]) <= ploidy[:, :, None]) & (columns.reference < UNKNOWN)[:, None, None]
        dosages -= dosages.max(axis=2, keepdims=True, where=possible, initial=-np.inf)
        table.logs[:, :, DOSAGES : DOSAGES + dosages.shape[2]] = np.where(possible, dosages, 0)
    return table


@loop
def _fill(columns: Columns, likelihoods: Floats, asked: Bytes, scores: Floats, table: SiteLikelihoods) -> None:
    """A base's support is the sum over samples of how much it adds to the reference's likelihood, then its count."""
    for site in range(len(table.positions)):
        reference = table.reference[site]
        for base in range(4):
            scores[base] = 1e15 * (8 * (base == reference) + asked[site, base])
        for sample in range(columns.sample_count):
            cell, row, largest = site * columns.sample_count + sample, likelihoods[site, sample], -np.inf
            for at in range(columns.offsets[cell], columns.offsets[cell + 1]):
                table.counts[site, sample, columns.observations[at].base] += 1
            for genotype in range(DOSAGES):
                largest = max(largest, row[genotype])
            for genotype in range(DOSAGES):
                table.logs[site, sample, genotype] = row[genotype] - largest
            for base in range(4):
                if table.counts[site, sample, base]:
                    scores[base] += 1e-6 * table.counts[site, sample, base] + _lead(row, reference, base)
        for place in range(4):
            best = 0
            for base in range(1, 4):
                best = base if scores[base] > scores[best] else best
            table.alleles[site, place] = best
            table.listed[site] += scores[best] > 0
            scores[best] = -1.0


@inline
def _lead(row: Floats, reference: int, base: int) -> float:
    if reference >= UNKNOWN:
        return 0.0
    with_base = max(row[GENOTYPE_INDEX[reference, base]], row[GENOTYPE_INDEX[base, base]])
    return max(with_base - row[GENOTYPE_INDEX[reference, reference]], 0.0)
