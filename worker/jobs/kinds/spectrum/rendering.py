"""A spectrum result in each of its formats."""

from collections.abc import Iterator

import orjson

from worker.engines.cohorts.spectra import fold
from worker.formats.cohorts.sites import Layout, load_layout
from worker.formats.cohorts.spectra import dadi_text, sfs_text
from worker.formats.contig_names import some_names
from worker.jobs.cohorts.paging import TSV_FORMAT
from worker.jobs.kind import JSON_FORMAT, Format, Page, Result, View
from worker.jobs.kinds.spectrum.prior import SPECTRA_FILE, fitted_sites
from worker.jobs.kinds.spectrum.sites import SiteList
from worker.jobs.kinds.spectrum.tables import tables_of
from worker.specs.cohorts import EVERYONE
from worker.specs.errors import Problem
from worker.specs.spectrum import SpectrumRequest

_TEXT = "text/plain; charset=utf-8"
FORMATS = {"json": JSON_FORMAT, "dadi": Format(_TEXT, ".fs"), "sfs": Format(_TEXT, ".sfs"), "tsv": TSV_FORMAT}
VIEW_OPTIONS = {
    "population": "For dadi and sfs: a population, or `all`. Default: the only joint spectrum, or else `all`",
    "versus": "For dadi and sfs: a second population, for the joint spectrum",
    "replicate": "For dadi and sfs: a bootstrap replicate, from 1. For sfs, `all` gives each on a line",
}


def render(result: Result[SpectrumRequest], format: str, view: View) -> Page | Iterator[bytes]:
    layout = load_layout(result.folder)
    spectra = orjson.loads((result.folder / SPECTRA_FILE).read_bytes())
    if format in ("json", "tsv"):
        for name in view.options:
            raise Problem("invalid_view", f"{name} is for the formats dadi and sfs; {format} holds all.", field=name)
        if format == "tsv":
            return SiteList(result, layout, view).tsv()
        sites, cursor = SiteList(result, layout, view).page()
        return Page(spectra | {"sites": sites}, cursor)
    if view.region is not None:
        detail = "A spectrum cannot be cut to a region once it is fitted. Give regions in the request."
        raise Problem("invalid_view", detail, field="region")
    table, names, transposed = _chosen_table(result.request, layout, view)
    replicates = _chosen_replicates(view, format, (spectra["bootstrap"] or {}).get("replicates", 0))
    comment = f"genocall: expected sites by count of the {spectra['counted_allele']} allele"

    def text(replicate: int) -> bytes:
        sites = fitted_sites(result.folder, table, replicate)
        sites = sites.T if transposed else sites
        sites = fold(sites) if spectra["folded"] else sites
        return (sfs_text(sites) if format == "sfs" else dadi_text(sites, spectra["folded"], names, comment)).encode()

    return map(text, replicates)


def _chosen_table(request: SpectrumRequest, layout: Layout, view: View) -> tuple[int, list[str], bool]:
    """Its number, its populations, and whether they are the other way round."""
    known = [EVERYONE, *layout.populations]
    names = [view.options[option] for option in ("population", "versus") if option in view.options]
    if "versus" in view.options and len(names) < 2:
        raise Problem("invalid_view", "versus needs population as well.", field="versus")
    pairs = request.joint_spectra or []
    names = names or (pairs[0] if len(pairs) == 1 else [EVERYONE])
    for number, table in enumerate(tables_of(request, layout)):
        own = [known[group] for group in table.groups]
        if table.reported and sorted(own) == sorted(names):
            return number, names, own != names
    detail = f"There is no spectrum of {' with '.join(names)}. The populations are {some_names(known, 10)}"
    raise Problem("invalid_view", f"{detail}, and a pair must be among joint_spectra.", field="population")


def _chosen_replicates(view: View, format: str, count: int) -> range:
    if (text := view.options.get("replicate")) is None:
        return range(1)
    if count and text == "all" and format == "sfs":
        return range(1, count + 1)
    if text.isascii() and text.isdigit() and len(text) < 10 and 1 <= int(text) <= count:
        return range(int(text), int(text) + 1)
    detail = f"replicate must be from 1 to {count:,}, or all for sfs." if count else "The result has no bootstrap."
    raise Problem("invalid_view", detail, field="replicate")
