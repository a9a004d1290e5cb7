"""The one way to read a user's text, whatever its compression, encoding and line ends."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from worker.specs.errors import Problem

GZIP_MAGIC = b"\x1f\x8b"
NO_LIMIT = 1 << 62
COLUMN_NAMES = rb"\s*+\S++(?:\s++[A-Za-z_]\S*+){2,}+$"  # a row of words, with no number among them

_BLOCK = 1 << 20
_LONGEST_LINE = 64 << 20
_MOST_LAYERS = 2  # a download is sometimes compressed again
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NO_BREAK_SPACE, _DOS_END = "\xa0".encode(), b"\x1a"
_LINE_END = re.compile(rb"\r\r?\n|\r")


def text_chunks(path: Path, max_bytes: int = NO_LIMIT) -> Iterator[tuple[int, bytes]]:
    """About a megabyte of whole lines at a time, with the number of the first.

    Every line ends in a newline, with no space before it; blank lines stay, so that lines can be counted.
    Bytes of a legacy code page pass, as they are harmless in a comment: give names to `decode_name`.
    """
    number, size = 1, 0
    pieces: list[bytes] = []
    for block in text_blocks(path, max_bytes):
        pieces.append(block)
        if block.endswith(b"\n"):
            chunk = _trimmed(b"".join(pieces))
            yield number, chunk
            number, size, pieces = number + chunk.count(b"\n"), 0, []
        elif (size := size + len(block)) > _LONGEST_LINE:
            raise Problem("line_too_long", f"Line {number:,} is over {_LONGEST_LINE >> 20} MB long. Check the file.")
    if pieces:
        yield number, _trimmed(b"".join([*pieces, b"\n"]))


def table_chunks(path: Path, max_bytes: int = NO_LIMIT) -> Iterator[tuple[int, bytes]]:
    """As `text_chunks`, without the quotes that R and spreadsheets put around cells."""
    return ((number, chunk.replace(b'"', b"")) for number, chunk in text_chunks(path, max_bytes))


def text_blocks(path: Path, max_bytes: int = NO_LIMIT) -> Iterator[bytes]:
    """UTF-8 with plain newlines. A block ends with a line, unless it holds no newline at all."""
    with open(path, "rb") as file:
        yield from _clean(_as_utf8(decompressed(file, max_bytes)))


def decode_start(start: bytes) -> bytes:
    """The first bytes of a text, cleaned as far as they can be. Never raises."""
    if encoding := _wide_encoding(start):
        start = start.decode(encoding, "ignore").encode()
    return _plain(start)


def decode_name(text: bytes, line: int) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError as error:
        field = text[text.rfind(b"\t", 0, error.start) + 1 :].partition(b"\t")[0]
        detail = f"Line {line:,} has {shown(field)}, which is not UTF-8. Save the file as UTF-8."
        raise Problem("invalid_encoding", detail) from None


def shown(text: bytes | str) -> str:
    """A user's text, quoted and cut short for a message."""
    text = text if isinstance(text, str) else text[:200].decode(errors="replace")
    return repr(text if len(text) <= 60 else text[:57] + "...")


def invalid_line(line: int, cause: str) -> Problem:
    return Problem("invalid_line", f"Line {line:,} {cause}.")


def too_large(max_bytes: int) -> Problem:
    detail = f"The file decompresses to more than the limit of {max_bytes:,} bytes. Send a part of it."
    return Problem("decompressed_too_large", detail, status=413)


def decompressed(file: io.BufferedReader, max_bytes: int = NO_LIMIT, block_size: int = _BLOCK) -> Iterator[bytes]:
    stream: io.BufferedReader | gzip.GzipFile = file
    size = 0
    try:
        for _ in range(_MOST_LAYERS):
            if stream.peek(2)[:2] == GZIP_MAGIC:
                stream = gzip.GzipFile(fileobj=stream, mode="rb")
        while block := stream.read(block_size):
            if (size := size + len(block)) > max_bytes:
                raise too_large(max_bytes)
            yield block
    except EOFError:
        raise Problem("truncated_file", "The compressed file ends too soon. Upload the whole file.") from None
    except (gzip.BadGzipFile, zlib.error):
        raise Problem("corrupt_file", "The file's gzip data is damaged. Copy it again from its source.") from None


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:8:2], start[1:8:2]
    if odd and not any(odd) and all(even):
        return "utf-16-le"
    return "utf-16-be" if odd and not any(even) and all(odd) else None


def _as_utf8(blocks: Iterator[bytes]) -> Iterator[bytes]:
    first = next(blocks, b"")
    if not (encoding := _wide_encoding(first)):
        yield first
        yield from blocks
        return
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        yield decoder.decode(first).encode()
        for block in blocks:
            yield decoder.decode(block).encode()
        decoder.decode(b"", final=True)
    except UnicodeError:
        detail = f"The file starts as {encoding.upper()} but does not go on so. Save it as UTF-8."
        raise Problem("invalid_encoding", detail) from None


def _clean(blocks: Iterable[bytes]) -> Iterator[bytes]:
    held = b""
    for block in blocks:
        if b"\0" in block:
            detail = "The text holds zero bytes, so it is damaged or binary. Copy it again from its source."
            raise Problem("corrupt_file", detail)
        block = held + block
        # The last bytes are held back, as they may be the start of a CRLF.
        cut = block.rfind(b"\n") + 1 or block.rfind(b"\r", 0, -2) + 1 or max(len(block) - 3, 0)
        held = block[cut:]
        if cut:
            yield _plain(block[:cut])
    whole, newline, rest = _plain(held.removesuffix(_DOS_END)).rpartition(b"\n")
    yield from filter(None, (whole + newline, rest))


def _plain(text: bytes) -> bytes:
    if not text.isascii():
        # Joined files have a byte-order mark in the middle too.
        text = text.replace(codecs.BOM_UTF8, b"").replace(_NO_BREAK_SPACE, b" ")
    return _LINE_END.sub(b"\n", text) if b"\r" in text else text


def _trimmed(chunk: bytes) -> bytes:
    if b" \n" in chunk or b"\t\n" in chunk:
        return b"\n".join([line.rstrip(b" \t") for line in chunk.split(b"\n")])
    return chunk
