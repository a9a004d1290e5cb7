"""Wait for a file or job to end."""

import asyncio
import time
from contextlib import suppress

from redis import RedisError
from redis.asyncio import Redis

from worker.runtime.backend import Backend
from worker.runtime.broker import CONNECTION_OPTIONS
from worker.store.folder import Entry

_RECHECK_SECONDS = 1.0  # in case the announcement is lost


class Ends:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._waiters: dict[str, set[asyncio.Event]] = {}
        self.closing = False

    async def listen(self) -> None:
        broker = self._backend.broker
        while True:
            with suppress(RedisError, OSError):
                client = Redis.from_url(broker.url, socket_timeout=None, **CONNECTION_OPTIONS)
                async with client, client.pubsub(ignore_subscribe_messages=True) as subscription:
                    await subscription.subscribe(broker.channel)
                    async for message in subscription.listen():
                        for waiter in self._waiters.get(message["data"].decode(), ()):
                            waiter.set()
            await asyncio.sleep(0.25)

    async def wait(self, entry: Entry, seconds: float) -> Entry:
        """The entry as it stands when it has ended or the time is up. If it is deleted, a Problem says so."""
        if entry.final or not seconds:
            return entry
        deadline, woken = time.monotonic() + seconds, asyncio.Event()
        waiters = self._waiters.setdefault(entry.id, set())
        waiters.add(woken)
        try:
            while not entry.is_over() and not self.closing and (left := deadline - time.monotonic()) > 0:
                with suppress(TimeoutError):
                    await asyncio.wait_for(woken.wait(), min(left, _RECHECK_SECONDS))
                woken.clear()
        finally:
            waiters.remove(woken)
            if not waiters:
                del self._waiters[entry.id]
        return self._backend.store.get(entry.noun, entry.id, entry.record["project"])
