"""What a kind of request provides, and what it is given."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

from pydantic import BaseModel

from worker.formats.stored import StoredFile
from worker.specs.errors import Notice
from worker.specs.request import Request

R = TypeVar("R", bound=Request)
Json = dict[str, Any]


class Inputs(Protocol):
    """The files and results that a request names. They exist, are ready and are of the right kinds."""

    def file(self, file_id: str) -> StoredFile: ...

    def result(self, job_id: str) -> Path:
        """The folder that the job's merge filled."""


@dataclass(frozen=True)
class Limits:
    shard_bytes: int = 256 << 20  # of decompressed input; a shard is the unit of scheduling and of retry
    workers: int = 1  # a small job is cut finer than `shard_bytes` to occupy this many
    query_bytes: int | None = None  # set for a query, whose plan refuses more decompressed input than this
    query_sites: int | None = None  # likewise for sites of a ready pileup or likelihood table
    regions: int = 1_000_000
    samples: int = 10_000


@dataclass(frozen=True)
class Task(Generic[R]):
    request: R
    inputs: Inputs
    folder: Path  # the plan may leave files here for the shards and the merge, which only read them
    limits: Limits = Limits()
    # Takes the share, 0 to 1, of the present step that is done. It is cheap, and raises if the job was cancelled.
    progress: Callable[[float], None] = lambda share: None


@dataclass(frozen=True)
class Plan:
    shards: list[Json]  # may be empty
    warnings: list[Notice] = field(default_factory=list)


@dataclass(frozen=True)
class Shard:
    """A finished shard: what the plan said, what running it returned, and the folder that it filled."""

    plan: Json
    report: Json
    folder: Path


@dataclass(frozen=True)
class Outcome:
    summary: Json
    warnings: list[Notice] = field(default_factory=list)


@dataclass(frozen=True)
class Result(Generic[R]):
    """A finished request. Its inputs may have been deleted since, so the folder must hold all that rendering needs."""

    request: R
    folder: Path
    summary: Json


@dataclass(frozen=True)
class View:
    """The part of a result that is wanted."""

    region: str | None = None
    cursor: str | None = None
    limit: int | None = None  # rows on a JSON page; None, as for a query, gives them all
    options: Mapping[str, str] = field(default_factory=dict)  # values for the kind's `view_options`


@dataclass(frozen=True)
class Page:
    body: Json  # values may be numpy arrays or orjson.Fragment; the service adds `next`
    next_cursor: str | None = None


@dataclass(frozen=True)
class Format:
    media_type: str
    suffix: str  # of the downloaded file's name, such as ".vcf.gz"


JSON_FORMAT = Format("application/json", ".json")


@dataclass(frozen=True)
class Kind(Generic[R]):
    """Steps may run in different processes, on different hosts, and more than once.

    `run_shard` and `merge` each fill a new, empty folder, and change nothing else. `merge` may
    hard-link the shards' files. `render` raises any Problem before it returns, not while it streams.
    """

    name: str
    description: str
    request: type[R]
    page: type[BaseModel]  # describes the JSON result in OpenAPI
    formats: Mapping[str, Format]
    plan: Callable[[Task[R]], Plan]
    run_shard: Callable[[Task[R], Json, Path], Json]
    merge: Callable[[Task[R], Sequence[Shard], Path], Outcome]
    render: Callable[[Result[R], str, View], Page | Path | Iterator[bytes]]
    # Requests on the demo files that between them compile every kernel of the kind. The first is shown in OpenAPI.
    examples: Sequence[Json]
    view_options: Mapping[str, str] = field(default_factory=dict)  # further query parameters, with descriptions
    # The formats that a request can give, where that depends on its options.
    formats_of: Callable[[R], Sequence[str]] | None = None
