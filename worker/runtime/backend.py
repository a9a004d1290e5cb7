"""The life of a file or job: created, given turns, ended, deleted.

Each change is made in the data folder first. What follows in Redis may fail or be cut short, since
the entry's mark in live/ stays until it is all done, and the keeper takes up every marked entry.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

from redis import RedisError

from worker.formats.preparation import sniff
from worker.jobs.kind import Json
from worker.runtime.broker import Broker
from worker.runtime.listing import Listing
from worker.runtime.settings import Settings
from worker.specs.errors import Problem
from worker.store.durable import discard
from worker.store.folder import Entry, Store
from worker.store.inputs import input_ids
from worker.store.journal import audit, timestamp


class Backend:
    def __init__(self, settings: Settings, store: Store) -> None:
        self.settings, self.store = settings, store
        self.broker = Broker(settings.redis_url, store.id)
        self.listing = Listing(store, self.broker)

    def file_record(self, project: str, name: str, draft: Path, **known: Any) -> Json:
        """For the file that lies in the draft. The limit goes with it, so workers need no settings of their own."""
        content = draft / "content"
        record = {"project": project, "name": name, "kind": sniff(content), "size": content.stat().st_size}
        limit = self.settings.max_decompressed_bytes
        return {**record, "sha256": None, "max_decompressed_bytes": limit, "created": timestamp(), **known}

    def replayed(self, entry_id: str, fingerprint: str | None) -> Entry | None:
        """What an earlier request with the same idempotency key made."""
        entry = self.store.load(entry_id) if fingerprint else None
        if entry and entry.record["fingerprint"] != fingerprint:
            detail = f"This Idempotency-Key was used for a different request, which made {entry_id}. Use a new key."
            raise Problem("idempotency_key_reused", detail)
        if entry:
            self._audit(entry, "replayed")
        return entry

    def create(self, entry_id: str, record: Json, draft: Path) -> tuple[Entry, bool]:
        """The entry, and whether this call made it."""
        if not self.store.create(entry_id, record, draft):
            if earlier := self.replayed(entry_id, record.get("fingerprint")):
                return earlier, False
            raise Problem("conflict", f"Another request changed {entry_id} at the same moment. Try again.", 409)
        entry = Entry(entry_id, self.store.folder_of(entry_id), record, None)
        self._audit(entry, "created")
        with suppress(RedisError):
            self.listing.add([entry])
            if self.can_start(entry):
                self.broker.enqueue(entry.id)
        return entry, True

    def can_start(self, entry: Entry) -> bool:
        """If not, the job gets a turn when its last input ends."""
        if unfinished := self._unfinished_inputs(entry):
            self.broker.follow(entry.id, unfinished)
            return not self._unfinished_inputs(entry)
        return True

    def _unfinished_inputs(self, entry: Entry) -> list[str]:
        inputs = [self.store.load(input_id) for input_id in input_ids(entry)]
        if any(found is None or (found.final or {}).get("error") for found in inputs):
            return []  # the job can fail at once
        return [found.id for found in inputs if found and not found.final]

    def end(self, entry: Entry, final: Json, draft: Path | None = None) -> None:
        """Does nothing if the entry has already ended."""
        final = {"warnings": [], "error": None, **final, "finished": timestamp()}
        if draft:
            first = self.store.end(entry, final, draft)
        else:
            self.store.spend_reserve_if_full()
            with self.store.draft(entry.folder) as empty:
                first = self.store.end(entry, final, empty)
        if first:
            with suppress(RedisError):
                self.settle(Entry(entry.id, entry.folder, entry.record, final))
                if entry.is_job:
                    self.broker.count_job_end(final["status"])

    def fail(self, entry: Entry, problem: Problem) -> None:
        self.end(entry, {"status": "failed" if entry.is_job else "invalid", "error": problem.document()})

    def settle(self, entry: Entry) -> None:
        """All that follows an end. It may be done more than once."""
        assert entry.final
        self._audit(entry, entry.status, **({"code": entry.final["error"]["code"]} if entry.final["error"] else {}))
        if entry.record.get("webhook"):
            self.store.mark("webhooks", entry.id)
        self.listing.add([entry])
        self._announce(entry.id)
        discard(entry.work)
        self.store.unmark("live", entry.id)

    def _announce(self, entry_id: str) -> None:
        for job in map(self.store.load, self.broker.announce(entry_id)):
            if job and not job.final and self.can_start(job):
                self.broker.enqueue(job.id)

    def delete(self, entry: Entry, **reason: str) -> None:
        """An unfinished entry is stopped too."""
        with self.store.references_locked(exclusive=True):
            for job in self.store.entries("live"):
                if not job.final and entry.id in input_ids(job):
                    user = f"Job {job.id}" if job.record["project"] == entry.record["project"] else "A job"
                    detail = f"{user} uses {entry.id}, and has not ended. Wait for it, or cancel it."
                    if entry.is_job:
                        raise Problem("job_in_use", detail, 409)
                    raise Problem("file_in_use", detail, 409)
            try:
                trash = self.store.remove(entry)
            except FileNotFoundError:
                return
        self._audit(entry, "deleted", **reason)
        discard(trash)
        self.store.unmark("live", entry.id)
        with suppress(RedisError):
            self.listing.remove(entry)
            self._announce(entry.id)

    def _audit(self, entry: Entry, change: str, **fields: str) -> None:
        facts = {name: entry.record[name] for name in ("project", "name", "labels") if entry.record.get(name)}
        audit(self.store.root, f"{entry.noun}.{change}", **{f"{entry.noun}_id": entry.id}, **facts, **fields)
