"""What Redis holds about unfinished work. All of it may be lost at any moment.

An rq job is not a step but a *turn* at a file or job: it claims whichever steps are open, works for a
moment and queues the next turn. So jobs share the workers, the queue stays as short as the
list of jobs, and a lost or doubled turn does no harm. A claim holds while its turn's lease is renewed.
"""

import secrets
from collections.abc import Sequence
from typing import Any

from redis import Redis
from redis.backoff import NoBackoff
from redis.retry import Retry
from rq import Queue
from rq.serializers import JSONSerializer

LEASE_SECONDS = 10
_DAY = 86_400
_CONSIDERED_STEPS = 2048  # more than there will be workers

_CLAIM = """
local turn, prefix = ARGV[1], ARGV[2]
for at = 3, #ARGV do
    local holder = redis.call('HGET', KEYS[1], 'holder:' .. ARGV[at])
    if not holder or redis.call('EXISTS', prefix .. holder) == 0 then
        redis.call('HSET', KEYS[1], 'holder:' .. ARGV[at], turn)
        return {ARGV[at], redis.call('HINCRBY', KEYS[1], 'attempts:' .. ARGV[at], 1)}
    end
end
"""
_COUNT_HELD = """
local held = 0
for at = 2, #ARGV do
    local holder = redis.call('HGET', KEYS[1], 'holder:' .. ARGV[at])
    if holder then held = held + redis.call('EXISTS', ARGV[1] .. holder) end
end
return held
"""
# By the server's clock, since the hosts' clocks may differ.
_COUNT_WORKERS = """
local now = redis.call('TIME')[1]
if ARGV[2] then redis.call('ZADD', KEYS[1], now, ARGV[2]) end
redis.call('ZREMRANGEBYSCORE', KEYS[1], 0, now - ARGV[1])
return redis.call('ZCARD', KEYS[1])
"""

CONNECTION_OPTIONS: dict[str, Any] = {"socket_connect_timeout": 2, "protocol": 2, "driver_info": None}


def connect(url: str) -> Any:
    # One retry replaces a connection that a restart broke. Longer outages are the keeper's to mend.
    return Redis.from_url(url, socket_timeout=3, retry=Retry(NoBackoff(), 1), **CONNECTION_OPTIONS)


class Broker:
    def __init__(self, url: str, folder_id: str) -> None:
        self.redis = connect(url)
        self.url = url
        self.prefix = f"genocall:{folder_id}:"
        self.channel = self.prefix + "ended"
        self.queues = [
            Queue(f"genocall-{folder_id}-{name}", self.redis, serializer=JSONSerializer) for name in ("short", "long")
        ]

    def enqueue(self, entry_id: str, count: int = 1, long: bool = False, first: bool = False) -> None:
        """Turns in the long queue wait until the short one is empty. With `first`, they go to the front of theirs."""
        options: dict[str, Any] = {"timeout": -1, "result_ttl": 0, "failure_ttl": 60, "ttl": _DAY, "at_front": first}
        turns = [
            Queue.prepare_data("turn", job_id=f"{entry_id}_{secrets.token_hex(6)}", **options) for _ in range(count)
        ]
        if turns:
            self.queues[long].enqueue_many(turns)

    def queued(self) -> list[str]:
        """The entry of each waiting turn."""
        return [entry_of(turn) for queue in self.queues for turn in queue.get_job_ids()]

    def renew(self, turn: str) -> None:
        self.redis.set(f"{self.prefix}turn:{turn}", 1, ex=LEASE_SECONDS)

    def release(self, turn: str) -> None:
        self.redis.delete(f"{self.prefix}turn:{turn}")

    def claim(self, turn: str, steps: Sequence[str]) -> tuple[str, int] | None:
        """The first step that nobody holds, and how often it has now been claimed."""
        key = self._key("steps", entry_of(turn))
        claimed = self.redis.eval(_CLAIM, 1, key, turn, f"{self.prefix}turn:", *steps[:_CONSIDERED_STEPS])
        return (claimed[0].decode(), claimed[1]) if claimed else None

    def count_held(self, entry_id: str, steps: Sequence[str]) -> int:
        key = self._key("steps", entry_id)
        return self.redis.eval(_COUNT_HELD, 1, key, f"{self.prefix}turn:", *steps[:_CONSIDERED_STEPS])

    def note_death(self, entry_id: str, cause: str) -> None:
        self.redis.hset(self._key("steps", entry_id), "death", cause)

    def last_death(self, entry_id: str) -> str | None:
        cause = self.redis.hget(self._key("steps", entry_id), "death")
        return cause and cause.decode()

    def count_workers(self, present: str | None = None) -> int:
        return self.redis.eval(_COUNT_WORKERS, 1, self.prefix + "workers", LEASE_SECONDS, *filter(None, [present]))

    def remove_worker(self, name: str) -> None:
        self.redis.zrem(self.prefix + "workers", name)

    def set_progress(self, job_id: str, progress: float) -> None:
        """It only ever rises."""
        self.redis.zadd(self.prefix + "progress", {job_id: progress}, gt=True)

    def progress(self, job_id: str) -> float:
        return self.redis.zscore(self.prefix + "progress", job_id) or 0.0

    def follow(self, job_id: str, input_ids: Sequence[str]) -> None:
        """Have `announce` name this job when any of these inputs ends."""
        with self.redis.pipeline(transaction=False) as pipeline:
            for input_id in input_ids:
                pipeline.sadd(self._key("followers", input_id), job_id).expire(self._key("followers", input_id), _DAY)
            pipeline.execute()

    def announce(self, entry_id: str) -> list[str]:
        """Wake those who wait for an entry's end, and forget its steps. Returns the jobs that follow it."""
        followers = self._key("followers", entry_id)
        with self.redis.pipeline() as pipeline:
            pipeline.smembers(followers).delete(followers, self._key("steps", entry_id))
            pipeline.zrem(self.prefix + "progress", entry_id).publish(self.channel, entry_id)
            return sorted(job_id.decode() for job_id in pipeline.execute()[0])

    def count_job_end(self, status: str) -> None:
        self.redis.hincrby(self.prefix + "ends", status)

    def job_ends(self) -> dict[str, int]:
        return {status.decode(): int(count) for status, count in self.redis.hgetall(self.prefix + "ends").items()}

    def take_duty(self, duty: str, seconds: float) -> bool:
        """True for one caller among all hosts, in each such period."""
        return bool(self.redis.set(self._key("duty", duty), 1, nx=True, px=max(int(seconds * 1000), 1)))

    def drop_duty(self, duty: str) -> None:
        self.redis.delete(self._key("duty", duty))

    def _key(self, part: str, name: str) -> str:
        return f"{self.prefix}{part}:{name}"


def entry_of(turn: str) -> str:
    return turn.partition("_")[0]
