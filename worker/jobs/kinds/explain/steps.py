"""Run the real caller around the positions, and set the evidence and every model beside its records."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import orjson

from worker.engines.arrays import Int8s, Ints
from worker.engines.bases import LETTERS, UNKNOWN
from worker.engines.calling.caller import Caller
from worker.engines.calling.window import as_called, margin_for
from worker.engines.misalignment import apply_baq
from worker.engines.models.base import Model
from worker.engines.models.opinion import Opinion, form_opinion
from worker.engines.models.registry import MODELS
from worker.engines.pileup import gather_columns
from worker.engines.ploidy import ploidy_at
from worker.engines.spans import merge_spans, span_coordinates, span_length
from worker.formats.variants.catalog import catalog_of
from worker.formats.variants.tables import json_objects
from worker.formats.variants.vcf import variant_lines
from worker.jobs.evidence import open_evidence
from worker.jobs.evidence.aligned import AlignedEvidence
from worker.jobs.evidence.base import Evidence, requested_spans, shard_spans
from worker.jobs.kind import Json, Outcome, Plan, Shard, Task
from worker.jobs.kinds.call.calling import called_batches, make_caller, plan_calling
from worker.jobs.kinds.explain.reads import Stack, listed_reads, sample_evidence, stack_at
from worker.jobs.kinds.explain.reasons import judge
from worker.jobs.kinds.explain.render import site_file
from worker.jobs.modelling import sampling_warnings
from worker.jobs.ploidy import plan_ploidy
from worker.specs.errors import Problem
from worker.specs.explain import MOST_POSITIONS, ExplainRequest

_NEARBY = 50
_LONGEST_REF = 300  # a record that starts further left is not looked for


def plan(task: Task[ExplainRequest]) -> Plan:
    evidence = open_evidence(task)
    positions = _positions(task, evidence)
    warnings = evidence.plan().warnings + plan_ploidy(task, evidence)[1] + plan_calling(task, evidence)
    if not len(positions):
        return Plan([], warnings)
    genome, contigs = evidence.genome, evidence.genome.contigs_at(positions)
    starts = np.maximum(positions - _LONGEST_REF, genome.starts[contigs])
    spans = merge_spans(np.stack([starts, np.minimum(positions + _NEARBY + 1, genome.ends[contigs])], axis=1))
    return Plan([{"spans": spans.tolist(), "counted_until": 0, "positions": positions.tolist()}], warnings)


def _positions(task: Task[ExplainRequest], evidence: Evidence) -> Ints:
    spans, cure = requested_spans(task, evidence.genome)[0], "Name them in regions, such as `chr1:12345`."
    if spans is None and task.request.alignments:
        raise Problem("regions_required", f"explain needs the positions to explain. {cure}", field="regions")
    too_many = Problem(
        "too_many_positions", f"explain takes at most {MOST_POSITIONS} positions. {cure}", 422, "regions"
    )
    if spans is not None and span_length(spans) <= MOST_POSITIONS:
        return span_coordinates(spans)
    if task.request.alignments:
        raise too_many
    # Of a pileup, wide regions mean its sites within them.
    positions: list[int] = []
    for shard in evidence.plan().shards:
        for columns in evidence.columns(shard, keep_all=True):
            positions += columns.positions.tolist()
            if len(positions) > MOST_POSITIONS:
                raise too_many
    return np.array(positions, np.int64)


def run_shard(task: Task[ExplainRequest], shard: Json, folder: Path) -> Json:
    evidence = open_evidence(task)
    catalog, caller = (
        catalog_of(evidence.genome, tuple(evidence.samples)),
        make_caller(task, evidence, shard_spans(shard)),
    )
    records: list[Json] = []
    for batch in called_batches(task, evidence, shard):
        for piece in variant_lines(batch.variants, catalog):
            records += orjson.loads(b"[%b]" % json_objects(*piece, catalog)[1:])
    verdicts, sampled = Counter[str](), 0
    for stack in _stacks(task, caller, np.array(shard["positions"], np.int64)):
        site = _explain(task.request, evidence, caller, stack, records)
        site_file(folder, int(stack.column.positions[0])).write_bytes(orjson.dumps(site))
        verdicts[site["verdict"]] += 1
        sampled += caller.model.sampled_cells(stack.used_column())
    return evidence.report() | {"verdicts": dict(verdicts), "sampled_columns": sampled}


def _stacks(task: Task[ExplainRequest], caller: Caller, positions: Ints) -> Iterator[Stack]:
    """Each position's observations, as the caller's model sees them."""
    evidence = open_evidence(replace(task, progress=lambda share: task.progress(1)))
    shard = {"spans": merge_spans(np.stack([positions, positions + 1], axis=1)).tolist(), "counted_until": 0}
    if not isinstance(evidence, AlignedEvidence):
        for columns in evidence.columns(shard, positions, keep_all=True):
            yield from (stack_at(columns, site, None) for site in range(len(columns.positions)))
        return
    for window in evidence.windows(shard, margin_for(caller.realign)):
        here = span_coordinates(window.spans)
        window = as_called(window, caller)
        adjustments = apply_baq(window, caller.baq)
        for one in here[:, None]:
            yield stack_at(gather_columns(window, one, adjustments, caller.min_base_quality, True), 0, window)


def _explain(request: ExplainRequest, evidence: Evidence, caller: Caller, stack: Stack, records: list[Json]) -> Json:
    column = stack.used_column()
    contig, position = evidence.genome.locate(int(column.positions[0]))
    ploidy = ploidy_at(caller.ploidy, column.positions)
    reads = listed_reads(stack, evidence.samples, position, request.max_reads)
    site: Json = {
        "variants": [],
        "nearby_variants": [],
        "samples": sample_evidence(stack, ploidy[0], evidence.samples),
        "models": {
            model.name: _opinion(form_opinion(column, ploidy, model, caller.prior), evidence.samples)
            for model in _able_models(caller.model, ploidy)
        },
        "reads": reads,
        "reads_omitted": len(stack.seen) - len(reads),
    }
    for record in records:
        distance = position - record["position"]
        if record["contig"] == contig and -_NEARBY <= distance < len(record["ref"]) + _NEARBY:
            site["variants" if 0 <= distance < len(record["ref"]) else "nearby_variants"].append(record)
    place = {"contig": contig, "position": position, "ref": chr(LETTERS[column.reference[0]])}
    differing = (stack.seen["base"] != column.reference[0]) & (stack.seen["base"] < UNKNOWN)
    verdict, reason = judge(place | site, stack.dropped(differing), request)
    return place | {"verdict": verdict, "reason": reason} | site


def _able_models(chosen: Model, ploidy: Int8s) -> list[Model]:
    return [
        chosen if name == chosen.name else model(sample_count=chosen.sample_count)
        for name, model in MODELS.items()
        if model.highest_ploidy >= ploidy.max()
    ]


def _opinion(opinion: Opinion, names: list[str]) -> Json:
    samples = {
        name: sample._asdict()
        | {
            "log_likelihoods": {genotype: round(value, 5) for genotype, value in sample.log_likelihoods.items()},
            "posteriors": sample.posteriors
            and {genotype: float(f"{value:.6g}") for genotype, value in sample.posteriors.items()},
        }
        for name, sample in zip(names, opinion.samples, strict=True)
    }
    quality = None if opinion.quality is None else round(opinion.quality, 5)
    return {"called": opinion.called, "alt": opinion.alternates, "quality": quality, "samples": samples}


def merge(task: Task[ExplainRequest], shards: Sequence[Shard], folder: Path) -> Outcome:
    evidence = open_evidence(task)
    catalog_of(evidence.genome, tuple(evidence.samples)).save(folder)
    summary = {"called": 0, "filtered": 0, "not_called": 0}
    for shard in shards:
        summary |= shard.report["verdicts"]
        for coordinate in shard.plan["positions"]:
            site_file(folder, coordinate).write_bytes(site_file(shard.folder, coordinate).read_bytes())
    sampled = sum(shard.report["sampled_columns"] for shard in shards)
    # Each site says for itself that it has no reads; the caller's wider regions may well have some.
    warnings = [warning for warning in evidence.outcome(shards).warnings if warning.code != "no_reads"]
    return Outcome({"positions": sum(summary.values()), **summary}, warnings + sampling_warnings(sampled))
