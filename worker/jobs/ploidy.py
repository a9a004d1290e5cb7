"""Turn a request's PloidyOptions into a map."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from worker.engines.arrays import Ints
from worker.engines.ploidy import PloidyMap, PloidyRange, paint_ploidy
from worker.formats.contig_names import find_contig, some_names
from worker.formats.genome import Genome
from worker.formats.regions import parse_regions
from worker.jobs.evidence.base import Evidence
from worker.jobs.kind import Task
from worker.specs.errors import Notice, Problem
from worker.specs.ploidy import PloidyOptions


class _Build(NamedTuple):
    x_length: int
    pseudo_autosomal: tuple[tuple[int, int], ...]  # on X; 1-based, both ends included
    accessions: tuple[str, str, str]  # RefSeq's names for X, Y and MT


_BUILDS = {
    "GRCh37": _Build(
        155_270_560, ((60_001, 2_699_520), (154_931_044, 155_260_560)), ("NC_000023.10", "NC_000024.9", "NC_012920.1")
    ),
    "GRCh38": _Build(
        156_040_895, ((10_001, 2_781_479), (155_701_383, 156_030_895)), ("NC_000023.11", "NC_000024.10", "NC_012920.1")
    ),
}


def open_ploidy(task: Task[Any], evidence: Evidence) -> PloidyMap:
    """Cheap enough to call in every step. The request has PloidyOptions."""
    return plan_ploidy(task, evidence)[0]


def plan_ploidy(task: Task[Any], evidence: Evidence) -> tuple[PloidyMap, list[Notice]]:
    options: PloidyOptions = task.request
    numbers = {name: number for number, name in enumerate(evidence.samples)}
    by_sample = np.full(len(numbers), options.ploidy, np.int8)
    if options.sample_ploidy:
        by_sample[_numbered(options.sample_ploidy, numbers, "sample_ploidy")] = list(options.sample_ploidy.values())
    ranges: list[PloidyRange] = []
    warnings: list[Notice] = []
    if options.ploidy_preset:
        ranges, warnings = _preset_ranges(options.ploidy_preset, _males(options, numbers), evidence.genome)
    for index, rule in enumerate(options.region_ploidy):
        spans, renamed = parse_regions([rule.region], evidence.genome, f"region_ploidy.{index}.region")
        samples = _numbered(rule.samples or numbers, numbers, f"region_ploidy.{index}.samples")
        ranges += [PloidyRange(start, end, samples, rule.ploidy) for start, end in spans.tolist()]
        if renamed and not any(warning.code == renamed[0].code for warning in warnings):
            warnings += renamed
    return paint_ploidy(by_sample, ranges), warnings


def _numbered(names: Iterable[str], numbers: dict[str, int], field: str) -> Ints:
    if unknown := [name for name in names if name not in numbers]:
        detail = f"{field} names {some_names(unknown)}, but the samples are {some_names(list(numbers), 5)}."
        raise Problem("unknown_sample", detail, field=field)
    return np.array([numbers[name] for name in names], np.int64)


def _males(options: PloidyOptions, numbers: dict[str, int]) -> list[bool]:
    if not isinstance(options.sex, dict):
        return [options.sex == "male"] * len(numbers)
    _numbered(options.sex, numbers, "sex")
    if lacking := [name for name in numbers if name not in options.sex]:
        detail = f"ploidy_preset needs every sample's sex. Add {some_names(lacking)} to sex."
        raise Problem("missing_sex", detail, field="sex")
    return [options.sex[name] == "male" for name in numbers]


def _preset_ranges(name: str, is_male: list[bool], genome: Genome) -> tuple[list[PloidyRange], list[Notice]]:
    """A male has one X outside the pseudo-autosomal regions and one Y, a female no Y, and everyone one MT."""
    build = _BUILDS[name]
    x, y, mitochondrion = (
        genome.index.get(accession, find_contig(genome, usual))
        for usual, accession in zip(("chrX", "chrY", "chrM"), build.accessions, strict=True)
    )
    males, females = np.flatnonzero(is_male), np.flatnonzero(np.logical_not(is_male))
    ranges = [
        PloidyRange(int(genome.starts[contig]), int(genome.ends[contig]), samples, ploidy)
        for contig, male, female in ((y, 1, 0), (mitochondrion, 1, 1))
        if contig is not None
        for samples, ploidy in ((males, male), (females, female))
    ]
    if x is not None:
        origin, length = int(genome.starts[x]), int(genome.lengths[x])
        edges = [0, *(edge for first, last in build.pseudo_autosomal for edge in (first - 1, last)), length]
        ranges += [
            PloidyRange(origin + start, origin + min(end, length), males, 1)
            for start, end in zip(edges[::2], edges[1::2], strict=True)
            if start < length
        ]
        return ranges, _check_build(name, genome.names[x], length) if genome.lengths_known else []
    if ranges:
        return ranges, []
    detail = "No contig is named X, Y or MT, so ploidy_preset changes nothing. Use region_ploidy for other names."
    return [], [Notice(code="ploidy_preset_unused", detail=detail)]


def _check_build(name: str, contig: str, length: int) -> list[Notice]:
    if length == _BUILDS[name].x_length:
        return []
    for other, build in _BUILDS.items():
        if length == build.x_length:
            detail = f"{contig} has {length:,} bases, as in {other}, not {name}. Set ploidy_preset to {other}."
            raise Problem("wrong_ploidy_preset", detail, field="ploidy_preset")
    detail = (
        f"{contig} has {length:,} bases, and X of {name} has {_BUILDS[name].x_length:,}. "
        "If this is another build, the pseudo-autosomal regions are misplaced; use region_ploidy."
    )
    return [Notice(code="ploidy_preset_doubtful", detail=detail)]
