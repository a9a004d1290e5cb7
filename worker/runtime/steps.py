"""The steps of a file or job. Each works in a draft folder and commits it, so it may run any number of times."""

import hashlib
import os
import platform
from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pysam

from worker.formats.preparation import prepare
from worker.jobs.kind import Json, Limits, Plan, Shard, Task
from worker.runtime.backend import Backend
from worker.runtime.rendering import formats_of
from worker.runtime.requests import stored_request
from worker.specs.errors import Notice, Problem
from worker.store.durable import commit, encode, read_json
from worker.store.folder import Entry
from worker.store.inputs import StoredInputs, content_of
from worker.store.journal import timestamp
from worker.store.mounts import check_unchanged

Progress = Callable[[float], None]


@cache
def versions() -> dict[str, str]:
    try:
        own = metadata.version("genocall")
    except metadata.PackageNotFoundError:
        own = "0+source"
    libraries = {"numba": numba.__version__, "numpy": np.__version__, "pysam": pysam.__version__}
    return {"genocall": own, "python": platform.python_version(), **libraries}


def shard_count(job: Entry) -> int | None:
    return read_json(job.work / "plan" / "count.json")


def open_steps(entry: Entry) -> list[str]:
    """The steps that could run now."""
    if not entry.is_job:
        return ["prepare"]
    if (count := shard_count(entry)) is None:
        return ["plan"]
    finished = set(os.listdir(entry.work))
    return [step for number in range(count) if (step := f"shard-{number}") not in finished] or ["merge"]


def checksum_mismatch(expected: str, found: str) -> Problem:
    detail = f"The file's SHA-256 is {found}, not {expected} as stated. It was damaged on its way; send it again."
    return Problem("checksum_mismatch", detail, field="sha256")


def prepare_file(backend: Backend, file: Entry, draft: Path) -> None:
    record = file.record
    check_unchanged(backend.store, file)
    if not (digest := record["sha256"]):
        with open(content_of(file), "rb") as content:
            digest = hashlib.file_digest(content, "sha256").hexdigest()
    if (expected := record.get("expected_sha256")) not in (None, digest):
        raise checksum_mismatch(expected, digest)
    output = _new_folder(draft / "output")
    prepared = prepare(content_of(file), record["name"], output, record["max_decompressed_bytes"])
    check_unchanged(backend.store, file)
    facts = {"kind": prepared.kind, "sha256": digest, "details": prepared.details}
    warnings = [notice.model_dump() for notice in prepared.warnings]
    backend.end(file, {"status": "ready", **facts, "warnings": warnings}, draft)


class JobSteps:
    def __init__(self, backend: Backend, job: Entry) -> None:
        self.backend, self.job = backend, job
        self.kind, request = stored_request(job)
        self.inputs = StoredInputs(backend.store, job.record["project"], job.record["inputs"])
        limits = Limits(**job.record["limits"], workers=max(backend.broker.count_workers(), 1))
        self.task: Task[Any] = Task(request, self.inputs, job.work / "plan" / "files", limits)

    @cached_property
    def _planned(self) -> Json:
        return read_json(self.job.work / "plan" / "plan.json")

    def run(self, step: str, draft: Path, progress: Progress) -> None:
        """`progress` takes the share of the whole job that is done."""
        if step == "plan":
            self._plan(draft, progress)
        elif step == "merge":
            plan = Plan(self._planned["shards"], [Notice(**notice) for notice in self._planned["warnings"]])
            folders = [self.job.work / f"shard-{number}" for number in range(len(plan.shards))]
            shards = [
                Shard(shard, read_json(folder / "report.json"), folder / "files")
                for shard, folder in zip(plan.shards, folders, strict=True)
            ]
            self._merge(self.task, plan, shards, self._planned["started"], draft, progress)
        else:
            planned = self._planned["shards"]
            finished = sum(name.startswith("shard-") for name in os.listdir(self.job.work))
            task = _reporting(self.task, progress, 0.95 * finished / len(planned), 0.95 / len(planned))
            shard = planned[int(step.removeprefix("shard-"))]
            (draft / "report.json").write_bytes(encode(self.kind.run_shard(task, shard, _new_folder(draft / "files"))))
            commit(draft, self.job.work / step)

    def _plan(self, draft: Path, progress: Progress) -> None:
        started = timestamp()
        task = replace(self.task, folder=_new_folder(draft / "files"))
        plan = self.kind.plan(_reporting(task, progress, 0, 0))
        if len(plan.shards) > 1:
            warnings = [notice.model_dump() for notice in plan.warnings]
            (draft / "plan.json").write_bytes(encode({"shards": plan.shards, "warnings": warnings, "started": started}))
            (draft / "count.json").write_bytes(encode(len(plan.shards)))
            commit(draft, self.job.work / "plan")
            return
        # With nothing to share out, only the result need reach the disk.
        folder = _new_folder(draft / "shard")
        running = _reporting(task, progress, 0, 0.95)
        shards = [Shard(shard, self.kind.run_shard(running, shard, folder), folder) for shard in plan.shards]
        self._merge(task, plan, shards, started, _new_folder(draft / "done"), progress)

    def _merge(
        self, task: Task[Any], plan: Plan, shards: list[Shard], started: str, draft: Path, progress: Progress
    ) -> None:
        outcome = self.kind.merge(_reporting(task, progress, 0.95, 0.04), shards, _new_folder(draft / "output"))
        self.inputs.check_unchanged()
        options = {
            name: value for name, value in self.job.record["request"].items() if name not in ("labels", "webhook")
        }
        provenance = {"versions": versions(), "inputs": self.inputs.provenance(), "options": options}
        final = {
            "status": "succeeded",
            "started": started,
            "summary": outcome.summary,
            "warnings": self.inputs.with_file_warnings(plan.warnings + outcome.warnings),
            "provenance": {**provenance, "shards": len(shards)},
            "formats": formats_of(self.kind, task.request),
        }
        self.backend.end(self.job, final, draft)


def _reporting(task: Task[Any], progress: Progress, start: float, length: float) -> Task[Any]:
    return replace(task, progress=lambda share: progress(start + length * min(max(share, 0), 1)))


def _new_folder(path: Path) -> Path:
    path.mkdir()
    return path
