"""Write a shard's rows of site likelihoods, and keep the sites that the result may list."""

from math import prod
from pathlib import Path

import numpy as np

from worker.engines.arrays import Bytes, Floats
from worker.engines.bases import UNKNOWN
from worker.engines.cohorts.counts import Counts, count_likelihoods
from worker.engines.cohorts.rows import RowMaker
from worker.engines.cohorts.sites import Sites, swap_alleles
from worker.formats.cohorts.rows import RowFile
from worker.formats.cohorts.sites import Layout, load_layout, pack_sites
from worker.jobs.cohorts.filtering import SiteReader
from worker.jobs.kind import Json, Task
from worker.jobs.kinds.spectrum.ancestral import Ancestor
from worker.jobs.kinds.spectrum.tables import tables_of
from worker.specs.spectrum import SpectrumRequest

ENVELOPES_FILE = "envelopes"
# A site whose every y / y_0 is at most this cannot be more likely variant than not, unless a third of all sites are.
PLAIN_PEAK = 2


def run_shard(task: Task[SpectrumRequest], shard: Json, folder: Path) -> Json:
    request, layout = task.request, load_layout(task.folder)
    reader, writer, kept = SiteReader(task, layout), _Writer(request, layout, folder), layout.site_file(folder)
    ancestor = Ancestor(task.inputs.file(request.ancestral), layout.genome) if request.ancestral else None
    for sites in reader.sites(shard):
        ancestral = sites.first
        if ancestor:
            ancestral = ancestor.bases_at(sites.positions)
            foreign = (ancestral != sites.first) & (ancestral[:, None] != sites.seconds).all(axis=1)
            faults = {"unknown_ancestral_base": ancestral >= UNKNOWN, "ancestral_base_not_an_allele": foreign}
            sites, ancestral = sites.select(passing := reader.passing(faults)), ancestral[passing]
        peaks = writer.add(sites, ancestral)
        if request.report_sites != "none":
            screened = request.report_sites == "variant" and request.pool_sites
            kept.append(pack_sites(sites.select(peaks > PLAIN_PEAK) if screened else sites, kept))
    writer.finish()
    return reader.report()


class _Writer:
    def __init__(self, request: SpectrumRequest, layout: Layout, folder: Path) -> None:
        self._layout, self._folder, self._tables = layout, folder, tables_of(request, layout)
        self._makers = [RowMaker(prod(table.shape), bool(request.pool_sites)) for table in self._tables]
        self._files = [RowFile(folder, number) for number in range(len(self._tables))]

    def add(self, sites: Sites, ancestral: Bytes) -> Floats:
        """Gives each site's highest y / y_0 in the first table, that of all samples."""
        counts = [count_likelihoods(sites, group) for group in self._layout.groups]
        peaks, derived = np.zeros((len(self._tables), len(ancestral))), False
        for table, maker, file, own_peaks in zip(self._tables, self._makers, self._files, peaks, strict=True):
            if table.derived and not derived:
                self._polarise(sites, ancestral, counts)
                derived = True
            second = counts[table.groups[1]] if len(table.groups) == 2 else None
            for rows in maker.add(sites.positions, counts[table.groups[0]], second, own_peaks):
                file.append(rows)
        return peaks[0]

    def finish(self) -> None:
        for number, (maker, file) in enumerate(zip(self._makers, self._files, strict=True)):
            file.append(maker.finish())
            maker.envelopes.tofile(self._folder / f"{number}.{ENVELOPES_FILE}")

    def _polarise(self, sites: Sites, ancestral: Bytes, counts: list[Counts]) -> None:
        """Where the ancestor differs from the reference, the reference's base is the derived allele."""
        differs = ancestral != sites.first
        swapped = swap_alleles(sites.select(differs), ancestral[differs], self._layout.ploidies)
        for group, known in zip(self._layout.groups, counts, strict=True):
            for array, replacement in zip(known, count_likelihoods(swapped, group), strict=True):
                array[differs] = replacement
