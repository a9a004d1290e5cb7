"""The temporary folders of a running service, and clearing away those of one that was killed."""

import fcntl
import os
import secrets
import shutil
import socket
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from worker.specs.errors import Problem
from worker.store.durable import discard
from worker.store.folder import Store

_PREFIX = "genocall-"
_MEMORY = Path("/dev/shm")
_ABANDONED_SECONDS = 86_400


@dataclass(frozen=True)
class Premises:
    sockets: Path  # private, and short enough for a unix socket's name
    scratch: Path  # for queries; in memory, if there is room


@contextmanager
def occupy(store: Store) -> Iterator[Premises]:
    """Narrows the store's `tmp` to a folder that this process holds a lock on."""
    clear_abandoned(store)
    store.spend_reserve_if_full()  # the service must start, for anything to be deleted through it
    store.tmp = own = store.root / "tmp" / f"{socket.gethostname()}.{secrets.token_hex(6)}"
    own.mkdir()
    roomy = os.access(_MEMORY, os.W_OK) and shutil.disk_usage(_MEMORY).free > 1 << 30
    parents = {"sockets": "/tmp" if len(tempfile.gettempdir()) > 60 else None, "scratch": _MEMORY if roomy else None}
    with open(own / "locking", "w") as lock:
        fcntl.lockf(lock, fcntl.LOCK_EX)
        (own / "locking").rename(own / "lock")
        try:
            for name, parent in parents.items():
                (own / name).symlink_to(tempfile.mkdtemp(prefix=_PREFIX, dir=parent))
            yield Premises((own / "sockets").readlink(), (own / "scratch").readlink())
        finally:
            _clear(own)


@contextmanager
def sole_queue(store: Store) -> Iterator[None]:
    """Two embedded servers on one folder would each list only half of it."""
    with open(store.root / "embedded.lock", "w") as lock:
        deadline = time.monotonic() + 2
        while not _try_lock(lock.fileno()):
            if time.monotonic() > deadline:
                detail = f"Another genocall is serving {store.root}. Stop it, or give both the same --redis-url."
                raise Problem("data_folder_in_use", detail)
            time.sleep(0.05)
        yield


def clear_abandoned(store: Store) -> None:
    """Locks are trusted only on their own host. Another host's folder goes when it has long been untouched."""
    for folder in (store.root / "tmp").iterdir():
        with suppress(OSError):
            if folder == store.tmp:
                os.utime(folder)
            elif time.time() - folder.stat().st_mtime > _ABANDONED_SECONDS:
                _clear(folder)
            elif folder.name.rpartition(".")[0] == socket.gethostname():
                with open(folder / "lock", "r+") as lock:
                    if _try_lock(lock.fileno()):
                        _clear(folder)


def _try_lock(descriptor: int) -> bool:
    try:
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    return True


def _clear(folder: Path) -> None:
    # Where children do not die with their parent, the embedded server is still running.
    with suppress(OSError), socket.socket(socket.AF_UNIX) as server:
        server.connect(str((folder / "sockets").readlink() / "valkey"))
        server.sendall(b"SHUTDOWN NOSAVE\r\n")
    for name in ("sockets", "scratch"):
        with suppress(OSError):
            if (target := (folder / name).readlink()).name.startswith(_PREFIX):
                discard(target)
    discard(folder)
