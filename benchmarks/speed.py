"""`call` through HTTP with default options, beside bcftools in the same run. Needs Debian's bcftools and samtools.

python -m benchmarks.speed [jobs] [queries] [upload] [scaling] [--runs N]
"""

import argparse
import http.client
import json
import random
import statistics
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pysam

from benchmarks import harness
from benchmarks.harness import bcftools_seconds, command_seconds, job_seconds, median_of, simulated, upload_set
from benchmarks.inputs import upload_seconds
from benchmarks.tiling import tiled
from tests.builders import SHARED
from tests.service import Service

GIAB, COHORT = SHARED / "data" / "giab-hg001-chr20-100k", SHARED / "data" / "cohort-1000g-ceu-100k"
_CLIENTS, _LOAD_SECONDS, _QUERIES, _ROUNDS = 32, 60, 200, 7
Rows = Iterator[list]


class Client:
    """A bare connection, since a full HTTP library takes a good part of a small query's time."""

    def __init__(self, service: Service) -> None:
        self._connection = http.client.HTTPConnection(service.url.removeprefix("http://"), timeout=120)

    def query(self, request: dict) -> tuple[int, float]:
        body, began = json.dumps(request).encode(), time.perf_counter()
        self._connection.request("POST", "/v1/query?format=vcf", body, {"Content-Type": "application/json"})
        response = self._connection.getresponse()
        response.read()
        return response.status, time.perf_counter() - began

    def seconds(self, request: dict) -> float:
        status, seconds = self.query(request)
        if status != 200:
            raise SystemExit(f"A query was answered with {status}.")
        return seconds


def first_job_seconds(service: Service, reference: Path, *alignments: Path) -> float:
    """On files uploaded anew, so that nothing learned from them earlier helps."""
    request = upload_set(service, reference, *alignments)
    seconds = job_seconds(service, request)
    for file_id in (request["reference"], *request["alignments"]):
        service.http.delete(f"/v1/files/{file_id}")
    return seconds


def compared(work: str, ours: float, theirs: float, peer: str = "bcftools") -> list:
    return [work, ours, peer, theirs, theirs / ours]


def jobs(median: Callable, scratch: Path) -> Rows:
    sim30, cram, calls = simulated("sim30"), scratch / "reads.cram", scratch / "peer.vcf"
    pysam.view("-C", "-T", str(sim30 / "ref.fa"), "-o", str(cram), str(sim30 / "reads.bam"), catch_stdout=False)
    works = {
        "sim30, submission to VCF": (sim30 / "ref.fa", sim30 / "reads.bam"),
        "sim30 as CRAM": (sim30 / "ref.fa", cram),
        f"{GIAB.name} as CRAM": (GIAB / "ref.fa.gz", GIAB / "reads.cram"),
        COHORT.name: (COHORT / "ref.fa.gz", *sorted(COHORT.glob("bams/*.bam"))),
    }
    with harness.running() as service:
        for work, (reference, *alignments) in works.items():
            ours = median(partial(first_job_seconds, service, reference, *alignments))
            theirs = median_of(partial(bcftools_seconds, reference, calls, *alignments), runs=3, warm_ups=0)
            yield compared(work, ours, theirs)
    large = tiled(10)
    with harness.running(1) as one, harness.running(2) as two:
        runs = [partial(job_seconds, s, upload_set(s, large / "ref.fa", large / "reads.bam")) for s in (one, two)]
        # In turn, so that a drift in the machine's speed touches both.
        rounds = [[run() for run in runs] for _ in range(1 + _ROUNDS)][1:]
    alone, shared = map(statistics.median, zip(*rounds, strict=True))
    yield compared("40 Mb, two workers", shared, alone, "one worker")


def small_regions(contig: str, start: int, end: int, seed: int = 0) -> Iterator[str]:
    rng = random.Random(seed)
    while True:
        yield f"{contig}:{(first := rng.randrange(start, end - 1000))}-{first + 999}"


