"""Stand-ins for several hosts: a Redis server and two workers, each in a network namespace of its own.

The machine's own network is not touched. The API reaches the server through a unix socket.
"""

import os
import secrets
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Self

from tests.service import Command

_WORKERS = 2


class Cluster:
    def __init__(self, folder: Path) -> None:
        password, self._hub = secrets.token_hex(16), f"genocall-{os.getpid()}-redis"
        self._hosts = [f"genocall-{os.getpid()}-worker{number}" for number in range(_WORKERS)]
        self.url = f"unix://:{password}@{folder / 'redis.sock'}"
        options = ("--unixsocket", folder / "redis.sock", "--requirepass", password, "--appendonly", "yes")
        self._redis = Command(folder / "redis.log", *options, prefix=_inside(self._hub), command=["redis-server"])
        self.workers = []
        for number, host in enumerate(self._hosts):
            flags = ("--redis-url", f"redis://:{password}@10.0.{number}.1", "--data-dir", folder / "data")
            self.workers.append(Command(folder / f"worker{number}.log", "worker", *flags, prefix=_inside(host)))

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            for name in (self._hub, *self._hosts):
                _ip(f"netns add {name}")
                stack.callback(_ip, f"netns delete {name}")
            for number, host in enumerate(self._hosts):
                _ip(f"-n {self._hub} link add link{number} type veth peer name link{number} netns {host}")
                for end, name in enumerate((self._hub, host), 1):
                    _ip(f"-n {name} address add 10.0.{number}.{end}/24 dev link{number}")
                    _ip(f"-n {name} link set link{number} up")
            stack.callback(self._redis.stop)
            self._start_redis()
            self._undo = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._undo.close()

    def restart_redis(self) -> None:
        self._redis.kill()
        self._start_redis()

    @contextmanager
    def cut_off(self, number: int) -> Iterator[None]:
        """The worker's packets vanish, with no reset to tell it so. It still sees the data folder."""
        _ip(f"-n {self._hub} link set link{number} down")
        try:
            yield
        finally:
            _ip(f"-n {self._hub} link set link{number} up")

    def _start_redis(self) -> None:
        self._redis.launch().await_output("(?i)ready to accept connections", 30)


def _inside(namespace: str) -> list[str]:
    return ["ip", "netns", "exec", namespace]


def _ip(arguments: str) -> None:
    subprocess.run(["ip", *arguments.split()], check=True)
