"""Local realignment, as a BAM and a report."""

import shutil
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import orjson
import pysam

from worker.engines.realignment import MAX_READS, MAX_REGION
from worker.engines.realignment_targets import MAX_READ_LENGTH
from worker.engines.spans import merge_spans
from worker.formats.bam_output.header import check_groups, joint_contigs, joint_header
from worker.formats.bgzf_output import END_BLOCK, bgzf_blocks
from worker.formats.variants.catalog import catalog_of, load_catalog
from worker.formats.variants.selection import row_page
from worker.formats.variants.store import RecordStore, join_stores
from worker.jobs.evidence.aligned import AlignedEvidence
from worker.jobs.evidence.base import shard_spans
from worker.jobs.kind import JSON_FORMAT, Format, Kind, Outcome, Page, Plan, Result, Shard, Task, View
from worker.jobs.kinds.call.views import cursor_key, selection_of
from worker.jobs.kinds.realign.report import REGIONS
from worker.jobs.kinds.realign.shards import PART_FILE, SPANS_FILE, known_indels, run_shard
from worker.specs.errors import Notice, Problem
from worker.specs.realign import RealignPage, RealignRequest

_EFFORT = 8
_STATUSES = ("realigned", "below_threshold", "no_candidate", "too_long", "too_deep")
_BINARY = "application/octet-stream"
_STEM = "realigned"


def plan(task: Task[RealignRequest]) -> Plan:
    evidence = AlignedEvidence(task)
    check_groups(evidence.alignments.sources)
    shards = evidence.plan(_EFFORT)
    spans = merge_spans(np.concatenate([np.zeros((0, 2), np.int64), *map(shard_spans, shards.shards)]))
    np.save(task.folder / SPANS_FILE, spans)
    return Plan(shards.shards, shards.warnings + known_indels(task, evidence, spans)[1])


def merge(task: Task[RealignRequest], shards: Sequence[Shard], folder: Path) -> Outcome:
    evidence = AlignedEvidence(task)
    catalog_of(evidence.genome, tuple(evidence.samples)).save(folder)
    join_stores([shard.folder for shard in shards], folder, REGIONS)
    header = joint_header(evidence.alignments.sources, joint_contigs(evidence.alignments))
    with open(bam := folder.absolute() / f"{_STEM}.bam", "wb") as file:
        file.writelines(bgzf_blocks([header], end=b""))
        for number, shard in enumerate(shards):
            with open(shard.folder / PART_FILE, "rb") as part:
                shutil.copyfileobj(part, file)
            task.progress(number / len(shards) / 2)
        file.write(END_BLOCK)
    pysam.index("-c", str(bam), catch_stdout=False)
    counts = sum((Counter(shard.report["counts"]) for shard in shards), Counter[str]())
    outcome = evidence.outcome(shards)
    summary = {
        "regions": {"total": sum(counts[name] for name in _STATUSES), **{name: counts[name] for name in _STATUSES}},
        "output": {"reads": counts["written"], "moved": counts["moved"], "held_in_place": counts["held"]},
        **outcome.summary,
    }
    return Outcome(summary, outcome.warnings + _warnings(task, evidence, counts))


def _warnings(task: Task[RealignRequest], evidence: AlignedEvidence, counts: Counter[str]) -> list[Notice]:
    warnings = []
    if counts["long"]:
        detail = f"{counts['long']:,} reads have more than {MAX_READ_LENGTH} bases, and are written as they were."
        warnings.append(Notice(code="reads_too_long_to_realign", detail=detail))
    if skipped := counts["too_long"] + counts["too_deep"]:
        detail = f"{skipped:,} regions reach {MAX_REGION} bases or {MAX_READS:,} reads, and are left as they were."
        warnings.append(Notice(code="regions_not_realigned", detail=detail))
    left_out = sum(source.census.records for source in evidence.alignments.sources) - counts["written"]
    if left_out > 0 and not (task.request.regions or task.request.regions_file):
        detail = f"{left_out:,} reads have no position on the reference's contigs, and are not in the BAM."
        warnings.append(Notice(code="unplaced_reads_left_out", detail=detail))
    return warnings


def render(result: Result[RealignRequest], format: str, view: View) -> Page | Path:
    if format != "json":
        if view.region:
            detail = (
                "The BAM is not cut by region. Read part of it through its index, or give `regions` in the request."
            )
            raise Problem("invalid_view", detail, field="region")
        return result.folder / f"{_STEM}.{format}"
    store = RecordStore(result.folder, REGIONS)
    selection = selection_of(View(view.region), load_catalog(result.folder).genome)
    page = row_page(store, selection, cursor_key(view.cursor), view.limit or store.count or 1)
    objects = b"".join(lines for lines, _ in store.pieces(page.rows))[:-1].replace(b"\n", b",")
    body = {"total": page.total, "regions": orjson.Fragment(b"[%b]" % objects)}
    return Page(body, str(page.keys[-1]) if len(page.rows) < page.remaining else None)


KIND = Kind(
    name="realign",
    description="Realign reads around indels, and give them back as a sorted, indexed BAM",
    request=RealignRequest,
    page=RealignPage,
    formats={"json": JSON_FORMAT, "bam": Format(_BINARY, ".bam"), "bam.csi": Format(_BINARY, ".bam.csi")},
    plan=plan,
    run_shard=run_shard,
    merge=merge,
    render=render,
    examples=[{"kind": "realign", "reference": "demo-reference", "alignments": ["demo-child"]}],
)
