"""Read a request's body, within a limit."""

import asyncio
import hashlib
import unicodedata
from collections.abc import AsyncIterator, Callable
from pathlib import Path

from starlette.concurrency import run_in_threadpool
from starlette.requests import Request

from worker.runtime.requests import json_too_large
from worker.runtime.settings import Settings
from worker.specs.errors import Problem
from worker.store.folder import Store

_IDLE_SECONDS = 60
_BATCH_BYTES = 2 << 20
_LONGEST_NAME = 255


def upload_too_large(limit: int) -> Problem:
    detail = f"The upload is over the limit of {limit:,} bytes. Import it from a mounted folder, or raise the limit."
    return Problem("upload_too_large", detail, 413)


def stated_length(request: Request) -> int:
    return int(request.headers.get("content-length", 0))


async def chunks(request: Request, limit: int, too_large: Callable[[int], Problem]) -> AsyncIterator[bytes]:
    if stated_length(request) > limit:
        raise too_large(limit)
    size, stream = 0, request.stream()
    while True:
        try:
            async with asyncio.timeout(_IDLE_SECONDS):
                chunk = await anext(stream, None)
        except TimeoutError:
            detail = f"Nothing of the body came for {_IDLE_SECONDS} seconds. Send it again."
            raise Problem("incomplete_body", detail, 408) from None
        if chunk is None:
            return
        if (size := size + len(chunk)) > limit:
            raise too_large(limit)
        yield chunk


async def read_body(request: Request, limit: int) -> bytes:
    return b"".join([chunk async for chunk in chunks(request, limit, json_too_large)])


async def consume(stream: AsyncIterator[bytes], write: Callable[[bytes], object]) -> None:
    """Have a thread write each batch while the next one arrives. What came before an error is still written."""
    batch: list[bytes] = []
    size, writing = 0, None

    def write_all(parts: list[bytes]) -> None:
        write(b"".join(parts))

    try:
        async for chunk in stream:
            batch.append(chunk)
            if (size := size + len(chunk)) >= _BATCH_BYTES:
                if writing:
                    await writing
                writing, batch, size = asyncio.ensure_future(run_in_threadpool(write_all, batch)), [], 0
    finally:
        if writing:
            await writing
        if size:
            await run_in_threadpool(write_all, batch)


class Sink:
    """Appends to a draft's content, and keeps its checksum."""

    def __init__(self, store: Store, settings: Settings, draft: Path, hashed: bool = True) -> None:
        self.draft, self._store, self._reserve = draft, store, settings.min_free_bytes
        self._digest = hashlib.sha256() if hashed else None
        (draft / "content").touch()

    def write(self, data: bytes) -> None:
        # The reserve is what lets running jobs record their ends when uploads have filled the disk.
        self._store.require_space(self._reserve + len(data))
        with open(self.draft / "content", "ab") as file:
            file.write(data)
        if self._digest:
            self._digest.update(data)

    @property
    def sha256(self) -> str | None:
        return self._digest.hexdigest() if self._digest else None


def clean_name(given: str | None) -> str:
    """A name is never part of a path, but it reaches headers, tables and logs."""
    name = (given or "").replace("\\", "/").rpartition("/")[2]
    hidden = ("Cc", "Cf", "Cs", "Zl", "Zp")
    name = "".join("_" if unicodedata.category(letter) in hidden else letter for letter in name[-_LONGEST_NAME:])
    return name.strip() or "upload"
