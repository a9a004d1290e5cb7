"""Which pairs a request is about, how many it may have, and how they are kept."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from worker.engines.arrays import Ints
from worker.engines.spans import span_coordinates
from worker.formats.cohorts.records import RecordFile
from worker.formats.cohorts.sites import Layout
from worker.formats.genome import Genome
from worker.formats.regions import parse_regions
from worker.jobs.kind import Task
from worker.specs.errors import Notice, Problem
from worker.specs.linkage import LinkageRequest

MOST_PAIRS, MOST_SAMPLE_PAIRS = 5_000_000, 250_000_000
_QUERY_SHARE = 250  # a query takes this many times fewer
_ESTIMATE = np.dtype([("frequencies", "f8", 4), ("samples", "i4"), ("converged", "?")])


def pair_file(folder: Path, layout: Layout) -> RecordFile:
    """In the order given or, if found, of the first site. Bases are UNKNOWN at a given site that was not used."""
    fields = [("first", "i8"), ("second", "i8"), ("ref", "u1", 2), ("alt", "u1", 2)]
    return RecordFile(folder / "pairs", np.dtype([*fields, ("estimates", _ESTIMATE, len(layout.groups))]))


def given_pairs(request: LinkageRequest, genome: Genome) -> tuple[Ints, list[Notice]]:
    """[pair, 2] coordinates, in the request's order."""
    places: dict[str, int] = {}
    warnings: list[Notice] = []
    for number, pair in enumerate(request.pairs or []):
        for text in (text for text in pair if text not in places):
            spans, renamed = parse_regions([text], genome, "pairs")
            if len(spans) != 1 or spans[0, 1] - spans[0, 0] != 1:
                cause = "is not one position, such as chr1:101" if len(spans) else "lies past the input's last site"
                raise Problem("invalid_pair", f"{text!r} {cause}.", field=f"pairs.{number}")
            places[text], warnings = int(spans[0, 0]), warnings or renamed
        if places[pair[0]] == places[pair[1]]:
            raise Problem("invalid_pair", f"{pair[0]!r} is paired with itself.", field=f"pairs.{number}")
    return np.array([[places[text] for text in pair] for pair in request.pairs or []]), warnings


def partner_counts(positions: Ints, genome: Genome, distance: int) -> Ints:
    """For each site, the later ones of its contig that are near enough."""
    last = np.minimum(positions + distance, genome.ends[genome.contigs_at(positions)] - 1)
    return positions.searchsorted(last, "right") - np.arange(1, len(positions) + 1)


def near_pairs(partners: Ints, size: int) -> Iterator[Ints]:
    """[pair, 2] site numbers, about `size` at a time."""
    cuts = np.flatnonzero(np.diff(np.cumsum(partners) // size)) + 1
    for sites in np.split(np.arange(len(partners)), cuts):
        seconds = span_coordinates(np.stack([sites + 1, sites + 1 + partners[sites]], axis=1))
        if len(seconds):
            yield np.stack([np.repeat(sites, partners[sites]), seconds], axis=1)


def check_pair_count(task: Task[LinkageRequest], layout: Layout, count: int) -> None:
    """A pair's cost and size grow with the samples and the populations."""
    samples, query = sum(len(group.members) for group in layout.groups), task.limits.query_bytes is not None
    limit = min(MOST_PAIRS // len(layout.groups), MOST_SAMPLE_PAIRS // samples)
    if count > limit:
        cure = "Split the request" if task.request.pairs else "Lower max_distance, or use smaller regions"
        detail = f"There are at least {count:,} pairs; with these samples the limit is {limit:,}. {cure}."
        raise Problem("too_many_pairs", detail, field="pairs" if task.request.pairs else "max_distance")
    if query and count > limit // _QUERY_SHARE:
        detail = (
            f"There are at least {count:,} pairs, and with these samples a query takes at most "
            f"{limit // _QUERY_SHARE:,}. Send the same request to /v1/jobs."
        )
        raise Problem("query_too_large", detail, status=413)
