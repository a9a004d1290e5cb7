"""Files and results in a plain folder, with no service: for compiling the kernels, and for tests."""

import hashlib
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import orjson

from worker.formats.preparation import prepare
from worker.formats.stored import Prepared, StoredFile
from worker.jobs.direct import run_directly
from worker.jobs.kind import Json, Kind, Limits, Outcome, Page, Result, Task, View
from worker.jobs.registry import kind_named


@dataclass(frozen=True)
class Answer:
    id: str
    kind: Kind[Any]
    result: Result[Any]
    outcome: Outcome

    def render(self, format: str, view: View | None = None) -> bytes:
        rendered = self.kind.render(self.result, format, view or View())
        if isinstance(rendered, Page):
            return orjson.dumps(rendered.body, option=orjson.OPT_SERIALIZE_NUMPY)
        return rendered.read_bytes() if isinstance(rendered, Path) else b"".join(rendered)

    def json(self, view: View | None = None) -> Any:
        return orjson.loads(self.render("json", view))


class Workspace:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.prepared: dict[str, Prepared] = {}
        self._files: dict[str, StoredFile] = {}

    def add(self, path: Path, file_id: str | None = None) -> str:
        """Prepare a file, and return its id."""
        folder = Path(tempfile.mkdtemp(prefix="file-", dir=self.folder))
        file_id = file_id or folder.name
        self.prepared[file_id] = prepared = prepare(path, path.name, folder)
        with open(path, "rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        self._files[file_id] = StoredFile(file_id, path.name, prepared.kind, digest, path, folder)
        return file_id

    def file(self, file_id: str) -> StoredFile:
        return self._files[file_id]

    def result(self, job_id: str) -> Path:
        return self.folder / job_id / "result"

    def run(self, request: Json, limits: Limits | None = None) -> Answer:
        kind = kind_named(request.get("kind", "call"))
        folder = Path(tempfile.mkdtemp(prefix="job-", dir=self.folder))
        task = Task(kind.request.model_validate(request), self, folder, limits or Limits())
        return Answer(folder.name, kind, *run_directly(kind, task))
