"""A window's reads as BAM records again, some of them changed."""

import struct
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from worker.engines.arrays import Bytes, Ints, Record, Records
from worker.engines.kernel import loop
from worker.engines.reads import DIFFERENT, EQUAL, INSERTION, MATCH, SOFT_CLIP, Window
from worker.formats.bam.records import NAME_OFFSET

# The start of a record. Its name, CIGAR, sequence, qualities and tags follow, and are here called its body.
FIXED = np.dtype(
    [
        ("size", "<u4"),
        ("contig", "<i4"),
        ("position", "<i4"),
        ("name_size", "u1"),
        ("mapping_quality", "u1"),
        ("bin", "<u2"),
        ("cigar_count", "<u2"),
        ("flag", "<u2"),
        ("length", "<u4"),
        ("mate_contig", "<i4"),
        ("mate_position", "<i4"),
        ("template_length", "<i4"),
    ]
)
Cigar = Sequence[tuple[int, int]]

_HOLDS_BASES = (MATCH, INSERTION, SOFT_CLIP, EQUAL, DIFFERENT)
_VALUE_SIZES = dict(zip(b"AcCsSiIfd", (1, 1, 1, 2, 2, 4, 4, 4, 8), strict=True))
_BIN_LEVELS = ((14, 4681), (17, 585), (20, 73), (23, 9), (26, 1))  # shift and first bin, from the SAM specification


def fixed_fields(window: Window) -> Records:
    if not len(window.reads):
        return np.zeros(0, FIXED)
    starts = np.lib.stride_tricks.sliding_window_view(window.data, NAME_OFFSET)
    return starts[window.reads["name"] - NAME_OFFSET].view(FIXED)[:, 0]


def body_parts(window: Window, read: Record, fixed: Record) -> tuple[bytes, bytes, bytes, dict[bytes, bytes]]:
    """The name, the CIGAR, the sequence with its qualities, and each tag's type and value."""
    tags = int(read["quality"] + read["length"])
    edges = (read["name"], read["name"] + fixed["name_size"], read["sequence"], tags)
    name, cigar, bases = (window.data[start:end].tobytes() for start, end in zip(edges, edges[1:], strict=False))
    return name, cigar, bases, dict(_tags(window.data[tags : read["name"] - NAME_OFFSET + 4 + fixed["size"]].tobytes()))


def _tags(content: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Whatever follows a malformed tag stays with it."""
    at = 0
    while at < len(content):
        value_type, end = content[at + 2 : at + 3], len(content)
        if value_type in (b"Z", b"H"):
            end = content.find(b"\0", at + 3) + 1 or end
        elif value_type == b"B" and at + 8 <= end and content[at + 3] in _VALUE_SIZES:
            end = at + 8 + _VALUE_SIZES[content[at + 3]] * struct.unpack_from("<I", content, at + 4)[0]
        elif value_type and value_type[0] in _VALUE_SIZES:
            end = at + 3 + _VALUE_SIZES[value_type[0]]
        yield content[at : at + 2], content[at + 2 : end]
        at = end


def pack_cigar(cigar: Cigar) -> bytes:
    return struct.pack(f"<{len(cigar)}I", *(length << 4 | operation for operation, length in cigar))


def cigar_tag(cigar: Cigar) -> bytes:
    return b"Z" + "".join(f"{length}{'MIDNSHP=X'[operation]}" for operation, length in cigar).encode() + b"\0"


def integer_tag(value: int) -> bytes:
    return b"i" + struct.pack("<i", value)


def bin_of(start: int, end: int) -> int:
    return (
        next((first + (start >> shift) for shift, first in _BIN_LEVELS if start >> shift == end - 1 >> shift), 0)
        & 0xFFFF
    )


def restore_overhang(window: Window, read: Record, fixed: Record) -> None:
    """Give back the bases that the parser cut from the CIGAR of a read that passes its contig's end."""
    start, count = int(read["cigar"]), int(fixed["cigar_count"])
    if start != read["name"] + fixed["name_size"]:  # it is in the CG tag, after its count
        count = int(window.data[start - 4 : start].view("<u4")[0])
    steps = window.data[start : start + 4 * count].view("<u4")
    lost = int(read["length"]) - int((steps >> 4)[np.isin(steps & 0xF, _HOLDS_BASES)].sum())
    if lost > 0:
        steps[read["cigar_count"] - 1] += lost << 4


def assemble(window: Window, fixed: Records, bodies: Mapping[int, bytes], order: Ints) -> bytes:
    """The records of these reads. `bodies` replace some reads' own."""
    starts, sizes = window.reads["name"].copy(), fixed["size"].astype(np.int64) + 4 - NAME_OFFSET
    changed, lengths = np.array(list(bodies), np.int64), np.array(list(map(len, bodies.values())), np.int64)
    starts[changed], sizes[changed] = len(window.data) + lengths.cumsum() - lengths, lengths
    data = np.concatenate([window.data, np.frombuffer(b"".join(bodies.values()), np.uint8)])
    heads, sizes = fixed.take(order), sizes[order]
    heads["size"] = sizes + NAME_OFFSET - 4
    out = np.empty(int(sizes.sum()) + NAME_OFFSET * len(order), np.uint8)
    _copy_records(out, heads.view(np.uint8), data, starts[order], sizes)
    return out.tobytes()


@loop
def _copy_records(out: Bytes, heads: Bytes, data: Bytes, starts: Ints, sizes: Ints) -> None:
    at = 0
    for number in range(len(starts)):
        for index in range(NAME_OFFSET):
            out[at + index] = heads[number * NAME_OFFSET + index]
        at, start = at + NAME_OFFSET, starts[number]
        for index in range(sizes[number]):
            out[np.uint64(at + index)] = data[np.uint64(start + index)]
        at += sizes[number]
