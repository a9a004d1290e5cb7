"""Files and jobs as clients see them."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from itertools import islice
from typing import Any, Literal

import orjson
from fastapi import Request, Response
from pydantic import BaseModel, Field
from redis import RedisError

from worker.jobs.kind import Json
from worker.runtime.backend import Backend
from worker.runtime.listing import place_of
from worker.runtime.webhooks import delivery_of
from worker.specs.errors import Notice, Problem, ProblemDocument
from worker.store.durable import encode
from worker.store.folder import Entry
from worker.store.mounts import check_unchanged

FileStatus = Literal["preparing", "ready", "invalid"]
JobStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class File(BaseModel):
    id: str
    name: str
    kind: str = Field(description="Found from the content, such as `fasta`, `bam` or `unknown`")
    size: int
    sha256: str | None = Field(description="Of an imported or resumable upload, null until it is ready")
    status: FileStatus
    created: datetime
    details: dict[str, Any] = Field(description="What preparation found, such as the samples")
    warnings: list[Notice]
    error: ProblemDocument | None


class Delivery(BaseModel):
    status: Literal["pending", "delivered", "failed"]
    attempts: int
    error: str | None = Field(description="Why the last attempt failed")


class Provenance(BaseModel):
    versions: dict[str, str]
    inputs: list[dict[str, Any]] = Field(description="Each file's field, id, name, kind, size and sha256")
    options: dict[str, Any]
    shards: int


class Job(BaseModel):
    id: str
    kind: str
    status: JobStatus
    progress: float = Field(ge=0, le=1)
    labels: dict[str, str]
    created: datetime
    started: datetime | None = Field(description="Known once the job has succeeded")
    finished: datetime | None
    request: dict[str, Any] = Field(description="With every option resolved. Lists leave out fields of over 16 KiB")
    summary: dict[str, Any] | None
    provenance: Provenance | None
    warnings: list[Notice]
    error: ProblemDocument | None
    results: dict[str, str] = Field(description="The URL of each format")
    webhook: Delivery | None


def json_response(body: Any, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(encode(body), status, headers, "application/json")


def created_response(entry: Entry, document: Json, status: int, new: bool) -> Response:
    headers = {"Location": f"/v1/{entry.noun}s/{entry.id}"}
    return json_response(document, status, headers if new else {**headers, "Idempotent-Replayed": "true"})


def file_document(backend: Backend, file: Entry) -> Json:
    facts = {"status": "preparing", "details": {}, "warnings": [], "error": None, **file.record, **(file.final or {})}
    try:
        if facts["status"] == "ready":
            check_unchanged(backend.store, file)
    except Problem as problem:
        facts.update(status="invalid", error=problem.document())
    return {name: file.id if name == "id" else facts[name] for name in File.model_fields}


def job_document(backend: Backend, job: Entry, whole_request: bool = True) -> Json:
    final, status = job.final or {}, job.status
    progress = float(status == "succeeded")
    if status == "running":
        with suppress(RedisError):
            progress = round(backend.broker.progress(job.id), 4)
    request = job.record["request"]
    if whole_request:
        with suppress(FileNotFoundError):
            request = orjson.Fragment((job.folder / "request.json").read_bytes())
    delivery = delivery_of(job)
    return {
        "id": job.id,
        "kind": job.record["kind"],
        "status": status,
        "progress": progress,
        "labels": job.record["labels"],
        "created": job.record["created"],
        **{name: final.get(name) for name in ("started", "finished", "summary", "provenance", "error")},
        "warnings": final.get("warnings", []),
        "results": {format: f"/v1/jobs/{job.id}/result?format={format}" for format in final.get("formats", ())},
        "webhook": delivery and {name: delivery[name] for name in Delivery.model_fields},
        "request": request,
    }


def next_url(request: Request, cursor: str | None) -> str | None:
    """Relative, so that it holds behind a proxy."""
    return None if cursor is None else f"{request.url.path}?{request.url.include_query_params(cursor=cursor).query}"


def page_of(request: Request, entries: Iterator[Entry], limit: int) -> tuple[list[Entry], str | None]:
    found = list(islice(entries, limit + 1))
    return found[:limit], next_url(request, place_of(found[limit - 1]) if len(found) > limit else None)
