"""Accept files and jobs. Once one of these functions has returned, the entry is on disk."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from app.context import Caller
from app.multipart import Form
from worker.runtime.requests import Submission
from worker.runtime.webhooks import allowed_url
from worker.specs.errors import Problem
from worker.store.folder import Entry
from worker.store.inputs import StoredInputs
from worker.store.journal import timestamp


def accept_file(caller: Caller, file_id: str, name: str, draft: Path, **known: Any) -> tuple[Entry, bool]:
    """The file, and whether it is new."""
    if earlier := caller.backend.replayed(file_id, known.get("fingerprint")):
        return earlier, False
    record = caller.backend.file_record(caller.project, name, draft, request_id=caller.request_id, **known)
    return caller.backend.create(file_id, record, draft)


def accept_form_files(caller: Caller, form: Form, file_ids: list[str], keyed: bool) -> list[Entry]:
    """Returns those that are new."""
    created: list[Entry] = []
    with undoing(caller, created):
        for part, file_id in zip(form.files, file_ids, strict=True):
            digest = part.sink.sha256
            known = {"sha256": digest, "fingerprint": digest if keyed else None}
            file, new = accept_file(caller, file_id, part.name, part.sink.draft, **known)
            created += [file] * new
    return created


@contextmanager
def undoing(caller: Caller, files: list[Entry]) -> Iterator[None]:
    """A refused one-shot request leaves none of its files behind."""
    try:
        yield
    except Exception:
        delete_files(caller, files)
        raise


def delete_files(caller: Caller, files: list[Entry]) -> None:
    for file in files:
        with suppress(Problem):  # a job has taken it up
            caller.backend.delete(file)


def check_room(caller: Caller) -> None:
    if sum(name.startswith("job-") for name in caller.store.names("live")) >= (
        limit := caller.settings.max_queued_jobs
    ):
        detail = f"{limit:,} jobs are queued or running, which is the limit. Try again when some have ended."
        raise Problem("too_many_jobs", detail, 429)
    caller.store.require_space(caller.settings.min_free_bytes)


def accept_job(caller: Caller, job_id: str, submission: Submission, fingerprint: str | None) -> tuple[Entry, bool]:
    """The job, and whether it is new."""
    backend, store, settings, request = caller.backend, caller.store, caller.settings, submission.brief
    if earlier := backend.replayed(job_id, fingerprint):
        return earlier, False
    check_room(caller)
    if request["webhook"] is not None:
        allowed_url(request["webhook"], settings)
    record = {
        "project": caller.project,
        "created": timestamp(),
        "request_id": caller.request_id,
        "fingerprint": fingerprint,
        **{name: request[name] for name in ("kind", "labels", "webhook")},
        "request": request,
        "inputs": [list(named) for named in submission.inputs],
        "limits": {
            "shard_bytes": settings.shard_bytes,
            "regions": settings.max_regions,
            "samples": settings.max_samples,
        },
    }
    with store.draft() as draft, store.references_locked(exclusive=False):
        StoredInputs(store, caller.project, submission.inputs)
        if submission.whole:
            (draft / "request.json").write_bytes(submission.whole)
        return backend.create(job_id, record, draft)
