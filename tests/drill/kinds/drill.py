"""Each shard waits, and writes its number. Every start of a shard is noted in `diary`."""

import os
import signal
import time
from typing import Annotated, Literal

from pydantic import BaseModel

from worker.jobs.kind import JSON_FORMAT, Format, Kind, Outcome, Page, Plan
from worker.specs.errors import Notice, Problem
from worker.specs.request import Id, NamesFile, NamesJob, Request


class DrillRequest(Request):
    kind: Literal["drill"] = "drill"
    reference: Annotated[Id | None, NamesFile(("fasta",))] = None
    after: Annotated[Id | None, NamesJob(("drill",))] = None
    shards: int = 1
    seconds: float = 0
    gate: str | None = None  # shards from `gated_from` on wait until this file exists
    gated_from: int = 0
    diary: str | None = None
    fault: Literal["problem", "exception", "crash"] | None = None  # of the last shard
    padding: int = 0  # bytes for each shard to write


class DrillPage(BaseModel):
    numbers: list[int]


def plan(task):
    return Plan([{"number": number} for number in range(task.request.shards)], [Notice(code="drill", detail="Só.")])


def run_shard(task, shard, folder):
    request, number = task.request, shard["number"]
    if request.diary:
        with open(request.diary, "a") as diary:
            diary.write(f"{number}\n")
    deadline = time.monotonic() + request.seconds
    gated = request.gate and number >= request.gated_from
    while time.monotonic() < deadline or (gated and not os.path.exists(request.gate)):
        task.progress(0.5)
        time.sleep(0.01)
    if number == request.shards - 1:
        if request.fault == "problem":
            raise Problem("drill_failed", "As ordered.")
        if request.fault == "exception":
            raise ZeroDivisionError("as ordered")
        if request.fault == "crash":
            os.kill(os.getpid(), signal.SIGSEGV)
    (folder / "padding").write_bytes(bytes(request.padding))
    (folder / "number").write_text(f"{number}\n")
    return {}


def merge(task, shards, folder):
    (folder / "numbers").write_text("".join((shard.folder / "number").read_text() for shard in shards))
    return Outcome({"shards": len(shards)})


def render(result, format, view):
    path = result.folder / "numbers"
    if format == "text":
        return path
    numbers, start = list(map(int, path.read_text().split())), int(view.cursor or 0)
    end = start + (view.limit or len(numbers))
    return Page({"numbers": numbers[start:end]}, str(end) if end < len(numbers) else None)


FORMATS = {"json": JSON_FORMAT, "text": Format("text/plain", ".txt")}
KIND = Kind("drill", "A drill", DrillRequest, DrillPage, FORMATS, plan, run_shard, merge, render, [{}])
