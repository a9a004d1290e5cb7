"""Plan a spectrum, and refuse at once what is too large."""

from math import prod

import numpy as np

from worker.engines.allele_count import project_spectrum, starting_spectrum
from worker.engines.arrays import Floats
from worker.engines.cohorts.rows import MOST_CELLS
from worker.formats.cohorts.sites import Layout
from worker.jobs.cohorts.planning import plan_cohort
from worker.jobs.evidence.base import shard_spans
from worker.jobs.kind import Plan, Task
from worker.jobs.kinds.spectrum.ancestral import Ancestor
from worker.jobs.kinds.spectrum.tables import tables_of
from worker.specs.errors import Notice, Problem
from worker.specs.spectrum import SpectrumRequest

MOST_JOINT_CELLS = 250_000  # over all joint spectra; also in one site's joint posterior
MOST_BOOTSTRAP_CELLS, MOST_QUERY_BOOTSTRAP_CELLS = 10_000_000, 100_000
MOST_POPULATION_MODEL_CHROMOSOMES = 2500


def plan(task: Task[SpectrumRequest]) -> Plan:
    request = task.request
    planned, layout = plan_cohort(task)
    requested_start(request, layout, layout.groups[0].chromosomes)
    _check_size(task, layout)
    warnings = [] if request.likelihoods_file else _model_warnings(request)
    if request.ancestral and planned.shards:
        contigs = np.unique(np.concatenate([layout.genome.split(shard_spans(shard))[0] for shard in planned.shards]))
        warnings += Ancestor(task.inputs.file(request.ancestral), layout.genome).check(contigs)
    return Plan(planned.shards, planned.warnings + warnings)


def requested_start(request: SpectrumRequest, layout: Layout, chromosomes: int) -> Floats:
    """For so many chromosomes. The user's own is for all the samples."""
    if isinstance(request.start, str):
        try:
            return starting_spectrum(request.start, chromosomes, request.theta)
        except ValueError as error:
            raise Problem("theta_too_large", f"{error}.", field="theta") from None
    if len(request.start) != (needed := layout.groups[0].chromosomes + 1):
        detail = (
            f"start has {len(request.start):,} entries. The samples have {needed - 1:,} chromosomes, so it needs "
            f"{needed:,}, even for a folded spectrum."
        )
        raise Problem("invalid_start", detail, field="start")
    return project_spectrum(np.array(request.start) / sum(request.start), chromosomes)


def _check_size(task: Task[SpectrumRequest], layout: Layout) -> None:
    request = task.request
    shapes = [table.shape for table in tables_of(request, layout) if table.reported]
    joint = [prod(shape) for shape in shapes if len(shape) == 2]
    posterior = prod(group.chromosomes + 1 for group in layout.groups[1:]) if request.joint_posterior else 0
    replicated = request.bootstrap * sum(map(prod, shapes))
    most_replicated = MOST_BOOTSTRAP_CELLS if task.limits.query_bytes is None else MOST_QUERY_BOOTSTRAP_CELLS
    sampled = layout.groups[0].chromosomes if request.population_model else 0
    fewer_pairs = "Use smaller populations, or name fewer pairs in joint_spectra; [] asks for none"
    for field, what, size, limit, cure in (
        ("joint_spectra", "cells in a joint spectrum", max(joint, default=0), MOST_CELLS, fewer_pairs),
        ("joint_spectra", "cells in all joint spectra", sum(joint), MOST_JOINT_CELLS, fewer_pairs),
        ("joint_posterior", "cells in a site's joint posterior", posterior, MOST_JOINT_CELLS, "Set it to false"),
        ("bootstrap", "cells in all replicates", replicated, most_replicated, "Ask for fewer, or for a job"),
        ("population_model", "chromosomes", sampled, MOST_POPULATION_MODEL_CHROMOSOMES, "Set it to false"),
    ):
        if size > limit:
            detail = f"With {field} there would be {size:,} {what}; the limit is {limit:,}. {cure}."
            raise Problem("spectrum_too_large", detail, field=field)


def _model_warnings(request: SpectrumRequest) -> list[Notice]:
    if request.model not in ("gatk", "soapsnp"):
        cause, cure = f"The {request.model} model gives each wrong base the whole error rate", "Use gatk"
    elif request.recalibrate and not request.known_sites:
        cause, cure = "Recalibration without known_sites learns the variants as errors", "Use gatk, or known_sites"
    elif request.baq == "full" and request.alignments:
        cause, cure = "Full BAQ lowers the quality of true mismatches too", "Use auto"
    else:
        return []
    detail = f"{cause}, so at low depth many rare alleles are missed, and theta comes out too low. {cure}."
    return [Notice(code="model_misses_rare_alleles", detail=detail)]
