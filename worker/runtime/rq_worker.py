"""The rq worker: it forks a work horse for each turn, and keeps that turn's lease while the horse lives."""

import os
import signal
import time
from contextlib import suppress
from typing import Any

from redis import RedisError
from rq import Queue, Worker
from rq.job import Job
from rq.serializers import JSONSerializer

from worker.runtime.backend import Backend
from worker.runtime.broker import entry_of
from worker.runtime.processes import become_child
from worker.runtime.turns import take_turn
from worker.store.journal import log


def run_worker(backend: Backend) -> None:
    """Returns on SIGTERM, or when Redis has gone; the supervisor then starts another."""

    class Turn(Job):
        def _execute(self) -> None:
            # rq would import whatever function the queue names, which gives anyone who can write to Redis a shell.
            take_turn(backend, self.id)

    waiting = False
    while True:
        try:
            backend.broker.redis.ping()
            break
        except RedisError as error:
            if not waiting:
                log("queue_unreachable", "warning", detail=str(error))
            waiting = True
            time.sleep(0.2)
    _Worker(backend, Turn).work(logging_level="WARNING")


class _Worker(Worker):
    max_connection_wait_time = 1.0

    def __init__(self, backend: Backend, job_class: type[Job]) -> None:
        self.backend, self.broker = backend, backend.broker
        self._horse_died = False
        self._counted = 0.0
        super().__init__(
            [queue.name for queue in self.broker.queues],
            connection=self.broker.redis,
            job_class=job_class,
            serializer=JSONSerializer,
            worker_ttl=18,  # rq takes 15 off this for how long it blocks, and so for the idle heartbeat
            job_monitoring_interval=2,
            maintenance_interval=60,
        )
        self.broker.redis.connection_pool.disconnect()  # so that the longer timeout which rq has just set applies

    def subscribe(self) -> None:
        """rq's commands are not used, and their thread would make forking unsafe."""

    def heartbeat(self, timeout: int | None = None, pipeline: Any = None) -> None:
        super().heartbeat(timeout, pipeline)
        if not self.is_horse and time.monotonic() - self._counted > 1:
            self.broker.count_workers(present=self.name)
            self._counted = time.monotonic()

    def execute_job(self, job: Job, queue: Queue) -> None:
        self._horse_died = False
        self.broker.renew(job.id)
        super().execute_job(job, queue)
        self.broker.release(job.id)
        if self._horse_died:
            self.broker.enqueue(entry_of(job.id))

    def main_work_horse(self, job: Job, queue: Queue) -> None:
        become_child("horse", self.pid or os.getppid())
        super().main_work_horse(job, queue)

    def setup_work_horse_signals(self) -> None:
        # A service manager signals every process at once, and the step should still finish.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)

    def maintain_heartbeats(self, job: Job) -> None:
        entry = self.backend.store.load(entry_of(job.id))
        if entry is None or entry.status == "cancelled":
            self.kill_horse()  # it may be in a long call that reports no progress
        with suppress(RedisError):
            self.broker.renew(job.id)
            super().maintain_heartbeats(job)

    def set_current_job_working_time(self, current_job_working_time: float, pipeline: Any = None) -> None:
        with suppress(RedisError):  # an outage must not cost the running step
            super().set_current_job_working_time(current_job_working_time, pipeline)

    def handle_work_horse_killed(self, job: Job, retpid: Any, ret_val: Any, rusage: Any) -> None:
        code = os.waitstatus_to_exitcode(ret_val or 0)
        cause = f"its process died of {signal.Signals(-code).name}" if code < 0 else f"its process exited with {code}"
        if code == -signal.SIGKILL:
            cause += ", as when memory runs out"
        entry = self.backend.store.load(entry_of(job.id))
        if entry and not entry.final:
            log("horse_died", "warning", **{f"{entry.noun}_id": entry.id}, detail=cause)
            self.broker.note_death(entry.id, cause)
            self._horse_died = True

    def teardown(self) -> None:
        with suppress(RedisError):
            self.broker.remove_worker(self.name)
            super().teardown()
