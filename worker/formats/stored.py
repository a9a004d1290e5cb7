"""A user's file as readers see it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import orjson

from worker.specs.errors import Notice

WARNINGS_FILE = "warnings.json"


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

    def warnings(self) -> list[Notice]:
        """What preparation warned of, for the requests that use the file."""
        path = self.folder / WARNINGS_FILE
        return [Notice(**fields) for fields in orjson.loads(path.read_bytes())] if path.exists() else []


def sample_named_after(file_name: str) -> str:
    name = file_name.removesuffix(".gz")
    stem, _, suffix = name.rpartition(".")
    known = suffix.lower() in ("bam", "sam", "cram", "mpileup", "pileup", "glf", "txt", "tsv")
    return "".join(letter if letter.isprintable() else "_" for letter in (stem if known else name)).strip() or "sample"


def unnamed_samples(file_name: str, count: int) -> list[str]:
    """Names for the samples of a format that has none."""
    return [sample_named_after(file_name)] if count == 1 else [f"sample{number + 1}" for number in range(count)]
