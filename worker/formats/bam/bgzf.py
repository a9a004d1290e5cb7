"""BGZF: gzip members of at most 64 KiB that state their own size."""

import os
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import deflate

from worker.specs.errors import Problem

MAX_BLOCK = 1 << 16
_HEADER = struct.Struct("<4s6xH2sHH")
_MAGIC = b"\x1f\x8b\x08\x04"
_FOOTER_SIZE = 8
_READ_SIZE = 1 << 20

Blocks = Iterator[tuple[int, bytes | bytearray]]


def damaged(cause: str) -> Problem:
    return Problem("corrupt_file", f"The file is damaged: {cause}. Copy it again from its source.")


def blocks(file: BinaryIO, offset: int = 0, until: int | None = None) -> Blocks:
    """Each block's offset and checksummed content. `until` is the offset of the last block that is wanted."""
    file.seek(offset)
    buffer, at = memoryview(b""), 0
    while until is None or offset <= until:
        if len(buffer) - at < MAX_BLOCK:
            wanted = _READ_SIZE if until is None else min(_READ_SIZE, until - offset + MAX_BLOCK)
            if until is None or len(buffer) - at < _HEADER.size or len(buffer) - at < _block_size(buffer, at, offset):
                file.seek(offset)
                buffer, at = memoryview(file.read(wanted)), 0
            if not buffer:
                return
        size = _block_size(buffer, at, offset)
        if at + size > len(buffer):
            raise _truncated(offset)
        yield offset, _inflate(buffer[at : at + size], offset)
        at, offset = at + size, offset + size


def is_bgzf(path: Path) -> bool:
    with open(path, "rb") as file:
        start = file.read(_HEADER.size)
    return start[:4] == _MAGIC and start[12:14] == b"BC"


def lacks_end_marker(path: Path) -> bool:
    """Whether the file is BGZF but does not end with an empty block."""
    if not is_bgzf(path):
        return False
    with open(path, "rb") as file:
        file.seek(-_FOOTER_SIZE, os.SEEK_END)
        return any(file.read())


def _truncated(offset: int) -> Problem:
    return Problem("truncated_file", f"The file ends inside the block at byte {offset}. Upload the whole file.")


def _block_size(buffer: memoryview, at: int, offset: int) -> int:
    if len(buffer) - at < _HEADER.size:
        raise _truncated(offset)
    magic, extra_length, field, field_length, size = _HEADER.unpack_from(buffer, at)
    if (magic, field, field_length) != (_MAGIC, b"BC", 2) or size + 1 < 12 + extra_length + _FOOTER_SIZE:
        raise damaged(f"there is no BGZF block at byte {offset}")
    return size + 1


def _inflate(block: memoryview, offset: int) -> bytearray:
    length = int.from_bytes(block[-4:], "little")
    if length > MAX_BLOCK:
        raise damaged(f"the block at byte {offset} claims {length} bytes")
    try:
        return deflate.gzip_decompress(block, length or 1)
    except (deflate.DeflateError, ValueError):
        raise damaged(f"the block at byte {offset} fails its checksum") from None
