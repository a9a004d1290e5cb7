"""The stored files and results that a request names."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from worker.formats.stored import StoredFile
from worker.jobs.kind import Json
from worker.specs.errors import Notice, Problem
from worker.specs.request import Request
from worker.store.folder import Entry, Store
from worker.store.mounts import check_unchanged


class Named(NamedTuple):
    noun: str
    field: str
    id: str
    kinds: Sequence[str]


def named_by(request: Request) -> list[Named]:
    files = [Named("file", *named) for named in request.named_files()]
    return files + [Named("job", *named) for named in request.named_jobs()]


def input_ids(job: Entry) -> list[str]:
    return [Named(*named).id for named in job.record.get("inputs", ())]


def content_of(file: Entry) -> Path:
    """For an imported file this is a link, so that htslib never reads meaning into a user's path."""
    return file.folder / "content"


def stored_file(file: Entry) -> StoredFile:
    assert file.final
    return _stored_file(file.id, file.record["name"], file.final["kind"], file.final["sha256"], file.folder)


@lru_cache(maxsize=4096)
def _stored_file(file_id: str, name: str, kind: str, sha256: str, folder: Path) -> StoredFile:
    return StoredFile(file_id, name, kind, sha256, folder / "content", folder / "done" / "output")


class StoredInputs:
    """Raises a Problem unless each input is the project's own and, if it has ended, fit for its field."""

    def __init__(self, store: Store, project: str, named: Sequence[Sequence]) -> None:
        self.store = store
        self.named = [Named(*item) for item in named]
        self.entries = {item.id: store.get(item.noun, item.id, project, item.field) for item in self.named}
        self.unfinished = [entry.id for entry in self.entries.values() if not entry.final]
        for item in self.named:
            _check(item, self.entries[item.id])
        self.check_unchanged()

    def file(self, file_id: str) -> StoredFile:
        return stored_file(self.entries[file_id])

    def result(self, job_id: str) -> Path:
        return self.entries[job_id].output

    def check_unchanged(self) -> None:
        for entry in self.entries.values():
            check_unchanged(self.store, entry)

    def with_file_warnings(self, warnings: Sequence[Notice]) -> list[Json]:
        """Whoever sends files and request at once never sees the files' own warnings otherwise."""
        merged = [{"code": notice.code, "detail": notice.detail} for notice in dict.fromkeys(warnings)]
        codes = {notice.code for notice in warnings}
        for entry in self.entries.values():
            if entry.final and not entry.is_job:
                name = entry.record["name"]
                for notice in entry.final["warnings"]:
                    if notice["code"] not in codes:
                        prefix = "" if name in notice["detail"] else f"{name}: "
                        merged.append({"code": notice["code"], "detail": prefix + notice["detail"]})
        return merged

    def provenance(self) -> list[Json]:
        described = []
        for item in self.named:
            entry = self.entries[item.id]
            facts = {**entry.record, **(entry.final or {})}
            shown = ("kind",) if entry.is_job else ("name", "kind", "size", "sha256")
            described.append({"field": item.field, "id": item.id, **{name: facts[name] for name in shown}})
        return described


def _check(named: Named, entry: Entry) -> None:
    if not entry.final:
        return
    name = f"job {entry.id}" if entry.is_job else f"{entry.record['name']} ({entry.id})"
    if error := entry.final.get("error"):
        raise Problem(error["code"], f"{name} cannot be used: {error['detail']}", field=named.field)
    if entry.final["status"] == "cancelled":
        raise Problem("job_cancelled", f"{name} was cancelled, and has no result. Run it again.", field=named.field)
    kind = entry.record["kind"] if entry.is_job else entry.final["kind"]
    if kind not in named.kinds:
        detail = f"{named.field} takes {' or '.join(named.kinds)}, but {name} is {kind}."
        if entry.is_job:
            raise Problem("wrong_job_kind", f"{detail} Name a job of the right kind.", field=named.field)
        raise Problem("wrong_file_kind", f"{detail} Check that the files are not swapped.", field=named.field)
