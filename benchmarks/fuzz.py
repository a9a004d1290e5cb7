"""Damage small inputs at random, and check that only our own errors come out.

NUMBA_BOUNDSCHECK=1 python -m benchmarks.fuzz --rounds 5000 [--seed 1] [--call]
"""

import argparse
import gzip
import json
import random
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numba
import pysam
import pysam.bcftools

from tests.builders import Read, pair, random_sequence, write_bam, write_fasta
from tests.inputs import task_for
from worker.formats.alleles import read_alleles
from worker.formats.bed import read_bed
from worker.formats.bgzf_output import write_blocks
from worker.formats.likelihood_tables.reading import open_table
from worker.formats.reference import open_reference
from worker.formats.regions import parse_regions
from worker.jobs.evidence import open_evidence
from worker.jobs.workspace import Workspace
from worker.specs.errors import Problem

CONTIGS = {"chr1": "ACGT" + random_sequence(296), "chr2": "ACGT" + random_sequence(96, 1)}
_TOKENS = (
    *(b"\t", b"\n", b"\r", b" ", b",", b":", b".", b"-", b"+", b"*", b"^", b"#", b">", b"_", b"\xff", b"\xef\xbb\xbf"),
    *(b"0", b"1", b"300", b"2147483648", b"9" * 30, b"1e999", b"-inf", b"nan", b"<*>", b"chr2", b"N", b"{}", b"null"),
)
_WORDS = (0, 1, 2, 255, 299, 300, 65535, 2**28 - 1, 2**31 - 1, 2**31, 2**32 - 2, 2**32 - 1)
_TEXTS = {
    "fasta": ">chr1 first\nACGTN\nacgt\n\n>chr2\nRYAC\n",
    "bed": "track name=a\nchr1\t0\t50\tx\nchr2\t10\t500\n1\t20\t90\n",
    "mpileup": "chr1\t1\tA\t3\t^].,+2acT$\tIII\t]]]\t0\t*\t*\t*\nchr2\t2\tC\t1\t*\t5\t!\t2\tG-1T<\tAB\t~~\n",
    "glf": "".join(f"chr{n}\t{n}\t0.0\t" + "\t".join(["-1.5e1", "-inf", "-3"] * 3) + "\n" for n in (1, 2)),
    "beagle": "marker allele1 allele2 a a a b b b\nchr1_1 0 1 .1 .8 .1 1 0 0\nchr2_3 T G 0 0 0 0.2 0.3 0.5\n",
    "vcf": (
        '##fileformat=VCFv4.2\n##contig=<ID=chr1>\n##FORMAT=<ID=PL,Number=G,Type=Integer,Description="">\n'
        '##FORMAT=<ID=DP,Number=1,Type=Integer,Description="">\n'
        "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ta\tb\n"
        "chr1\t1\t.\tA\tC,<*>\t.\t.\t.\tPL:DP\t0,1,2,3,4,5:9\t0,1,2\nchr1\t2\t.\tCG\tC\t.\t.\t.\tPL\t.\t0,9\n"
        "chr1\t4\t.\tT\t<NON_REF>\t.\t.\t.\tDP:PL\t3:0,1,2,3\t1\n"
    ),
    "pileup-json": json.dumps(
        [{"contig": "chr1", "position": 2, "ref": "C", "samples": {"a": {"bases": ".t", "base_qualities": [30, 9]}}}]
    ),
    "regions": "chr1:1,00-2,00",
}


def originals(folder: Path) -> dict[str, bytes]:
    reads = [
        *pair(Read(10, "5S20M2I10M3D20M", group="a"), Read(40, "30M", group="a")),
        *(Read(20 + start, "20M4D20M", {25 + start: "N", 60: "A"}, group="b") for start in range(6)),
        Read(80, "10M20N20M", contig="chr2", quality=None),
    ]
    bam = write_bam(folder / "a.bam", CONTIGS, reads, {"a": "first", "b": "second"})
    found = {name: text.encode() for name, text in _TEXTS.items()}
    found |= {"bgzf": bam.read_bytes(), "records": gzip.decompress(bam.read_bytes())}
    for form in ("sam", "cram"):
        options = ("-h", "--no-PG", "-O", form, "-T", str(folder / "ref.fa"), "-o", str(folder / form))
        pysam.view(*options, str(bam), catch_stdout=False)
        found[form] = (folder / form).read_bytes()
    (folder / "a.vcf").write_bytes(found["vcf"])
    pysam.bcftools.view("--no-version", "-Ou", "-o", str(folder / "bcf"), str(folder / "a.vcf"), catch_stdout=False)
    return found | {"bcf": (folder / "bcf").read_bytes(), "gzip": gzip.compress(found["mpileup"], mtime=0)}


