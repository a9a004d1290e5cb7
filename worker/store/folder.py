"""The data folder, which holds all that must not be lost.

format/version.json   the format's version and the folder's own id
files/ID, jobs/ID     record.json never changes; work/ holds finished steps; done/ appears once, whole
live/ID               marks an entry that has not ended, or whose end has not been announced
webhooks/ID           marks a job whose webhook is still to be delivered
spent/ID              marks a deleted entry that had an idempotency key
uploads/ID            a resumable upload
keys/, audit/         API keys, by their hashes; one line for each change
reserve               ballast, given up when the disk is too full to record an end
tmp/OWNER             a running service's drafts
"""

import fcntl
import hashlib
import itertools
import os
import re
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from worker.jobs.kind import Json
from worker.specs.errors import Problem
from worker.store.durable import commit, discard, disk_full, encode, read_json, sync

FORMAT_VERSION = 1
DEFAULT_PROJECT = "default"
EVERY_PROJECT = "*"  # owns the demo files, which all may read
_ID = re.compile(r"(job|file|demo)-[a-z0-9-]{1,40}")
_RESERVE_BYTES = 1 << 19
_REMEMBERED_FILES = 1024
_PARTS = ("files", "jobs", "live", "webhooks", "spent", "uploads", "audit", "tmp")


@dataclass(frozen=True)
class Entry:
    """A file or a job, as it stood when it was read."""

    id: str
    folder: Path
    record: Json
    final: Json | None

    @property
    def is_job(self) -> bool:
        return self.id.startswith("job-")

    @property
    def noun(self) -> str:
        return "job" if self.is_job else "file"

    @property
    def work(self) -> Path:
        return self.folder / "work"

    @property
    def output(self) -> Path:
        """What preparation or the merge made."""
        return self.folder / "done" / "output"

    @property
    def status(self) -> str:
        if self.final:
            return self.final["status"]
        return "preparing" if not self.is_job else "running" if self.work.exists() else "queued"

    def is_over(self) -> bool:
        """Whether it has ended or been deleted by now."""
        return (self.folder / "done").exists() or not self.folder.exists()


def is_id(text: str) -> bool:
    return _ID.fullmatch(text) is not None


