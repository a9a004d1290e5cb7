"""The one parser of BAM records. No other kernel checks bounds, so this one checks every length and offset."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Bytes, Ints, Record, Records
from worker.engines.kernel import inline, loop
from worker.engines.memory import load_i32, load_u8, load_u16, load_u32, prefetch
from worker.engines.reads import (
    DIFFERENT,
    SKIP,
    SLACK,
    SOFT_CLIP,
    UNMAPPED,
    aligns,
    consumes_read,
    consumes_reference,
    operation_at,
    text_hash,
)

FAULTS = (
    "",
    "its fields do not fit its stated size",
    "it names a contig that the header lacks",
    "its position is negative",
    "its CIGAR holds an unknown operation",
    "its CIGAR and its sequence differ in length",
    "its optional fields are malformed",
)
_BAD_SIZE, _BAD_CONTIG, _BAD_POSITION, _BAD_OPERATION, _BAD_CIGAR, _BAD_TAGS = range(1, 7)

# Offsets within a record, from its size field.
_CONTIG, _POSITION, _NAME_LENGTH, _MAPPING_QUALITY, _CIGAR_COUNT, _FLAG = 4, 8, 12, 13, 16, 18
_LENGTH, _MATE_CONTIG, _MATE_POSITION, _TEMPLATE_LENGTH, NAME_OFFSET = 20, 24, 28, 32, 36
_MAX_RECORD = 1 << 28
_AHEAD, _CACHE_LINE = 2048, 64

_READ_GROUP_TAG, _CIGAR_TAG = (int.from_bytes(tag, "little") for tag in (b"RG", b"CG"))
_TEXT, _HEX, _ARRAY = b"ZHB"
_VALUE_SIZE = np.zeros(256, np.int64)
_VALUE_SIZE[list(b"AcCsSiIfd")] = 1, 1, 1, 2, 2, 4, 4, 4, 8

UNPLACED = 1 << 62


class Layout(NamedTuple):
    """Where one file's contigs and read groups go."""

    contig_starts: Ints  # by the file's contig number; -1 leaves that contig's reads out
    contig_ends: Ints
    group_hashes: Ints  # ascending; when empty, optional fields are not read unless the CIGAR is among them
    group_numbers: Ints  # one for each hash, then one for reads of no known group
    sample_of_group: Ints


def hash_group_ids(identifiers: Sequence[str]) -> Ints:
    texts = [identifier.encode() for identifier in identifiers]
    return np.array([_hash(np.frombuffer(bytearray(text + bytes(SLACK)), np.uint8)) for text in texts], np.int64)


@loop
def _hash(padded: Bytes) -> int:
    return text_hash(padded, 0, len(padded) - SLACK)


@loop
def parse_records(
    data: Bytes, extent: tuple[int, int], layout: Layout, wanted: tuple[int, int], reads: Records, count: int
) -> tuple[int, int, int]:
    """Append the records in data[extent] that overlap the coordinates `wanted` to reads[:count].

    Stops at a fault, at an incomplete record, or when `reads` is full. Returns the new count, the
    offset reached and an index into FAULTS. `data` must go on for SLACK bytes past the extent.
    """
    at, limit = extent
    while at + 4 <= limit and count < len(reads):
        end = at + 4 + load_u32(data, at)
        if not NAME_OFFSET < end - at < _MAX_RECORD:
            return count, at, _BAD_SIZE
        if end > limit:
            break
        # Each record's place comes from the last one's size, which the processor cannot foresee.
        for ahead in range(at + _AHEAD, min(end, at + _AHEAD) + _AHEAD, _CACHE_LINE):
            prefetch(data, ahead)
        read = reads[count]
        fault = _parse_fields(data, at, end, read)
        if not fault:
            fault = _parse_tags(data, end, layout, read)
        if not fault:
            fault = _place(data, at, layout, read)
        if fault:
            return count, at, fault
        count += read.start < wanted[1] and read.end > wanted[0]
        at = end
    return count, at, 0


@inline
def _parse_fields(data: Bytes, at: int, end: int, read: Record) -> int:
    name_size, length = load_u8(data, at + _NAME_LENGTH), load_u32(data, at + _LENGTH)
    read.cigar_count = load_u16(data, at + _CIGAR_COUNT)
    read.name = at + NAME_OFFSET
    read.cigar = read.name + name_size
    read.sequence = read.cigar + 4 * read.cigar_count
    read.quality = read.sequence + (length + 1 >> 1)
    if name_size == 0 or read.quality + length > end:
        return _BAD_SIZE
    read.name_length = name_size - 1
    read.length = length
    read.flag = load_u16(data, at + _FLAG)
    read.mapping_quality = load_u8(data, at + _MAPPING_QUALITY)
    read.template_length = load_i32(data, at + _TEMPLATE_LENGTH)
    return 0


