"""Simulate a cohort with msprime, and write its reads as BAMs.

One more chromosome than the samples have is drawn to be the reference, as real references are.
"""

import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msprime
import numpy as np
import pysam

from worker.engines.arrays import Bytes, Ints
from worker.engines.bases import LETTERS
from worker.engines.reads import MATCH, REVERSE

CONTIG = "chr1"
READ_LENGTH = 100
QUALITIES, QUALITY_SHARES = np.array([12, 20, 30, 37], np.uint8), [0.03, 0.07, 0.3, 0.6]
_PIECE = 100_000  # bases with a history of their own; recombination within a long sequence is slow to simulate
_RECORD = np.dtype(
    [
        *((name, "<i4") for name in ("size", "contig", "start")),
        *(("name_length", "u1"), ("mapping_quality", "u1"), ("bin", "<u2"), ("cigar_count", "<u2"), ("flag", "<u2")),
        *((name, "<i4") for name in ("length", "mate_contig", "mate_start", "template_length")),
        *(("name", "S10"), ("cigar", "<u4"), ("sequence", "u1", READ_LENGTH // 2), ("qualities", "u1", READ_LENGTH)),
    ]
)


@dataclass(frozen=True)
class Cohort:
    reference: Bytes  # base codes
    positions: Ints  # of the sites where any sample differs from the reference
    other_bases: Bytes
    carried: Bytes  # [site, chromosome]: 1 for the other base; a sample is two neighbouring chromosomes

    def spectrum(self) -> Ints:
        sites = np.bincount(self.carried.sum(axis=1), minlength=self.carried.shape[1] + 1)
        sites[0] = len(self.reference) - len(self.positions)
        return sites


def simulate_cohort(demography: Any, diploids: dict[str, int], length: int, mutation_rate: float, seed: int) -> Cohort:
    """The reference comes from the first population."""
    samples = [msprime.SampleSet(count, name, ploidy=2) for name, count in diploids.items()]
    samples.append(msprime.SampleSet(1, next(iter(diploids)), ploidy=1))
    histories = msprime.sim_ancestry(
        samples,
        demography=demography,
        sequence_length=_PIECE,
        recombination_rate=1e-8,
        num_replicates=length // _PIECE,
        random_seed=seed,
    )
    positions, carried = [], []
    for number, history in enumerate(histories):
        model = msprime.BinaryMutationModel()
        mutated = msprime.sim_mutations(history, mutation_rate, model=model, random_seed=seed + number)
        alleles = mutated.genotype_matrix()
        differs = alleles[:, :-1] != alleles[:, -1:]
        positions.append(mutated.sites_position.astype(np.int64)[differs.any(axis=1)] + number * _PIECE)
        carried.append(differs[differs.any(axis=1)].astype(np.uint8))
    generator, places = np.random.default_rng(seed), np.concatenate(positions)
    reference = generator.integers(4, size=length, dtype=np.uint8)
    other_bases = (reference[places] + generator.integers(1, 4, len(places), np.uint8)) % 4
    return Cohort(reference, places, other_bases, np.vstack(carried))


def write_cohort(cohort: Cohort, depth: float, folder: Path, seed: int) -> tuple[Path, list[Path]]:
    """The FASTA, and a BAM for each of the samples s0, s1, ... Reads err as often as their qualities say."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "ref.fa").write_bytes(f">{CONTIG}\n".encode() + LETTERS[cohort.reference].tobytes() + b"\n")
    bams = [folder / f"s{sample}.bam" for sample in range(cohort.carried.shape[1] // 2)]
    for sample, path in enumerate(bams):
        chromosomes = np.stack([cohort.reference] * 2)
        for side in range(2):
            has = cohort.carried[:, 2 * sample + side] == 1
            chromosomes[side, cohort.positions[has]] = cohort.other_bases[has]
        _write_reads(path, chromosomes, depth, np.random.default_rng([seed, sample]))
    return folder / "ref.fa", bams


def _write_reads(path: Path, chromosomes: Bytes, depth: float, generator: np.random.Generator) -> None:
    length = chromosomes.shape[1]
    count = int(length * depth / READ_LENGTH)
    starts = np.sort(generator.integers(length - READ_LENGTH + 1, size=count))
    bases = np.lib.stride_tricks.sliding_window_view(chromosomes, READ_LENGTH, axis=1)[
        generator.integers(2, size=count), starts
    ]
    by_percent = np.repeat(QUALITIES, np.rint(100 * np.array(QUALITY_SHARES)).astype(int))
    qualities = by_percent[generator.integers(100, size=bases.shape, dtype=np.uint8)]
    wrong = generator.random(bases.shape, np.float32) < (10 ** (-np.arange(64, dtype=np.float32) / 10))[qualities]
    bases[wrong] = (bases[wrong] + generator.integers(1, 4, wrong.sum(), np.uint8)) % 4
    records = np.zeros(count, _RECORD)
    records["size"], records["start"], records["length"] = _RECORD.itemsize - 4, starts, READ_LENGTH
    records["name_length"], records["name"] = _RECORD["name"].itemsize, np.arange(10**8, 10**8 + count).astype("S9")
    records["mapping_quality"], records["flag"] = 60, REVERSE * generator.integers(2, size=count)
    records["cigar_count"], records["cigar"] = 1, READ_LENGTH << 4 | MATCH
    records["mate_contig"] = records["mate_start"] = -1
    records["sequence"], records["qualities"] = 16 << bases[:, ::2] | 1 << bases[:, 1::2], qualities
    text = f"@HD\tVN:1.6\tSO:coordinate\n@SQ\tSN:{CONTIG}\tLN:{length}\n".encode()
    name = CONTIG.encode() + b"\0"
    header = struct.pack(f"<4si{len(text)}sii{len(name)}si", b"BAM\1", len(text), text, 1, len(name), name, length)
    with pysam.BGZFile(str(path), "wb1", None) as file:
        file.write(header)
        file.write(records.tobytes())
