"""Read the query parameters that choose part of a result."""

import math

from worker.engines.variant_statistics import VARIANT_TYPES
from worker.formats.genome import Genome
from worker.formats.regions import parse_regions
from worker.formats.variants.selection import START, Selection
from worker.jobs.cursors import cursor_number
from worker.jobs.kind import View
from worker.specs.errors import Problem

VIEW_OPTIONS = {
    "type": f"Only these types, with commas between: {', '.join(VARIANT_TYPES)}, or indel for the three with one",
    "pass_only": "`true` leaves out the records that fail a filter",
    "min_quality": "Only records with at least this QUAL",
    "sort": "`position` (the default), `quality` or `depth`; a leading `-` descends. For json and tsv",
}
_TYPES = {name: (name,) for name in VARIANT_TYPES} | {"indel": ("insertion", "deletion", "mixed")}
_SORTS = ("position", "quality", "depth")
_TRUTHS = {"true": True, "1": True, "false": False, "0": False}


def selection_of(view: View, genome: Genome) -> Selection:
    """An empty parameter is as good as none."""
    options = {name: value.strip() for name, value in view.options.items() if value.strip()}
    sort = options.get("sort", "position")
    if sort.removeprefix("-") not in _SORTS:
        raise _invalid("sort", sort, f"one of {', '.join(_SORTS)}, with a leading - to descend")
    if (pass_only := options.get("pass_only", "false").lower()) not in _TRUTHS:
        raise _invalid("pass_only", pass_only, "true or false")
    return Selection(
        span=_span(view.region, genome) if view.region else None,
        types=_types(options["type"]) if "type" in options else None,
        pass_only=_TRUTHS[pass_only],
        min_quality=_quality(options.get("min_quality", "0")),
        sort=sort.removeprefix("-"),
        descending=sort.startswith("-"),
    )


def cursor_key(cursor: str | None) -> int:
    return cursor_number(cursor, 2**63 - 1) if cursor else START


def _span(region: str, genome: Genome) -> tuple[int, int]:
    spans = parse_regions([region], genome, "region")[0].tolist()
    return (spans[0][0], spans[0][1]) if spans else (0, 0)


def _types(text: str) -> frozenset[str]:
    names = [name.strip().lower() for name in text.split(",")]
    if any(name not in _TYPES for name in names):
        raise _invalid("type", text, f"some of {', '.join(_TYPES)}, with commas between")
    return frozenset(member for name in names for member in _TYPES[name])


def _quality(text: str) -> float:
    try:
        quality = float(text)
    except ValueError:
        quality = math.nan
    if not 0 <= quality < math.inf:
        raise _invalid("min_quality", text, "a number that is not negative")
    return quality


def _invalid(name: str, value: str, wanted: str) -> Problem:
    return Problem("invalid_view", f"{name} is {value[:80]!r}, but must be {wanted}.", field=name)
