"""Errors against truth, beside bcftools and freebayes; what QUAL and GQ mean; a cohort, a trio and `bcftools norm`.

python -m benchmarks.accuracy [--no-peers]
"""

import argparse
import bisect
import runpy
import shutil
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

import pysam
import pysam.bcftools

from benchmarks import harness
from benchmarks.models import files_of
from tests.builders import SHARED
from tests.service import Service

# Each set's preset, and bcftools' own for such reads.
SETS = {
    "giab-hg001-chr20-100k": ("illumina", None),
    "giab-hg001-chr20-100k-8x": ("illumina", None),
    "sim30": ("illumina", None),
    "sim8": ("illumina", None),
    "other30": ("illumina", None),
    "other8": ("illumina", None),
    "long-hg002-hifi-chr20-100k": ("hifi", "pacbio-ccs"),
    "long-hg002-ont-chr20-25k": ("ont", "ont-sup"),
}
_BANDS = [0, 5, 10, 20, 30, 50]
_PEER_CUTOFFS = (0, 10, 20)


def tool(name: str) -> dict:
    return runpy.run_path(str(SHARED / "tools" / f"{name}.py"))


def errors(calls: Path, reference: Path, cutoffs: tuple[int, ...] = (0,)) -> str:
    """SNP / indel, each at its best cutoff of QUAL."""
    truth = [str(reference.with_name(name)) for name in ("truth.vcf.gz", "confident.bed")]
    scores = [tool("score")["score"](str(calls), *truth, str(reference), None, cutoff)[0] for cutoff in cutoffs]
    return " / ".join(str(min(s[kind]["fn"] + s[kind]["fp"] for s in scores)) for kind in ("snp", "indel"))


def peer_errors(name: str, scratch: Path) -> list[str]:
    (reference, reads), profile, calls, cells = files_of(name), SETS[name][1], scratch / "peer.vcf", []
    for options in ([], ["--indels-cns"]):
        harness.bcftools_seconds(reference, calls, reads, *(["-X", profile] if profile else []), *options)
        cells.append(errors(calls, reference, _PEER_CUTOFFS))
    if profile or not shutil.which("freebayes"):
        return [*cells, "not run"]
    plain = scratch / f"{name}.fa"
    with pysam.FastaFile(str(reference)) as fasta:
        plain.write_text("".join(f">{contig}\n{fasta.fetch(contig)}\n" for contig in fasta.references))
        contig = fasta.references[0]
    subprocess.run(["freebayes", "-f", plain, "-r", contig, "-v", calls, reads], check=True, capture_output=True)
    return [*cells, errors(calls, reference, _PEER_CUTOFFS)]


def moved_by_norm(calls: Path, reference: Path) -> int:
    before, after = (
        Counter(tuple(line.split("\t")[:5]) for line in text.splitlines() if line[0] != "#")
        for text in (calls.read_text(), pysam.bcftools.norm("-f", str(reference), str(calls)))
    )
    return (before - after).total()


def add_calibration(calls: Path, reference: Path, table: dict) -> None:
    """Count each PASS record of the confident regions in its bands of QUAL and GQ: [records, expected, wrong]."""
    score, bed = tool("score"), str(reference.with_name("confident.bed"))
    listed = score["score"](str(calls), str(reference.with_name("truth.vcf.gz")), bed, str(reference))[1]
    missed, false = ({row[2:5] for row in listed if row[0] == kind} for kind in ("fn", "fp"))
    ((contig, spans),) = score["read_regions"](bed).items()
    sequence = pysam.FastaFile(str(reference)).fetch(contig).upper()
    for record in pysam.VariantFile(str(calls)):
        written = [change for alt in record.alts for change in score["changes"](record.start, record.ref, alt)]
        changes = [score["left_align"](change, sequence) for change in written]
        if set(record.filter) != {"PASS"} or not score["inside"](spans, changes[0]):
            continue
        keys = {(at + 1, deleted or "-", inserted or "-") for at, deleted, inserted in changes}
        absent, miscalled = keys <= false - missed, bool(keys & false)
        for field, phred, wrong in (("QUAL", record.qual, absent), ("GQ", record.samples[0]["GQ"], miscalled)):
            cell = table.setdefault((field, bisect.bisect_right(_BANDS, phred) - 1), [0, 0.0, 0])
            cell[:] = cell[0] + 1, cell[1] + 10 ** (-phred / 10), cell[2] + wrong