def damage(content: bytes, binary: bool, generator: random.Random) -> bytes:
    data = bytearray(content)
    for _ in range(generator.choice((1, 1, 2, 4))):
        at, other = (generator.randrange(len(data) + 1) for _ in range(2))
        choice = generator.random()
        if choice < 0.05:
            del data[at:]
        elif choice < 0.3:
            data[at : at + 1] = generator.randbytes(1)
        elif binary and choice < 0.9:
            size = generator.choice((1, 2, 4))
            data[at : at + size] = generator.choice(_WORDS).to_bytes(4, "little")[:size]
        elif choice < 0.8:
            data[at : at + generator.randrange(3)] = generator.choice(_TOKENS)
        else:
            data[at : at + generator.randrange(12)] = data[other : other + generator.randrange(40)]
    return bytes(data)


def read_whole(workspace: Workspace, file_id: str, call: bool) -> None:
    """Use a file in every way that its kind allows."""
    file, reference = workspace.file(file_id), open_reference(workspace.file("reference"))
    if file.kind in ("bam", "sam", "cram", "mpileup", "pileup-json"):
        source = {"alignments": [file_id]} if file.kind.endswith("am") else {"pileup_file": file_id}
        evidence = open_evidence(task_for(workspace, reference="reference", **source))
        for shard in evidence.plan().shards:
            list(evidence.columns(shard))
        if call:
            workspace.run({"kind": "call", "reference": "reference", **source}).render("vcf")
    elif file.kind == "fasta":
        own = open_reference(file)
        own.codes(0, int(own.genome.ends[-1]))
    elif file.kind == "bed":
        read_bed(file, reference.genome)
    else:
        table = open_table(file)
        list((table.genotype_batches if file.kind == "glf" else table.count_batches)(table.genome.whole()))
        if file.kind in ("vcf", "bcf"):
            read_alleles(file, reference.genome, None, reference)


def fuzz(folder: Path, rounds: int, seed: int, call: bool) -> dict[str, Counter[str]]:
    """How often each kind of input was read, and how often refused with each code."""
    workspace = Workspace(folder)
    genome = open_reference(workspace.file(workspace.add(write_fasta(folder / "ref.fa", CONTIGS), "reference"))).genome
    outcomes: dict[str, Counter[str]] = {}
    for name, original in originals(folder).items():

        def attempt(content: bytes, name: str = name) -> None:
            if name == "regions":
                parse_regions([content.decode(errors="replace")], genome)
                return
            (scratch := folder / "round").mkdir()
            workspace.folder, path = scratch, scratch / "input"
            try:
                write_blocks(path, [content]) if name == "records" else path.write_bytes(content)
                read_whole(workspace, workspace.add(path), call)
            finally:
                shutil.rmtree(scratch)

        attempt(original)
        generator, binary = random.Random(f"{seed} {name}"), name not in (*_TEXTS, "sam")
        outcomes[name] = Counter(_outcome(attempt, damage(original, binary, generator)) for _ in range(rounds))
    return outcomes


def _outcome(attempt: Callable[[bytes], None], content: bytes) -> str:
    try:
        attempt(content)
    except Problem as problem:
        json.dumps(problem.document(), ensure_ascii=False).encode()
        return problem.code
    except Exception as error:
        error.add_note(f"The input was {content!r}")
        raise
    return "read"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=2000, help="for each kind of input")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--call", action="store_true", help="also call variants from whatever is read")
    options = parser.parse_args()
    if not numba.config.BOUNDSCHECK:
        parser.error("set NUMBA_BOUNDSCHECK=1, or a kernel's stray read would pass unseen")
    with tempfile.TemporaryDirectory() as folder:
        outcomes = fuzz(Path(folder), options.rounds, options.seed, options.call)
    print("| Input | Read | Refused | Codes |\n|---|---|---|---|")
    for name, counts in outcomes.items():
        read = counts.pop("read", 0)
        print(f"| {name} | {read} | {counts.total()} | {', '.join(sorted(counts))} |")


if __name__ == "__main__":
    main()
