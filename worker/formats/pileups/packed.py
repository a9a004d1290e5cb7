"""How a pileup is kept in a site table, and how it becomes columns.

A site's content is its reference letter and then one entry for each base, in order of sample.
"""

import numpy as np

from worker.engines.admission import TALLY, ReadFilter
from worker.engines.arrays import Bytes, Ints, Record
from worker.engines.bases import CODE_OF_LETTER, UNKNOWN
from worker.engines.columns import (
    DELETED,
    DROPPED_READ,
    LOW_BASE_QUALITY,
    OBSERVATION,
    UNKNOWN_BASE,
    USED,
    Columns,
)
from worker.engines.kernel import inline, loop
from worker.engines.memory import load_u8, load_u16
from worker.formats.sites.table import Sites

ENTRY = np.dtype([("symbol", "u1"), ("quality", "u1"), ("mapping_quality", "u1"), ("sample", "<u2"), ("cycle", "<u2")])
ENTRY_SIZE = ENTRY.itemsize
QUALITY, MAPPING_QUALITY, SAMPLE, CYCLE = 1, 2, 3, 5  # offsets within an entry
MOST_SAMPLES = NO_CYCLE = 0xFFFF
NOT_STATED = 254  # a mapping quality that was left out, as opposed to one given as 255
UNAVAILABLE = 255

# What each character of a pileup's bases means: a base code, or one of these.
_AS_REFERENCE, _GAP, _SKIP, NO_SYMBOL = range(UNKNOWN + 1, UNKNOWN + 5)
MEANING = np.full(256, NO_SYMBOL, np.uint8)
_BASE_LETTERS = list(b"ACGTNRYSWKMBDHVacgtnryswkmbdhv")
MEANING[_BASE_LETTERS] = CODE_OF_LETTER[_BASE_LETTERS]
MEANING[list(b".,=")], MEANING[list(b"*#")], MEANING[list(b"<>")] = _AS_REFERENCE, _GAP, _SKIP
_IS_REVERSE = np.zeros(256, np.bool_)
_IS_REVERSE[list(b"acgtnryswkmbdhv,#<")] = True

_USED_READS, _LOW_MAPPING, _NO_MAPPING, _BASES, _LOW_BASES, _UNKNOWN_BASES = map(
    TALLY.index, ("used", "low_mapping_quality", "missing_mapping_quality", "bases", "low_base_quality", "unknown_base")
)


def stated_reference(sites: Sites) -> Bytes:
    return CODE_OF_LETTER[sites.content[sites.offsets[:-1]]]


def unpack_columns(
    positions: Ints, sites: Sites, reference: Bytes, sample_count: int, rules: ReadFilter, keep_all: bool, tally: Ints
) -> Columns:
    """A pileup does not say which bases share a read, so the tally counts each as a read of its own."""
    columns = Columns(
        positions,
        reference,
        np.zeros(len(positions) * sample_count + 1, np.int64),
        np.empty(len(sites.content) // ENTRY_SIZE + 1, OBSERVATION),
        np.zeros((len(positions), sample_count), np.int32),
        sample_count,
    )
    kept = _unpack(sites.content, sites.offsets, rules, keep_all, columns, tally)
    np.cumsum(columns.offsets, out=columns.offsets)
    return columns._replace(observations=columns.observations[:kept])


@loop
def _unpack(content: Bytes, offsets: Ints, rules: ReadFilter, keep_all: bool, columns: Columns, tally: Ints) -> int:
    """Leaves each cell's count in the offset that follows it."""
    kept = 0
    for site in range(len(columns.positions)):
        for at in range(offsets[site] + 1, offsets[site + 1], ENTRY_SIZE):
            meaning, sample = MEANING[load_u8(content, at)], load_u16(content, at + SAMPLE)
            if meaning == _SKIP:
                continue
            seen = columns.observations[kept]
            seen.base = columns.reference[site] if meaning == _AS_REFERENCE else min(meaning, UNKNOWN)
            _describe(content, at, rules, seen)
            if meaning == _GAP:
                seen.status = DELETED
            elif seen.mapping_quality < rules.min_mapping_quality:
                seen.status = DROPPED_READ
                tally[_LOW_MAPPING] += 1
            else:
                columns.raw_depth[site, sample] += 1
                tally[_USED_READS] += 1
                tally[_BASES] += 1
                tally[_NO_MAPPING] += load_u8(content, at + MAPPING_QUALITY) == UNAVAILABLE
                tally[_LOW_BASES] += seen.status == LOW_BASE_QUALITY
                tally[_UNKNOWN_BASES] += seen.status == UNKNOWN_BASE
            if keep_all or seen.status == USED:
                columns.offsets[site * columns.sample_count + sample + 1] += 1
                kept += 1
    return kept


@inline
def _describe(content: Bytes, at: int, rules: ReadFilter, seen: Record) -> None:
    mapping_quality, cycle = load_u8(content, at + MAPPING_QUALITY), load_u16(content, at + CYCLE)
    seen.read = seen.end_distance = -1
    seen.cycle = -1 if cycle == NO_CYCLE else cycle
    seen.reverse = _IS_REVERSE[load_u8(content, at)]
    seen.quality = seen.raw_quality = load_u8(content, at + QUALITY)
    seen.mapping_quality = rules.missing_mapping_quality if mapping_quality >= NOT_STATED else mapping_quality
    too_poor = seen.quality < rules.min_base_quality
    seen.status = UNKNOWN_BASE if seen.base >= UNKNOWN else LOW_BASE_QUALITY if too_poor else USED
