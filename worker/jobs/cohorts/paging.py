"""Choose the records of a result that a view asks for, and write them as text."""

from collections.abc import Iterable, Iterator

import numpy as np

from worker.engines.arrays import Floats, Ints, Records
from worker.engines.spans import clip_spans, span_length
from worker.formats.cohorts.records import RecordFile
from worker.formats.genome import Genome
from worker.formats.regions import parse_regions
from worker.jobs.cursors import bad_cursor
from worker.jobs.kind import Format, View
from worker.specs.errors import Problem

TSV_FORMAT = Format("text/tab-separated-values; charset=utf-8", ".tsv")
_BATCH_BYTES = 1 << 20


def view_spans(view: View, genome: Genome) -> Ints | None:
    return None if view.region is None else parse_regions([view.region], genome, "region")[0]


def page_of(ranges: Ints, view: View, most: int) -> tuple[Ints, str | None]:
    """The ranges of records on the view's page, and the next cursor, which is a record's number.

    A query has no further pages, so it is refused if it would have more than ten times `most` records.
    """
    cursor = view.cursor or "0"
    if not (cursor.isascii() and cursor.isdigit() and len(cursor) < 19):
        raise bad_cursor()
    ranges = ranges[ranges[:, 0] < ranges[:, 1]]
    ranges = clip_spans(ranges, int(cursor), np.iinfo(np.int64).max)
    count, size = span_length(ranges), 10 * most if view.limit is None else min(view.limit, most)
    if count <= size:
        return ranges, None
    if view.limit is None:
        detail = f"The answer has {count:,} rows, and a query gives at most {size:,} of this size. Use /v1/jobs."
        raise Problem("query_too_large", detail, status=413)
    ends = np.cumsum(ranges[:, 1] - ranges[:, 0])
    last = ends.searchsorted(size, "right")
    following = int(ranges[last, 1] - (ends[last] - size))
    return clip_spans(ranges, 0, following), str(following)


def records_in(file: RecordFile, ranges: Ints) -> Iterator[Records]:
    step = max(_BATCH_BYTES // file.dtype.itemsize, 1)
    for start, end in ranges.tolist():
        for first in range(start, end, step):
            yield file.read(first, min(first + step, end))


def tsv_lines(rows: Iterable[Iterable[object]]) -> bytes:
    """None is NA. Contigs' and populations' names hold no tab or line break."""
    return "".join("\t".join(map(_cell, row)) + "\n" for row in rows).encode()


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return "NA" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def nullable(values: Floats) -> np.ndarray:
    """With None for NaN."""
    objects = values.astype(object)
    objects[np.isnan(values)] = None
    return objects
