"""Fit the spectra to the shards' rows."""

import itertools
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import orjson

from worker.engines.allele_count import project_spectrum
from worker.engines.arrays import Floats
from worker.engines.cohorts.bootstrap import Blocking, choose_blocks
from worker.engines.cohorts.posteriors import count_posterior
from worker.engines.cohorts.rows import TILE
from worker.engines.cohorts.spectra import split_spectrum
from worker.formats.cohorts.rows import RowFile
from worker.formats.cohorts.sites import Layout, load_layout, unpack_sites
from worker.formats.contig_names import some_names
from worker.jobs.cohorts.filtering import site_outcome
from worker.jobs.kind import Json, Outcome, Shard, Task
from worker.jobs.kinds.spectrum.estimates import Estimate, describe, estimate
from worker.jobs.kinds.spectrum.planning import requested_start
from worker.jobs.kinds.spectrum.prior import SPECTRA_FILE, table_file
from worker.jobs.kinds.spectrum.shards import PLAIN_PEAK
from worker.jobs.kinds.spectrum.tables import Table, tables_of
from worker.specs.cohorts import EVERYONE
from worker.specs.errors import Notice, Problem
from worker.specs.spectrum import SpectrumRequest

_FEWEST_BLOCKS = 20
_TOLERATED_POOLING_ERROR = 0.5  # of the variable sites; on real cohorts the bound is 30 to 50 times the error
_SUMMARISED = ("name", "populations", "chromosomes", "converged", "stopped_by", "iterations", "statistics", "fst")


def merge(task: Task[SpectrumRequest], shards: Sequence[Shard], folder: Path) -> Outcome:
    request, layout = task.request, load_layout(task.folder)
    outcome, folders = site_outcome(task, layout, shards), [shard.folder for shard in shards]
    if not outcome.summary["sites"]["used"]:
        causes = " ".join(notice.detail for notice in outcome.warnings) or "The regions hold no site with data."
        raise Problem("no_sites", f"There is no site to fit a spectrum to. {causes} Check the regions and filters.")
    blocking, warnings = _blocks(request, folders)
    tables, estimates = tables_of(request, layout), list[Estimate]()
    for number, table in enumerate(tables):
        start = _start(request, layout, table, estimates)
        found = estimate(request, table, (folders, number), start, blocking, _progress(task, number, len(tables)))
        np.save(table_file(folder, number), found.sites)
        estimates.append(found)
    layout.save(folder)
    spectra = _spectra(request, layout, estimates, blocking, outcome.summary["sites"]["used"])
    (folder / SPECTRA_FILE).write_bytes(orjson.dumps(spectra))
    listed = _keep_sites(task, layout, folders, estimates[0].sites[0], folder)
    summary = outcome.summary | _brief(spectra) | {"listed_sites": listed}
    summary |= {name: [_brief(each) for each in spectra[name]] for name in ("populations", "joint_spectra")}
    return Outcome(summary, outcome.warnings + warnings + _doubts(request, layout, estimates))


def _progress(task: Task[SpectrumRequest], number: int, count: int) -> Callable[[], None]:
    """The number of passes is not known beforehand, so the share only nears the table's end."""
    passes = itertools.count()
    return lambda: task.progress((number + 1 - 50 / (50 + next(passes))) / count)


def _start(request: SpectrumRequest, layout: Layout, table: Table, fitted: list[Estimate]) -> Floats:
    """A joint spectrum starts from the cohort's own, since its many cells make the held-out rule stop early."""
    chromosomes = sum(table.shape) - len(table.shape)
    start = requested_start(request, layout, chromosomes)
    if len(table.shape) == 1:
        return start
    cohort = next(found.fit.spectra[:, 0] for found in fitted if found.table.reported)
    # The requested start keeps every count alive.
    totals = 0.99 * project_spectrum(cohort, chromosomes) + 0.01 * start
    return split_spectrum(totals, (table.shape[0], table.shape[1]))


