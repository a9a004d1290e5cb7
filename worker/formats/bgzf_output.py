"""Writing BGZF."""

import struct
from collections.abc import Iterable, Iterator
from pathlib import Path

import deflate

_BLOCK_CONTENT = 0xFF00  # leaves room in a 64 KiB block for text that does not compress
_BLOCK_START = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0"
END_BLOCK = _BLOCK_START + b"\x1b\0\x03\0" + bytes(8)
_LEVEL, _QUICK_LEVEL = 4, 1


def bgzf_blocks(pieces: Iterable[bytes | bytearray], end: bytes = END_BLOCK, level: int = _LEVEL) -> Iterator[bytes]:
    """The blocks depend on the content alone, not on how it comes in pieces."""
    waiting = b""
    for piece in pieces:
        waiting += piece
        whole = len(waiting) - len(waiting) % _BLOCK_CONTENT
        if whole:
            yield b"".join(_block(waiting[at : at + _BLOCK_CONTENT], level) for at in range(0, whole, _BLOCK_CONTENT))
            waiting = waiting[whole:]
    yield (_block(waiting, level) if waiting else b"") + end


def write_blocks(path: Path, pieces: Iterable[bytes | bytearray]) -> None:
    """Compress quickly, and end with the marker."""
    with open(path, "wb") as file:
        file.writelines(bgzf_blocks(pieces, level=_QUICK_LEVEL))


def _block(content: bytes, level: int) -> bytes:
    packed = deflate.deflate_compress(content, level)
    footer = struct.pack("<II", deflate.crc32(content), len(content))
    return _BLOCK_START + struct.pack("<H", len(_BLOCK_START) + 2 + len(packed) + len(footer) - 1) + packed + footer
