"""A finished call in each of its formats."""

import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import orjson

from worker.formats.bgzf_output import bgzf_blocks
from worker.formats.variants.binary import write_bcf, write_csi
from worker.formats.variants.catalog import Catalog, load_catalog
from worker.formats.variants.selection import Selection, row_page, selected_rows
from worker.formats.variants.store import GVCF, VARIANTS, RecordStore
from worker.formats.variants.tables import json_objects, tsv_header, tsv_rows
from worker.jobs.kind import JSON_FORMAT, Format, Page, Result, View
from worker.jobs.kinds.call.consensus import CONSENSUS_FILE
from worker.jobs.kinds.call.views import cursor_key, selection_of
from worker.jobs.recalibration import RECALIBRATION_FORMATS, kept_recalibration, offered_formats
from worker.specs.call import CallRequest
from worker.specs.errors import Problem

_TEXT, _GZIP, _BINARY = "text/plain; charset=utf-8", "application/gzip", "application/octet-stream"
_ALWAYS = {
    "json": JSON_FORMAT,
    "vcf": Format(_TEXT, ".vcf"),
    "vcf.gz": Format(_GZIP, ".vcf.gz"),
    "vcf.gz.csi": Format(_BINARY, ".vcf.gz.csi"),
    "bcf": Format(_BINARY, ".bcf"),
    "tsv": Format("text/tab-separated-values; charset=utf-8", ".tsv"),
}
_WITH_GVCF = {
    "gvcf": Format(_TEXT, ".g.vcf"),
    "gvcf.gz": Format(_GZIP, ".g.vcf.gz"),
    "gvcf.gz.csi": Format(_BINARY, ".g.vcf.gz.csi"),
}
FORMATS = _ALWAYS | _WITH_GVCF | {"fasta": Format(_TEXT, ".fa")} | RECALIBRATION_FORMATS
_PAGE_BYTES = 4 << 20  # of VCF lines: with many samples, a page has fewer rows than its limit
_READ_SIZE = 1 << 20
_WHOLE = Selection()


def formats_of(request: CallRequest) -> list[str]:
    optional = [*(_WITH_GVCF if request.gvcf else ()), *(["fasta"] if request.consensus else ())]
    return offered_formats(request, [*_ALWAYS, *optional, *RECALIBRATION_FORMATS])


def render(result: Result[CallRequest], format: str, view: View) -> Page | Path | Iterator[bytes]:
    catalog = load_catalog(result.folder)
    selection = selection_of(view, catalog.genome)
    _check_view(format, selection)
    if format == "fasta":
        return result.folder / CONSENSUS_FILE
    if format in RECALIBRATION_FORMATS:
        return kept_recalibration(result)
    blocks = format in _WITH_GVCF
    store = RecordStore(result.folder, GVCF if blocks else VARIANTS)
    if format == "json":
        return _page(store, catalog, selection, view)
    if format == "tsv":
        return _tsv(store, catalog, selection)
    text = _vcf(store, catalog, selection, blocks)
    if format in ("vcf", "gvcf"):
        return text
    if selection == _WHOLE:
        return _derive(result.folder, format, text)
    if format.endswith(".gz"):
        return bgzf_blocks(text)
    with tempfile.TemporaryDirectory(prefix=".part-", dir=result.folder) as scratch:
        return _stream(open(_derive(Path(scratch), format, text), "rb"))


def _check_view(format: str, selection: Selection) -> None:
    if format == "fasta" and selection != _WHOLE:
        detail = "The consensus cannot be cut or filtered. To have part of it, give `regions` in the request."
        raise Problem("invalid_view", detail, field="region" if selection.span else "format")
    if format in _WITH_GVCF and selection.is_filtered:
        raise Problem("invalid_view", "A filtered gVCF would have holes. Filter the vcf instead.", field="format")
    if format not in ("json", "tsv") and not selection.is_in_order:
        raise Problem("invalid_view", f"{format} is always in order of position. Sort json or tsv.", field="sort")


def _page(store: RecordStore, catalog: Catalog, selection: Selection, view: View) -> Page:
    page = row_page(store, selection, cursor_key(view.cursor), view.limit or store.count or 1)
    rows = page.rows
    if view.limit:
        rows = rows[: rows["size"].cumsum().searchsorted(_PAGE_BYTES) + 1]
    objects = b"".join(json_objects(*piece, catalog) for piece in store.pieces(rows))
    body = {"samples": catalog.samples, "total": page.total, "variants": orjson.Fragment(b"[%b]" % objects[1:])}
    return Page(body, str(page.keys[len(rows) - 1]) if len(rows) < page.remaining else None)


def _tsv(store: RecordStore, catalog: Catalog, selection: Selection) -> Iterator[bytes]:
    yield tsv_header(catalog)
    for rows in selected_rows(store, selection):
        for piece in store.pieces(rows):
            yield tsv_rows(*piece, catalog)


def _vcf(store: RecordStore, catalog: Catalog, selection: Selection, blocks: bool) -> Iterator[bytes]:
    yield catalog.vcf_header(blocks)
    if selection == _WHOLE:
        yield from store.text()
        return
    for rows in selected_rows(store, selection, overlapping=blocks):
        for lines, _ in store.pieces(rows):
            yield lines


def _derive(folder: Path, format: str, text: Iterable[bytes]) -> Path:
    """The file in a binary format, which is made the first time that it is asked for."""
    path = folder / f"records.{format}"
    if format.endswith(".csi"):
        return _made(path, lambda target: write_csi(_derive(folder, format.removesuffix(".csi"), text), target))
    if format == "bcf":
        return _made(path, lambda target: write_bcf(_write(target.with_suffix(".vcf"), text), target))
    return _made(path, lambda target: _write(target, bgzf_blocks(text)))


def _made(path: Path, make: Callable[[Path], object]) -> Path:
    if not path.exists():
        with tempfile.TemporaryDirectory(prefix=".part-", dir=path.parent) as scratch:
            make(Path(scratch, path.name))
            os.replace(Path(scratch, path.name), path)
    return path


def _write(path: Path, pieces: Iterable[bytes]) -> Path:
    with open(path, "wb") as file:
        file.writelines(pieces)
        file.flush()
        os.fsync(file.fileno())
    return path


def _stream(file: BinaryIO) -> Iterator[bytes]:
    with file:
        while piece := file.read(_READ_SIZE):
            yield piece
