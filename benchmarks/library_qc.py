"""library-qc against `samtools stats`, on one core: python -m benchmarks.library_qc [SET]"""

import argparse
import shutil
import sys
from functools import partial

from benchmarks import harness


def samtools(*arguments: object) -> list[object]:
    """The command for the samtools on PATH, which is built with libdeflate and so is faster than pysam's."""
    if not shutil.which("samtools"):
        raise SystemExit("This benchmark needs samtools on PATH.")
    return ["samtools", *arguments]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("set", nargs="?", default="sim30")
    parser.add_argument("--runs", type=int, default=5)
    options = parser.parse_args()
    folder = harness.simulated(options.set)
    reference, reads = folder / "ref.fa", folder / "reads.bam"
    with harness.running(1) as service:
        request = {"kind": "library-qc", **harness.upload_set(service, reference, reads)}
        ours = harness.median_of(lambda: harness.job_seconds(service, request, "json"), options.runs)
        with harness.peak_memory(service) as peak:
            harness.job_seconds(service, request, "json")
    rows = [["library-qc, from submission to the last byte", ours, 1.0]]
    for name, flags in (("samtools stats", []), ("samtools stats -r, which counts mismatches too", ["-r", reference])):
        command = samtools("stats", *flags, reads)
        seconds = harness.median_of(partial(harness.command_seconds, command), options.runs)
        rows.append([name, seconds, seconds / ours])
    harness.print_table([f"{options.set}, one core", "Seconds", "Times ours"], rows)
    print(f"Largest process: {peak.megabytes:.0f} MB ({peak.role})")
    if rows[1][1] < ours:
        sys.exit("library-qc is slower than samtools stats.")


if __name__ == "__main__":
    main()
