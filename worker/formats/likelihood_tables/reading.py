"""A prepared likelihood table, read in batches by span."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Bytes, Flags, Float32s, Floats, Int8s, Int32s, Ints
from worker.engines.bases import GENOTYPE_NAMES
from worker.engines.kernel import loop
from worker.formats.likelihood_tables.from_vcf import SITE_FIELDS
from worker.formats.likelihood_tables.numbers import TABLE_FOLDER
from worker.formats.reference import Reference, open_reference
from worker.formats.sites.placed import PlacedSites
from worker.formats.sites.table import Sites, open_site_table
from worker.formats.stored import StoredFile
from worker.specs.errors import Notice, Problem

TABLE_KINDS = ("glf", "beagle", "vcf", "bcf")


class GenotypeBatch(NamedTuple):
    """Sites of a glf table."""

    positions: Ints  # ascending coordinates
    lines: Ints
    likelihoods: Floats  # [site, sample, 10]: natural logs, in the order of GENOTYPE_NAMES


class CountBatch(NamedTuple):
    """Single-base sites of a Beagle file, VCF or BCF."""

    positions: Ints  # ascending coordinates
    lines: Ints
    reference: Bytes  # base codes. Beagle's first allele, unless a reference was given and has the second
    alternates: (
        Bytes  # [site, alternate]: base codes in the file's order, then UNKNOWN. `<*>` gives each base not named
    )
    # [site, alternate, sample, highest ploidy + 1]: natural logs at 0, 1, ... copies of that alternate, the other
    # copies being the reference base. All 0 for a sample without data; -inf past its ploidy and for UNKNOWN.
    likelihoods: Floats
    ploidy: Int8s  # [site, sample]; where it has no likelihoods, the sample's highest in the file
    has_data: Flags  # [site, sample]: false where the likelihoods are missing or all equal
    depth: Int32s  # [site, sample]: the VCF's DP, or -1


class LikelihoodTable:
    def __init__(self, file: StoredFile, reference: Reference | None) -> None:
        """A table that does not fit the reference is refused with its line number, here or as it is read."""
        table = open_site_table(file.folder / TABLE_FOLDER, file.name)
        if not len(table.sites().keys):
            detail = f"{file.name} has no single-base record with PL or GL. `bcftools mpileup` writes such records."
            raise Problem("no_likelihoods", detail)
        self.file, self.reference = file, reference
        self.sites = PlacedSites(table, reference.genome if reference else None)
        self.genome = self.sites.genome
        self.samples: list[str] = table.facts["samples"]
        self.ploidies = np.array(table.facts["ploidies"], np.int8)  # each sample's highest
        left_out = [Notice(**fields) for fields in table.facts.get("warnings", [])]
        self.warnings = file.warnings() + left_out + self.sites.warnings

    def genotype_batches(self, spans: Ints) -> Iterator[GenotypeBatch]:
        """For the kind `glf`."""
        for positions, sites in self.sites.batches(spans):
            values = sites.content.view(np.float64).reshape(len(positions), -1, len(GENOTYPE_NAMES))
            yield GenotypeBatch(positions, sites.lines, values)

    def count_batches(self, spans: Ints) -> Iterator[CountBatch]:
        """For the other kinds."""
        for positions, sites in self.sites.batches(spans, 1 << 20):
            yield (self._from_beagle if self.file.kind == "beagle" else self._from_vcf)(positions, sites)

    def _from_beagle(self, positions: Ints, sites: Sites) -> CountBatch:
        values = sites.content.view(np.float32).reshape(len(positions), -1)
        alleles = values[:, :2].astype(np.uint8)
        likelihoods = values[:, 2:].astype(np.float64).reshape(len(positions), 1, -1, 3)
        if self.reference:
            swapped = alleles[:, 1] == self.reference.codes_at(positions)
            alleles[swapped], likelihoods[swapped] = alleles[swapped, ::-1], likelihoods[swapped, :, :, ::-1]
        # Thirds are often rounded unequally, as 0.333333 0.333333 0.333334.
        has_data = likelihoods[:, 0].min(axis=2) < -1e-4
        ploidy, depth = np.full(has_data.shape, 2, np.int8), np.full(has_data.shape, -1, np.int32)
        first, second = alleles[:, 0].copy(), alleles[:, 1:].copy()
        return CountBatch(positions, sites.lines, first, second, likelihoods, ploidy, has_data, depth)

    def _from_vcf(self, positions: Ints, sites: Sites) -> CountBatch:
        # Of several records at one position the first is used; preparation warns of this.
        firsts = np.flatnonzero(np.diff(positions, prepend=-1))
        values, starts = sites.content.view(np.float32), sites.offsets[firsts] // 4
        cells, alternates = (len(firsts), len(self.samples)), self.sites.table.facts["alternates"]
        batch = CountBatch(
            positions[firsts],
            sites.lines[firsts],
            values[starts].astype(np.uint8),
            values[starts[:, None] + 2 + np.arange(alternates)].astype(np.uint8),
            np.full((cells[0], alternates, cells[1], int(self.ploidies.max()) + 1), -np.inf),
            np.tile(self.ploidies, (cells[0], 1)),
            np.zeros(cells, np.bool_),
            np.empty(cells, np.int32),
        )
        _unpack(values, starts, batch)
        if self.reference:
            actual = self.reference.codes_at(batch.positions)
            self.sites.check_bases(batch.positions, batch.lines, batch.reference, actual)
        return batch


@lru_cache(maxsize=8)
def open_table(file: StoredFile, reference: StoredFile | None = None) -> LikelihoodTable:
    """Plan its shards with `worker.jobs.evidence.planning.plan_sites(task, table.sites)`."""
    return LikelihoodTable(file, open_reference(reference) if reference else None)


@loop
def _unpack(values: Float32s, starts: Ints, batch: CountBatch) -> None:
    for site in range(len(starts)):
        alternates, at = int(values[starts[site] + 1]), starts[site] + SITE_FIELDS
        for sample in range(batch.ploidy.shape[1]):
            stated = int(values[at])
            batch.depth[site, sample] = min(values[at + 1], 1e9)
            at += 2
            if stated:
                batch.ploidy[site, sample] = stated
            for alternate in range(alternates):
                for copies in range(batch.ploidy[site, sample] + 1):
                    value = values[at + copies] if stated else 0.0
                    batch.likelihoods[site, alternate, sample, copies] = value
                    batch.has_data[site, sample] |= value != batch.likelihoods[site, 0, sample, 0]
                at += stated + 1 if stated else 0
