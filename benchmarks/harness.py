"""What the benchmarks share: the service on a set number of cores, timed peers, peak memory, and the data."""

import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from tests.builders import SHARED
from tests.service import Command, Service

DATA = Path(os.environ.get("GENOCALL_BENCHMARK_DATA", Path(tempfile.gettempdir()) / "genocall-benchmark-data"))
_MAIN_REGION, _OTHER_REGION = "chr20:1000001-5000000", "chr20:100001-1000000"
# Region, depth and seed.
_SIMULATIONS = {
    "sim30": (_MAIN_REGION, 30, 1),
    "sim8": (_MAIN_REGION, 8, 1),
    "other30": (_OTHER_REGION, 30, 23),
    "other8": (_OTHER_REGION, 8, 23),
    "short30": ("chr20:1000001-1400000", 30, 1),
    "short300": ("chr20:1000001-1400000", 300, 1),
}
_FOREVER = 86_400


def simulated(name: str) -> Path:
    """The folder with ref.fa, reads.bam, truth.vcf.gz and confident.bed. It is made if need be."""
    folder = DATA / name
    if not (folder / "reads.bam.bai").exists():
        source = SHARED / "data" / "simulation-chr20"
        inputs = [source / part for part in ("ref.fa.gz", "truth.vcf.gz", "confident.bed")]
        folder.mkdir(parents=True, exist_ok=True)
        region, depth, seed = _SIMULATIONS[name]
        options = [region, folder, "--depth", depth, "--seed", seed]
        subprocess.run([sys.executable, SHARED / "tools" / "simulate.py", *inputs, *map(str, options)], check=True)
    return folder


def pinned(cores: int) -> list[str]:
    """The start of a command that runs on the last `cores` cores, which leaves the first to the client."""
    available = sorted(os.sched_getaffinity(0))
    if cores > len(available):
        raise SystemExit(f"This benchmark needs {cores} cores, and the machine has {len(available)}.")
    return ["taskset", "--cpu-list", ",".join(map(str, available[-cores:]))]


@contextmanager
def running(cores: int = 1, *flags: object, precompile: bool = True) -> Iterator[Service]:
    """The service, with a worker for each core, and all of its processes held to those cores."""
    with tempfile.TemporaryDirectory(prefix="genocall-benchmark-") as folder:
        flags = (*flags, "--precompile") if precompile else flags
        with Service(folder, *flags, workers=cores, prefix=pinned(cores)) as service:
            yield service


def upload_set(service: Service, reference: Path, *alignments: Path) -> dict:
    """The request fields that name these files."""
    return {"reference": service.upload(reference), "alignments": [service.upload(path) for path in alignments]}


def job_seconds(service: Service, request: dict, format: str = "vcf", output: Path | None = None) -> float:
    """From submission to the last byte of the result, which goes to `output` if that is given."""
    began = time.perf_counter()
    job = service.run(request, _FOREVER)
    with service.http.stream("GET", job["results"][format]) as response, open(output or os.devnull, "wb") as file:
        file.writelines(response.raise_for_status().iter_raw())
    seconds = time.perf_counter() - began
    service.http.delete(f"/v1/jobs/{job['id']}")
    return seconds


def command_seconds(command: str | Sequence[object], cores: int = 1) -> float:
    """The wall time of a peer. A string is a shell pipeline."""
    words = ["bash", "-o", "pipefail", "-c", command] if isinstance(command, str) else list(map(str, command))
    began = time.perf_counter()
    done = subprocess.run([*pinned(cores), *words], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    if done.returncode:
        raise SystemExit(f"{words} failed:\n{done.stderr}")
    return time.perf_counter() - began


def bcftools_seconds(reference: Path, output: Path, *alignments_and_options: object, cores: int = 1) -> float:
    """`mpileup | call -mv`, by the bcftools inside pysam."""
    peer = SHARED / "tools" / "peer.py"
    return command_seconds([sys.executable, peer, reference, output, *alignments_and_options], cores)


def median_of(measure: Callable[[], float], runs: int = 5, warm_ups: int = 1) -> float:
    return statistics.median([measure() for _ in range(warm_ups + runs)][warm_ups:])


@dataclass
class Peak:
    bytes: int = 0
    role: str = ""

    @property
    def megabytes(self) -> float:
        return self.bytes / 1e6


@contextmanager
def peak_memory(command: Command) -> Iterator[Peak]:
    """The highest resident size of any one of its processes. Looking takes time, so time other runs than this."""
    peak, done = Peak(), threading.Event()
    supervisor = psutil.Process(command.process.pid)

    def look() -> None:
        for process in [supervisor, *command.processes()]:
            with suppress(OSError, psutil.Error, IndexError):
                status = Path(f"/proc/{process.pid}/status").read_text()
                if (size := int(status.split("VmHWM:")[1].split()[0]) * 1024) > peak.bytes:
                    peak.role, peak.bytes = process.name(), size

    def watch() -> None:
        while not done.wait(0.01):
            look()

    for process in [supervisor, *command.processes()]:
        with suppress(OSError):
            Path(f"/proc/{process.pid}/clear_refs").write_text("5")  # forget earlier peaks
    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peak
    finally:
        done.set()
        watcher.join()
        look()


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(_cell, row)) + " |")
    print(flush=True)


def _cell(value: object) -> str:
    return (f"{value:.3g}" if abs(value) < 1000 else f"{value:,.0f}") if isinstance(value, float) else str(value)
