"""Cursors that are whole numbers."""

from worker.specs.errors import Problem


def bad_cursor() -> Problem:
    return Problem("invalid_cursor", "The cursor is not one of this result's. Follow `next`.", field="cursor")


def cursor_number(cursor: str | None, highest: int) -> int:
    """0 for the first page."""
    if cursor and not (cursor.isascii() and cursor.isdigit() and len(cursor) < 20 and int(cursor) <= highest):
        raise bad_cursor()
    return int(cursor or 0)
