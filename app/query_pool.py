"""The API's side of the query processes."""

import asyncio
import pickle
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

from worker.runtime.queries import LENGTH_BYTES, frame
from worker.runtime.settings import Settings
from worker.specs.errors import Problem
from worker.store.journal import context


class _Call(asyncio.Protocol):
    """The process sends one byte when it takes the call up, and then its answer."""

    def __init__(self, message: bytes) -> None:
        self.message, self.received = message, bytearray()
        self.taken_up: float | None = None
        self.answered: asyncio.Future[bool] = asyncio.get_running_loop().create_future()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        cast(asyncio.Transport, transport).write(self.message)

    def data_received(self, data: bytes) -> None:
        self.taken_up = self.taken_up or time.monotonic()
        self.received += data
        length = int.from_bytes(self.received[1 : 1 + LENGTH_BYTES])
        if len(self.received) >= 1 + LENGTH_BYTES + length and not self.answered.done():
            self.answered.set_result(True)

    def connection_lost(self, _: Exception | None) -> None:
        if not self.answered.done():
            self.answered.set_result(False)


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
        message = frame((operation, context.get(), arguments))
        loop = asyncio.get_running_loop()
        transport, call = await loop.create_unix_connection(lambda: _Call(message), self._address)
        try:
            whole = await call.answered
        finally:
            transport.close()
        if not whole:
            raise self._why_unanswered(call)
        answer = pickle.loads(memoryview(call.received)[1 + LENGTH_BYTES :])
        if isinstance(answer, Problem):
            raise answer
        return answer

    def _why_unanswered(self, call: _Call) -> Problem:
        limit = self._settings.max_query_seconds
        if call.taken_up and time.monotonic() - call.taken_up > 0.9 * limit - 0.1:
            detail = f"The query ran for over {limit:g} seconds, which is the limit. Send the same request to /v1/jobs."
            return Problem("query_too_large", detail, 413)
        detail = "The process that had this request died. Try again; if it recurs, send the request to /v1/jobs."
        return Problem("query_interrupted", detail, 503)
