"""The part and the format of a result that query parameters ask for, for jobs and queries alike."""

from collections.abc import Mapping, Sequence
from typing import Any

from worker.jobs.kind import Kind, View
from worker.specs.errors import Problem
from worker.specs.request import Request

PAGE_ROWS = 10_000
MOST_PAGE_ROWS = 100_000


def formats_of(kind: Kind[Any], request: Request) -> list[str]:
    return list(kind.formats_of(request) if kind.formats_of else kind.formats)


def check_format(kind: Kind[Any], formats: Sequence[str], format: str) -> None:
    if format not in formats:
        detail = f"This {kind.name} request has no format {format!r}. Its formats are {', '.join(formats)}."
        raise Problem("unknown_format", detail, field="format")


def view_of(kind: Kind[Any], parameters: Mapping[str, str], paged: bool) -> View:
    """An unknown parameter is refused: a misspelt filter must not pass for one that matched everything."""
    known = ["format", "region", *(["limit", "cursor"] if paged else []), *kind.view_options]
    for name in parameters:
        if name not in known:
            detail = f"There is no parameter {name!r} for a {kind.name} result. There are {', '.join(known)}."
            raise Problem("invalid_request", detail, field=name)
    limit = None
    if paged:
        text = parameters.get("limit", str(PAGE_ROWS))
        limit = int(text) if text.isascii() and text.isdigit() and len(text) < 10 else 0
        if not 1 <= limit <= MOST_PAGE_ROWS:
            raise Problem("invalid_request", f"limit must be from 1 to {MOST_PAGE_ROWS:,}.", field="limit")
    options = {name: parameters[name] for name in kind.view_options if name in parameters}
    return View(parameters.get("region"), parameters.get("cursor"), limit, options)
