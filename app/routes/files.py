"""Files: upload, import, list, read and delete."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

from app.context import Caller, Calling, IdempotencyKey, Wait
from app.documents import File, FileStatus, created_response, file_document, json_response, next_url, page_of
from app.downloads import RANGE_RESPONSES, download
from app.multipart import is_multipart
from app.receiving import Sink, chunks, clean_name, consume, stated_length, upload_too_large
from app.routes.listing import ListParameters
from app.submitting import accept_file
from worker.formats.reference import open_reference
from worker.runtime.listing import Selection
from worker.runtime.requests import fingerprint
from worker.runtime.steps import checksum_mismatch
from worker.specs.errors import Problem
from worker.specs.request import Spec
from worker.store.folder import EVERY_PROJECT, Entry
from worker.store.inputs import content_of
from worker.store.mounts import find_mounted

router = APIRouter(prefix="/v1/files", tags=["files"])

SHA256 = "^[0-9a-fA-F]{64}$"
_BINARY = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}


class Import(Spec):
    path: str = Field(max_length=4096, description="Under a mounted folder: absolute, or relative to it")
    name: str | None = Field(None, description="Default: the path's last part")
    sha256: str | None = Field(None, pattern=SHA256, description="The file is invalid unless this is its checksum")


class FileParameters(ListParameters):
    status: list[FileStatus] = []


class FileList(BaseModel):
    files: list[File]
    next: str | None


class Contig(BaseModel):
    name: str
    length: int


class ContigList(BaseModel):
    contigs: list[Contig]
    total: int
    next: str | None


@router.post("", status_code=201, response_model=File, openapi_extra={"requestBody": {"content": _BINARY}})
async def upload_file(
    caller: Calling,
    name: Annotated[str, Query(description="For people; it also names a sample that has no other name")] = "upload",
    sha256: Annotated[str | None, Query(pattern=SHA256, description="Refuse a body with another checksum")] = None,
    wait: Wait = 0,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """The body is the file. Its kind is found from its content, and a worker checks and indexes it."""
    store, settings, name = caller.store, caller.settings, clean_name(name)
    if is_multipart(caller.request):
        detail = "The body must be the file itself, not a form: use curl -X POST -T FILE, or --data-binary @FILE."
        raise Problem("unsupported_media_type", detail, 415)
    if stated_length(caller.request) <= settings.max_upload_bytes:
        store.require_space(settings.min_free_bytes + stated_length(caller.request))
    with store.draft() as draft:
        sink = Sink(store, settings, draft)
        await consume(chunks(caller.request, settings.max_upload_bytes, upload_too_large), sink.write)
        if sha256 and sha256.lower() != sink.sha256:
            raise checksum_mismatch(sha256, str(sink.sha256))
        file_id = store.new_id("file", caller.project, idempotency_key)
        known = {"sha256": sink.sha256, "fingerprint": idempotency_key and fingerprint([name, sink.sha256])}
        file, new = await run_in_threadpool(accept_file, caller, file_id, name, draft, **known)
    return await _created(caller, file, new, wait)


@router.post("/import", status_code=201, response_model=File)
async def import_file(
    caller: Calling, body: Import, wait: Wait = 0, idempotency_key: IdempotencyKey = None
) -> Response:
    """Use a file where it lies. If it changes afterwards, it becomes invalid."""
    file, new = await run_in_threadpool(_import, caller, body, idempotency_key)
    return await _created(caller, file, new, wait)


def _import(caller: Caller, body: Import, key: str | None) -> tuple[Entry, bool]:
    file_id, stamp = caller.store.new_id("file", caller.project, key), key and fingerprint(body.model_dump())
    if earlier := caller.backend.replayed(file_id, stamp):
        return earlier, False
    source = find_mounted(caller.store, body.path)
    with caller.store.draft() as draft:
        (draft / "content").symlink_to(source["path"])
        known = {"source": source, "fingerprint": stamp, "expected_sha256": body.sha256 and body.sha256.lower()}
        return accept_file(caller, file_id, clean_name(body.name or body.path), draft, **known)


async def _created(caller: Caller, file: Entry, new: bool, wait: float) -> Response:
    file = await caller.service.ends.wait(file, wait)
    return created_response(file, await run_in_threadpool(file_document, caller.backend, file), 201, new)


@router.get("", response_model=FileList)
def list_files(caller: Calling, parameters: Annotated[FileParameters, Query()]) -> Response:
    """Newest first."""
    selection = Selection(parameters.status, parameters.kind, (), *parameters.times())
    found = caller.backend.listing.select("file", caller.project, selection, parameters.cursor)
    files, following = page_of(caller.request, found, parameters.limit)
    return json_response({"files": [file_document(caller.backend, file) for file in files], "next": following})


@router.get("/{file_id}", response_model=File)
async def get_file(caller: Calling, file_id: str, wait: Wait = 0) -> Response:
    file = await caller.service.ends.wait(caller.file(file_id), wait)
    return json_response(await run_in_threadpool(file_document, caller.backend, file))


@router.delete("/{file_id}", status_code=204)
def delete_file(caller: Calling, file_id: str) -> None:
    """Refused while a job that has not ended uses it. An imported file stays where it lies."""
    file = caller.file(file_id)
    if file.record["project"] == EVERY_PROJECT:
        raise Problem("file_is_shared", "The demo files are shared by every project, and cannot be deleted.", 403)
    caller.backend.delete(file)


@router.head("/{file_id}/content", name="head_file_content", response_class=Response, responses=RANGE_RESPONSES)
@router.get("/{file_id}/content", response_class=Response, responses={**RANGE_RESPONSES, 200: {"content": _BINARY}})
def get_file_content(caller: Calling, file_id: str) -> Response:
    """The bytes as they were given. `Range` is honoured."""
    file = caller.file(file_id)
    if "source" in file.record:
        caller.ready_file(file_id)  # a mount may hold other things than data, and those are not for download
    return download(content_of(file), "application/octet-stream", file.record["name"])


@router.get("/{file_id}/contigs", response_model=ContigList)
def list_contigs(
    caller: Calling,
    file_id: str,
    limit: Annotated[int, Query(ge=1, le=100_000)] = 10_000,
    cursor: Annotated[int, Query(ge=0)] = 0,
) -> Response:
    """A reference's contigs, in its own order."""
    file = caller.ready_file(file_id)
    if file.kind != "fasta":
        raise Problem("wrong_file_kind", f"{file.name} is {file.kind}. Ask a FASTA for its contigs.")
    genome = open_reference(file).genome
    total = len(genome.names)
    contigs = [{"name": genome.names[at], "length": genome.lengths[at]} for at in range(total)[cursor:][:limit]]
    following = next_url(caller.request, str(cursor + limit) if cursor + limit < total else None)
    return json_response({"contigs": contigs, "total": total, "next": following})