def queries(median: Callable, scratch: Path) -> Rows:
    sim30 = simulated("sim30")
    sets = {
        "sim30": (sim30 / "ref.fa", sim30 / "reads.bam", ("sim", 1, 4_000_000)),
        GIAB.name: (GIAB / "ref.fa.gz", GIAB / "reads.bam", ("chr20", 10_000_000, 10_100_000)),
    }
    with harness.running() as service:
        requests = {name: upload_set(service, reference, reads) for name, (reference, reads, _) in sets.items()}
        client, (reference, reads, _) = Client(service), sets[GIAB.name]
        ours = median(partial(client.seconds, {**requests[GIAB.name], "regions": ["chr20:10000000-10100000"]}))
        theirs = median(partial(bcftools_seconds, reference, scratch / "peer.vcf", reads))
        yield compared(f"{GIAB.name} as a query", ours, theirs)
        for name, (reference, reads, stretch) in sets.items():
            client = Client(service)
            regions = [region for region, _ in zip(small_regions(*stretch), range(_QUERIES), strict=False)]
            ours = statistics.median(client.seconds({**requests[name], "regions": [region]}) for region in regions)
            pipelines = [f"bcftools mpileup -Ou -f {reference} -r {at} {reads} | bcftools call -mv" for at in regions]
            theirs = statistics.median(map(command_seconds, pipelines[: _QUERIES // 4]))
            yield compared(f"1 kb query, {name}", ours, theirs, "Debian's bcftools")
    print_load()


def print_load() -> None:
    large, answers, deadline = tiled(10), [], 0.0

    def ask(seed: int) -> None:
        client, regions = Client(service), small_regions("tile1", 1, 4_000_000, seed)
        while time.monotonic() < deadline:
            try:
                answers.append(client.query({**request, "regions": [next(regions)]}))
            except (OSError, http.client.HTTPException):
                answers.append((0, 0.0))
                return

    with harness.running(2) as service:
        request, finished = upload_set(service, large / "ref.fa", large / "reads.bam"), 0
        deadline = time.monotonic() + _LOAD_SECONDS
        clients = [threading.Thread(target=ask, args=(seed,)) for seed in range(_CLIENTS)]
        for client in clients:
            client.start()
        while time.monotonic() < deadline:
            job_seconds(service, request)
            finished += 1
        for client in clients:
            client.join()
    statuses, times = (
        Counter(status for status, _ in answers),
        [seconds for status, seconds in answers if status == 200],
    )
    header = [
        f"{_CLIENTS} clients, {_LOAD_SECONDS} s",
        "Queries a second",
        "Median ms",
        "p99 ms",
        "429",
        "Other errors",
    ]
    percentiles = statistics.quantiles(times, n=100)
    row = [len(times) / _LOAD_SECONDS, 1000 * percentiles[49], 1000 * percentiles[98], statuses[429]]
    harness.print_table(header, [[f"beside {finished} jobs of 40 Mb", *row, len(answers) - len(times) - statuses[429]]])


def upload(median: Callable, scratch: Path) -> Rows:
    bam = simulated("sim30") / "reads.bam"
    theirs = median(partial(command_seconds, f"samtools index -o {scratch}/index {bam} && sha256sum {bam}"))
    with harness.running() as service:
        ours = median(partial(upload_seconds, service, bam))
    yield compared("sim30, upload to ready", ours, theirs, "samtools index, sha256sum")


def scaling(median: Callable, scratch: Path) -> Rows:
    def files(folder: Path) -> tuple[Path, ...]:
        return folder / "ref.fa", folder / "reads.bam"

    cohort = (COHORT / "ref.fa.gz", *sorted(COHORT.glob("bams/*.bam")))
    steps = {
        "bases, 4 to 40 Mb": (files(tiled(1)), files(tiled(10))),
        "depth, 30 to 300x": (files(simulated("short30")), files(simulated("short300"))),
        "samples, 5 to 50": (cohort[:6], cohort[:51]),
    }
    rows = []
    with harness.running() as service:
        for name, inputs in steps.items():
            seconds, megabytes = [], []
            for request in (upload_set(service, *paths) for paths in inputs):
                seconds.append(median(partial(job_seconds, service, request)))
                with harness.peak_memory(service) as peak:
                    job_seconds(service, request)
                megabytes.append(peak.megabytes)
            rows.append([name, *seconds, seconds[1] / seconds[0], *megabytes])
    harness.print_table(["Ten times the", "Seconds", "then", "Ratio", "Largest process, MB", "then"], rows)
    yield from ()


def main() -> None:
    parts = {part.__name__: part for part in (jobs, queries, upload, scaling)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--runs", type=int, default=5)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        median = partial(median_of, runs=arguments.runs)
        rows = [row for name in arguments.parts for row in parts[name](median, Path(scratch))]
    harness.print_table(["Work", "Seconds", "Peer", "Its seconds", "Times faster"], rows)


if __name__ == "__main__":
    main()
