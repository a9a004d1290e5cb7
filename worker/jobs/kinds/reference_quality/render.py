"""Format stored scores as they are asked for."""

import re
from collections.abc import Iterator

import numpy as np
import orjson

from worker.engines.arrays import Records
from worker.engines.reference_quality.scoring import CERTAIN, IMPOSSIBLE, UNCOVERED
from worker.engines.reference_quality.tally import SCORES
from worker.engines.segments import sites_of
from worker.formats.regions import parse_regions
from worker.formats.scores.rows import json_rows, table_rows
from worker.formats.scores.sequences import fasta, fastq
from worker.formats.scores.store import ScoreStore
from worker.formats.scores.tracks import bed, bedgraph
from worker.jobs.cursors import cursor_number
from worker.jobs.kind import JSON_FORMAT, Format, Page, Result, View
from worker.jobs.kinds.reference_quality.sources import rules_of
from worker.jobs.kinds.reference_quality.tables import contig_rows, correction_rows, track
from worker.specs.errors import Problem
from worker.specs.reference_quality import ReferenceQualityRequest

FORMATS = {
    "json": JSON_FORMAT,
    "tsv": Format("text/tab-separated-values", ".tsv"),
    "fastq": Format("text/plain", ".fastq"),
    "fasta": Format("text/plain", ".fasta"),
    "bed": Format("text/plain", ".bed"),
    "bedgraph": Format("text/plain", ".bedgraph"),
}
_SEQUENCES = ("fastq", "fasta")
_BINS, _MOST_BINS = 500, 10_000
VIEW_OPTIONS = {
    "table": "For json: `sites` (the default), `corrections`, `contigs`, or a `track` of bins along the region "
    "or the first contig. For tsv: `sites` or `corrections`",
    "bins": f"How many bins a track has, at most {_MOST_BINS:,}. Default: {_BINS}",
    "max_score": "Only the sites that score this or less. For json, tsv, bed and bedgraph",
}
_TABLES = {"json": ("sites", "corrections", "contigs", "track"), "tsv": ("sites", "corrections")}
_CORRECTIONS_IN_BATCH = 10_000


def formats_of(request: ReferenceQualityRequest) -> list[str]:
    return [name for name in FORMATS if request.reference or name not in _SEQUENCES]


def render(result: Result[ReferenceQualityRequest], format: str, view: View) -> Page | Iterator[bytes]:
    request, store = result.request, ScoreStore(result.folder)
    options = {name: value.strip() for name, value in view.options.items() if value.strip()}
    table = _table(options, format)
    stretch = _stretch(view.region, store)
    if table != "sites":
        return _render_table(store, table, format, view, stretch, _number(options, "bins", 1, _MOST_BINS, _BINS))
    shown = SCORES <= _number(options, "max_score", IMPOSSIBLE, CERTAIN, CERTAIN)
    shown &= (SCORES != UNCOVERED) | (not request.covered_only)
    match format:
        case "tsv":
            return table_rows(store, stretch, shown, request.correct)
        case "fastq":
            return fastq(store, stretch, request.correct)
        case "fasta":
            return fasta(store, stretch)
        case "bed":
            return bed(store, stretch, shown)
        case "bedgraph":
            return bedgraph(store, stretch, shown)
    rest = max(cursor_number(view.cursor, stretch[1]), stretch[0]), stretch[1]
    rows, following = json_rows(store, rest, shown, request.correct, rules_of(request), view.limit)
    return Page({"sites": orjson.Fragment(rows)}, None if following is None else str(following))


def _render_table(
    store: ScoreStore, table: str, format: str, view: View, stretch: tuple[int, int], bins: int
) -> Page | Iterator[bytes]:
    bounds = sites_of(store.spans, np.array(stretch)) if len(store.spans) else np.zeros(2, np.int64)
    if table == "corrections":
        corrections = store.corrections(*bounds.tolist())
        if format == "tsv":
            return _correction_lines(store, corrections)
        page, cursor = _page(view, len(corrections))
        return Page({table: correction_rows(store, corrections[page])}, cursor)
    contigs = store.genome.contigs_at(np.array(stretch[:1])) if view.region else store.contig_tallies[0]
    if table == "track":
        return Page({table: track(store, int(contigs[0]), stretch, bins) if len(contigs) and stretch[1] else None})
    if not stretch[1]:
        return Page({table: []})
    tallies = store.tally(bounds)[0] if view.region else store.contig_tallies[1]
    page, cursor = _page(view, len(contigs))
    return Page({table: contig_rows(store, contigs[page], tallies[page])}, cursor)


def _correction_lines(store: ScoreStore, corrections: Records) -> Iterator[bytes]:
    for first in range(0, len(corrections), _CORRECTIONS_IN_BATCH):
        rows = correction_rows(store, corrections[first : first + _CORRECTIONS_IN_BATCH])
        yield "".join("\t".join(map(str, list(row.values())[:-1])) + "\n" for row in rows).encode()


def _page(view: View, count: int) -> tuple[slice, str | None]:
    first = cursor_number(view.cursor, count)
    last = first + (view.limit or count)
    return slice(first, last), str(last) if last < count else None


def _stretch(region: str | None, store: ScoreStore) -> tuple[int, int]:
    """The coordinates of the region, or of everything. Without a reference, a region past the last site is empty."""
    if not region:
        return 0, int(store.genome.ends.max(initial=0))
    spans = parse_regions([region], store.genome, "region")[0].tolist()
    return (spans[0][0], spans[0][1]) if spans else (0, 0)


def _table(options: dict[str, str], format: str) -> str:
    """A parameter that would have no effect is refused, so that it cannot pass for one that had."""
    table, tables = options.get("table", "sites"), _TABLES.get(format, ("sites",))
    if table not in tables:
        raise Problem("invalid_view", f"For {format}, table must be {' or '.join(tables)}.", field="table")
    if "bins" in options and table != "track":
        raise Problem("invalid_view", "bins is for table=track.", field="bins")
    if "max_score" in options and (table != "sites" or format in _SEQUENCES):
        raise Problem("invalid_view", "max_score is for the sites, as json, tsv, bed or bedgraph.", field="max_score")
    return table


def _number(options: dict[str, str], name: str, low: int, high: int, default: int) -> int:
    text = options.get(name, str(default))
    if not re.fullmatch(r"-?[0-9]{1,9}", text) or not low <= int(text) <= high:
        raise Problem("invalid_view", f"{name} must be a whole number from {low} to {high:,}.", field=name)
    return int(text)
