"""The spectrum's accuracy on simulated cohorts, and its speed and memory beside bcftools on a real one.

Usage: python -m benchmarks.spectrum [accuracy] [models] [speed] [--scale SHARE]

The default is all three. `--scale` shortens the simulations, to try the script out.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import msprime
import numpy as np
import pysam

from benchmarks import harness
from benchmarks.cohort_simulation import Cohort, simulate_cohort, write_cohort
from tests.builders import SHARED, write_fasta
from tests.service import Service
from worker.engines.arrays import Floats

DIPLOIDS, SEED = 20, 7
CEU = SHARED / "data" / "cohort-1000g-ceu-100k"
CEU_START, CEU_END = 19_990_000, 20_110_000  # holds all its reads
_FOREVER = 86_400
_COLUMNS = ("Total variation", "θ / true θ", "Singletons / true", "Iterations")


def cohorts(scale: float) -> dict[str, Cohort]:
    """The first has the shape that a fit starts from; the second has twice the singletons."""
    constant, grown = msprime.Demography.isolated_model([10_000]), msprime.Demography.isolated_model([100_000])
    grown.add_population_parameters_change(3000, initial_size=10_000)
    return {
        name: simulate_cohort(demography, {"pop_0": DIPLOIDS}, max(round(pieces * scale), 1) * 100_000, rate, SEED)
        for name, demography, pieces, rate in (("constant", constant, 52, 2.5e-8), ("growth", grown, 16, 5e-8))
    }


def upload_cohort(service: Service, cohort: Cohort, depth: int) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        reference, bams = write_cohort(cohort, depth, Path(folder), SEED + depth)
        return harness.upload_set(service, reference, *bams)


def errors(spectrum: Floats, cohort: Cohort) -> list[str]:
    found, true = np.array(spectrum[1:-1], float), cohort.spectrum()[1:-1]
    distance = np.abs(found / found.sum() - true / true.sum()).sum() / 2
    return [f"{value:.3f}" for value in (distance, found.sum() / true.sum(), found[0] / true[0])]


def fitted(service: Service, files: dict, cohort: Cohort, **options: object) -> list[object]:
    job = service.run({"kind": "spectrum", "report_sites": "none", **files, **options}, _FOREVER)
    found = service.result(job).json()
    return [*errors(found["spectrum"], cohort), f"{found['iterations']}{'' if found['converged'] else ', unfinished'}"]


def called(service: Service, files: dict) -> Floats:
    """The spectrum of a joint call's genotypes, a missing one counting as the reference's."""
    lines = service.result(service.run({"kind": "call", **files}, _FOREVER), "vcf").text.splitlines()
    records = (line.split("\t") for line in lines if not line.startswith("#"))
    counts = [
        sum(allele not in "0./|" for cell in record[9:] for allele in cell.partition(":")[0])
        for record in records
        if record[6] in ("PASS", ".")
    ]
    return np.bincount(counts, minlength=2 * DIPLOIDS + 1).astype(float)


def accuracy(service: Service, simulated: dict[str, Cohort]) -> None:
    def rows() -> Iterator[list[object]]:
        for name, cohort in simulated.items():
            for depth in (2, 4):
                files, case = (
                    upload_cohort(service, cohort, depth),
                    [name, f"{cohort.spectrum()[1:-1].sum():,}", f"{depth}x"],
                )
                yield [*case, "default", *fitted(service, files, cohort)]
                yield [*case, "exact maximum", *fitted(service, files, cohort, stopping_rule="maximum")]
                yield [*case, "called genotypes", *errors(called(service, files), cohort), ""]

    harness.print_table(("Cohort", "Variable sites", "Depth", "Estimate", *_COLUMNS), list(rows()))


def models(service: Service, cohort: Cohort) -> None:
    files = upload_cohort(service, cohort, 2)
    choices = [(model, "auto") for model in ("gatk", "soapsnp", "samtools", "maq", "independent")]
    choices += [("gatk", "extended"), ("gatk", "full")]
    rows = [[model, baq, *fitted(service, files, cohort, model=model, baq=baq)] for model, baq in choices]
    harness.print_table(("`model`", "`baq`", *_COLUMNS), rows)


def repeated_cohort(times: int) -> tuple[Path, list[Path]]:
    """The real cohort's stretch and its reads, so many times over on one contig."""
    folder, length = harness.DATA / f"ceu-{times}-times", CEU_END - CEU_START
    bams = {source: folder / source.name for source in sorted(CEU.glob("bams/*.bam"))}
    if not (folder / "ref.fa").exists():
        folder.mkdir(parents=True, exist_ok=True)
        for source, target in bams.items():
            with pysam.AlignmentFile(str(source)) as original:
                header = {"SQ": [{"SN": "20", "LN": times * length}], "RG": original.header.to_dict()["RG"]}
                reads = list(original)
            places = [
                (read.reference_start, read.next_reference_id == read.reference_id, read.next_reference_start)
                for read in reads
            ]
            with pysam.AlignmentFile(str(target), "wb", header=header) as file:
                for shift in range(-CEU_START, times * length - CEU_START, length):
                    for read, (start, same_contig, mate) in zip(reads, places, strict=True):
                        near = same_contig and CEU_START <= mate < CEU_END
                        read.reference_id, read.reference_start = 0, start + shift
                        read.next_reference_id, read.next_reference_start = (0, mate + shift) if near else (-1, -1)
                        file.write(read)
        with pysam.FastaFile(str(CEU / "ref.fa.gz")) as reference:
            write_fasta(folder / "ref.fa", {"20": reference.fetch("20", CEU_START, CEU_END) * times})
    return folder / "ref.fa", list(bams.values())


