"""Kill parts of the service at random under a stream of jobs, and check that none is lost, doubled or changed.

    python -m benchmarks.faults [--kills 100] [--seed 1] [--namespaces]

With --namespaces the queue is the `redis-server` on PATH, and each worker has its own network
namespace; workers are also cut off from the queue in the middle of a job. That needs root and iproute2.
"""

import argparse
import itertools
import json
import random
import shutil
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from threading import Event

import httpx
import psutil
from redis import Redis, RedisError

from benchmarks.harness import print_table
from benchmarks.namespaces import Cluster
from tests.service import DEMO, Service, until

_CLIENTS = 6
_REGIONS = ("chr1", "chr1:1-9000", "chr1:7000-16000", "chr1:100-900")
_FLAGS = ("--shard-bytes", 500_000)  # so that the demo's jobs have several shards


@dataclass
class Report:
    faults: Counter = field(default_factory=Counter)
    jobs: int = 0
    lost: int = 0
    doubled: int = 0
    changed: int = 0
    slowest_seconds: float = 0


class Drill:
    def __init__(self, service: Service, cluster: Cluster | None, seed: int) -> None:
        self.service, self.cluster, self.random = service, cluster, random.Random(seed)
        self.commands = [service, *(cluster.workers if cluster else ())]
        self.expected = {region: _records(service.query({**DEMO, "regions": [region]}, "vcf")) for region in _REGIONS}
        self.reference = service.http.get("/v1/files/demo-reference/content").content
        self.accepted: dict[str, tuple[str, set[str]]] = {}  # for each key, the region and every id that was given
        self.report, self.over = Report(), Event()

    def run(self, faults: list[str]) -> Report:
        with ThreadPoolExecutor(_CLIENTS) as threads:
            clients = [threads.submit(self._be_client, number) for number in range(_CLIENTS)]
            try:
                for fault in faults:
                    time.sleep(self.random.uniform(0.1, 1))
                    until(lambda fault=fault: self._inflict(fault), 120, f"a chance to hit {fault}")
                    self.report.faults[fault] += 1
            finally:
                self.over.set()
            for client in clients:
                client.result()
        self._check()
        return self.report

    def _be_client(self, number: int) -> None:
        """Like a LIMS: upload, submit, blindly submit again, and wait. So a slow machine builds up no backlog."""
        http = self.service.client()
        for count in itertools.count():
            key, region = f"{number}-{count}", _REGIONS[count % len(_REGIONS)]
            headers = {"Idempotency-Key": key}
            file = _persist(http, "POST", "/v1/files", content=self.reference, headers=headers).json()
            request = {**DEMO, "reference": file["id"], "regions": [region], "labels": {"key": key}}
            sent = [_persist(http, "POST", f"/v1/jobs?wait={wait}", json=request, headers=headers) for wait in (0, 30)]
            self.accepted[key] = region, {answer.json()["id"] for answer in sent}
            if self.over.is_set():
                return

    def _inflict(self, fault: str) -> bool:
        if fault == "everything":
            for command in self.commands:
                command.kill()
            if self.cluster:
                self.cluster.restart_redis()
            for command in self.commands:
                command.start()
        elif fault == "redis emptied":
            url = self.cluster.url if self.cluster else self.service.await_output(r'"redis_url":"([^"]+)"')[1]
            try:
                Redis.from_url(url).flushall()
            except RedisError:
                return False
        elif fault == "cut off":
            return self._cut_off()
        elif fault == "redis" and self.cluster:
            self.cluster.restart_redis()
        else:
            role = "valkey" if fault == "redis" else fault
            if not (found := [process for command in self.commands for process in command.processes(role)]):
                return False
            with suppress(psutil.NoSuchProcess):
                self.random.choice(found).kill()
                return True
            return False
        return True

    def _cut_off(self) -> bool:
        """While a worker is cut off, the other must finish every job that was under way."""
        assert self.cluster
        number = self.random.randrange(len(self.cluster.workers))
        if not self.cluster.workers[number].processes("horse"):
            return False
        with self.cluster.cut_off(number):
            live = list(self.service.data.glob("live/*"))
            until(lambda: not any(path.exists() for path in live), 30, "the end of the cut-off worker's jobs")
        return True

    def _check(self) -> None:
        http, report = self.service.client(), self.report
        with suppress(AssertionError):
            until(lambda: not list(self.service.data.glob("live/*")), 30)
        records = (json.loads(path.read_bytes()) for path in self.service.data.glob("jobs/*/record.json"))
        stored = Counter(record["labels"]["key"] for record in records)
        report.jobs = len(self.accepted)
        report.doubled = abs(len(list(self.service.data.glob("files/file-*"))) - report.jobs)
        for key, (region, ids) in self.accepted.items():
            jobs = _persist(http, "GET", "/v1/jobs", params={"label": f"key={key}"}).json()["jobs"]
            if len(ids | {job["id"] for job in jobs}) > 1 or stored[key] > 1:
                report.doubled += 1
            elif not jobs or jobs[0]["status"] != "succeeded":
                report.lost += 1
                print(f"Job {key}: {jobs}")
            else:
                report.changed += _records(_persist(http, "GET", jobs[0]["results"]["vcf"])) != self.expected[region]
                created, finished = (datetime.fromisoformat(jobs[0][name]) for name in ("created", "finished"))
                report.slowest_seconds = max(report.slowest_seconds, (finished - created).total_seconds())


def _records(response: httpx.Response) -> list[str]:
    records = [line for line in response.text.splitlines() if not line.startswith("#")]
    assert records
    return records


def _persist(http: httpx.Client, method: str, url: str, **options: object) -> httpx.Response:
    """A 500 is not retried: no kill should cause one."""

    def attempt() -> httpx.Response | None:
        with suppress(httpx.TransportError):
            if (response := http.request(method, url, **options)).status_code not in (429, 503):
                return response.raise_for_status()
        time.sleep(0.1)
        return None

    return until(attempt, 120, f"an answer to {method} {url}")


def run_faults(folder: Path, kills: int, seed: int, namespaces: bool = False) -> Report:
    kinds = ["horse", "worker", "api", "keeper", "redis", "redis emptied", "everything", *["cut off"] * namespaces]
    chooser = random.Random(seed)
    faults = (kinds + chooser.choices(kinds, [4, 2, 2, 1, 2, 2, 1, 1][: len(kinds)], k=kills))[:kills]
    chooser.shuffle(faults)
    with ExitStack() as stack:
        cluster = stack.enter_context(Cluster(folder)) if namespaces else None
        flags = (*_FLAGS, "--redis-url", cluster.url) if cluster else _FLAGS
        service = stack.enter_context(Service(folder, *flags, workers=0 if cluster else 2))
        for worker in cluster.workers if cluster else ():
            stack.enter_context(worker)
        return Drill(service, cluster, seed).run(faults)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--namespaces", action="store_true")
    options = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="genocall-faults-"))
    print(f"The logs are in {folder}, which stays if the run fails.\n", flush=True)
    report = run_faults(folder, options.kills, options.seed, options.namespaces)
    print_table(["Fault", "Times"], sorted(report.faults.items()))
    counts = [report.jobs, report.lost, report.doubled, report.changed, report.slowest_seconds]
    print_table(["Jobs", "Lost", "Doubled", "Changed", "Slowest job, s"], [counts])
    if report.lost or report.doubled or report.changed:
        raise SystemExit(1)
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
