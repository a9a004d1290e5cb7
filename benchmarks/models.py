"""Each error model's errors on the truth sets and its speed against bcftools; BAQ's against samtools calmd. One core.

python -m benchmarks.models [SET ...] [--speed SET] [--runs N]
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks import harness
from benchmarks.library_qc import samtools
from tests.builders import SHARED
from tests.service import Service
from worker.engines.admission import ReadFilter, new_tally
from worker.engines.baq import adjust_qualities
from worker.engines.models.registry import MODELS
from worker.formats.alignments import open_alignments
from worker.jobs.workspace import Workspace

SETS = ("giab-hg001-chr20-100k", "giab-hg001-chr20-100k-8x", "sim30", "sim8")
_COLUMNS_ALONE = {"indels": False}


def files_of(name: str) -> tuple[Path, Path]:
    """The reference and the reads."""
    folder = SHARED / "data" / name if (SHARED / "data" / name).is_dir() else harness.simulated(name)
    return next(path for path in (folder / "ref.fa", folder / "ref.fa.gz") if path.exists()), folder / "reads.bam"


def snp_errors(service: Service, request: dict, reference: Path, calls: Path) -> str:
    harness.job_seconds(service, request, "vcf", calls)
    inputs = [calls, reference.with_name("truth.vcf.gz"), reference.with_name("confident.bed"), reference]
    score = json.loads(subprocess.check_output([sys.executable, SHARED / "tools" / "score.py", *inputs]))["snp"]
    return f"{score['fn']} + {score['fp']}"


def print_errors(service: Service, names: list[str], scratch: Path) -> None:
    sets = [(reference, harness.upload_set(service, reference, reads)) for reference, reads in map(files_of, names)]
    for title, options in (("default options", {}), ("indels: false", _COLUMNS_ALONE)):
        rows = [
            [
                model,
                *(
                    snp_errors(
                        service, {"kind": "call", "model": model, **inputs, **options}, reference, scratch / "calls.vcf"
                    )
                    for reference, inputs in sets
                ),
            ]
            for model in MODELS
        ]
        harness.print_table([f"SNPs missed + false, {title}", *names], rows)


def print_speeds(service: Service, name: str, runs: int, scratch: Path) -> None:
    reference, reads = files_of(name)
    inputs = harness.upload_set(service, reference, reads)
    peer = harness.median_of(lambda: harness.bcftools_seconds(reference, scratch / "peer.vcf", reads), runs, 0)
    rows: list[list[object]] = [["bcftools", "", peer, 1.0]]
    for model in MODELS:
        request = {"kind": "call", "model": model, **inputs}
        first = harness.job_seconds(service, request)  # soapsnp's learns the matrix
        seconds = harness.median_of(lambda request=request: harness.job_seconds(service, request), runs, 0)
        rows.append([model, first, seconds, peer / seconds])
    harness.print_table([f"call on {name}", "First job, s", "Later jobs, s", "Times faster (target 8)"], rows)


def print_baq(name: str, runs: int, scratch: Path) -> None:
    """BAQ alone on both sides: calmd's time without -r is taken from its time with it."""
    reference, reads = files_of(name)
    workspace = Workspace(scratch)
    alignments = open_alignments((workspace.file(workspace.add(reads)),), workspace.file(workspace.add(reference)))
    rules = ReadFilter(min_mapping_quality=0, keep_duplicates=True)
    count = sum(int(source.census.reads_by_contig.sum()) for source in alignments.sources)

    def our_seconds(extended: bool) -> float:
        seconds = 0.0
        for window in alignments.windows(alignments.genome.whole(alignments.covered_contigs()), rules, new_tally()):
            began = time.perf_counter()
            adjust_qualities(window, np.ascontiguousarray(window.reads["owned"]), extended)
            seconds += time.perf_counter() - began
        return seconds

    def calmd_seconds(flags: str) -> float:
        return harness.median_of(lambda: harness.command_seconds(samtools("calmd", flags, reads, reference)), runs, 0)

    rows, without = [], calmd_seconds("-uQ")
    for mode, flags in (("full", "-uQr"), ("extended", "-uQrE")):
        ours = harness.median_of(lambda mode=mode: our_seconds(mode == "extended"), runs)
        peer = calmd_seconds(flags) - without
        rows.append([mode, 1e6 * ours / count, 1e6 * peer / count, peer / ours])
    harness.print_table([f"BAQ on {name}", "µs a read", "samtools calmd, µs a read", "Times faster (target 3)"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", default=list(SETS), help="the sets to count errors on")
    parser.add_argument("--speed", default="sim30", help="the set to time")
    parser.add_argument("--runs", type=int, default=3, help="0 leaves out the timing")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        with harness.running(precompile=options.runs > 0) as service:
            if options.runs:
                print_speeds(service, options.speed, options.runs, Path(name))
            print_errors(service, options.sets, Path(name))
        if options.runs:
            print_baq(options.speed, options.runs, Path(name))


if __name__ == "__main__":
    main()
