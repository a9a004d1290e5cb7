"""Plan the likelihoods, store each shard's rows, and join them."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from worker.engines.allele_count import SitePrior
from worker.engines.arrays import Bytes, Ints
from worker.engines.bases import CODE_OF_LETTER, UNKNOWN
from worker.engines.models.site_calls import call_sites
from worker.engines.models.site_likelihoods import SiteLikelihoods, row_width, site_likelihoods
from worker.engines.ploidy import ploidy_at
from worker.engines.variants import MAX_ALLELES, Alleles
from worker.formats.alleles import read_alleles
from worker.formats.likelihood_output.store import ROWS_FILE, join_rows, packed_rows
from worker.formats.variants.catalog import catalog_of
from worker.jobs.evidence import open_evidence
from worker.jobs.evidence.base import shard_spans
from worker.jobs.kind import Json, Outcome, Plan, Shard, Task
from worker.jobs.modelling import check_calling, load_model, model_columns, plan_model, sampling_warnings
from worker.jobs.ploidy import open_ploidy, plan_ploidy
from worker.jobs.recalibration import keep_recalibration
from worker.specs.errors import Notice
from worker.specs.likelihoods import LikelihoodsRequest

_EFFORT = 4
_TOTALS = ("sites", "unknown_reference", "sampled_columns", "ignored_records")


class _Asked(NamedTuple):
    positions: Ints
    ranks: Bytes  # [position, base]
    ignored: int


def highest_ploidy(request: LikelihoodsRequest) -> int:
    """Read from the request alone, so that a result can be rendered without its inputs."""
    return max(request.ploidy, *request.sample_ploidy.values(), *(rule.ploidy for rule in request.region_ploidy), 2)


def plan(task: Task[LikelihoodsRequest]) -> Plan:
    request, evidence = task.request, open_evidence(task)
    ploidy, warnings = plan_ploidy(task, evidence)
    shards = evidence.plan(_EFFORT, everywhere=bool(request.sites))
    warnings += plan_model(task, evidence) + catalog_of(evidence.genome, tuple(evidence.samples)).warnings
    check_calling(load_model(task), int(ploidy.ploidies.max()))
    if request.sites:
        warnings += read_alleles(task.inputs.file(request.sites), evidence.genome, np.zeros((0, 2), np.int64))[1]
    return Plan(shards.shards, shards.warnings + warnings)


def run_shard(task: Task[LikelihoodsRequest], shard: Json, folder: Path) -> Json:
    request, evidence, model = task.request, open_evidence(task), load_model(task)
    ploidy_map, width, totals = open_ploidy(task, evidence), row_width(highest_ploidy(request)), Counter[str]()
    asked = None
    if request.sites:
        file = task.inputs.file(request.sites)
        asked = _single_bases(read_alleles(file, evidence.genome, shard_spans(shard), evidence.reference)[0])
        totals["ignored_records"] = asked.ignored
    with open(folder / ROWS_FILE, "xb") as rows:
        for columns in model_columns(task, evidence, shard, asked.positions if asked else None):
            positions, ploidy = columns.positions, ploidy_at(ploidy_map, columns.positions)
            ranks = asked.ranks[asked.positions.searchsorted(positions)] if asked else np.zeros((len(ploidy), 4), "u1")
            table = site_likelihoods(columns, ploidy, model, width, ranks)
            if request.variable_only:
                called = positions.searchsorted(call_sites(columns, ploidy, model, SitePrior()).sites["position"])
                table = SiteLikelihoods._make(values[called] for values in table)
            rows.write(packed_rows(table))
            totals["sites"] += len(table.positions)
            totals["unknown_reference"] += int((table.reference >= UNKNOWN).sum())
            totals["sampled_columns"] += model.sampled_cells(columns)
    return evidence.report() | {name: totals[name] for name in _TOTALS}


def _single_bases(alleles: Alleles) -> _Asked:
    """A record counts if all its alleles are one base long. Of two at one position, the first leads."""
    places = np.arange(MAX_ALLELES)
    in_use = places < alleles.sites["allele_count"][:, None]
    single = ((alleles.sites["allele_lengths"] == 1) | ~in_use).all(axis=1)
    sites, in_use = alleles.sites[single], in_use[single]
    positions, firsts, rows = np.unique(sites["position"], return_index=True, return_inverse=True)
    bases = CODE_OF_LETTER[alleles.text[sites["text"][:, None] + places * in_use]]
    leads = (np.arange(len(sites)) == firsts[rows])[:, None]
    ranks = np.zeros((len(positions), UNKNOWN + 1), np.uint8)
    np.maximum.at(ranks, (rows[:, None], bases), np.where(leads, MAX_ALLELES + 1 - places, 1) * in_use)
    return _Asked(positions, ranks[:, :UNKNOWN].copy(), int((~single).sum()))


def merge(task: Task[LikelihoodsRequest], shards: Sequence[Shard], folder: Path) -> Outcome:
    evidence = open_evidence(task)
    catalog_of(evidence.genome, tuple(evidence.samples)).save(folder)
    join_rows([shard.folder for shard in shards], folder)
    keep_recalibration(task, folder)
    totals = {name: sum(shard.report[name] for shard in shards) for name in _TOTALS}
    outcome = evidence.outcome(shards)
    warnings = outcome.warnings + sampling_warnings(totals["sampled_columns"])
    if ignored := totals.pop("ignored_records"):
        detail = f"{ignored:,} records of `sites` are left out, as their alleles are not single bases."
        warnings.append(Notice(code="indel_sites_ignored", detail=detail))
    if unknown := totals["unknown_reference"]:
        detail = f"At {unknown:,} sites the reference is not A, C, G or T. The vcf format leaves them out."
        warnings.append(Notice(code="unknown_reference_bases", detail=detail))
    if not totals["sites"] and not any(warning.code == "no_reads" for warning in warnings):
        cause = (
            "is variable" if task.request.variable_only else "of `sites` lies" if task.request.sites else "is covered"
        )
        warnings.append(Notice(code="no_sites", detail=f"No site {cause} in the regions, so the result is empty."))
    return Outcome(outcome.summary | {"samples": evidence.samples} | totals, warnings)
