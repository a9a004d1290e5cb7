"""Fit the haplotypes of every pair."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from worker.engines.arrays import Ints, Records
from worker.engines.bases import UNKNOWN
from worker.engines.cohorts.haplotypes import fit_haplotypes
from worker.engines.cohorts.sites import member_likelihoods
from worker.formats.cohorts.records import RecordFile
from worker.formats.cohorts.sites import Layout, load_layout, unpack_sites
from worker.formats.contig_names import some_names
from worker.jobs.cohorts.filtering import site_outcome
from worker.jobs.kind import Outcome, Shard, Task
from worker.jobs.kinds.linkage.pairs import check_pair_count, given_pairs, near_pairs, pair_file, partner_counts
from worker.specs.errors import Notice
from worker.specs.linkage import LinkageRequest

_BATCH_SAMPLE_PAIRS = 100_000


def merge(task: Task[LinkageRequest], shards: Sequence[Shard], folder: Path) -> Outcome:
    request, layout = task.request, load_layout(task.folder)
    outcome, sites, found = (
        site_outcome(task, layout, shards),
        layout.site_file(folder, slots=1),
        [np.zeros(0, np.int64)],
    )
    for records in (records for shard in shards for records in layout.site_file(shard.folder, slots=1).batches()):
        sites.append(records)
        found.append(records["positions"].copy())
    positions, size = np.concatenate(found), max(_BATCH_SAMPLE_PAIRS // len(layout.samples), 1)
    batches: Iterable[Ints]
    if request.max_distance:
        partners = partner_counts(positions, layout.genome, request.max_distance)
        check_pair_count(task, layout, count := int(partners.sum()))
        batches, warnings = (positions[pairs] for pairs in near_pairs(partners, size)), _emptiness(request, partners)
    else:
        given = given_pairs(request, layout.genome)[0]
        count, batches = len(given), np.array_split(given, -(len(given) // -size))
        warnings = _absences(layout, np.setdiff1d(given, positions))
    file, done, unconverged = pair_file(folder, layout), 0, 0
    for pairs in batches:
        file.append(records := _fit(layout, sites, positions, pairs, file.dtype))
        estimates = records["estimates"]
        done, unconverged = (
            done + len(pairs),
            unconverged + int((~estimates["converged"] & (estimates["samples"] > 0)).sum()),
        )
        task.progress(done / count)
    sites.path.unlink(missing_ok=True)
    layout.save(folder)
    if unconverged:
        detail = f"{unconverged:,} estimates were still moving at the last iteration, and are marked converged: false."
        warnings.append(Notice(code="not_converged", detail=detail))
    return Outcome(outcome.summary | {"paired_sites": len(positions), "pairs": count}, outcome.warnings + warnings)


def _fit(layout: Layout, file: RecordFile, positions: Ints, pairs: Ints, dtype: np.dtype) -> Records:
    records = np.zeros(len(pairs), dtype)
    records["first"], records["second"] = pairs.T
    records["ref"] = records["alt"] = UNKNOWN
    numbers = positions.searchsorted(pairs)
    present = numbers < positions.searchsorted(pairs, "right")
    wanted = np.unique(numbers[present])
    sites, places, whole = unpack_sites(file.take(wanted)), wanted.searchsorted(numbers), present.all(axis=1)
    records["ref"][present], records["alt"][present] = sites.first[places[present]], sites.seconds[places[present], 0]
    for number, group in enumerate(layout.groups):
        fitted = fit_haplotypes(member_likelihoods(sites, group), group.ploidies, places[whole])
        for name in ("frequencies", "samples", "converged"):
            records["estimates"][name][whole, number] = getattr(fitted, name)
    return records


def _emptiness(request: LinkageRequest, partners: Ints) -> list[Notice]:
    detail = (
        f"{len(partners):,} sites pass min_variant_probability ({request.min_variant_probability}) and "
        f"min_minor_frequency ({request.min_minor_frequency}), and no two are within max_distance "
        f"({request.max_distance:,}), so the result is empty."
    )
    return [] if partners.any() else [Notice(code="no_pairs", detail=detail)]


def _absences(layout: Layout, absent: Ints) -> list[Notice]:
    names = some_names(["{}:{}".format(*layout.genome.locate(place)) for place in absent.tolist()])
    detail = f"There is no data at {names}, or a filter left it out, so those pairs have no estimates."
    return [Notice(code="paired_sites_absent", detail=detail)] if len(absent) else []