def speed(service: Service, runs: int) -> None:
    reference, bams = CEU / "ref.fa.gz", sorted(CEU.glob("bams/*.bam"))
    request = {"kind": "spectrum", **harness.upload_set(service, reference, *bams)}
    with tempfile.TemporaryDirectory() as folder:
        peer = harness.median_of(lambda: harness.bcftools_seconds(reference, Path(folder) / "calls.vcf", *bams), runs)
    rows: list[list[object]] = [["bcftools mpileup and call", peer, 1.0]]
    for label, options in (("spectrum", {}), ("spectrum, `baq` off", {"baq": "off"})):
        seconds = harness.median_of(
            lambda options=options: harness.job_seconds(service, request | options, "sfs"), runs
        )
        rows.append([label, seconds, peer / seconds])
    harness.print_table(("54 BAMs of 100 kb, one core", "Seconds", "Times faster"), rows)
    rows = []
    for reference, bams in ((CEU / "ref.fa.gz", sorted(CEU.glob("bams/*.bam"))), repeated_cohort(10)):
        files = harness.upload_set(service, reference, *bams)
        # Repeated sites are on both sides of every split, so the held-out rule would never stop their fit.
        with harness.peak_memory(service) as peak:
            summary = service.run({"kind": "spectrum", **files, "max_iterations": 50}, _FOREVER)["summary"]
        rows.append([f"{summary['sites']['used']:,}", peak.megabytes, peak.role])
    harness.print_table(("Sites", "Peak MB in any process", "Process"), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help="accuracy, models or speed")
    parser.add_argument("--scale", type=float, default=1)
    parser.add_argument("--runs", type=int, default=5, help="timed runs, of which the median is shown")
    arguments = parser.parse_args()
    known = {"accuracy", "models", "speed"}
    if (parts := set(arguments.parts) or known) - known:
        parser.error(f"the parts are {', '.join(sorted(known))}")
    with harness.running(1) as service:
        if "speed" in parts:
            speed(service, arguments.runs)
        if "accuracy" in parts:
            accuracy(service, cohorts(arguments.scale))
        if "models" in parts:
            models(service, cohorts(arguments.scale)["growth"])


if __name__ == "__main__":
    main()
