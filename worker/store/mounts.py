"""Files that are used in place, under the operator's mounted folders."""

import hashlib
import os
import stat
from pathlib import Path

from worker.jobs.kind import Json
from worker.specs.errors import Problem
from worker.store.folder import Entry, Store

_EDGE_BYTES = 1 << 16


def find_mounted(store: Store, given: str) -> Json:
    """Where a path leads, and how the file there stands. A relative path is tried under each mount."""
    if not store.mounts:
        raise Problem("path_not_mounted", "No folder is mounted. Start the service with --mount DIR.", 403, "path")
    try:
        paths = [os.path.realpath(mount / given) for mount in store.mounts]
    except ValueError:
        paths = []
    paths = [path for path in paths if _is_mounted(store, path)]
    if not paths:
        detail = f"{given!r} leads outside the mounted folders. Upload the file, or have its folder mounted."
        raise Problem("path_not_mounted", detail, 403, "path")
    path = next(filter(os.path.lexists, paths), paths[0])
    try:
        found = os.stat(path)
        if not stat.S_ISREG(found.st_mode):
            raise Problem("unreadable_path", f"{given!r} is not a regular file. Name one file.", field="path")
        times = {"modified": found.st_mtime_ns, "changed": found.st_ctime_ns}
        return {"path": path, "size": found.st_size, **times, "edges": _edges(path)}
    except OSError as error:
        raise Problem("unreadable_path", f"{given!r} cannot be read: {error.strerror}.", field="path") from None


def check_unchanged(store: Store, file: Entry) -> None:
    if not (source := file.record.get("source")):
        return
    path, name = source["path"], file.record["name"]
    if store.mounts is not None and not _is_mounted(store, path):
        raise Problem("path_not_mounted", f"{name} was imported from a folder that is not mounted now.", 409)
    try:
        found = os.stat(path)
        same = (found.st_size, found.st_mtime_ns) == (source["size"], source["modified"])
        # A chmod or a restore from backup moves only the change time, but so does a write that hides itself.
        if same and found.st_ctime_ns != source["changed"]:
            same = os.path.realpath(path) == path and _edges(path) == source["edges"]
    except OSError as error:
        detail = f"{name} cannot be read where it was imported from: {error.strerror}. Put it back, or import it anew."
        raise Problem("file_changed", detail, 409) from None
    if not same:
        raise Problem("file_changed", f"{name} has changed since it was imported. Import it again.", 409)


def _is_mounted(store: Store, path: str) -> bool:
    # The data folder holds every project's files, so it stays closed even below a mount.
    return any(map(Path(path).is_relative_to, store.mounts or ())) and not Path(path).is_relative_to(store.root)


def _edges(path: str) -> str:
    with open(path, "rb") as file:
        start = file.read(_EDGE_BYTES)
        file.seek(max(os.fstat(file.fileno()).st_size - _EDGE_BYTES, 0))
        return hashlib.sha256(start + file.read(_EDGE_BYTES)).hexdigest()
