"""Compiled scanning of text whose rows start with a contig and a position.

The text always ends in a newline, and no scan passes one, so none needs a length.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from worker.engines.arrays import Bytes, Record, Records
from worker.engines.kernel import inline, loop
from worker.engines.memory import load_u8
from worker.formats.text import invalid_line, shown
from worker.specs.errors import Problem

MAX_POSITION = 2**31 - 1
TAB, NEWLINE, SPACE, PLUS, COMMA, MINUS, DOT, ZERO, NINE, COLON = b"\t\n +,-.09:"
LOWER_CASE = 0x20  # the bit that makes a letter so

ROW = np.dtype(
    [
        ("line", "i8"),
        ("position", "i8"),  # 1-based
        ("start", "i8"),  # this and the next three are offsets into the text
        ("name_end", "i8"),
        ("rest", "i8"),  # just past the position; a parser that finds a fault moves it there
        ("end", "i8"),
        ("size", "i8"),  # bytes that a parser made of the row
        ("new_contig", "?"),  # the name differs from that of the row before
    ],
    align=True,
)

_COMMENT, _UNDERSCORE, _EXPONENT, _I, _N, _F = b"#_einf"
_MOST_DIGITS = 10**17
_POWERS = 10.0 ** np.arange(309)


def scan_rows(chunks: Iterable[tuple[int, bytes]], joined: bool = False) -> Iterator[tuple[Bytes, Records]]:
    """Each chunk's text and rows, without blank lines and comments. `joined` reads `contig_position` as one field."""
    for first_line, chunk in chunks:
        text, rows = np.frombuffer(bytearray(chunk), np.uint8), np.empty(chunk.count(b"\n"), ROW)
        rows = rows[: _find_rows(text, first_line, joined, rows)]
        if len(faulty := np.flatnonzero((rows["position"] < 1) | (rows["position"] > MAX_POSITION))):
            row = rows[faulty[0]]
            form = "a marker such as chr1_100" if joined else "a contig and a position from 1 to 2,147,483,647"
            raise invalid_line(row["line"], f"must start with {form}, but is {shown(chunk[row['start'] : row['end']])}")
        if len(rows):
            yield text, rows


def faulty_row(text: Bytes, row: Record, cause: str) -> Problem:
    """`cause` may hold `{}` for the field at which the parser stopped."""
    field = text[row["rest"] : row["end"]][:200].tobytes().split()
    return invalid_line(row["line"], cause.format(shown(field[0] if field else b"")))


def row_fields(text: Bytes, row: Record) -> list[bytes]:
    """The fields after the position."""
    return text[row["rest"] : row["end"]].tobytes().split()


@loop
def _find_rows(text: Bytes, line: int, joined: bool, rows: Records) -> int:
    at = count = 0
    while at < len(text):
        start = at = skip_blanks(text, at)
        while load_u8(text, at) != NEWLINE:
            at += 1
        if at > start and load_u8(text, start) != _COMMENT:
            row = rows[count]
            row.line, row.start, row.end, row.size = line, start, at, 0
            _read_place(text, joined, row)
            row.new_contig = count == 0 or not _same_name(text, rows[count - 1], row)
            count += 1
        at, line = at + 1, line + 1
    return count


@inline
def _read_place(text: Bytes, joined: bool, row: Record) -> None:
    name_end = field_end(text, row.start)
    if joined:
        name_end -= 1
        while name_end > row.start and load_u8(text, name_end) != _UNDERSCORE and load_u8(text, name_end) != COLON:
            name_end -= 1
    position, rest = read_integer(text, name_end + 1 if joined else skip_blanks(text, name_end))
    row.name_end, row.rest = name_end, rest
    row.position = position if name_end > row.start and load_u8(text, rest) <= SPACE else -1


@inline
def _same_name(text: Bytes, first: Record, second: Record) -> bool:
    length = first.name_end - first.start
    if length != second.name_end - second.start:
        return False
    for at in range(length):
        if load_u8(text, first.start + at) != load_u8(text, second.start + at):
            return False
    return True


@inline
def skip_blanks(text: Bytes, at: int) -> int:
    while load_u8(text, at) <= SPACE and load_u8(text, at) != NEWLINE:
        at += 1
    return at


@inline
def field_end(text: Bytes, at: int) -> int:
    while load_u8(text, at) > SPACE:
        at += 1
    return at


@inline
def read_integer(text: Bytes, start: int) -> tuple[int, int]:
    """The value of the digits here, or -1 if there are none, and where they end. Huge values saturate."""
    value, at = 0, start
    while ZERO <= load_u8(text, at) <= NINE:
        value = min(10 * value + load_u8(text, at) - ZERO, _MOST_DIGITS)
        at += 1
    return value if at > start else -1, at


@inline
def read_number(text: Bytes, at: int) -> tuple[float, int]:
    """A decimal number or infinity, or NaN if there is none, and where it ends."""
    sign = -1.0 if load_u8(text, at) == MINUS else 1.0
    at += load_u8(text, at) == MINUS or load_u8(text, at) == PLUS
    if _is_letter(text, at, _I) and _is_letter(text, at + 1, _N) and _is_letter(text, at + 2, _F):
        while load_u8(text, at) > COLON:
            at += 1
        return sign * np.inf, at
    digits = count = exponent = past_point = 0
    while ZERO <= load_u8(text, at) <= NINE or (load_u8(text, at) == DOT and not past_point):
        if load_u8(text, at) == DOT:
            past_point = 1
        elif digits < _MOST_DIGITS:
            digits, count, exponent = 10 * digits + load_u8(text, at) - ZERO, count + 1, exponent - past_point
        else:
            exponent += 1 - past_point
        at += 1
    if count and _is_letter(text, at, _EXPONENT):
        mark = load_u8(text, at + 1)
        power, at = read_integer(text, at + 1 + (mark == MINUS or mark == PLUS))
        exponent += -power if mark == MINUS else power
        count *= power >= 0
    if not count:
        return np.nan, at
    scale = _POWERS[min(abs(exponent), len(_POWERS) - 1)]
    return sign * (digits * scale if exponent > 0 else digits / scale), at


@inline
def _is_letter(text: Bytes, at: int, letter: int) -> bool:
    return load_u8(text, at) | LOWER_CASE == letter
