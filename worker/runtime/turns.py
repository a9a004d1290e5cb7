"""One turn at a file or job, in a work horse."""

import time
import traceback
from contextlib import suppress
from functools import cached_property

from redis import RedisError

from worker.runtime.backend import Backend
from worker.runtime.broker import entry_of
from worker.runtime.steps import JobSteps, open_steps, prepare_file, shard_count
from worker.specs.errors import Problem
from worker.store.durable import discard, disk_full, is_disk_full
from worker.store.folder import Entry
from worker.store.inputs import input_ids
from worker.store.journal import context, log

_TURN_SECONDS = 1.0  # no further step is begun after this, so that other jobs and a shutdown get their chance
_REPORT_SECONDS = 0.25
_TRIES = 3  # of a step that raises
MOST_CLAIMS = 10  # of a step whose process dies, which is more often the machine's fault than the step's
_SHORT_JOB_SHARDS = 8


class _Over(Exception):
    """The job was cancelled or deleted, or another turn has ended it."""


def take_turn(backend: Backend, turn: str) -> list[str]:
    """Returns the ids of the files and jobs that it may have opened."""
    entry = backend.store.load(entry_of(turn))
    if entry is None or entry.final:
        return []
    context.set({f"{entry.noun}_id": entry.id, "request_id": entry.record.get("request_id")})
    try:
        if backend.can_start(entry):
            _Turn(backend, entry, turn).take()
    except RedisError as error:
        log("queue_unreachable", "warning", detail=str(error))
    except Exception as error:
        if is_disk_full(error):  # too full even to say so; the keeper will give it another turn
            log("disk_full", "error", detail=str(error))
            backend.broker.note_death(entry.id, "the disk was full")
        elif not entry.is_over():  # else its folders were taken from under it
            raise
    if entry.is_over():
        discard(entry.work)
    return input_ids(entry) if entry.is_job else [entry.id]


def add_turns(backend: Backend, entry: Entry) -> None:
    """Queue a turn for each open step that nobody holds, as far as there are workers to take them."""
    steps = open_steps(entry)
    held = backend.broker.count_held(entry.id, steps)
    wanted = min(len(steps), max(backend.broker.count_workers(), 1))
    # Work that was begun and lost has already waited its turn.
    backend.broker.enqueue(entry.id, wanted - held, _is_long(entry), first=entry.work.exists())


def _is_long(entry: Entry) -> bool:
    return (shard_count(entry) or 0) > _SHORT_JOB_SHARDS


class _Turn:
    def __init__(self, backend: Backend, entry: Entry, turn: str) -> None:
        self.backend, self.broker, self.entry, self.turn = backend, backend.broker, entry, turn
        self.began = self.reported = time.monotonic()

    @cached_property
    def job_steps(self) -> JobSteps:
        return JobSteps(self.backend, self.entry)

    def take(self) -> None:
        entry, step = self.entry, None
        while not entry.is_over():
            if step and time.monotonic() - self.began > _TURN_SECONDS:
                # Long jobs go round in turn, while a short one is finished before the next is begun.
                self.broker.enqueue(entry.id, long=_is_long(entry), first=not _is_long(entry))
                return
            planned = step == "plan"
            if not (claimed := self.broker.claim(self.turn, open_steps(entry))):
                return
            if planned:
                add_turns(self.backend, entry)
            step, claims = claimed
            if (entry.work / step).exists():  # it was finished between the look and the claim
                continue
            try:
                if claims > MOST_CLAIMS:
                    cause = self.broker.last_death(entry.id) or "its worker was lost"
                    raise _step_failed(step, MOST_CLAIMS, cause)
                self._try(step)
            except Problem as problem:
                self.backend.fail(entry, problem)

    def _try(self, step: str) -> None:
        for attempt in range(1, _TRIES + 1):
            try:
                return self._run(step)
            except (Problem, RedisError):
                raise
            except Exception as error:
                if self.entry.is_over():
                    raise _Over from None
                if is_disk_full(error):
                    raise disk_full() from None
                log("step_failed", "error", step=step, attempt=attempt, traceback=traceback.format_exc())
                if attempt == _TRIES:
                    cause = f"{type(error).__name__}: {error}".replace(f"{self.backend.store.root}/", "")
                    raise _step_failed(step, _TRIES, ascii(cause)[1:-1][:500]) from None

    def _run(self, step: str) -> None:
        began = time.monotonic()
        self.entry.work.mkdir(exist_ok=True)
        with self.backend.store.draft(self.entry.work) as draft:
            if self.entry.is_job:
                self.job_steps.run(step, draft, self._report)
            else:
                prepare_file(self.backend, self.entry, draft)
        log("step_finished", step=step, seconds=round(time.monotonic() - began, 3))

    def _report(self, progress: float) -> None:
        if time.monotonic() - self.reported < _REPORT_SECONDS:
            return
        if self.entry.is_over():
            raise _Over
        with suppress(RedisError):
            self.broker.set_progress(self.entry.id, float(progress))
        self.reported = time.monotonic()


def _step_failed(step: str, times: int, cause: str) -> Problem:
    detail = f"Step {step} failed {times} times; the last time, {cause}. The workers' logs have more."
    return Problem("step_failed", detail, 500)
