"""What realignment does for a pileup caller: bcftools' errors without BAQ, on reads as given and as realigned.

python -m benchmarks.realignment [SET ...]
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import pysam
import pysam.bcftools

from benchmarks.harness import job_seconds, print_table, running, simulated, upload_set
from tests.builders import SHARED

SETS = ("giab-hg001-chr20-100k", "giab-hg001-chr20-100k-8x", "sim30", "sim8")


def errors(folder: Path, reference: Path, reads: Path, scratch: Path) -> str:
    pileup, calls = str(scratch / "pileup.bcf"), str(scratch / "calls.vcf")
    pysam.bcftools.mpileup("-B", "-f", str(reference), "-Ou", "-o", pileup, str(reads), catch_stdout=False)
    pysam.bcftools.call("-mv", "-o", calls, pileup, catch_stdout=False)
    inputs = [calls, folder / "truth.vcf.gz", folder / "confident.bed", reference]
    score = json.loads(subprocess.check_output([sys.executable, SHARED / "tools" / "score.py", *map(str, inputs)]))
    return " / ".join(str(score[kind]["fn"] + score[kind]["fp"]) for kind in ("snp", "indel"))


def main() -> None:
    rows = []
    with running(precompile=False) as service, tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        for title in sys.argv[1:] or SETS:
            folder = simulated(title) if title.startswith("sim") else SHARED / "data" / title
            reference = next(path for path in (folder / "ref.fa", folder / "ref.fa.gz") if path.exists())
            given, realigned = folder / "reads.bam", scratch / "realigned.bam"
            job_seconds(service, {"kind": "realign", **upload_set(service, reference, given)}, "bam", realigned)
            rows.append([title, *(errors(folder, reference, reads, scratch) for reads in (given, realigned))])
    print_table(["Set", "Errors as given, SNP / indel", "Realigned"], rows)


if __name__ == "__main__":
    main()
