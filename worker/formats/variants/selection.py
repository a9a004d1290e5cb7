"""Filter, sort and page stored records. Memory follows the page, however many records there are."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Flags, Ints, Records
from worker.engines.variant_statistics import VARIANT_TYPES
from worker.formats.variants.store import ROW, RecordStore
from worker.formats.variants.vcf import QUALITY_SCALE

START = -1  # the key before all others
_NUMBER_BITS = 32
_HIGHEST = 2**31 - 1
_SORTED_AT_ONCE = 1 << 18


@dataclass(frozen=True)
class Selection:
    span: tuple[int, int] | None = None
    types: frozenset[str] | None = None
    pass_only: bool = False
    min_quality: float = 0
    sort: str = "position"  # or another field of ROW; ties are in order of position
    descending: bool = False

    @property
    def is_filtered(self) -> bool:
        return self.types is not None or self.pass_only or self.min_quality > 0

    @property
    def is_in_order(self) -> bool:
        return self.sort == "position" and not self.descending


class RowPage(NamedTuple):
    rows: Records
    keys: Ints  # ascending; the page after a row is asked for by its key
    total: int  # rows in the whole selection
    remaining: int  # those on this page and after it


def selected_rows(store: RecordStore, selection: Selection, overlapping: bool = False) -> Iterator[Records]:
    """All the rows, in runs. `overlapping` adds a record that starts before the span and reaches into it."""
    if selection.is_in_order:
        first, last = _extent(store, selection)
        if overlapping and selection.span and first:
            before = store.rows(first - 1, first)[0]
            first -= int(before["position"] + before["span"] > selection.span[0])
        for _, rows in store.scan(first, last):
            yield rows[_matches(rows, selection)] if selection.is_filtered else rows
        return
    after = START
    while (page := row_page(store, selection, after, _SORTED_AT_ONCE)).remaining:
        yield page.rows
        after = int(page.keys[-1])


def row_page(store: RecordStore, selection: Selection, after: int, limit: int) -> RowPage:
    """The first `limit` rows whose keys are above `after`."""
    first, last = _extent(store, selection)
    if selection.is_in_order and not selection.is_filtered:
        start = min(max(first, after + 1), last)
        end = min(start + limit, last)
        return RowPage(store.rows(start, end), np.arange(start, end), last - first, last - start)
    best, best_keys = np.zeros(0, ROW), np.zeros(0, np.int64)
    total = remaining = 0
    for number, rows in store.scan(first, last):
        keys, wanted = _keys(rows, number, selection), _matches(rows, selection)
        total += int(np.count_nonzero(wanted))
        wanted &= keys > after
        remaining += int(np.count_nonzero(wanted))
        if len(best) == limit:
            wanted &= keys < best_keys.max()
        chosen = _lowest(keys, wanted.nonzero()[0], limit)
        best, best_keys = np.concatenate([best, rows.take(chosen)], dtype=ROW), np.append(best_keys, keys[chosen])
        chosen = _lowest(best_keys, np.arange(len(best)), limit)
        best, best_keys = best.take(chosen), best_keys[chosen]
    order = best_keys.argsort()
    return RowPage(best.take(order), best_keys[order], total, remaining)


def _extent(store: RecordStore, selection: Selection) -> tuple[int, int]:
    return (store.find(selection.span[0]), store.find(selection.span[1])) if selection.span else (0, store.count)


def _matches(rows: Records, selection: Selection) -> Flags:
    wanted = rows["filters"] == 0 if selection.pass_only else np.ones(len(rows), np.bool_)
    if selection.min_quality > 0:
        wanted &= rows["quality"] / QUALITY_SCALE >= selection.min_quality
    if selection.types is not None:
        wanted &= np.array([name in selection.types for name in VARIANT_TYPES]).take(rows["type"])
    return wanted


def _keys(rows: Records, first_number: int, selection: Selection) -> Ints:
    """Distinct, non-negative numbers that ascend in the order of the selection."""
    numbers = np.arange(first_number, first_number + len(rows))
    if selection.sort == "position":
        return (1 << _NUMBER_BITS) - numbers if selection.descending else numbers
    values = rows[selection.sort].astype(np.int64)
    return (_HIGHEST - values if selection.descending else values) << _NUMBER_BITS | numbers


def _lowest(keys: Ints, candidates: Ints, count: int) -> Ints:
    return candidates[keys[candidates].argpartition(count)[:count]] if len(candidates) > count else candidates
