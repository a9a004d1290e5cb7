"""The log, one JSON object to a line on standard error, and the audit trail in the data folder."""

import logging
import os
import socket
from contextlib import suppress
from contextvars import ContextVar
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import orjson

# Fields for every line that the present request or step writes, such as its id.
context: ContextVar[dict[str, Any] | None] = ContextVar("context", default=None)


def timestamp(moment: datetime | None = None) -> str:
    """RFC 3339 in UTC, of fixed width, so that the texts sort as the times do."""
    return (moment or datetime.now(UTC)).astimezone(UTC).isoformat(timespec="microseconds")[:-6] + "Z"


def log(event: str, level: str = "info", **fields: Any) -> bytes:
    entry = {"time": timestamp(), "level": level, "event": event, **(context.get() or {}), **fields}
    try:
        line = orjson.dumps(entry, default=str, option=orjson.OPT_APPEND_NEWLINE)
    except TypeError:  # text that is not Unicode
        line = orjson.dumps({name: ascii(value) for name, value in entry.items()}, option=orjson.OPT_APPEND_NEWLINE)
    with suppress(OSError):
        os.write(2, line)
    return line


def audit(root: Path, action: str, **fields: Any) -> None:
    """Record a change. Each host has its own file, since appending is not atomic on a network file system."""
    line = log("audit", action=action, **fields)
    try:
        with open(root / "audit" / f"{socket.gethostname()}.jsonl", "ab", buffering=0) as file:
            file.write(line)
    except OSError as error:  # a full disk must not stop the deletions that cure it
        log("audit_not_stored", "error", detail=str(error))


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        log("library", record.levelname.lower(), logger=record.name, detail=self.format(record))


def capture_library_logs() -> None:
    logging.basicConfig(handlers=[_Handler()], level=logging.WARNING, format="%(message)s", force=True)
    logging.captureWarnings(True)
