"""Page the stored explanations."""

from pathlib import Path

import orjson

from worker.formats.regions import parse_regions
from worker.formats.variants.catalog import load_catalog
from worker.jobs.cursors import cursor_number
from worker.jobs.kind import Page, Result, View
from worker.specs.explain import ExplainRequest

_PAGE_BYTES = 4 << 20


def site_file(folder: Path, coordinate: int) -> Path:
    return folder / f"site-{coordinate}.json"


def render(result: Result[ExplainRequest], format: str, view: View) -> Page:
    catalog = load_catalog(result.folder)
    coordinates = sorted(int(path.stem.removeprefix("site-")) for path in result.folder.glob("site-*.json"))
    if view.region:
        spans = parse_regions([view.region], catalog.genome, "region")[0].tolist()
        coordinates = [at for at in coordinates if any(start <= at < end for start, end in spans)]
    first = cursor_number(view.cursor, len(coordinates))
    sites, size = [], 0
    for coordinate in coordinates[first:][: view.limit]:
        content = site_file(result.folder, coordinate).read_bytes()
        sites.append(orjson.Fragment(content))
        if (size := size + len(content)) > _PAGE_BYTES and view.limit:
            break
    body = {"samples": catalog.samples, "model": result.request.model, "sites": sites}
    return Page(body, str(first + len(sites)) if first + len(sites) < len(coordinates) else None)