class Store:
    def __init__(self, root: Path, mounts: Sequence[Path] | None = ()) -> None:
        """With `mounts` None, imported files are read wherever the API found them."""
        self.root = root.resolve()
        self.mounts = None if mounts is None else [mount.resolve() for mount in mounts]
        self.tmp = self.root / "tmp"  # a running service narrows this to a folder of its own
        self._ended_files: dict[str, Entry] = {}  # nothing can happen to them but deletion
        self.id: str = self._open_format()["id"]
        for part in _PARTS:
            (self.root / part).mkdir(exist_ok=True)

    @staticmethod
    def exists(root: Path) -> bool:
        return (root / "format").is_dir()

    def _open_format(self) -> Json:
        if not self.exists(self.root):
            self.root.mkdir(mode=0o700, parents=True, exist_ok=True)
            draft = self.root / f".format-{secrets.token_hex(6)}"
            draft.mkdir()
            (draft / "version.json").write_bytes(encode({"version": FORMAT_VERSION, "id": secrets.token_hex(8)}))
            commit(draft, self.root / "format")
            discard(draft)
        found = read_json(self.root / "format" / "version.json")
        if found["version"] > FORMAT_VERSION:
            detail = (
                f"{self.root} has format version {found['version']}, and this genocall reads up to {FORMAT_VERSION}. "
                "Upgrade genocall, or use another data folder."
            )
            raise Problem("newer_data_folder", detail)
        return found

    def folder_of(self, entry_id: str) -> Path:
        return self.root.joinpath("jobs" if entry_id.startswith("job-") else "files", entry_id)

    def load(self, entry_id: str) -> Entry | None:
        if (known := self._ended_files.get(entry_id)) and os.access(known.folder, os.F_OK):
            return known
        if not is_id(entry_id):
            return None
        folder = self.folder_of(entry_id)
        # In this order, an entry that is being deleted cannot seem unfinished.
        final = read_json(f"{folder}/done/final.json")
        record = read_json(f"{folder}/record.json")
        entry = Entry(entry_id, folder, record, final) if record else None
        if entry and final and not entry.is_job:
            if len(self._ended_files) >= _REMEMBERED_FILES:
                self._ended_files.clear()
            self._ended_files[entry_id] = entry
        return entry

    def get(self, noun: str, entry_id: str, project: str, field: str | None = None) -> Entry:
        """Another project's entry is answered exactly as a missing one is."""
        entry = self.load(entry_id)
        if entry and entry.noun == noun and entry.record["project"] in (project, EVERY_PROJECT):
            return entry
        status = 422 if field else 404
        if noun == "job":
            raise Problem("job_not_found", f"There is no job {entry_id!r}. GET /v1/jobs lists them.", status, field)
        detail = f"There is no file {entry_id!r}. Upload it to /v1/files, and use the id in the answer."
        raise Problem("file_not_found", detail, status, field)

    def names(self, part: str) -> list[str]:
        return [name for name in os.listdir(self.root / part) if is_id(name)]

    def entries(self, part: str) -> Iterator[Entry]:
        return filter(None, map(self.load, self.names(part)))

    def new_id(self, noun: str, project: str, idempotency_key: str | None = None) -> str:
        """A key always leads to the same id, so replays meet at one folder. No id is used again after deletion."""
        if idempotency_key is None:
            return f"{noun}-{secrets.token_hex(12)}"
        seeds = (encode([self.id, project, idempotency_key, generation]) for generation in itertools.count())
        ids = (f"{noun}-{hashlib.sha256(seed).hexdigest()[:24]}" for seed in seeds)
        return next(entry_id for entry_id in ids if not (self.root / "spent" / entry_id).exists())

    def new_draft(self, parent: Path | None = None) -> Path:
        folder = (parent or self.tmp) / f"draft-{secrets.token_hex(8)}"
        folder.mkdir()
        return folder

    @contextmanager
    def draft(self, parent: Path | None = None) -> Iterator[Path]:
        """An empty folder, which is removed unless it has been committed."""
        folder = self.new_draft(parent)
        try:
            yield folder
        finally:
            discard(folder)

    def create(self, entry_id: str, record: Json, draft: Path) -> bool:
        """False if the id is taken."""
        (draft / "record.json").write_bytes(encode(record))
        self.mark("live", entry_id)
        return commit(draft, self.folder_of(entry_id))

    def end(self, entry: Entry, final: Json, draft: Path) -> bool:
        """False if it has already ended. The draft holds `output`, if there is any."""
        (draft / "final.json").write_bytes(encode(final))
        return commit(draft, entry.folder / "done")

    def remove(self, entry: Entry) -> Path:
        """Take an entry out of sight at once. Returns the folder, for the caller to discard."""
        if entry.record.get("fingerprint"):
            self.mark("spent", entry.id)
        trash = self.tmp / f"deleted-{secrets.token_hex(8)}"
        entry.folder.rename(trash)
        sync(entry.folder.parent)
        self.unmark("webhooks", entry.id)
        return trash

    def mark(self, part: str, entry_id: str) -> None:
        (self.root / part / entry_id).touch()
        sync(self.root / part)

    def unmark(self, part: str, entry_id: str) -> None:
        (self.root / part / entry_id).unlink(missing_ok=True)

    @contextmanager
    def references_locked(self, exclusive: bool) -> Iterator[None]:
        """Keeps a deletion from passing between a new job's check of its inputs and its creation."""
        with open(self.root / "references.lock", "a+") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX if exclusive else fcntl.LOCK_SH)
            yield

    def keep_reserve(self) -> None:
        if not (reserve := self.root / "reserve").exists() and self.free_bytes() > 4 * _RESERVE_BYTES:
            reserve.write_bytes(secrets.token_bytes(_RESERVE_BYTES))  # zeros might take no space

    def spend_reserve_if_full(self) -> None:
        if self.free_bytes() < _RESERVE_BYTES // 4:
            (self.root / "reserve").unlink(missing_ok=True)

    def free_bytes(self) -> int:
        return shutil.disk_usage(self.root).free

    def require_space(self, size: int) -> None:
        if self.free_bytes() < size:
            raise disk_full()
