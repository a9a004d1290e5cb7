"""Indexes in Redis for listing files and jobs. They only propose entries; the data folder has the last word."""

import heapq
import itertools
import threading
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import orjson

from worker.runtime.broker import Broker
from worker.store.folder import EVERY_PROJECT, Entry, Store

_BATCH = 256
_UNFINISHED = "unfinished"


@dataclass(frozen=True)
class Selection:
    statuses: Sequence[str] = ()
    kind: str | None = None
    labels: Sequence[tuple[str, str]] = field(default_factory=list)
    created_after: str | None = None
    created_before: str | None = None

    def admits(self, entry: Entry) -> bool:
        labels: Mapping[str, str] = entry.record.get("labels", {})
        return (
            (not self.statuses or entry.status in self.statuses)
            and self.kind in (None, (entry.final or {}).get("kind", entry.record["kind"]))
            and all(labels.get(name) == value for name, value in self.labels)
        )


def place_of(entry: Entry) -> str:
    """Sorts by time of creation, and serves as a page's cursor."""
    return f"{entry.record['created']}_{entry.id}"


class Listing:
    def __init__(self, store: Store, broker: Broker) -> None:
        self._store, self._redis, self._prefix = store, broker.redis, broker.prefix
        self._rebuilding = threading.Lock()

    def add(self, entries: Sequence[Entry]) -> None:
        with self._redis.pipeline(transaction=False) as pipeline:
            for entry in entries:
                for key in self._keys(entry):
                    pipeline.zadd(key, {place_of(entry): 0})
                if entry.final:
                    pipeline.zrem(self._key(entry.noun, entry.record["project"], _UNFINISHED), place_of(entry))
            pipeline.execute()

    def remove(self, entry: Entry) -> None:
        with self._redis.pipeline(transaction=False) as pipeline:
            for key in {*self._keys(entry), self._key(entry.noun, entry.record["project"], _UNFINISHED)}:
                pipeline.zrem(key, place_of(entry))
            pipeline.execute()

    def restore(self) -> None:
        """Rebuild the indexes if the server was emptied, or restarted and so may have lost its last writes."""
        with self._rebuilding:
            run = self._redis.info("server")["run_id"]
            if self._redis.hget(self._prefix + "indexed", run) == b"whole":
                return
            self._redis.hsetnx(self._prefix + "indexed", run, "begun")
            entries = itertools.chain(self._store.entries("files"), self._store.entries("jobs"))
            while batch := list(itertools.islice(entries, _BATCH)):
                self.add(batch)
            if self._redis.hexists(self._prefix + "indexed", run):  # else it was emptied meanwhile
                self._redis.hset(self._prefix + "indexed", run, "whole")

    def select(self, noun: str, project: str, selection: Selection, cursor: str | None) -> Iterator[Entry]:
        """Newest first."""
        self.restore()
        if selection.labels:
            facets: list[Any] = [selection.labels[0]]
        else:
            # An entry that has only just ended is still among the unfinished.
            facets = [_UNFINISHED, *set(selection.statuses)] if selection.statuses else [None]
        keys = [self._key(noun, owner, facet) for owner in (project, EVERY_PROJECT) for facet in facets]
        before = min(filter(None, (cursor, selection.created_before)), default=None)
        walks = [self._walk(key, before, selection.created_after) for key in keys]
        for place, _ in itertools.groupby(heapq.merge(*walks, reverse=True)):
            entry = self._store.load(place.partition("_")[2])
            if entry and entry.record["project"] in (project, EVERY_PROJECT) and selection.admits(entry):
                yield entry

    def _walk(self, key: str, before: str | None, after: str | None) -> Iterator[str]:
        lowest = f"({after}~" if after else "-"
        while places := self._redis.zrevrangebylex(key, f"({before}" if before else "+", lowest, 0, _BATCH):
            yield from (place.decode() for place in places)
            before = places[-1].decode()

    def _keys(self, entry: Entry) -> list[str]:
        facets = [None, entry.final["status"] if entry.final else _UNFINISHED, *entry.record.get("labels", {}).items()]
        return [self._key(entry.noun, entry.record["project"], facet) for facet in facets]

    def _key(self, noun: str, project: str, facet: Any) -> str:
        return f"{self._prefix}index:{orjson.dumps([noun, project, facet]).decode()}"
