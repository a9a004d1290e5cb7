"""One pass over the reads, and the report."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import orjson

from worker.engines.arrays import Ints
from worker.engines.library.bases import BaseRules, count_bases
from worker.engines.library.flags import count_flags
from worker.engines.library.fragments import MARGIN, count_fragments
from worker.engines.segments import cut_segments, sites_of
from worker.engines.spans import merge_spans, span_coordinates, within_spans
from worker.formats.alleles import read_alleles
from worker.formats.contig_names import some_names
from worker.formats.mapped import map_file
from worker.jobs.cursors import bad_cursor, cursor_number
from worker.jobs.evidence.aligned import AlignedEvidence
from worker.jobs.kind import Json, Outcome, Page, Plan, Result, Shard, Task, View
from worker.jobs.kinds.library_qc.counts import Counts, Libraries
from worker.jobs.kinds.library_qc.report import Reporter
from worker.specs.errors import Notice, Problem
from worker.specs.library_qc import LibraryQcRequest

_KNOWN_FILE = "known-sites"  # ascending coordinates
_SAMPLES_FILE = "samples.jsonl"
_FILES_FILE = "files.json"
_SAMPLES_IN_SUMMARY = 100
_SAMPLES_ON_PAGE = 50


def plan(task: Task[LibraryQcRequest]) -> Plan:
    evidence = AlignedEvidence(task)
    planned, warnings = evidence.plan(), list[Notice]()
    if task.request.known_sites:
        alleles, warnings = read_alleles(task.inputs.file(task.request.known_sites), evidence.genome)
        starts = alleles.sites["position"]
        covered = merge_spans(np.stack([starts, starts + alleles.sites["allele_lengths"][:, 0]], axis=1))
        span_coordinates(covered).tofile(task.folder / _KNOWN_FILE)
    return Plan(planned.shards, planned.warnings + warnings)


def run_shard(task: Task[LibraryQcRequest], shard: Json, folder: Path) -> Json:
    request, evidence = task.request, AlignedEvidence(task)
    libraries = Libraries(evidence.alignments)
    counts, library_of_group = Counts(libraries), libraries.tracks.library_of_group
    rules = BaseRules(request.min_base_quality, request.calibration_min_mapping_quality, request.mask_variants)
    known = map_file(task.folder / _KNOWN_FILE).view(np.int64) if request.known_sites else np.zeros(0, np.int64)
    for window in evidence.windows(shard, MARGIN, skip_empty=True):
        if len(window.reads):
            count_flags(window.reads, library_of_group, counts.flags)
            count_fragments(window, library_of_group, counts.fragments, counts.insert_sizes)
            segments = cut_segments(window, request.merge_overlaps)
            count_bases(window, segments, _sites_among(known, window.spans), libraries.tracks, rules, counts.bases)
    counts.save(folder)
    return evidence.report()


def _sites_among(coordinates: Ints, spans: Ints) -> Ints:
    first, last = coordinates.searchsorted([spans[0, 0], spans[-1, 1]])
    return sites_of(spans, coordinates[first:last][within_spans(spans, coordinates[first:last])])


def merge(task: Task[LibraryQcRequest], shards: Sequence[Shard], folder: Path) -> Outcome:
    evidence = AlignedEvidence(task)
    outcome, libraries = evidence.outcome(shards), Libraries(evidence.alignments)
    counts, positions = Counts(libraries), outcome.summary["positions"]
    counts.add(shard.folder for shard in shards)
    reporter = Reporter(libraries, counts, positions, task.request.min_base_quality)
    headlines = []
    with open(folder / _SAMPLES_FILE, "wb") as file:
        for number, name in enumerate(evidence.samples):
            report = {"name": name} | reporter.sample(number)
            file.write(orjson.dumps(report) + b"\n")
            headlines.append(_headline(report))
            task.progress(number / len(evidence.samples))
    files = [
        {"id": source.file.id, "name": source.file.name}
        | {"records": source.census.records, "mapped": int(source.census.reads_by_contig.sum())}
        for source in evidence.alignments.sources
    ]
    (folder / _FILES_FILE).write_bytes(orjson.dumps(files))
    summary = outcome.summary | {"sample_count": len(headlines), "samples": headlines[:_SAMPLES_IN_SUMMARY]}
    reached = max(map(reporter.reached_length, range(len(headlines))))
    return Outcome(summary, outcome.warnings + _warnings(headlines, reached, positions))


def _headline(report: Json) -> Json:
    return {
        "name": report["name"],
        "reads": report["reads"]["total"],
        "duplicate_rate": report["duplicates"]["rate"],
        "library_size": report["duplicates"]["library_size"],
        "median_insert_size": report["insert_sizes"]["median"],
        "mean_depth": report["depth"]["mean"],
        "stated_quality": report["calibration"]["stated_quality"],
        "observed_quality": report["calibration"]["observed_quality"],
    }


def _warnings(headlines: list[Json], reached: float, positions: int) -> list[Notice]:
    warnings = []
    if reached < positions / 2:
        detail = (
            f"The reads lie within about {reached:,.0f} of the {positions:,} positions, and depth and breadth are over "
            "all of them. For a panel, an exome or a slice of a genome, give its targets as regions or regions_file."
        )
        warnings.append(Notice(code="mostly_uncovered", detail=detail))
    if names := [row["name"] for row in headlines if row["mean_depth"] and row["stated_quality"] is None]:
        detail = (
            f"No base of {some_names(names)} could be compared with the reference, so calibration is empty. "
            "See calibration_min_mapping_quality, mask_variants and known_sites."
        )
        warnings.append(Notice(code="no_calibration", detail=detail))
    return warnings


def render(result: Result[LibraryQcRequest], format: str, view: View) -> Page:
    """A cursor is the offset of a sample's line."""
    if view.region:
        detail = "A library-qc result has no positions to cut. Put the region in the request's regions."
        raise Problem("invalid_region", detail, field="region")
    path = result.folder / _SAMPLES_FILE
    size = path.stat().st_size
    start = cursor_number(view.cursor, size)
    with open(path, "rb") as file:
        file.seek(max(start - 1, 0))
        if start and file.read(1) != b"\n":
            raise bad_cursor()
        lines = list(itertools.islice(file, view.limit and min(view.limit, _SAMPLES_ON_PAGE)))
    end = start + sum(map(len, lines))
    samples = [orjson.Fragment(line[:-1]) for line in lines]
    files = orjson.Fragment((result.folder / _FILES_FILE).read_bytes())
    return Page({"samples": samples, "files": files}, str(end) if end < size else None)
