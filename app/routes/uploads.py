"""Resumable uploads: tus 1.0 with the creation and termination extensions.

The offset is the size of the file on disk, so it is right after any crash. The last byte turns the
upload's folder into the file's, under the same id.
"""

import base64
import fcntl
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Depends, Header, Response
from starlette.concurrency import run_in_threadpool

from app.context import Caller, Calling, IdempotencyKey
from app.receiving import Sink, chunks, clean_name, consume, upload_too_large
from app.routes.files import SHA256
from app.submitting import accept_file
from worker.jobs.kind import Json
from worker.runtime.requests import fingerprint
from worker.specs.errors import Problem
from worker.store.durable import commit, discard, encode, read_json, sync
from worker.store.folder import is_id
from worker.store.journal import audit

router = APIRouter(prefix="/v1/uploads", tags=["resumable uploads"])

_VERSION = "1.0.0"
_CHUNK_TYPE = "application/offset+octet-stream"
_CHUNK = {"requestBody": {"content": {_CHUNK_TYPE: {"schema": {"type": "string", "format": "binary"}}}}}


async def _check_version(tus_resumable: Annotated[str | None, Header(examples=[_VERSION])] = None) -> None:
    if tus_resumable != _VERSION:
        raise Problem("unsupported_tus_version", f"Send the header Tus-Resumable: {_VERSION}.", 412)


_VERSIONED = [Depends(_check_version)]


@router.options("", status_code=204)
async def describe_uploads(caller: Calling) -> Response:
    headers = {"Tus-Version": _VERSION, "Tus-Extension": "creation,termination"}
    return Response(None, 204, {**headers, "Tus-Max-Size": str(caller.settings.max_upload_bytes)})


