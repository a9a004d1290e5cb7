"""Sites in order, each with its line number and some bytes whose meaning is up to the format.

A *key* is a contig's number in the table, shifted by KEY_BITS, plus a 0-based position.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import orjson

from worker.engines.arrays import Bytes, Ints, Records
from worker.engines.spans import span_coordinates
from worker.formats.mapped import map_file
from worker.formats.text import decode_name, invalid_line

KEY_BITS = 32
POSITION_MASK = (1 << KEY_BITS) - 1
_SORTING_BYTES = 1 << 21


class Sites(NamedTuple):
    keys: Ints
    lines: Ints
    offsets: Ints  # site i has content[offsets[i]:offsets[i + 1]]
    content: Bytes

    def take(self, ranges: Ints) -> "Sites":
        """A copy of these half-open ranges of sites."""
        chosen, extents = span_coordinates(ranges), self.offsets[ranges]
        offsets = np.zeros(len(chosen) + 1, np.int64)
        np.cumsum(self.offsets[chosen + 1] - self.offsets[chosen], out=offsets[1:])
        if len(ranges) and (ranges[1:, 0] == ranges[:-1, 1]).all():
            content = self.content[extents[0, 0] : extents[-1, 1]].copy()
        else:
            content = self.content[span_coordinates(extents)]
        return Sites(self.keys[chosen], self.lines[chosen], offsets, content)


@dataclass(frozen=True)
class SiteTable:
    name: str  # of the file or field, for messages
    contigs: list[str]
    facts: dict[str, Any]  # what the format noted, such as the samples
    sites: Callable[[], Sites]  # mapped afresh for each use, so that resident memory stays flat
    unit: str = "line"  # what `lines` counts


def open_site_table(folder: Path, name: str) -> SiteTable:
    facts = orjson.loads((folder / "facts.json").read_bytes())
    return SiteTable(name, facts.pop("contigs"), facts, lambda: _map(folder), facts.pop("unit", "line"))


def _map(folder: Path) -> Sites:
    keys, lines, offsets, content = (map_file(folder / part) for part in Sites._fields)
    return Sites(keys.view("<i8"), lines.view("<i8"), offsets.view("<i8"), content)


class SiteWriter:
    """Fills a new folder with sites that may come in any order."""

    repeat: tuple[int, int] | None  # the first two lines that give one site
    _ordered: bool
    _last_key: int
    _last_line: int
    _size: int

    def __init__(self, folder: Path) -> None:
        folder.mkdir()
        self.folder = folder
        self.contigs: dict[str, int] = {}
        self.count = 0
        self._begin()

    def add(self, text: Bytes, rows: Records, content: Bytes) -> None:
        """Add scanned rows, each with its `size` bytes of the content. Rows of no size are left out."""
        changes = rows[rows["new_contig"]][["start", "name_end", "line"]].tolist()
        names = [decode_name(text[start:end].tobytes(), line) for start, end, line in changes]
        numbers = np.array([self.contigs.setdefault(name, len(self.contigs)) for name in names], np.int64)
        keys = (numbers[np.cumsum(rows["new_contig"]) - 1] << KEY_BITS) + rows["position"] - 1
        kept = rows["size"] > 0
        offsets = np.append(0, np.cumsum(rows["size"][kept]))
        self.append(Sites(keys[kept], rows["line"][kept], offsets, content[: offsets[-1]]))

    def append(self, sites: Sites) -> None:
        if not len(sites.keys):
            return
        steps = np.diff(sites.keys, prepend=self._last_key)
        self._ordered &= bool((steps >= 0).all())
        if self.repeat is None and not steps.all():
            at = int(np.flatnonzero(steps == 0)[0])
            self.repeat = (int(sites.lines[at - 1]) if at else self._last_line, int(sites.lines[at]))
        for part, values in zip(Sites._fields, sites._replace(offsets=sites.offsets[1:] + self._size), strict=True):
            with open(self.folder / part, "ab") as file:
                file.write(np.asarray(values).data)
        self._last_key, self._last_line = int(sites.keys[-1]), int(sites.lines[-1])
        self._size += len(sites.content)
        self.count += len(sites.keys)

    def order(self) -> None:
        """Sort the sites if need be, after which `repeat` is final."""
        if self._ordered:
            return
        unsorted = _map(self.folder)
        order = np.argsort(unsorted.keys, kind="stable")
        step = max(_SORTING_BYTES * len(order) // len(unsorted.content), 1)
        self._begin()
        for first in range(0, len(order), step):
            self.append(unsorted.take(order[first : first + step, None] + (0, 1)))

    def finish(self, facts: dict[str, Any], repeats_allowed: bool = False) -> None:
        self.order()
        if self.repeat and not repeats_allowed:
            raise invalid_line(self.repeat[1], f"repeats the site of line {self.repeat[0]:,}. Keep one of them")
        (self.folder / "facts.json").write_bytes(orjson.dumps({"contigs": list(self.contigs), **facts}))

    def _begin(self) -> None:
        for part in Sites._fields:
            (self.folder / part).unlink(missing_ok=True)
            (self.folder / part).write_bytes(bytes(8 if part == "offsets" else 0))
        self.repeat = None
        self._ordered, self._last_key, self._last_line, self._size, self.count = True, -1, 0, 0, 0
