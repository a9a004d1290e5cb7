"""Child processes that are started again when they die, and that die with their parent."""

import ctypes
import gc
import os
import select
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass

from worker.store.journal import log

_PR_SET_PDEATHSIG, _PR_SET_NAME = 1, 15
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}
_RESTART_SECONDS = 0.5  # from one start to the next, so that a child that cannot start does not spin
_libc = ctypes.CDLL(None)


def name_process(role: str) -> None:
    if sys.platform == "linux":
        _libc.prctl(_PR_SET_NAME, f"genocall-{role}".encode(), 0, 0, 0)


def keep_freed_memory() -> None:
    """glibc would give each window's arrays back to the system, and fault the next one's in page by page."""
    if hasattr(_libc, "mallopt"):
        _libc.mallopt(_M_MMAP_THRESHOLD, 16 << 20)
        _libc.mallopt(_M_TRIM_THRESHOLD, 64 << 20)


def _die_with(parent: int) -> None:
    if sys.platform == "linux":
        _libc.prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL), 0, 0, 0)
    else:
        threading.Thread(target=_exit_without, args=(parent,), daemon=True).start()
    if os.getppid() != parent:
        os._exit(1)


def _exit_without(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def fork(role: str, target: Callable[[], object]) -> int:
    parent = os.getpid()
    sys.stdout.flush()
    # Until the child has its own handlers, a signal would run the parent's.
    signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
    if pid := os.fork():
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
        return pid
    try:
        signal.set_wakeup_fd(-1)
        for number in (signal.SIGTERM, signal.SIGCHLD):
            signal.signal(number, signal.SIG_DFL)
        # The terminal signals the whole group, but the order of stopping is the parent's to choose.
        for number in (signal.SIGINT, signal.SIGHUP):
            signal.signal(number, signal.SIG_IGN)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
        name_process(role)
        _die_with(parent)
        gc.freeze()  # else the first collection would copy every page of the parent's
        gc.enable()
        target()
        os._exit(0)
    except Exception:
        log("process_failed", "error", role=role, traceback=traceback.format_exc())
    finally:
        os._exit(1)


@dataclass
class _Child:
    role: str
    target: Callable[[], object]
    pid: int | None = None
    started: float = 0.0


class Supervisor:
    """It has one thread, and holds the loaded kernels, so a new child is ready as soon as it is forked."""

    def __init__(self) -> None:
        self._children: list[_Child] = []
        self._stop_requests = 0
        self._wakeup, signalled = os.pipe()
        os.set_blocking(signalled, False)
        self._signalled = signalled

    def start(self, role: str, target: Callable[[], object]) -> None:
        self._children.append(_Child(role, target, fork(role, target), time.monotonic()))

    def watch(self) -> None:
        """Returns on SIGTERM or Ctrl-C."""
        signal.set_wakeup_fd(self._signalled, warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)
        for number in _STOP_SIGNALS:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                signal.signal(number, self._request_stop)
        while not self._stop_requests:
            for child, code in self._reap():
                log("process_restarting", "warning" if code else "info", role=child.role, exit_code=code)
            for child in self._children:
                if child.pid is None and time.monotonic() - child.started >= _RESTART_SECONDS:
                    child.pid, child.started = fork(child.role, child.target), time.monotonic()
            self._sleep(5 if all(child.pid for child in self._children) else 0.1)

    def stop(self, seconds: float, roles: Collection[str] | None = None) -> None:
        """Ask children to stop, and kill those that have not in time, or at a second Ctrl-C."""
        children = [child for child in self._children if roles is None or child.role in roles]
        deadline = time.monotonic() + seconds
        self._signal(children, signal.SIGTERM)
        while any(child.pid for child in children):
            if time.monotonic() > deadline or self._stop_requests > 1:
                self._signal(children, signal.SIGKILL)
            self._sleep(0.05)
            self._reap()

    def _request_stop(self, *_: object) -> None:
        self._stop_requests += 1

    def _signal(self, children: list[_Child], number: int) -> None:
        for child in children:
            if child.pid:
                with suppress(ProcessLookupError):
                    os.kill(child.pid, number)

    def _sleep(self, seconds: float) -> None:
        if select.select([self._wakeup], [], [], seconds)[0]:
            os.read(self._wakeup, 4096)

    def _reap(self) -> list[tuple[_Child, int]]:
        ended = []
        with suppress(ChildProcessError):
            # Any child at all: as a container's first process, this one inherits orphans.
            while (found := os.waitpid(-1, os.WNOHANG))[0]:
                for child in self._children:
                    if child.pid == found[0]:
                        child.pid = None
                        ended.append((child, os.waitstatus_to_exitcode(found[1])))
        return ended
