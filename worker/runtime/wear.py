"""When a long-lived process should give way to a fresh one."""

import resource
import sys
from collections.abc import Iterable

from worker.store.folder import Store

IDLE_SECONDS = 30
_MOST_GROWTH_BYTES = 128 << 20


class Wear:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._used: set[str] = set()
        self._fresh_bytes = _peak_resident_bytes()

    def note(self, entry_ids: Iterable[str]) -> None:
        self._used.update(entry_ids)

    def is_large(self) -> bool:
        """What one request has left in caches and heaps would add to the next one's peak."""
        return _peak_resident_bytes() - self._fresh_bytes > _MOST_GROWTH_BYTES

    def holds_deleted(self) -> bool:
        """Readers keep files mapped, and a mapped file's disk space is not freed."""
        return not all(self._store.folder_of(entry_id).exists() for entry_id in self._used)


def _peak_resident_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
