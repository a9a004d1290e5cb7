"""Preparation of each kind of large file, and a job on CRAM, beside the usual tools on one core.

python -m benchmarks.inputs [--set sim30] [--runs 3]
"""

import argparse
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import pysam

from benchmarks.harness import (
    bcftools_seconds,
    command_seconds,
    job_seconds,
    median_of,
    print_table,
    running,
    simulated,
    upload_set,
)
from tests.service import Service


def samtools_seconds(command: str, *arguments: object) -> float:
    """By the samtools inside pysam; starting Python is part of the time."""
    script = f"import sys, pysam; pysam.{command}(*sys.argv[1:], catch_stdout=False)"
    return command_seconds([sys.executable, "-c", script, *arguments])


def upload_seconds(service: Service, path: Path) -> float:
    """From the first byte sent until the file is ready."""
    began = time.perf_counter()
    file_id = service.upload(path)
    seconds = time.perf_counter() - began
    service.http.delete(f"/v1/files/{file_id}")
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--set", default="sim30")
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    data, median = simulated(options.set), partial(median_of, runs=options.runs)
    fasta, bam = data / "ref.fa", data / "reads.bam"
    with tempfile.TemporaryDirectory() as name, running() as service:
        cram, sam, output = (Path(name) / part for part in ("reads.cram", "reads.sam", "output"))
        for path in (cram, sam):
            pysam.view("-h", "-T", str(fasta), "-o", str(path), str(bam), catch_stdout=False)
        peers = {
            bam: ("samtools index", partial(samtools_seconds, "index", "-o", output, bam)),
            sam: ("samtools view -b", partial(samtools_seconds, "view", "-b", "-o", output, sam)),
            cram: ("samtools view -u", partial(samtools_seconds, "view", "-u", "-T", fasta, "-o", output, cram)),
        }
        steps = [
            (f"Upload and check {path.name}", partial(upload_seconds, service, path), *peers[path]) for path in peers
        ]
        times = [(step, median(ours), peer, median(theirs)) for step, ours, peer, theirs in steps]
        pysam.index(str(cram))
        ours = median(partial(job_seconds, service, {"kind": "call", **upload_set(service, fasta, cram)}))
        times.append(("Call from CRAM", ours, "bcftools", median(partial(bcftools_seconds, fasta, output, cram))))
    header = ("Step", "Seconds", "Peer", "Peer's seconds", "Share of the peer's time")
    print_table(header, [(*row, row[1] / row[3]) for row in times])


if __name__ == "__main__":
    main()
