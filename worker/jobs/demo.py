"""The demo files: a simulated trio on one short contig, with known variants."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pysam

from worker.engines.arrays import Bytes, Ints
from worker.engines.bases import CODE_OF_LETTER, LETTERS
from worker.engines.reads import DUPLICATE, FIRST_MATE, LAST_MATE, MATE_REVERSE, PAIRED, PROPER_PAIR, REVERSE

CONTIG, LENGTH = "chr1", 20_000
SAMPLES = ("mother", "father", "child")

_SEED = 20
_HAPLOTYPES = {"mother": (0, 1), "father": (2, 3), "child": (0, 2)}
_SPACING = 400
_DEPTH, _READ_LENGTH, _DUPLICATE_SHARE = 30, 150, 0.03
_FRAGMENT_MEAN, _FRAGMENT_DEVIATION = 360, 70  # so about a fifth of the pairs overlap
_QUALITIES, _QUALITY_SHARES = np.array([12, 23, 30, 37]), (0.03, 0.07, 0.2, 0.7)
_INSERTED = -1


@dataclass(frozen=True)
class DemoVariant:
    """A left-aligned VCF record."""

    position: int  # 1-based
    ref: str
    alt: tuple[str, ...]
    carried: tuple[int, ...]  # the allele on each of the parents' four haplotypes

    def genotype(self, sample: str) -> str:
        """Unphased, such as `0/1`."""
        return "/".join(sorted(str(self.carried[haplotype]) for haplotype in _HAPLOTYPES[sample]))


@cache
def demo_sequence() -> str:
    return LETTERS[np.random.default_rng(_SEED).integers(4, size=LENGTH)].tobytes().decode()


@cache
def demo_variants() -> tuple[DemoVariant, ...]:
    """The truth. Every sixth site is an indel, and the child is 1/2 at one SNP."""
    random, sequence = np.random.default_rng(_SEED + 1), demo_sequence()
    variants = []
    for number, start in enumerate(range(_SPACING, LENGTH - _SPACING, _SPACING)):
        at = start + int(random.integers(_SPACING // 2))
        pattern = int(random.integers(1, 16))
        carried = tuple(pattern >> haplotype & 1 for haplotype in range(4))
        if number % 6 == 5:
            size = int(random.integers(1, 7))
            # An indel whose last base differs from its anchor cannot move left.
            while sequence[at] == sequence[at + size]:
                at += 1
            long, anchor = sequence[at : at + size + 1], sequence[at]
            ref, alt = (long, anchor) if number % 12 == 5 else (anchor, long)
            variants.append(DemoVariant(at + 1, ref, (alt,), carried))
            continue
        transition = "GTAC"["ACGT".index(sequence[at])]
        transversion = str(random.choice([base for base in "ACGT" if base not in (sequence[at], transition)]))
        if number == 12:
            variants.append(DemoVariant(at + 1, sequence[at], (transition, transversion), (1, 0, 2, 0)))
        else:
            variants.append(DemoVariant(at + 1, sequence[at], (transition if number % 3 else transversion,), carried))
    return tuple(variants)


def write_demo(folder: Path) -> dict[str, Path]:
    """Write the reference and a BAM for each sample, the same every time. The keys are their file ids."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = {"demo-reference": folder / "reference.fa"}
    lines = (demo_sequence()[at : at + 60] + "\n" for at in range(0, LENGTH, 60))
    paths["demo-reference"].write_text(f">{CONTIG} simulated\n{''.join(lines)}")
    for number, sample in enumerate(SAMPLES):
        paths[f"demo-{sample}"] = path = folder / f"{sample}.bam"
        header = {
            "HD": {"VN": "1.6", "SO": "coordinate"},
            "SQ": [{"SN": CONTIG, "LN": LENGTH}],
            "RG": [{"ID": sample, "SM": sample, "LB": sample, "PL": "ILLUMINA"}],
        }
        records = sorted(_records(sample, np.random.default_rng(_SEED + 2 + number)))
        with pysam.AlignmentFile(str(path), "wb", header=header) as file:
            for _, line in records:
                file.write(pysam.AlignedSegment.fromstring(line, file.header))
    return paths


def _haplotype(number: int) -> tuple[Bytes, Ints]:
    """Its base codes, and each one's 0-based reference position."""
    letters, places = list(demo_sequence()), list(range(LENGTH))
    for variant in reversed(demo_variants()):
        if allele := variant.carried[number]:
            at, alt = variant.position - 1, variant.alt[allele - 1]
            letters[at : at + len(variant.ref)] = alt
            places[at : at + len(variant.ref)] = [at] + [_INSERTED] * (len(alt) - 1)
    return CODE_OF_LETTER[list("".join(letters).encode())], np.array(places)


def _records(sample: str, random: np.random.Generator) -> Iterator[tuple[int, str]]:
    """Each read's start and SAM line."""
    for copy in _HAPLOTYPES[sample]:
        bases, places = _haplotype(copy)
        count = _DEPTH * LENGTH // (4 * _READ_LENGTH)
        sizes = np.maximum(random.normal(_FRAGMENT_MEAN, _FRAGMENT_DEVIATION, count).astype(np.int64), _READ_LENGTH)
        lefts = random.integers(len(bases) - sizes + 1)
        fragments = np.append(np.arange(count), random.integers(count, size=int(count * _DUPLICATE_SHARE)))
        starts = np.stack([lefts, lefts + sizes - _READ_LENGTH], axis=1)[fragments]
        covered = starts[:, :, None] + np.arange(_READ_LENGTH)
        qualities = random.choice(_QUALITIES, covered.shape, p=_QUALITY_SHARES)
        errors = (random.random(covered.shape) < 10 ** (-qualities / 10)) * random.integers(1, 4, covered.shape)
        letters, marks = LETTERS[(bases[covered] + errors) % 4], (qualities + ord("!")).astype(np.uint8)
        for pair, fragment in enumerate(fragments.tolist()):
            aligned = [_alignment(places[start : start + _READ_LENGTH].tolist()) for start in starts[pair]]
            shared = PAIRED | PROPER_PAIR | DUPLICATE * (pair >= count)
            order = (FIRST_MATE, LAST_MATE) if fragment % 2 else (LAST_MATE, FIRST_MATE)
            for mate, (strand, sign) in enumerate(((MATE_REVERSE, 1), (REVERSE, -1))):
                start, _, cigar = aligned[mate]
                fields = (
                    *(f"{sample}:{copy}:{pair}", shared | order[mate] | strand, CONTIG, start + 1, 60, cigar),
                    *("=", aligned[1 - mate][0] + 1, sign * (aligned[1][1] - aligned[0][0])),
                    *(letters[pair, mate].tobytes().decode(), marks[pair, mate].tobytes().decode(), f"RG:Z:{sample}"),
                )
                yield start, "\t".join(map(str, fields))


def _alignment(places: list[int]) -> tuple[int, int, str]:
    """The start, end and CIGAR of bases at these reference positions. Inserted bases at an end are clipped."""
    if _INSERTED not in places and places[-1] - places[0] == len(places) - 1:
        return places[0], places[-1] + 1, f"{len(places)}M"
    aligned = [place for place in places if place != _INSERTED]
    operations, last = "", None
    for place in places:
        if place == _INSERTED:
            operations += "S" if last in (None, aligned[-1]) else "I"
        else:
            operations += ("" if last is None else "D" * (place - last - 1)) + "M"
            last = place
    cigar = "".join(f"{len(list(run))}{operation}" for operation, run in itertools.groupby(operations))
    return aligned[0], aligned[-1] + 1, cigar
