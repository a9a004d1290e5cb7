"""A query process. It takes from the API whatever could crash it or hold it up.

All of them accept on one unix socket, a connection for each call, so the kernel does the queueing.
A message is its length in eight bytes and a pickle; the socket is in a folder that only the service can enter.
"""

import os
import pickle
import signal
import socket
import struct
import traceback
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from worker.formats.bam.excerpt import excerpt
from worker.formats.stored import StoredFile
from worker.jobs.direct import run_directly
from worker.jobs.kind import Json, Limits, Page, Task
from worker.runtime.processes import keep_freed_memory
from worker.runtime.rendering import check_format, formats_of, view_of
from worker.runtime.requests import Submission, parse_json, read_submission, validate
from worker.runtime.settings import Settings
from worker.runtime.wear import IDLE_SECONDS, Wear
from worker.specs.errors import Problem
from worker.store.durable import discard, disk_full, encode, is_disk_full
from worker.store.folder import Store
from worker.store.inputs import StoredInputs, named_by
from worker.store.journal import context, log

LENGTH_BYTES = 8


class Answer(NamedTuple):
    body: bytes
    media_type: str
    warnings: list[Json]


class Unfinished(NamedTuple):
    """The query names files or jobs that have not ended."""

    ids: list[str]


def frame(message: Any) -> bytes:
    payload = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return len(payload).to_bytes(LENGTH_BYTES) + payload


class QueryProcess:
    def __init__(self, settings: Settings, store: Store, listener: socket.socket, scratch: Path) -> None:
        self.settings, self.store, self.listener, self.scratch = settings, store, listener, scratch
        sizes = {"query_bytes": settings.max_query_bytes, "query_sites": settings.max_query_sites}
        self.limits = Limits(settings.shard_bytes, regions=settings.max_regions, samples=settings.max_samples, **sizes)
        self._calls = 0

    def run(self) -> None:
        """Returns, for a fresh process to take over, if it has grown large or may hold a deleted file open."""
        signal.signal(signal.SIGALRM, signal.SIG_DFL)  # which ends the process even inside a kernel
        discard(self.scratch)
        self.scratch.mkdir()
        keep_freed_memory()
        self._wear = Wear(self.store)
        # A timeout on the socket itself leaves the wait to accept(), which wakes one process where poll() wakes all.
        self.listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, struct.pack("ll", IDLE_SECONDS, 0))
        while not self._wear.is_large():
            try:
                connection, _ = self.listener.accept()
            except BlockingIOError:
                if self._wear.holds_deleted():
                    return
                continue
            self._calls += 1
            with connection, suppress(OSError, EOFError):
                call = pickle.loads(_receive(connection, int.from_bytes(_receive(connection, LENGTH_BYTES))))
                connection.sendall(frame(self._answer(*call)))
            discard(self._folder)

    @property
    def _folder(self) -> Path:
        # A new name each time, since readers may cache by path.
        return self.scratch / f"{os.getpid()}-{self._calls}"

    def _answer(self, operation: str, fields: Json, arguments: tuple[Any, ...]) -> Any:
        context.set(fields)
        signal.setitimer(signal.ITIMER_REAL, self.settings.max_query_seconds)
        try:
            return getattr(self, f"_{operation}")(*arguments)
        except Problem as problem:
            return problem
        except Exception as error:
            if is_disk_full(error):
                return disk_full()
            log("query_failed", "error", traceback=traceback.format_exc())
            return Problem("internal_error", "The query met a fault in genocall. The service's log has more.", 500)
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)

    def _read_submission(self, body: bytes) -> Submission:
        return read_submission(body, self.settings)

    def _excerpt(self, file: StoredFile, reference: StoredFile, contig: int, start: int, end: int) -> bytes:
        self._wear.note((file.id, reference.id))
        return excerpt(file, reference, contig, start, end)

    def _query(self, project: str, body: bytes, parameters: Mapping[str, str]) -> Answer | Unfinished:
        kind, request = validate(parse_json(body, self.settings), self.settings)
        if request.webhook:
            raise Problem("invalid_request", "A query has no webhook. Send it to /v1/jobs.", field="webhook")
        format = parameters.get("format", "json")
        check_format(kind, formats_of(kind, request), format)
        view = view_of(kind, parameters, paged=False)
        inputs = StoredInputs(self.store, project, named_by(request))
        if inputs.unfinished:
            return Unfinished(inputs.unfinished)
        self._wear.note(inputs.entries)
        (folder := self._folder).mkdir()
        try:
            result, outcome = run_directly(kind, Task(request, inputs, folder, self.limits))
        except FileNotFoundError:
            StoredInputs(self.store, project, inputs.named)  # says so if an input was deleted meanwhile
            raise
        warnings = inputs.with_file_warnings(outcome.warnings)
        rendered = kind.render(result, format, view)
        if isinstance(rendered, Page):
            body = encode({**rendered.body, "summary": outcome.summary, "warnings": warnings, "next": None})
        else:
            body = rendered.read_bytes() if isinstance(rendered, Path) else b"".join(rendered)
        return Answer(body, kind.formats[format].media_type, [] if isinstance(rendered, Page) else warnings)


def _receive(connection: socket.socket, size: int) -> bytearray:
    received = bytearray()
    while len(received) < size:
        if not (part := connection.recv(size - len(received), socket.MSG_WAITALL)):
            raise EOFError
        received += part
    return received