@router.post("", status_code=201, response_class=Response, dependencies=_VERSIONED)
def create_upload(
    caller: Calling,
    upload_length: Annotated[int, Header(ge=0)],
    upload_metadata: Annotated[str, Header(description="`filename` and `sha256`, as tus encodes them")] = "",
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """The last part of `Location` is the id that the file will have."""
    store, metadata = caller.store, _parse_metadata(upload_metadata)
    if upload_length > caller.settings.max_upload_bytes:
        raise upload_too_large(caller.settings.max_upload_bytes)
    upload_id = store.new_id("file", caller.project, idempotency_key)
    stamp = idempotency_key and fingerprint([upload_length, metadata])
    folder = _folder(caller, upload_id)
    if not caller.backend.replayed(upload_id, stamp):
        store.require_space(caller.settings.min_free_bytes)
        # tus clients retry after a 5xx, and this is a length that they should give up on.
        if upload_length > (room := store.free_bytes() - caller.settings.min_free_bytes):
            detail = f"The disk has room for only {room:,} bytes. Delete files or jobs, or add space."
            raise Problem("upload_too_large", detail, 413)
        upload = {"project": caller.project, "length": upload_length, "metadata": upload_metadata, "fingerprint": stamp}
        with store.draft() as draft:
            (draft / "upload.json").write_bytes(encode(upload))
            (draft / "content").touch()
            if commit(draft, folder):
                audit(store.root, "upload.created", file_id=upload_id)
            elif _find(caller, upload_id)[0]["fingerprint"] != stamp:
                raise Problem("idempotency_key_reused", "This Idempotency-Key began another upload. Use a new key.")
        if not upload_length:
            _finish(caller, upload_id, upload)
    return Response(None, 201, {"Location": f"/v1/uploads/{upload_id}"})


@router.head("/{upload_id}", response_class=Response, dependencies=_VERSIONED)
def get_upload_offset(caller: Calling, upload_id: str) -> Response:
    upload, offset = _find(caller, upload_id)
    if offset == upload["length"] and not caller.store.load(upload_id):  # the API died after the last byte
        with _locked(_folder(caller, upload_id)):
            _finish(caller, upload_id, upload)
    headers = {"Upload-Offset": str(offset), "Upload-Length": str(upload["length"]), "Cache-Control": "no-store"}
    return Response(None, 200, {**headers, "Upload-Metadata": upload["metadata"]} if upload["metadata"] else headers)


@router.patch("/{upload_id}", status_code=204, dependencies=_VERSIONED, openapi_extra=_CHUNK)
async def append_to_upload(caller: Calling, upload_id: str, upload_offset: Annotated[int, Header(ge=0)]) -> Response:
    upload, offset = _find(caller, upload_id)
    if caller.request.headers.get("content-type") != _CHUNK_TYPE:
        raise Problem("unsupported_media_type", f"Send the header Content-Type: {_CHUNK_TYPE}.", 415)
    if caller.store.load(upload_id):
        _check_offset(upload_offset, offset)
        return Response(None, 204, {"Upload-Offset": str(offset)})
    folder = _folder(caller, upload_id)
    with _locked(folder):
        _check_offset(upload_offset, (folder / "content").stat().st_size)
        sink = Sink(caller.store, caller.settings, folder, hashed=False)
        await consume(chunks(caller.request, upload["length"] - upload_offset, _past_the_end), sink.write)
        await run_in_threadpool(sync, folder / "content")
        if (offset := (folder / "content").stat().st_size) == upload["length"]:
            await run_in_threadpool(_finish, caller, upload_id, upload)
    return Response(None, 204, {"Upload-Offset": str(offset)})


@router.delete("/{upload_id}", status_code=204, dependencies=_VERSIONED)
def delete_upload(caller: Calling, upload_id: str) -> None:
    _find(caller, upload_id)
    if file := caller.store.load(upload_id):
        return caller.backend.delete(file)
    with _locked(folder := _folder(caller, upload_id)):
        discard(folder)
    audit(caller.store.root, "upload.deleted", file_id=upload_id)


def _folder(caller: Caller, upload_id: str) -> Path:
    return caller.store.root / "uploads" / upload_id


def _find(caller: Caller, upload_id: str) -> tuple[Json, int]:
    """The upload, finished or not, and its offset."""
    for folder in (_folder(caller, upload_id), caller.store.folder_of(upload_id)) if is_id(upload_id) else ():
        upload = read_json(folder / "upload.json")
        if upload and upload["project"] == caller.project:
            try:
                return upload, (folder / "content").stat().st_size
            except FileNotFoundError:
                continue
    raise Problem("upload_not_found", f"There is no upload {upload_id!r}. Begin a new one.", 404)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    busy = Problem("upload_busy", "Another request is writing to this upload. Ask for its offset again shortly.", 423)
    try:
        lock = open(folder / "upload.json", "r+b")
    except FileNotFoundError:
        raise busy from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise busy from None
        if not folder.exists():  # it was finished or deleted just now
            raise busy
        yield


def _finish(caller: Caller, upload_id: str, upload: Json) -> None:
    metadata, folder = _parse_metadata(upload["metadata"]), _folder(caller, upload_id)
    known = {"fingerprint": upload["fingerprint"], "expected_sha256": metadata.get("sha256", "").lower() or None}
    accept_file(caller, upload_id, clean_name(metadata.get("filename") or metadata.get("name")), folder, **known)
    discard(folder)


def _check_offset(given: int, offset: int) -> None:
    if given != offset:
        raise Problem("wrong_offset", f"The upload stands at byte {offset}, not {given}. Go on from there.", 409)


def _past_the_end(left: int) -> Problem:
    return Problem("upload_too_large", f"Only {left:,} bytes of the stated Upload-Length are left.", 413)


def _parse_metadata(header: str) -> dict[str, str]:
    pairs = (pair.strip().partition(" ") for pair in header.split(",") if pair.strip())
    try:
        metadata = {key: base64.b64decode(value, validate=True).decode(errors="replace") for key, _, value in pairs}
    except ValueError:
        raise Problem("invalid_request", "Upload-Metadata must be `key base64,key base64`.", 400) from None
    if "sha256" in metadata and not re.fullmatch(SHA256, metadata["sha256"]):
        raise Problem("invalid_request", "The sha256 in Upload-Metadata must be 64 hexadecimal digits.", 400)
    return metadata
