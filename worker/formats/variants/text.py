"""Writing text in kernels. Each `put` writes at an offset and returns the next one; the caller makes room."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Bytes, Ints
from worker.engines.integers import widen
from worker.engines.kernel import inline, loop

TAB, NEWLINE, COMMA, COLON, SEMICOLON, EQUALS, DOT, MINUS, ZERO, QUOTE = b'\t\n,:;=.-0"'
NUMBER_WIDTH = 24  # no number takes more, with a separator
_LARGEST = 1e9


class Texts(NamedTuple):
    data: Bytes  # read-only, like a literal
    offsets: Ints


def literal(text: str) -> Bytes:
    return np.frombuffer(text.encode(), np.uint8)


def pack_texts(texts: Sequence[str]) -> Texts:
    encoded = [text.encode() for text in texts]
    return Texts(np.frombuffer(b"".join(encoded), np.uint8), np.cumsum([0, *map(len, encoded)], dtype=np.int64))


def longest(texts: Texts) -> int:
    return int(np.diff(texts.offsets).max(initial=0))


@inline
def put_byte(out: Bytes, at: int, byte: int) -> int:
    out[at] = byte
    return at + 1


@loop
def put_slice(out: Bytes, at: int, source: Bytes, start: int, end: int) -> int:
    for index in range(end - start):
        out[at + index] = source[start + index]
    return at + end - start


@loop
def put(out: Bytes, at: int, text: Bytes) -> int:
    return put_slice(out, at, text, widen(0), len(text))


@loop
def put_entry(out: Bytes, at: int, texts: Texts, number: int) -> int:
    return put_slice(out, at, texts.data, texts.offsets[number], texts.offsets[number + 1])


@loop
def put_count(out: Bytes, at: int, count: int) -> int:
    """A negative count is not known, and is written as a dot."""
    if count < 0:
        return put_byte(out, at, DOT)
    end, rest = at + 1, count // 10
    while rest:
        end, rest = end + 1, rest // 10
    for place in range(end - 1, at - 1, -1):
        out[place] = ZERO + count % 10
        count //= 10
    return end


@inline
def scaled(value: float, scale: int) -> int:
    """The size of a number that is not NaN, in units of 1 / scale."""
    return int(min(abs(np.float64(value)), _LARGEST) * scale + 0.5)


@loop
def put_decimal(out: Bytes, at: int, value: float, scale: int) -> int:
    """Round to 1 / scale, a power of ten, and leave out trailing zeros."""
    units = scaled(value, scale)
    if value < 0 and units:
        at = put_byte(out, at, MINUS)
    at = put_count(out, at, units // scale)
    units %= scale
    if units:
        at = put_byte(out, at, DOT)
    while units:
        scale //= 10
        at = put_byte(out, at, ZERO + units // scale)
        units %= scale
    return at
