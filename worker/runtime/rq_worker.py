"""The rq worker: it hands each turn to its work horse, and keeps that turn's lease while the horse lives."""

import itertools
import time
from contextlib import suppress
from typing import Any

from redis import RedisError
from rq import SimpleWorker
from rq.job import Job
from rq.serializers import JSONSerializer

from worker.runtime.backend import Backend
from worker.runtime.broker import connect, entry_of
from worker.runtime.horse import Horse
from worker.store.journal import log

_BEAT_SECONDS = 2


def run_worker(backend: Backend) -> None:
    """Returns on SIGTERM, or when Redis has gone; the supervisor then starts another."""

    class Turn(Job):
        def _execute(self) -> None:
            # rq would import whatever function the queue names, which gives anyone who can write to Redis a shell.
            worker.oversee(self.id)

    _await_redis(backend)
    worker = _Worker(backend, Turn)
    worker.work(logging_level="WARNING")


def _await_redis(backend: Backend) -> None:
    for attempt in itertools.count(1):
        try:
            return backend.broker.redis.ping()
        except RedisError as error:
            if attempt % 100 == 5:
                log("queue_unreachable", "warning", detail=str(error))
            time.sleep(0.2)


class _Worker(SimpleWorker):
    max_connection_wait_time = 1.0

    def __init__(self, backend: Backend, job_class: type[Job]) -> None:
        self.store, self.broker, self.horse = backend.store, backend.broker, Horse(backend)
        self._counted = 0.0
        super().__init__(
            [queue.name for queue in self.broker.queues],
            connection=connect(self.broker.url),  # its own, since rq lengthens the timeout to block on the queues
            job_class=job_class,
            serializer=JSONSerializer,
            worker_ttl=18,  # rq takes 15 off this for how long it blocks, and so for the idle heartbeat
            maintenance_interval=60,
        )

    def oversee(self, turn: str) -> None:
        entry_id = entry_of(turn)
        self.broker.renew(turn)
        self.horse.begin(turn)
        while self.horse.is_busy_after(_BEAT_SECONDS):
            entry = self.store.load(entry_id)
            if entry is None or entry.status == "cancelled":
                self.horse.kill()  # it may be in a long call that reports no progress
            with suppress(RedisError):  # an outage must not cost the running step
                self.broker.renew(turn)
                self.heartbeat()
        death = self.horse.finish()
        self.broker.release(turn)
        if death and (entry := self.store.load(entry_id)) and not entry.final:
            log("horse_died", "warning", **{f"{entry.noun}_id": entry_id}, detail=death)
            self.broker.note_death(entry_id, death)
            self.broker.enqueue(entry_id, first=True)

    def heartbeat(self, timeout: int | None = None, pipeline: Any = None) -> None:
        """rq asks for one several times in each turn, and one a second is plenty."""
        if time.monotonic() - self._counted > 1:
            self.broker.count_workers(present=self.name)
            super().heartbeat()
            self._counted = time.monotonic()

    def subscribe(self) -> None:
        """rq's commands are not used, and their thread would make forking unsafe."""

    def teardown(self) -> None:
        self.horse.kill()
        self.horse.stop()
        with suppress(RedisError):
            self.broker.remove_worker(self.name)
            super().teardown()
