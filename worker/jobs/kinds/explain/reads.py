"""One column, with all that was dropped from it, as counts and as a list of reads."""

import struct
from collections import Counter
from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Flags, Int8s, Ints, Record, Records
from worker.engines.bases import UNKNOWN
from worker.engines.columns import BASE_STATUSES, DELETED, DROPPED_READ, USED, Columns
from worker.engines.reads import DELETION, DROP_REASONS, INSERTION, Window
from worker.jobs.kind import Json

_REASONS = (*BASE_STATUSES, *DROP_REASONS)
_OPERATIONS = "MIDNSHP=X"
_ON_REFERENCE = "MDN=X"
_LONGEST_CIGAR = 200  # operations; a long read's is cut


class Stack(NamedTuple):
    """A site's observations, used or not."""

    column: Columns
    window: Window | None  # None for a pileup
    samples: Ints  # by observation, as is the next
    reasons: Ints  # indexes into _REASONS

    @property
    def seen(self) -> Records:
        return self.column.observations

    def used_column(self) -> Columns:
        used = self.seen["status"] == USED
        depths = np.bincount(self.samples[used], minlength=self.column.sample_count)
        return self.column._replace(offsets=np.append(0, np.cumsum(depths)), observations=self.seen[used])

    def dropped(self, among: Flags | bool = True) -> Counter[str]:
        counts = np.bincount(self.reasons[among & (self.reasons != USED)])
        named = Counter[str]()
        for reason in np.flatnonzero(counts).tolist():
            named[_REASONS[reason]] += int(counts[reason])
        return named


def stack_at(columns: Columns, site: int, window: Window | None) -> Stack:
    count = columns.sample_count
    offsets = columns.offsets[site * count : (site + 1) * count + 1]
    one = slice(site, site + 1)
    seen = columns.observations[offsets[0] : offsets[-1]]
    column = Columns(
        columns.positions[one], columns.reference[one], offsets - offsets[0], seen, columns.raw_depth[one], count
    )
    reasons = seen["status"].astype(np.int64)
    if window is not None:
        dropped = window.reads["dropped"][seen["read"]]
        reasons[dropped > 0] = len(BASE_STATUSES) + dropped[dropped > 0]
    else:
        reasons[reasons == DROPPED_READ] = _REASONS.index("low_mapping_quality")
    return Stack(column, window, np.repeat(np.arange(count), np.diff(offsets)), reasons)


def sample_evidence(stack: Stack, ploidy: Int8s, names: list[str]) -> Json:
    used = stack.reasons == USED
    counts = np.zeros((len(names), 2, 4), np.int64)
    np.add.at(counts, (stack.samples[used], stack.seen["reverse"][used].astype(np.int8), stack.seen["base"][used]), 1)
    return {
        name: {
            "ploidy": int(ploidy[sample]),
            "depth": int(counts[sample].sum()),
            "forward": dict(zip("ACGT", counts[sample, 0].tolist(), strict=True)),
            "reverse": dict(zip("ACGT", counts[sample, 1].tolist(), strict=True)),
            "dropped": dict(stack.dropped(stack.samples == sample)),
        }
        for sample, name in enumerate(names)
    }


def listed_reads(stack: Stack, names: list[str], position: int, most: int) -> list[Json]:
    """In order of sample, base and falling quality. `position` is the site's within its contig."""
    seen = stack.seen
    order = np.lexsort((seen["cycle"], seen["reverse"], stack.reasons, ~seen["quality"], seen["base"], stack.samples))
    if len(order) > most:
        order = order[(2 * np.arange(most) + 1) * len(order) // max(2 * most, 1)]
    rows = zip(seen[order].tolist(), stack.samples[order].tolist(), stack.reasons[order].tolist(), strict=True)
    coordinate, reads = int(stack.column.positions[0]), []
    for (read, cycle, _, base, quality, raw_quality, mapping_quality, reverse, status), sample, reason in rows:
        origin: Json = {"name": None, "start": None, "cigar": None, "indel": 0}
        if stack.window is not None:
            origin = _origin(stack.window, stack.window.reads[read], coordinate, position)
        is_base = status != DELETED
        reads.append(
            {
                "sample": names[sample],
                **origin,
                "base": "ACGTN"[min(base, UNKNOWN)] if is_base else "*",
                "strand": "-" if reverse else "+",
                "cycle": cycle if is_base and cycle >= 0 else None,
                "raw_quality": raw_quality if is_base else None,
                "quality": quality if is_base else None,
                "mapping_quality": mapping_quality,
                "used": reason == USED,
                "reason": None if reason == USED else _REASONS[reason],
            }
        )
    return reads


def _origin(window: Window, read: Record, coordinate: int, position: int) -> Json:
    start, name = int(read["start"]), int(read["name"])
    packed = struct.unpack_from(f"<{read['cigar_count']}I", window.data.data, read["cigar"])
    at, indel = start, 0
    for word in packed:
        if at > coordinate + 1:
            break
        if at == coordinate + 1 and word & 0xF in (INSERTION, DELETION):
            indel = indel or (word >> 4 if word & 0xF == INSERTION else -(word >> 4))
        at += (word >> 4) * (_OPERATIONS[word & 0xF] in _ON_REFERENCE)
    cigar = "".join(f"{word >> 4}{_OPERATIONS[word & 0xF]}" for word in packed[:_LONGEST_CIGAR])
    return {
        "name": window.data[name : name + int(read["name_length"])].tobytes().decode(errors="replace"),
        "start": position + start - coordinate,
        "cigar": cigar + "..." * (len(packed) > _LONGEST_CIGAR),
        "indel": indel,
    }