def _blocks(request: SpectrumRequest, folders: list[Path]) -> tuple[Blocking | None, list[Notice]]:
    if not request.bootstrap:
        return None, []
    tiles = [np.unique(rows["position"] // TILE) for folder in folders for rows in RowFile(folder, 0).rows.batches()]
    blocking = choose_blocks(np.unique(np.concatenate(tiles)), request.block_length)
    if (count := len(blocking.occupied)) >= _FEWEST_BLOCKS:
        return blocking, []
    effect = "there are no intervals" if count < 2 else "the intervals are rough"
    detail = f"The sites lie in {count} of the blocks of {blocking.length:,} bases, so {effect}. Use a longer region."
    return blocking if count > 1 else None, [Notice(code="few_blocks", detail=detail)]


def _spectra(
    request: SpectrumRequest, layout: Layout, estimates: list[Estimate], blocking: Blocking | None, site_count: int
) -> Json:
    names, singles, pairs = [EVERYONE, *layout.populations], [], []
    for found in (found for found in estimates if found.table.reported):
        groups = found.table.groups
        if len(groups) == 2:
            pairs.append({"populations": [names[number] for number in groups]} | describe(request, found))
        else:
            named = {"name": names[groups[0]]} if groups[0] else {}
            singles.append(named | describe(request, found) | {"samples": layout.names(layout.groups[groups[0]])})
    resampling = None
    if blocking:
        sizes = {"replicates": request.bootstrap, "blocks": len(blocking.occupied), "block_length": blocking.length}
        resampling = sizes | {"confidence": request.confidence, "seed": request.seed}
    return singles[0] | {
        "folded": request.folded,
        "counted_allele": "minor" if request.folded else "derived" if request.ancestral else "non-reference",
        "site_count": site_count,
        "bootstrap": resampling,
        "populations": singles[1:],
        "joint_spectra": pairs,
    }


def _brief(spectrum: Json) -> Json:
    return {name: spectrum[name] for name in _SUMMARISED if name in spectrum}


def _keep_sites(task: Task[SpectrumRequest], layout: Layout, folders: list[Path], prior: Floats, folder: Path) -> int:
    kept = layout.site_file(folder)
    for records in (records for shard in folders for records in layout.site_file(shard).batches()):
        if task.request.report_sites == "variant":
            records = records[count_posterior(unpack_sites(records), layout.groups[0], prior).variant > 0.5]
        kept.append(records)
        task.progress(1)
    return len(kept)


def _doubts(request: SpectrumRequest, layout: Layout, estimates: list[Estimate]) -> list[Notice]:
    names, warnings = ["all samples", *layout.populations], []

    def labels(chosen: Callable[[Estimate], bool]) -> str:
        found = (" with ".join(names[number] for number in each.table.groups) for each in estimates if chosen(each))
        return some_names(list(dict.fromkeys(found)))

    sites = estimates[0].sites[0]
    if unfinished := labels(lambda found: not (found.fit.converged and found.replicates_converged)):
        detail = (
            f"A fit for {unfinished} reached max_iterations ({request.max_iterations:,}) before its stopping rule "
            "was met. Raise max_iterations."
        )
        warnings.append(Notice(code="not_converged", detail=detail))
    if inexact := labels(_pooling_matters):
        detail = f"So many sites vary that pooling may distort the spectrum of {inexact}. Set pool_sites to false."
        warnings.append(Notice(code="pooling_inexact", detail=detail))
    elif request.report_sites == "variant" and request.pool_sites and PLAIN_PEAK * sites[1:].sum() > sites[0]:
        detail = "So many sites vary that weakly supported ones may not be listed. Set pool_sites to false."
        warnings.append(Notice(code="pooling_inexact", detail=detail))
    if sites.sum() >= 100 and sites[0] < sites.sum() / 2:
        detail = (
            "Most sites are variant, so the input seems to hold chosen SNPs. Theta and pi are then per SNP, not per "
            "base, and the spectrum is no prior for finding variants. For those, give invariant sites too."
        )
        warnings.append(Notice(code="few_invariant_sites", detail=detail))
    return warnings


def _pooling_matters(found: Estimate) -> bool:
    return found.misplaced_sites > max(_TOLERATED_POOLING_ERROR * found.sites[0].ravel()[1:].sum(), 0.01)
