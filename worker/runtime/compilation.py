"""Compile every kernel once, by running each kind's examples on the demo files; then load them before forking."""

import hashlib
import os
import pickle
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path

import numba
from llvmlite import binding as llvm

import worker
from worker.engines.kernel import cache_folder, load_compiled
from worker.jobs.demo import write_demo
from worker.jobs.kind import Json, Limits, View
from worker.jobs.workspace import Workspace
from worker.runtime.processes import fork
from worker.runtime.rendering import formats_of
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
        succeeded = _run_all({"reading files": partial(_prepare_demo, folder)}, began)
        examples = [
            (number, kind.name, example)
            for kind in all_kinds().values()
            for number, example in enumerate(kind.examples)
        ]
        # Different kinds run side by side, so that two processes seldom compile the same kernel.
        examples.sort(key=lambda item: item[0])
        runs = {
            f"{kind} {number + 1}": partial(_run_saved, folder, kind, example) for number, kind, example in examples
        }
        if succeeded := succeeded and _run_all(runs, began):
            commit(folder / "demo", _marker())
    return succeeded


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
            _run_example(workspace, DEFAULT_KIND, example)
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


def _run_saved(folder: Path, kind: str, example: Json) -> None:
    _run_example(pickle.loads((folder / "workspace.pickle").read_bytes()), kind, example)


def _run_example(workspace: Workspace, kind: str, example: Json) -> None:
    answer = workspace.run({**example, "kind": kind}, Limits())
    for format in formats_of(answer.kind, answer.result.request):
        answer.render(format)
    answer.render("json", View(limit=1))


def _run_all(runs: Mapping[str, Callable[[], None]], began: float) -> bool:
    waiting, running, failed = list(runs), dict[int, str](), False
    while waiting or running:
        while waiting and len(running) < min(cores(), _MOST_PROCESSES):
            name = waiting.pop(0)
            running[fork("build", runs[name])] = name
        time.sleep(0.02)
        for pid in list(running):
            if (ended := os.waitpid(pid, os.WNOHANG))[0]:
                name, failed = running.pop(pid), failed or ended[1] != 0
                count = f"{len(runs) - len(waiting) - len(running)}/{len(runs)}"
                _say(f"  {time.monotonic() - began:4.0f} s  {count:>5}  {name}{' FAILED' if ended[1] else ''}")
    return not failed


def _say(line: str) -> None:
    print(line, flush=True)
