"""Find the sites that will be paired, each with its likeliest second allele."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from worker.engines.allele_count import starting_spectrum
from worker.engines.arrays import Floats
from worker.engines.cohorts.posteriors import count_posterior, likeliest_frequencies
from worker.formats.cohorts.sites import Layout, load_layout, pack_sites
from worker.jobs.cohorts.filtering import SiteReader
from worker.jobs.cohorts.planning import plan_cohort
from worker.jobs.cohorts.sources import open_source
from worker.jobs.kind import Json, Plan, Task
from worker.jobs.kinds.linkage.pairs import check_pair_count, given_pairs, partner_counts
from worker.specs.errors import Notice, Problem
from worker.specs.linkage import LinkageRequest

_ROUNDING = 1e-6  # two copies in forty must pass a least frequency of 0.05


def plan(task: Task[LinkageRequest]) -> Plan:
    request, narrowed, warnings = task.request, task, list[Notice]()
    if request.pairs:
        genome = open_source(task).genome
        pairs, warnings = given_pairs(request, genome)
        regions = ["{}:{}".format(*genome.locate(place)) for place in np.unique(pairs).tolist()]
        narrowed = replace(task, request=request.model_copy(update={"regions": regions}))
    planned, layout = plan_cohort(narrowed)
    if layout.ploidies.max() > 2:
        detail = f"Linkage takes haploid and diploid samples, and one has ploidy {layout.ploidies.max()}."
        raise Problem("unsupported_ploidy", detail, field="ploidy")
    _prior(request, layout)
    check_pair_count(task, layout, len(request.pairs or []))
    return Plan(planned.shards, warnings + planned.warnings)


def run_shard(task: Task[LinkageRequest], shard: Json, folder: Path) -> Json:
    request, layout = task.request, load_layout(task.folder)
    reader, kept, prior = SiteReader(task, layout), layout.site_file(folder, slots=1), _prior(request, layout)
    positions = np.zeros(0, np.int64)
    for sites in reader.sites(shard):
        posterior = count_posterior(sites, layout.groups[0], prior)
        sure = posterior.counts[:, 1:-1].sum(axis=1) >= (request.min_variant_probability or 0)
        sites = sites.select(sure).narrow(posterior.slots[sure])
        if request.max_distance and len(sites.first):
            frequencies = likeliest_frequencies(sites, layout.groups[0])
            least = (request.min_minor_frequency or 0) - _ROUNDING
            sites = sites.select(np.minimum(frequencies, 1 - frequencies) >= least)
            # A shard that alone has too many pairs need not read on.
            positions = np.append(positions, sites.positions)
            check_pair_count(task, layout, int(partner_counts(positions, layout.genome, request.max_distance).sum()))
        kept.append(pack_sites(sites, kept))
    return reader.report()


def _prior(request: LinkageRequest, layout: Layout) -> Floats:
    """For given pairs it only weighs the second alleles, which theta does not change."""
    try:
        return starting_spectrum("neutral", layout.groups[0].chromosomes, request.theta or 0.001)
    except ValueError as error:
        raise Problem("theta_too_large", f"{error}.", field="theta") from None
