"""Jobs: submit, list, read, cancel and delete."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field, StringConstraints
from starlette.concurrency import run_in_threadpool

from app.context import Caller, Calling, IdempotencyKey, Wait
from app.documents import Job, JobStatus, created_response, job_document, json_response, page_of
from app.multipart import Form, is_multipart, read_form
from app.receiving import read_body
from app.routes.listing import ListParameters
from app.submitting import accept_form_files, accept_job, check_room, undoing
from worker.runtime.listing import Selection
from worker.runtime.requests import Submission, fingerprint, read_submission
from worker.store.durable import encode
from worker.store.folder import Entry

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

_INLINE_BYTES = 64 << 10  # a longer request would hold up all others while it was validated


class JobParameters(ListParameters):
    status: list[JobStatus] = Field([], description="Any of these")
    label: list[Annotated[str, StringConstraints(pattern="=")]] = Field([], description="`name=value`; all of these")


class JobList(BaseModel):
    jobs: list[Job]
    next: str | None


@router.post("", status_code=202, response_model=Job)
async def submit_job(caller: Calling, wait: Wait = 0, idempotency_key: IdempotencyKey = None) -> Response:
    """Send a request as JSON, or as a multipart form with its files. It may name files that are still preparing."""
    job_id = caller.store.new_id("job", caller.project, idempotency_key)
    if is_multipart(caller.request):
        if not caller.store.load(job_id):
            await run_in_threadpool(check_room, caller)
        async with read_form(caller) as form:
            job, new = await _submit_form(caller, job_id, form, keyed=bool(idempotency_key))
    else:
        submission = await _validated(caller, await read_body(caller.request, caller.settings.max_json_bytes))
        stamp = submission.fingerprint if idempotency_key else None
        job, new = await run_in_threadpool(accept_job, caller, job_id, submission, stamp)
    return created_response(job, await _awaited(caller, job, wait), 202, new)


async def _validated(caller: Caller, body: bytes) -> Submission:
    if len(body) <= _INLINE_BYTES and not body.startswith(b"\x1f\x8b"):
        return read_submission(body, caller.settings)
    return await caller.service.pool.call("read_submission", body)


async def _submit_form(caller: Caller, job_id: str, form: Form, keyed: bool) -> tuple[Entry, bool]:
    contents = [f"{part.sink.sha256}/{part.name}" for part in form.files]
    stamp = fingerprint(await run_in_threadpool(form.fields, contents)) if keyed else None
    if earlier := caller.backend.replayed(job_id, stamp):
        return earlier, False
    # Concurrent replays must agree on the files' ids too.
    keys = [f"{job_id}/{number}/{content}" if keyed else None for number, content in enumerate(contents)]
    file_ids = [caller.store.new_id("file", caller.project, key) for key in keys]
    submission = await _validated(caller, encode(await run_in_threadpool(form.fields, file_ids)))

    def accept() -> tuple[Entry, bool]:
        with undoing(caller, accept_form_files(caller, form, file_ids, keyed)):
            return accept_job(caller, job_id, submission, stamp)

    return await run_in_threadpool(accept)


async def _awaited(caller: Caller, job: Entry, wait: float) -> dict:
    return await run_in_threadpool(job_document, caller.backend, await caller.service.ends.wait(job, wait))


@router.get("", response_model=JobList)
def list_jobs(caller: Calling, parameters: Annotated[JobParameters, Query()]) -> Response:
    """Newest first."""
    labels = [label.partition("=")[::2] for label in parameters.label]
    selection = Selection(parameters.status, parameters.kind, labels, *parameters.times())
    found = caller.backend.listing.select("job", caller.project, selection, parameters.cursor)
    jobs, following = page_of(caller.request, found, parameters.limit)
    documents = [job_document(caller.backend, job, whole_request=False) for job in jobs]
    return json_response({"jobs": documents, "next": following})


@router.get("/{job_id}", response_model=Job)
async def get_job(caller: Calling, job_id: str, wait: Wait = 0) -> Response:
    return json_response(await _awaited(caller, caller.job(job_id), wait))


@router.post("/{job_id}/cancel", response_model=Job)
def cancel_job(caller: Calling, job_id: str) -> Response:
    """A job that has already ended stays as it is, and the answer shows how it ended."""
    if not (job := caller.job(job_id)).final:
        caller.backend.end(job, {"status": "cancelled"})
    return json_response(job_document(caller.backend, caller.job(job_id)))


@router.delete("/{job_id}", status_code=204)
def delete_job(caller: Calling, job_id: str) -> None:
    """Remove the job and its results, stopping it if need be. Its input files stay."""
    caller.backend.delete(caller.job(job_id))
