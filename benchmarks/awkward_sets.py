"""Call small, awkward public data sets beside bcftools, and list every record on which the two differ.

python -m benchmarks.awkward_sets [NAME]...
"""

import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import pysam
import pysam.bcftools

from tests.builders import SHARED
from worker.jobs.workspace import Workspace

LEAST_QUALITY = 20


class DataSet(NamedTuple):
    folder: str
    reference: str
    alignments: list[str]
    options: dict[str, Any] = {}


class Call(NamedTuple):
    carried: list[list[str]]  # by sample, its alleles
    confident: bool
    evidence: str


_HAPLOID, _AMPLICON = {"ploidy": 1}, {"ploidy": 1, "preset": "amplicon"}
SETS = {
    "mpileup": DataSet("bcftools-mpileup", "mpileup.ref.fa", [f"mpileup.{number}.bam" for number in (1, 2, 3)]),
    **{
        name: DataSet("bcftools-mpileup", f"{name}.fa", [f"{name}.bam"])
        for name in ("indel-AD.1", "indel-AD.2", "iupac", "mpileup-SCR", "annot-NMBZ.1", "annot-NMBZ.2")
    },
    "annot-NMBZ.3": DataSet("bcftools-mpileup", "annot-NMBZ.3.fa", ["annot-NMBZ.3.1.bam", "annot-NMBZ.3.2.bam"]),
    "ex1": DataSet("samtools-ex1", "ex1.fa", ["ex1.sam.gz"]),
    "chrM-deep": DataSet("haploid-chrM", "ref.rCRS.fa", ["NA12878.deep.bam"], _HAPLOID),
    "chrM-old": DataSet("haploid-chrM", "ref.hg19.fa", ["whole-chrM.hg19.bam"], _HAPLOID),
    "sarscov2": DataSet("haploid-sarscov2", "ref.fa", ["illumina.bam"], _AMPLICON),
    "sarscov2-trimmed": DataSet("haploid-sarscov2", "ref.fa", ["illumina.primertrimmed.bam"], _AMPLICON),
    "sarscov2-ont": DataSet(
        "haploid-sarscov2", "ref.fa", ["ont.barcode07.primertrimmed.bam"], _HAPLOID | {"preset": "ont"}
    ),
}


def both_calls(data: DataSet, folder: Path) -> tuple[dict[str, Call], dict[str, Call]]:
    """Ours and bcftools', by normalised record. bcftools is told to keep all reads, as we do."""
    source, workspace = SHARED / "data" / data.folder, Workspace(folder)
    fasta = folder / "reference.fa"
    fasta.write_bytes((source / data.reference).read_bytes())
    files = {
        "reference": workspace.add(fasta),
        "alignments": [workspace.add(source / name) for name in data.alignments],
    }
    (folder / "ours.vcf").write_bytes(workspace.run({"kind": "call", **files, **data.options}).render("vcf"))
    bams = [str(source / name) for name in data.alignments]
    if bams[0].endswith(".sam.gz"):
        pysam.faidx(str(fasta))
        pysam.view("-b", "-t", f"{fasta}.fai", "-o", str(folder / "a.bam"), bams[0], catch_stdout=False)
        bams = [str(folder / "a.bam")]
    preset = ["-X", "ont-sup"] if data.options.get("preset") == "ont" else []
    piling = (*preset, "-A", "-d", "100000", "-L", "100000", "-a", "AD", "-f", fasta, "-Ou", "-o", folder / "piled.bcf")
    _bcftools("mpileup", *piling, *bams)
    ploidy = ["--ploidy", "1"] if data.options.get("ploidy") == 1 else []
    _bcftools("call", "-mv", *ploidy, "-o", folder / "theirs.vcf", folder / "piled.bcf")
    return _calls(folder / "ours.vcf", fasta), _calls(folder / "theirs.vcf", fasta)


def differences(ours: dict[str, Call], theirs: dict[str, Call]) -> list[str]:
    """The records that either is confident of, and that the other lacks, filters or genotypes otherwise."""
    confident = dict.fromkeys(key for calls in (ours, theirs) for key, call in calls.items() if call.confident)
    return [key for key in confident if key not in ours or key not in theirs or ours[key][:2] != theirs[key][:2]]


def _bcftools(command: str, *arguments: object) -> None:
    getattr(pysam.bcftools, command)(*map(str, arguments), catch_stdout=False)


def _calls(vcf: Path, fasta: Path) -> dict[str, Call]:
    _bcftools("norm", "-m-", "-cw", "-f", fasta, "-o", vcf.with_suffix(".normal"), vcf)
    calls = {}
    for record in pysam.VariantFile(str(vcf.with_suffix(".normal"))):
        samples, filters = list(record.samples.values()), [name for name in record.filter if name != "PASS"]
        carried = [sorted(map(str, sample["GT"])) for sample in samples]
        shown = [f"{'/'.join(alleles)} AD {sample['AD']}" for alleles, sample in zip(carried, samples, strict=True)]
        confident = (record.qual or 0) >= LEAST_QUALITY and not filters and any("1" in alleles for alleles in carried)
        evidence = " ".join([f"QUAL {record.qual or 0:.0f}", *filters, *shown])
        calls[f"{record.contig}:{record.pos} {'>'.join(record.alleles or ())}"] = Call(carried, confident, evidence)
    return calls


def main() -> None:
    print("| Set | Record | genocall | bcftools |\n|---|---|---|---|")
    for name in sys.argv[1:] or SETS:
        with tempfile.TemporaryDirectory() as folder:
            ours, theirs = both_calls(SETS[name], Path(folder))
        differing = differences(ours, theirs)
        print(f"| {name} | {sum(call.confident and key not in differing for key, call in ours.items())} agree | | |")
        for key in differing:
            print(
                f"| | {key} | "
                + " | ".join(side[key].evidence if key in side else "" for side in (ours, theirs))
                + " |"
            )


if __name__ == "__main__":
    main()
