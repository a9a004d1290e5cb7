"""The API's side of the query processes."""

import asyncio
import pickle
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from worker.runtime.queries import LENGTH_BYTES, frame
from worker.runtime.settings import Settings
from worker.specs.errors import Problem
from worker.store.journal import context

_READ_BYTES = 1 << 16


class QueryPool:
    def __init__(self, settings: Settings, address: Path) -> None:
        self._settings, self._address = settings, str(address)
        self.in_flight = 0

    @contextmanager
    def place(self) -> Iterator[None]:
        """Take one before reading a body, so that a refusal is quick."""
        if self.in_flight >= (limit := self._settings.max_concurrent_queries):
            detail = f"{limit} queries are under way, which is the limit. Try again shortly, or send a job."
            raise Problem("too_many_queries", detail, 429)
        self.in_flight += 1
        try:
            yield
        finally:
            self.in_flight -= 1

    async def call(self, operation: str, *arguments: Any) -> Any:
        message, received = frame((operation, context.get(), arguments)), bytearray()
        loop, began = asyncio.get_running_loop(), time.monotonic()
        with socket.socket(socket.AF_UNIX) as connection:
            connection.setblocking(False)
            try:
                connection.connect(self._address)  # at once: the supervisor keeps the socket listening
                await loop.sock_sendall(connection, message)
                while len(received) < LENGTH_BYTES + int.from_bytes(received[:LENGTH_BYTES]):
                    if not (part := await loop.sock_recv(connection, _READ_BYTES)):
                        raise ConnectionResetError
                    received += part
            except (ConnectionError, BlockingIOError):
                raise self._why_unanswered(time.monotonic() - began) from None
        answer = pickle.loads(memoryview(received)[LENGTH_BYTES:])
        if isinstance(answer, Problem):
            raise answer
        return answer

    def _why_unanswered(self, seconds: float) -> Problem:
        if seconds >= (limit := self._settings.max_query_seconds):
            detail = f"The query ran for over {limit:g} seconds, which is the limit. Send the same request to /v1/jobs."
            return Problem("query_too_large", detail, 413)
        detail = "The process that had this request died. Try again; if it recurs, send the request to /v1/jobs."
        return Problem("query_interrupted", detail, 503)
