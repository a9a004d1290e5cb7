"""The outer layout of a CRAM: its header, and where its containers lie."""

import io
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from worker.formats.bam.bgzf import damaged
from worker.formats.bam.header import Header, decode_header
from worker.specs.errors import Problem

DEFINITION_SIZE = 26  # the signature, the version and a file id
MANY_CONTIGS = -2
_RAW, _GZIP = range(2)
_LARGEST_HEADER = 1 << 28


class Container(NamedTuple):
    offset: int
    body: int  # where its blocks start
    end: int
    contig: int  # -1 for unplaced reads, or MANY_CONTIGS
    records: int


def read_version(file: BinaryIO) -> bytes:
    """The major and minor version, a byte each."""
    file.seek(0)
    version = _take(file, DEFINITION_SIZE)[4:6]
    if version[0] not in (2, 3):
        detail = f"CRAM {version[0]}.{version[1]} is not read. Convert it to CRAM 3 or to BAM."
        raise Problem("unsupported_version", detail)
    return version


def containers(file: BinaryIO, version: bytes, offset: int) -> Iterator[Container]:
    size = file.seek(0, io.SEEK_END)
    while offset < size:
        file.seek(offset)
        length = int.from_bytes(_take(file, 4), "little")
        contig, _, _, records = (_number(file) for _ in range(4))
        _number(file, wide=version[0] > 2)
        _number(file, wide=True)
        _number(file)
        landmarks = _number(file)
        if records < 0 or not 0 <= landmarks <= min(length, 1 << 16):
            raise damaged(f"there is no CRAM container at byte {offset}")
        for _ in range(landmarks):
            _number(file)
        body = file.tell()
        if version[0] > 2:
            file.seek(offset)
            if zlib.crc32(_take(file, body - offset)) != int.from_bytes(_take(file, 4), "little"):
                raise damaged(f"the container at byte {offset} fails its checksum")
            body += 4
        if body + length > size:
            raise _truncated()
        yield Container(offset, body, body + length, contig, records)
        offset = body + length


def read_header(file: BinaryIO, version: bytes) -> tuple[Header, int]:
    """The header, and where the first container of reads starts."""
    if not (container := next(containers(file, version, DEFINITION_SIZE), None)):
        raise _truncated()
    file.seek(container.body)
    method, _ = _take(file, 2)
    _, size, _ = (_number(file) for _ in range(3))
    if method not in (_RAW, _GZIP) or not 0 <= size <= container.end - file.tell():
        raise damaged("its header is not a block of text")
    end = file.tell() + size
    file.seek(container.body)
    block = _take(file, end - container.body)
    if version[0] > 2 and zlib.crc32(block) != int.from_bytes(_take(file, 4), "little"):
        raise damaged("its header fails its checksum")
    content = block[len(block) - size :]
    try:
        if method == _GZIP:
            content = zlib.decompressobj(zlib.MAX_WBITS | 32).decompress(content, _LARGEST_HEADER)
        text = decode_header(content[4 : 4 + int.from_bytes(content[:4], "little")])
        contigs = Header(text, [], []).lines("@SQ")
        header = Header(text, [line["SN"] for line in contigs], [int(line["LN"]) for line in contigs])
    except (zlib.error, KeyError, ValueError):
        raise damaged("its header cannot be read") from None
    if not all(0 <= length < 2**31 for length in header.lengths):
        raise damaged("its header gives a contig an impossible length")
    return header, container.end


def opening(version: bytes, text: str) -> bytes:
    """The start of a CRAM with this header."""

    def checked(part: bytes) -> bytes:
        return part + struct.pack("<I", zlib.crc32(part)) if version[0] > 2 else part

    content = struct.pack("<I", len(text.encode())) + text.encode()
    # htslib finds the block's end by assuming the shortest ITF-8.
    more = (len(content).bit_length() - 1) // 7
    size = ((0xFF00 >> more & 0xFF) << 8 * more | len(content)).to_bytes(more + 1, "big")
    block = checked(bytes([_RAW, 0, 0]) + size + size + content)
    # No contig, start, span, records, counter or bases; one block; no landmarks.
    container = checked(struct.pack("<I", len(block)) + bytes([0, 0, 0, 0, 0, 0, 1, 0]))
    return b"CRAM" + version + bytes(DEFINITION_SIZE - 6) + container + block


def _number(file: BinaryIO, wide: bool = False) -> int:
    """ITF-8, or LTF-8 if wide: the first byte's leading ones count the bytes that follow."""
    first = _take(file, 1)[0]
    more = 8 - (first ^ 0xFF).bit_length()
    if wide or more < 4:
        return (first & 0x7F >> more) << 8 * more | int.from_bytes(_take(file, more), "big")
    rest = _take(file, 4)
    value = (first & 0xF) << 28 | int.from_bytes(rest[:3], "big") << 4 | rest[3] & 0xF
    return value - (value >> 31 << 32)


def _take(file: BinaryIO, size: int) -> bytes:
    if len(taken := file.read(size)) < size:
        raise _truncated()
    return taken


def _truncated() -> Problem:
    return Problem("truncated_file", "The CRAM ends inside a container. Upload the whole file.")
