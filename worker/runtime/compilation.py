"""Compile every kernel once, by running requests on the demo files; then load them before forking."""

import fcntl
import hashlib
import os
import pickle
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding as llvm
from numba.core.dispatcher import Dispatcher
from numba.core.registry import cpu_target

import worker
from worker.engines.kernel import cache_folder, load_compiled
from worker.jobs.demo import write_demo
from worker.jobs.workspace import Workspace
from worker.runtime.processes import fork
from worker.runtime.rehearsal import rehearsals, run_example
from worker.runtime.requests import DEFAULT_KIND, all_kinds
from worker.runtime.settings import cores
from worker.runtime.steps import versions
from worker.store.durable import commit, discard
from worker.store.journal import log

_MOST_PROCESSES = 8


@cache
def _marker() -> Path:
    """A folder that appears when this source has been compiled for this processor. It holds the demo files."""
    compiler = [sys.version, numba.__version__, numba.config.BOUNDSCHECK, numba.config.CPU_NAME]
    digest = hashlib.sha256(repr([*compiler, llvm.get_host_cpu_features().flatten()]).encode())
    for package in ("engines", "formats", "jobs", "specs"):
        for path in sorted((Path(worker.__file__).parent / package).rglob("*.py")):
            digest.update(path.read_bytes())
    return cache_folder() / f"compiled-{digest.hexdigest()[:16]}"


def is_compiled() -> bool:
    return _marker().is_dir()


def demo_files(scratch: Path) -> dict[str, Path]:
    if is_compiled():
        return {path.parent.name: path for path in sorted(_marker().glob("*/*"))}
    return write_demo(scratch)


def compile_kernels() -> bool:
    """Whether every example ran. Each gets its own process, since the compiler keeps the memory that it takes."""
    if is_compiled():
        return True
    _say("Compiling the kernels. This happens once, and takes a minute or two.")
    began = time.monotonic()
    with tempfile.TemporaryDirectory(prefix="compiling-", dir=cache_folder()) as name:
        folder = Path(name)
        runs = {name: partial(_rehearse, folder, run) for name, run in rehearsals().items()}
        cpu_target.target_context.refresh()  # once, for all the processes
        if not (_run_all({"demo files": partial(_prepare_demo, folder)}, began) and _run_all(runs, began)):
            return False
        commit(folder / "demo", _marker())
    return True


def load_kernels(scratch: Path) -> None:
    """Do here, once, what each forked process would otherwise do at its first request."""
    kinds = all_kinds()
    versions()
    load_compiled()
    if is_compiled() and DEFAULT_KIND in kinds:
        (folder := scratch / "warming").mkdir()
        workspace, example = Workspace(folder), kinds[DEFAULT_KIND].examples[0]
        try:
            for file_id, path in demo_files(folder).items():
                workspace.add(path, file_id)
            run_example(example, workspace)
        except Exception as error:  # it only costs speed
            log("warming_failed", "warning", detail=repr(error))
        discard(folder)


def _prepare_demo(folder: Path) -> None:
    workspace = Workspace(folder)
    (folder / "written").mkdir()
    for file_id, path in write_demo(folder / "written").items():
        (folder / "demo" / file_id).mkdir(parents=True)
        workspace.add(path.rename(folder / "demo" / file_id / path.name), file_id)
    (folder / "workspace.pickle").write_bytes(pickle.dumps(workspace))


def _rehearse(folder: Path, run: Callable[[Workspace], None]) -> None:
    compile = Dispatcher.compile

    def compile_alone(dispatcher: Any, signature: Any) -> Any:
        """Wait for a process that is compiling the same kernel, and then find it in the cache."""
        if dispatcher.stats.cache_path is None:
            return compile(dispatcher, signature)
        function = dispatcher.py_func
        # A kernel waits only for those that it calls, so the locks cannot form a ring.
        with open(folder / f"{function.__module__}.{function.__name__}.lock", "w") as lock:
            fcntl.lockf(lock, fcntl.LOCK_EX)
            return compile(dispatcher, signature)

    Dispatcher.compile = compile_alone  # type: ignore[method-assign, assignment]
    run(pickle.loads((folder / "workspace.pickle").read_bytes()))


def _run_all(runs: Mapping[str, Callable[[], None]], began: float) -> bool:
    waiting, running, failed = list(runs), dict[int, str](), False
    said = time.monotonic()
    while waiting or running:
        # More processes than cores, since some will be waiting for a kernel that another is compiling.
        while waiting and len(running) < min(3 * cores() - 2, _MOST_PROCESSES):
            name = waiting.pop(0)
            running[fork("build", runs[name])] = name
        time.sleep(0.02)
        if time.monotonic() - said > 10:
            said = time.monotonic()
            _say(f"  {said - began:4.0f} s         working on {next(iter(running.values()))}")
        for pid in list(running):
            if (ended := os.waitpid(pid, os.WNOHANG))[0]:
                name, failed = running.pop(pid), failed or ended[1] != 0
                count = f"{len(runs) - len(waiting) - len(running)}/{len(runs)}"
                said = time.monotonic()
                _say(f"  {said - began:4.0f} s  {count:>5}  {name}{' FAILED' if ended[1] else ''}")
    return not failed


def _say(line: str) -> None:
    print(line, flush=True)
