"""A user's file as readers see it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from worker.specs.errors import Notice


@dataclass(frozen=True)
class Prepared:
    """What checking and indexing a file found."""

    kind: str
    details: dict[str, Any] = field(default_factory=dict)  # a little JSON for clients, such as the samples
    warnings: list[Notice] = field(default_factory=list)


@dataclass(frozen=True)
class StoredFile:
    """A file that is ready. It never changes, so whatever is opened from it may be cached by this value."""

    id: str
    name: str
    kind: str
    sha256: str
    path: Path  # the bytes as they were given
    folder: Path  # what preparation made of them, and whatever is later derived from them
