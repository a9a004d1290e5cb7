"""Fit one table, and describe it as the JSON result does."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import prod
from pathlib import Path

import numpy as np

from worker.engines.arrays import Floats
from worker.engines.cohorts.bootstrap import Blocking, resample
from worker.engines.cohorts.estimator import Estimator, Fit
from worker.engines.cohorts.fitting import fit_spectrum, pooling_error
from worker.engines.cohorts.spectra import diversity, fold, hudson_fst, neutral_expectation, sampling_matrix
from worker.formats.cohorts.rows import RowFile, read_blocks
from worker.jobs.kind import Json
from worker.jobs.kinds.spectrum.shards import ENVELOPES_FILE
from worker.jobs.kinds.spectrum.tables import Table
from worker.specs.spectrum import SpectrumRequest


@dataclass(frozen=True)
class Estimate:
    table: Table
    fit: Fit
    sites: Floats  # [replicate, *shape], unfolded; replicate 0 is the estimate itself
    population_sites: Floats  # with the population model, the same by frequency in the population
    log_likelihood: float
    misplaced_sites: float  # a bound on what pooling changes
    replicates_converged: bool


def estimate(
    request: SpectrumRequest,
    table: Table,
    files: tuple[Sequence[Path], int],
    start: Floats,
    blocking: Blocking | None,
    on_pass: Callable[[], None],
) -> Estimate:
    """`files` is the shards' folders and the table's number."""
    folders, number = files
    blocks = read_blocks([RowFile(folder, number) for folder in folders])
    sampling = tuple(sampling_matrix(size - 1) for size in table.shape) if request.population_model else None
    options = (request.max_iterations, request.tolerance, request.accelerate)
    estimator = Estimator(blocks, table.shape, sampling, *options, on_pass)
    fit = fit_spectrum(estimator, start, request.stopping_rule)
    spectra, converged = fit.spectra, True
    if blocking and table.reported:
        replicates, converged = resample(estimator, start, fit, blocking, request.bootstrap, request.seed)
        spectra = np.hstack([spectra, replicates])
    site_count, log_scale = 0, 0.0
    for rows, _ in blocks():
        # cumsum adds in order, so the total does not depend on the blocks.
        site_count, log_scale = (
            site_count + int(rows["sites"].sum()),
            np.append(log_scale, rows["log_scale"]).cumsum()[-1],
        )
    in_sample, envelopes = estimator.in_sample(spectra), np.zeros(1)
    for folder in folders:
        envelopes = np.maximum(envelopes, np.fromfile(folder / f"{number}.{ENVELOPES_FILE}"))
    misplaced = pooling_error(estimator, in_sample[:, 0].copy(), envelopes.reshape(-1, prod(table.shape)))
    sites, by_frequency = (site_count * each.T.reshape(-1, *table.shape) for each in (in_sample, spectra))
    return Estimate(table, fit, sites, by_frequency[0], float(fit.trace[-1] + log_scale), misplaced, converged)


def describe(request: SpectrumRequest, found: Estimate) -> Json:
    fit, sites, replicates = found.fit, found.sites[0], found.sites[1:]
    fields = {
        "spectrum": _shown(request, sites),
        "converged": fit.converged,
        "stopping_rule": fit.rule,
        "stopped_by": fit.rule if fit.converged else "max_iterations",
        "iterations": fit.iterations,
        "log_likelihood": found.log_likelihood,
        "pooling_error": found.misplaced_sites,
        "population_spectrum": _shown(request, found.population_sites) if request.population_model else None,
    }
    if sites.ndim == 2:
        interval = _interval(request, [hudson_fst(replicate) for replicate in replicates])
        chromosomes = [size - 1 for size in sites.shape]
        return fields | {"chromosomes": chromosomes, "fst": hudson_fst(sites), "fst_interval": interval}
    statistics, intervals = diversity(sites), None
    if bounds := _interval(request, [_shown(request, replicate) for replicate in replicates]):
        each = [diversity(replicate) for replicate in replicates]
        ranges = {name: _interval(request, [values[name] for values in each]) for name in statistics}
        intervals = {"lower": bounds[0], "upper": bounds[1], "statistics": ranges}
    return fields | {
        "chromosomes": len(sites) - 1,
        "neutral_expectation": _shown(request, neutral_expectation(sites)),
        "statistics": statistics,
        "intervals": intervals,
    }


def _shown(request: SpectrumRequest, sites: Floats) -> list:
    if request.folded:
        sites = fold(sites)[: (len(sites) + 1) // 2 if sites.ndim == 1 else None]
    return sites.round(12).tolist()


def _interval(request: SpectrumRequest, values: list) -> list | None:
    """None if any replicate lacks the value."""
    if not values or None in values:
        return None
    return np.quantile(values, [(1 - request.confidence) / 2, (1 + request.confidence) / 2], axis=0).tolist()
