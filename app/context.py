"""What the routes share: the service's parts, and who is calling."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from fastapi import Depends, Header, Query, Request

from app.metrics import Metrics
from app.query_pool import QueryPool
from app.waiting import Ends
from worker.formats.stored import StoredFile
from worker.runtime.backend import Backend
from worker.specs.errors import Problem
from worker.store.folder import Entry
from worker.store.inputs import stored_file
from worker.store.keys import Keys
from worker.store.mounts import check_unchanged


class Service:
    def __init__(self, backend: Backend, queries: Path, is_started: Callable[[], bool], on_loopback: bool) -> None:
        self.backend, self.is_started = backend, is_started
        self.keys = Keys(backend.store)
        self.ends = Ends(backend)
        self.pool = QueryPool(backend.settings, queries)
        self.metrics = Metrics(backend, self.pool)
        self._always_keyed = bool(backend.settings.api_key) or not on_loopback

    def requires_keys(self) -> bool:
        return self._always_keyed or self.keys.in_use()


class Caller:
    """A request under /v1, which the gate has let in. It reaches only its own project's entries."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.service: Service = request.app.state.service
        self.backend = self.service.backend
        self.store, self.settings = self.backend.store, self.backend.settings
        self.project: str = request.state.project
        self.request_id: str = request.state.request_id

    def job(self, job_id: str) -> Entry:
        return self.store.get("job", job_id, self.project)

    def file(self, file_id: str) -> Entry:
        return self.store.get("file", file_id, self.project)

    def ready_file(self, file_id: str) -> StoredFile:
        """What readers take."""
        file = self.file(file_id)
        if file.status != "ready":
            detail = f"{file.record['name']} is {file.status}. GET /v1/files/{file.id}?wait=60 says more."
            raise Problem("file_not_ready", detail, 409)
        check_unchanged(self.store, file)
        return stored_file(file)


async def _caller(request: Request) -> Caller:
    return Caller(request)


Calling = Annotated[Caller, Depends(_caller)]
Wait = Annotated[float, Query(ge=0, le=300, description="Hold the answer up to this many seconds, for a final state")]
IdempotencyKey = Annotated[
    str | None,
    Header(min_length=1, max_length=255, description="Sending the same request with this key again makes nothing new"),
]