def print_truth_sets(service: Service, scratch: Path, with_peers: bool) -> None:
    rows, calibration, calls = [], {}, scratch / "calls.vcf"
    for name, (preset, _) in SETS.items():
        reference, reads = files_of(name)
        harness.job_seconds(service, {**harness.upload_set(service, reference, reads), "preset": preset}, "vcf", calls)
        row = [name, errors(calls, reference), moved_by_norm(calls, reference)]
        add_calibration(calls, reference, calibration)
        rows.append(row + (peer_errors(name, scratch) if with_peers else []))
    peers = ["bcftools", "bcftools --indels-cns", "freebayes"] if with_peers else []
    harness.print_table(["Errors, SNP / indel", "genocall", "Changed by norm", *peers], rows)
    labels = [f"{low} to {high}" for low, high in zip(_BANDS, _BANDS[1:], strict=False)] + [f"{_BANDS[-1]} or more"]
    rows = [
        [label, *(value for field in ("QUAL", "GQ") for value in calibration.get((field, band), [0, 0.0, 0]))]
        for band, label in enumerate(labels)
    ]
    columns = ["Records by QUAL", "Expected false", "False", "Records by GQ", "Expected wrong", "Wrong"]
    harness.print_table(["Phred", *columns], rows)


def call_folder(service: Service, folder: Path, pattern: str, calls: Path) -> Path:
    request = harness.upload_set(service, folder / "ref.fa.gz", *sorted(folder.glob(pattern)))
    harness.job_seconds(service, request, "vcf", calls)
    return calls


def mendelian_errors(calls: Path) -> tuple[int, int]:
    """Among the PASS records of a child and its parents, in that order."""
    trios = [[s["GT"] for s in r.samples.values()] for r in pysam.VariantFile(str(calls)) if set(r.filter) == {"PASS"}]
    called = [trio for trio in trios if all(None not in genotype for genotype in trio)]
    return sum(not (a in one and b in other or b in one and a in other) for (a, b), one, other in called), len(called)


def print_families(service: Service, scratch: Path) -> None:
    cohort, trio = SHARED / "data" / "cohort-1000g-ceu-100k", SHARED / "data" / "giab-aj-trio-abo-20k"
    panel, theirs = str(cohort / "ld-refined-genotypes.vcf.gz"), scratch / "peer.vcf"
    harness.bcftools_seconds(cohort / "ref.fa.gz", theirs, *sorted(cohort.glob("bams/*.bam")))
    callers = {"genocall": call_folder(service, cohort, "bams/*.bam", scratch / "cohort.vcf"), "bcftools": theirs}
    rows = [[name, *tool("concordance")["concordance"](str(calls), panel).values()] for name, calls in callers.items()]
    harness.print_table([cohort.name, "Panel sites", "Found", "Not in the panel", "Discordance"], rows)
    wrong, records = mendelian_errors(call_folder(service, trio, "HG*.bam", scratch / "trio.vcf"))
    harness.print_table([trio.name, "Records", "Mendelian errors"], [["genocall", records, wrong]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-peers", action="store_true")
    arguments = parser.parse_args()
    pysam.set_verbosity(0)
    with tempfile.TemporaryDirectory() as scratch, harness.running() as service:
        print_truth_sets(service, Path(scratch), not arguments.no_peers)
        print_families(service, Path(scratch))


if __name__ == "__main__":
    main()
