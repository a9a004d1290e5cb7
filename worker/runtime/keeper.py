"""The keeper compares the data folder with the queue, and mends the difference. Every host runs one."""

import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from redis import RedisError

from worker.runtime.backend import Backend
from worker.runtime.listing import place_of
from worker.runtime.premises import clear_abandoned
from worker.runtime.turns import add_turns
from worker.runtime.webhooks import Courier
from worker.specs.errors import Problem
from worker.store.durable import discard
from worker.store.folder import EVERY_PROJECT
from worker.store.journal import log, timestamp

UPLOAD_DAYS = 7  # an unfinished resumable upload is kept this long after its last byte
_SWEEP_SECONDS = 2.0
_ORPHAN_SECONDS = 600


def run_keeper(backend: Backend, serving: bool) -> None:
    """Webhooks and retention follow the API's settings, so only its keeper sees to them."""
    duties: dict[Callable[[], None], float] = {
        lambda: sweep(backend): _SWEEP_SECONDS,
        lambda: clear_abandoned(backend.store): 60,
        backend.store.keep_reserve: 10,
    }
    if serving:
        retention_seconds = backend.settings.retention_days * 86_400
        duties[lambda: expire(backend)] = min(max(retention_seconds / 10, 1), 3600) if retention_seconds else 3600
        if backend.settings.webhook_host:
            duties[Courier(backend).send_due] = 0.25
    due = dict.fromkeys(duties, 0.0)
    while True:
        duty = min(due, key=due.__getitem__)
        time.sleep(max(due[duty] - time.monotonic(), 0))
        try:
            duty()
        except RedisError as error:
            log("queue_unreachable", "warning", detail=str(error))
        except Exception:
            log("keeper_failed", "error", traceback=traceback.format_exc())
        due[duty] = time.monotonic() + duties[duty]


def sweep(backend: Backend) -> None:
    store = backend.store
    if not (live := set(store.names("live"))) or not backend.broker.take_duty("sweep", _SWEEP_SECONDS * 0.9):
        return
    entries = []
    for entry_id in live - set(backend.broker.queued()):
        # One damaged or vanishing entry must not hold up the rest.
        with suppress(OSError, ValueError):
            if entry := store.load(entry_id):
                entries.append(entry)
            elif time.time() - (store.root / "live" / entry_id).stat().st_mtime > _ORPHAN_SECONDS:
                store.unmark("live", entry_id)  # its creator died before committing it
    unfinished = sorted((entry for entry in entries if not entry.final), key=place_of)
    backend.listing.add(unfinished)
    for entry in entries:
        # An entry that has only just ended is being settled by whoever ended it.
        if entry.final and entry.final["finished"] < _ago(seconds=1):
            with suppress(OSError):
                backend.settle(entry)
    for entry in unfinished:
        with suppress(OSError, ValueError):
            if backend.can_start(entry) and not entry.is_over():
                add_turns(backend, entry)


def expire(backend: Backend) -> None:
    store = backend.store
    for name in store.names("uploads"):
        with suppress(OSError):
            if time.time() - (store.root / "uploads" / name / "content").stat().st_mtime > UPLOAD_DAYS * 86_400:
                discard(store.root / "uploads" / name)
    if not backend.settings.retention_days:
        return
    cutoff = _ago(days=min(backend.settings.retention_days, 100_000))
    undelivered = set(store.names("webhooks"))
    for part in ("jobs", "files"):
        for entry in store.entries(part):
            expired = entry.final and entry.final["finished"] < cutoff
            if expired and entry.record["project"] != EVERY_PROJECT and entry.id not in undelivered:
                with suppress(Problem):  # a live job uses it
                    backend.delete(entry, reason="retention")


def _ago(**span: float) -> str:
    return timestamp(datetime.now(UTC) - timedelta(**span))
