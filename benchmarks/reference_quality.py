"""reference-quality against writing Referee's pileup, and on a draft of many contigs, on one core.

python -m benchmarks.reference_quality [SET] [--contigs N]
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import harness
from benchmarks.library_qc import samtools
from tests.service import Service

_CONTIG_LENGTH, _READ_LENGTH, _READS_ON_CONTIG = 300, 150, 20
_LETTERS = np.frombuffer(b"ACGT", np.uint8)
_MOST_MEGABYTES = 500


def write_draft(folder: Path, contigs: int, joined: bool) -> tuple[Path, Path]:
    """The same bases and reads each time: on many small contigs or, if `joined`, on one."""
    random = np.random.default_rng(0)
    bases = random.choice(_LETTERS, (contigs, _CONTIG_LENGTH))
    sequences = {"joined": bases.tobytes()} if joined else {f"contig{n}": row.tobytes() for n, row in enumerate(bases)}
    reference, reads = folder / f"{joined}.fa", folder / f"{joined}.bam"
    reference.write_bytes(b"".join(b">%s\n%s\n" % (name.encode(), text) for name, text in sequences.items()))
    with subprocess.Popen(samtools("view", "-1", "-o", reads, "-"), stdin=subprocess.PIPE) as writer:
        writer.stdin.writelines(f"@SQ\tSN:{name}\tLN:{len(text)}\n".encode() for name, text in sequences.items())
        writer.stdin.writelines(_records(random, bases, joined))
    if writer.returncode:
        sys.exit("samtools could not write the draft's reads.")
    return reference, reads


def _records(random: np.random.Generator, bases: np.ndarray, joined: bool) -> Iterator[bytes]:
    for number, contig in enumerate(bases):
        starts = np.sort(random.integers(_CONTIG_LENGTH - _READ_LENGTH + 1, size=_READS_ON_CONTIG))
        reads = contig[starts[:, None] + np.arange(_READ_LENGTH)]
        reads[np.arange(0, _READS_ON_CONTIG, 3), random.integers(_READ_LENGTH)] = random.choice(_LETTERS)
        qualities = random.integers(33 + 25, 33 + 41, reads.shape, np.uint8)
        name, offset = (b"joined", number * _CONTIG_LENGTH) if joined else (b"contig%d" % number, 0)
        for start, read, quality in zip(starts.tolist(), reads, qualities, strict=True):
            fields = name, offset + start + 1, _READ_LENGTH, read.tobytes(), quality.tobytes()
            yield b"read\t0\t%s\t%d\t60\t%dM\t*\t0\t0\t%s\t%s\n" % fields


def measure(service: Service, reference: Path, reads: Path, runs: int) -> tuple[float, float]:
    """Seconds from submission to the last byte of the table, and megabytes in the largest process."""
    request = {"kind": "reference-quality", **harness.upload_set(service, reference, reads)}
    seconds = harness.median_of(lambda: harness.job_seconds(service, request, "tsv"), runs)
    with harness.peak_memory(service) as peak:
        harness.job_seconds(service, request, "tsv")
    return seconds, peak.megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("set", nargs="?", default="sim30")
    parser.add_argument("--contigs", type=int, default=100_000)
    parser.add_argument("--runs", type=int, default=3)
    options = parser.parse_args()
    folder = harness.simulated(options.set)
    reference, reads = folder / "ref.fa", folder / "reads.bam"
    with harness.running(1) as service, tempfile.TemporaryDirectory() as scratch:
        ours, memory = measure(service, reference, reads, options.runs)
        (whole, whole_memory), (draft, draft_memory) = (
            measure(service, *write_draft(Path(scratch), options.contigs, joined), options.runs)
            for joined in (True, False)
        )
    command = samtools("mpileup", "-B", "-Q0", "-f", reference, reads)
    peer = harness.median_of(lambda: harness.command_seconds(command), options.runs)
    harness.print_table(
        [f"{options.set}, one core", "Seconds", "Times ours", "Largest process, MB"],
        [
            ["reference-quality, to the last byte of the table", ours, 1.0, memory],
            ["samtools mpileup -B -Q0", peer, peer / ours, ""],
        ],
    )
    harness.print_table(
        [
            f"The same {options.contigs * _CONTIG_LENGTH / 1e6:g} Mb at 10x",
            "Seconds",
            "Speed for each base",
            "Largest process, MB",
        ],
        [
            ["One contig", whole, 1.0, whole_memory],
            [f"{options.contigs:,} contigs", draft, whole / draft, draft_memory],
        ],
    )
    targets = {
        "twice as fast as mpileup": peer / ours >= 2,
        "half the speed on small contigs": whole / draft >= 0.5,
        f"at most {_MOST_MEGABYTES} MB": max(memory, whole_memory, draft_memory) <= _MOST_MEGABYTES,
    }
    if missed := [name for name, met in targets.items() if not met]:
        sys.exit(f"Missed: {'; '.join(missed)}.")


if __name__ == "__main__":
    main()
