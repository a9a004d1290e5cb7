"""Stored likelihoods in each of their formats."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import orjson

from worker.engines.models.site_likelihoods import row_width
from worker.formats.likelihood_output.lines import heading, site_lines
from worker.formats.likelihood_output.store import LikelihoodStore
from worker.formats.regions import parse_regions
from worker.formats.variants.catalog import load_catalog
from worker.jobs.cursors import cursor_number
from worker.jobs.kind import JSON_FORMAT, Format, Page, Result, View
from worker.jobs.kinds.likelihoods.steps import highest_ploidy
from worker.jobs.recalibration import RECALIBRATION_FORMATS, kept_recalibration, offered_formats
from worker.specs.likelihoods import LikelihoodsRequest

_TEXT = "text/plain; charset=utf-8"
_DIPLOID_FORMATS = {"beagle": Format(_TEXT, ".beagle"), "glf": Format(_TEXT, ".glf")}
FORMATS = {"json": JSON_FORMAT, "vcf": Format(_TEXT, ".vcf")} | _DIPLOID_FORMATS | RECALIBRATION_FORMATS
_PAGE_BYTES = 2 << 20  # of stored rows: with many samples, a page has fewer than its limit


def formats_of(request: LikelihoodsRequest) -> list[str]:
    polyploid = highest_ploidy(request) > 2
    return offered_formats(request, (name for name in FORMATS if not (polyploid and name in _DIPLOID_FORMATS)))


def render(result: Result[LikelihoodsRequest], format: str, view: View) -> Page | Path | Iterator[bytes]:
    if format in RECALIBRATION_FORMATS:
        return kept_recalibration(result)
    catalog = load_catalog(result.folder)
    store = LikelihoodStore(result.folder, len(catalog.samples), row_width(highest_ploidy(result.request)))
    first, last = 0, store.count
    if view.region:
        spans = parse_regions([view.region], catalog.genome, "region")[0]
        first, last = map(store.find, spans[0].tolist()) if len(spans) else (0, 0)
    if format != "json":
        lines = (site_lines(format, table, catalog) for table in store.pieces(first, last))
        return itertools.chain([heading(format, catalog)], lines)
    start = min(max(cursor_number(view.cursor, store.count), first), last)
    end = min(start + min(view.limit, _PAGE_BYTES // store.row_bytes + 1), last) if view.limit else last
    objects = b"".join(site_lines(format, table, catalog) for table in store.pieces(start, end))
    body = {"samples": catalog.samples, "total": last - first, "sites": orjson.Fragment(b"[%b]" % objects[1:])}
    return Page(body, str(end) if end < last else None)
