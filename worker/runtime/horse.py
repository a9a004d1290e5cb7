"""A worker's work horse: the process that takes its turns, so that a crash in a step spares the worker.

rq would fork one for each turn. This one stays for as long as it is fit, which saves a small job
the fork, the copying of pages and the reopening of its files.
"""

import os
import signal
from contextlib import suppress
from multiprocessing import Pipe

from worker.runtime.backend import Backend
from worker.runtime.processes import fork, keep_freed_memory, name_process
from worker.runtime.turns import take_turn
from worker.runtime.wear import IDLE_SECONDS, Wear


class Horse:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._start()

    def begin(self, turn: str) -> None:
        if self._reins.poll():  # it has retired, or was killed, while idle
            self._replace()
        with suppress(OSError):
            self._reins.send_bytes(turn.encode())

    def is_busy_after(self, seconds: float) -> bool:
        return not self._reins.poll(seconds)

    def finish(self) -> str | None:
        """If it died in the turn, how."""
        try:
            if self._reins.recv_bytes() == b"worn":
                self._replace()
            return None
        except (EOFError, OSError):
            code = self._replace()
        if code == -signal.SIGKILL:
            return "its process died of SIGKILL, as when memory runs out"
        return f"its process died of {signal.Signals(-code).name}" if code < 0 else f"its process exited with {code}"

    def kill(self) -> None:
        # The group holds whatever a step has started.
        for send in (os.killpg, os.kill):
            with suppress(ProcessLookupError, PermissionError):
                send(self._pid, signal.SIGKILL)

    def stop(self) -> int:
        """Its exit code."""
        self._reins.close()
        return os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])

    def _replace(self) -> int:
        code = self.stop()
        self._start()
        return code

    def _start(self) -> None:
        self._reins, self._bit = Pipe()
        self._pid = fork("idle", self._work)
        self._bit.close()

    def _work(self) -> None:
        self._reins.close()
        os.setpgid(0, 0)
        # A service manager signals every process at once, and the step should still finish.
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        keep_freed_memory()
        wear = Wear(self._backend.store)
        while True:
            while not self._bit.poll(IDLE_SECONDS):
                if wear.holds_deleted():
                    return
            try:
                turn = self._bit.recv_bytes().decode()
            except EOFError:
                return
            name_process("horse")
            wear.note(take_turn(self._backend, turn))
            name_process("idle")
            self._bit.send_bytes(b"worn" if wear.is_large() else b"fit")