@inline
def _parse_tags(data: Bytes, end: int, layout: Layout, read: Record) -> int:
    """Find the read group, and the CIGAR of a read that has too many operations for the usual place."""
    group = len(layout.group_hashes)
    cigar_elsewhere = (
        read.cigar_count == 2
        and load_u32(data, read.cigar) == read.length << 4 | SOFT_CLIP
        and operation_at(data, read, 1)[0] == SKIP
    )
    at = read.quality + read.length if group or cigar_elsewhere else end
    while at < end:
        value, value_end = at + 3, _tag_end(data, at, end)
        if value_end > end:
            return _BAD_TAGS
        tag, value_type = load_u16(data, at), load_u8(data, at + 2)
        if tag == _READ_GROUP_TAG and value_type == _TEXT:
            group = _find(layout.group_hashes, text_hash(data, value, value_end - 1 - value))
        elif tag == _CIGAR_TAG and cigar_elsewhere and value_type == _ARRAY and _VALUE_SIZE[load_u8(data, value)] == 4:
            read.cigar, read.cigar_count = value + 5, load_u32(data, value + 1)
        at = value_end
    read.group = layout.group_numbers[group]
    read.sample = layout.sample_of_group[read.group]
    return 0


@inline
def _tag_end(data: Bytes, at: int, end: int) -> int:
    """Past `end` when the field is malformed."""
    value_type, value = load_u8(data, at + 2), at + 3
    if value_type == _TEXT or value_type == _HEX:
        while value < end and load_u8(data, value):
            value += 1
        return value + 1
    if value_type == _ARRAY:
        size = _VALUE_SIZE[load_u8(data, value)]
        return value + 5 + size * load_u32(data, value + 1) if size else end + 1
    return value + _VALUE_SIZE[value_type] if _VALUE_SIZE[value_type] else end + 1


@inline
def _find(ascending: Ints, value: int) -> int:
    """The value's index, or the length when it is not there."""
    low, high = 0, len(ascending)
    while low < high:
        middle = low + high >> 1
        if ascending[middle] == value:
            return middle
        low, high = (middle + 1, high) if ascending[middle] < value else (low, middle)
    return len(ascending)


@inline
def _place(data: Bytes, at: int, layout: Layout, read: Record) -> int:
    contig, position = load_i32(data, at + _CONTIG), load_i32(data, at + _POSITION)
    mate_contig, mate_position = load_i32(data, at + _MATE_CONTIG), load_i32(data, at + _MATE_POSITION)
    if min(contig, mate_contig) < -1 or max(contig, mate_contig) >= len(layout.contig_starts):
        return _BAD_CONTIG
    if position < -1:
        return _BAD_POSITION
    read.same_contig_as_mate = contig == mate_contig
    read.mate_start = -1
    if mate_contig >= 0 and mate_position >= 0 and layout.contig_starts[mate_contig] >= 0:
        read.mate_start = layout.contig_starts[mate_contig] + mate_position
    if contig < 0 or position < 0:
        read.flag |= UNMAPPED
    if contig < 0 or layout.contig_starts[contig] < 0:
        read.start, read.end = UNPLACED, UNPLACED + 1
        return 0
    contig_start, contig_end = layout.contig_starts[contig], layout.contig_ends[contig]
    read.start = max(min(contig_start + position, contig_end - 1), contig_start)
    read.end = read.start + 1
    if read.flag & UNMAPPED:
        read.cigar_count = 0
        return 0
    return _measure_cigar(data, read, contig_end - contig_start - position)


@inline
def _measure_cigar(data: Bytes, read: Record, room: int) -> int:
    """Set the read's end. A read that aligns no base within its contig is left with no CIGAR."""
    bases = span = aligned = 0
    for index in range(read.cigar_count):
        operation, length = operation_at(data, read, index)
        if operation > DIFFERENT:
            return _BAD_OPERATION
        aligned += length if aligns(operation) and span < room else 0
        bases += length if consumes_read(operation) else 0
        span += length if consumes_reference(operation) else 0
    if read.cigar_count and read.length and bases != read.length:
        return _BAD_CIGAR
    if not aligned:
        read.cigar_count = 0
        return 0
    if span > room:
        _cut_cigar(data, read, room)
    read.end = read.start + min(span, room)
    return 0


@inline
def _cut_cigar(data: Bytes, read: Record, room: int) -> None:
    for index in range(read.cigar_count):
        operation, length = operation_at(data, read, index)
        if consumes_reference(operation):
            if length >= room:
                for byte in range(4):
                    data[read.cigar + 4 * index + byte] = (room << 4 | operation) >> 8 * byte & 0xFF
                read.cigar_count = index + 1
                return
            room -= length
