"""A linkage result as JSON or a table."""

from collections.abc import Iterator

import numpy as np

from worker.engines.arrays import Ints, Records
from worker.engines.cohorts.haplotypes import disequilibrium
from worker.engines.spans import merge_spans, within_spans
from worker.formats.cohorts.records import RecordFile
from worker.formats.cohorts.sites import Layout, load_layout
from worker.jobs.cohorts.paging import nullable, page_of, records_in, tsv_lines, view_spans
from worker.jobs.kind import Json, Page, Result, View
from worker.jobs.kinds.linkage.pairs import pair_file
from worker.specs.cohorts import EVERYONE
from worker.specs.linkage import LinkageRequest

_PAGE_ESTIMATES = 100_000
_SITE = ("contig", "position", "ref", "alt")
_MEASURES = ("d", "d_prime", "r_squared")
_HEADING = (
    *(f"{name}_{number}" for number in (1, 2) for name in _SITE),
    *("distance", "population", "samples", "ref_ref", "ref_alt", "alt_ref", "alt_alt", *_MEASURES, "converged"),
)


def render(result: Result[LinkageRequest], format: str, view: View) -> Page | Iterator[bytes]:
    layout = load_layout(result.folder)
    file = pair_file(result.folder, layout)
    ranges = _ranges(file, view_spans(view, layout.genome), in_order=not result.request.pairs)
    if format == "tsv":
        return _tsv(layout, records_in(file, ranges))
    ranges, cursor = page_of(ranges, view, _PAGE_ESTIMATES // len(layout.groups))
    pairs = [row for records in records_in(file, ranges) for row in _rows(layout, records)]
    return Page(
        {"samples": layout.names(layout.groups[0]), "populations": [*layout.populations], "pairs": pairs}, cursor
    )


def _ranges(file: RecordFile, spans: Ints | None, in_order: bool) -> Ints:
    """Of the pairs with both sites in the spans."""
    everything = np.array([[0, len(file)]])
    if spans is None:
        return everything
    found = [np.zeros((0, 2), np.int64)]
    for start, end in (file.ranges("first", spans) if in_order else everything).tolist():
        for records in records_in(file, np.array([[start, end]])):
            inside = within_spans(spans, records["first"]) & within_spans(spans, records["second"])
            found.append(merge_spans(np.flatnonzero(inside)[:, None] + (start, start + 1)))
            start += len(records)
    return np.concatenate(found)


def _rows(layout: Layout, records: Records) -> Iterator[Json]:
    by_group = [
        _estimates(records["estimates"][:, number], group.chromosomes) for number, group in enumerate(layout.groups)
    ]
    for first, second, overall, *rest in zip(
        _sites(layout, records, 0), _sites(layout, records, 1), *by_group, strict=True
    ):
        distance = abs(second["position"] - first["position"]) if first["contig"] == second["contig"] else None
        populations = dict(zip(layout.populations, rest, strict=True))
        yield {"first": first, "second": second, "distance": distance, **overall, "populations": populations}


def _sites(layout: Layout, records: Records, side: int) -> list[Json]:
    places, genome, letters = records["second" if side else "first"], layout.genome, [*"ACGT", None]
    contigs = genome.contigs_at(places)
    columns = (contigs, places - genome.starts[contigs] + 1, records["ref"][:, side], records["alt"][:, side])
    return [
        {"contig": genome.names[contig], "position": position, "ref": letters[ref], "alt": letters[alt]}
        for contig, position, ref, alt in zip(*(column.tolist() for column in columns), strict=True)
    ]


def _estimates(estimates: Records, chromosomes: int) -> list[Json]:
    frequencies = np.where(estimates["samples"][:, None] > 0, estimates["frequencies"], np.nan)
    measures = (nullable(values.round(6) + 0) for values in disequilibrium(frequencies, chromosomes))
    columns = (estimates["samples"], frequencies.round(6), estimates["converged"], *measures)
    return [
        {
            "samples": samples,
            "haplotype_frequencies": shares if samples else None,
            **dict(zip(_MEASURES, values, strict=True)),
            "converged": converged if samples else None,
        }
        for samples, shares, converged, *values in zip(*(column.tolist() for column in columns), strict=True)
    ]


def _tsv(layout: Layout, batches: Iterator[Records]) -> Iterator[bytes]:
    yield tsv_lines([_HEADING])
    for records in batches:
        yield tsv_lines(
            (
                *(*row["first"].values(), *row["second"].values(), row["distance"], population, values["samples"]),
                *(values["haplotype_frequencies"] or [None] * 4),
                *(values[name] for name in (*_MEASURES, "converged")),
            )
            for row in _rows(layout, records)
            for population, values in ({EVERYONE: row} | row["populations"]).items()
        )
