"""API keys. A key is 256 random bits, so a plain hash is enough to keep it secret."""

import hashlib
import os
import re
import secrets

from worker.jobs.kind import Json
from worker.specs.errors import Problem
from worker.store.durable import read_json, replace_json
from worker.store.folder import Store
from worker.store.journal import audit, timestamp


class Keys:
    def __init__(self, store: Store) -> None:
        self._root = store.root
        self._folder = store.root / "keys"

    def in_use(self) -> bool:
        """Stays true when the last key is revoked: revoking must never open the service."""
        return os.access(self._folder, os.F_OK)

    def create(self, project: str, name: str) -> tuple[str, Json]:
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}", project):
            raise Problem("invalid_project", "A project's name is up to 64 letters, digits, dots, dashes and _.")
        key = f"gck_{secrets.token_urlsafe(32)}"
        record = {"id": f"key-{secrets.token_hex(6)}", "project": project, "name": name}
        record |= {"created": timestamp()}
        self._folder.mkdir(exist_ok=True)
        replace_json(self._folder / _file_name(key), record)
        audit(self._root, "key.created", key_id=record["id"], project=project)
        return key, record

    def find(self, key: str) -> Json | None:
        record = read_json(f"{self._folder}/{_file_name(key)}")
        return record if record and not record.get("revoked") else None

    def all(self) -> list[Json]:
        return sorted(map(read_json, self._folder.glob("*.json")), key=lambda record: record["created"])

    def revoke(self, key_id: str) -> None:
        for path in self._folder.glob("*.json"):
            record = read_json(path)
            if record["id"] == key_id or path.name == _file_name(key_id):
                replace_json(path, {"revoked": timestamp(), **record})
                audit(self._root, "key.revoked", key_id=record["id"], project=record["project"])
                return
        raise Problem("key_not_found", "There is no such key. `genocall keys list` shows their ids.")


def _file_name(key: str) -> str:
    return hashlib.sha256(key.encode(errors="replace")).hexdigest() + ".json"
