"""Make references and BAMs from only the fields that a test cares about."""

import itertools
import os
import random
import re
from dataclasses import dataclass, field
from pathlib import Path

import pysam
import pytest

from worker.engines.reads import FIRST_MATE, LAST_MATE, MATE_REVERSE, PAIRED, PROPER_PAIR, REVERSE

SHARED = Path(os.environ.get("GENOCALL_TEST_SHARED", Path(__file__).parents[2] / "shared"))
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the public test data (../shared) is not here")
_numbers = itertools.count()


def random_sequence(length, seed=0):
    return "".join(random.Random(seed).choices("ACGT", k=length))


def other_base(base, step=1):
    return "ACGT"[("ACGT".index(base) + step) % 4]


@dataclass
class Read:
    """`start` is 0-based. Without `sequence`, the read copies the reference along its CIGAR, but for `changes`."""

    start: int
    cigar: str = "100M"
    changes: dict = field(default_factory=dict)  # 0-based reference position to base
    inserted: str = ""  # the bases of its insertions and soft clips, in order; then T
    sequence: str | None = None
    quality: int | list | None = 30  # None is `*`
    mapping_quality: int = 60
    flag: int = 0
    contig: str | None = None  # default: the first
    name: str = field(default_factory=lambda: f"read{next(_numbers)}")
    group: str | None = None  # default: the first
    mate_start: int = -1
    template_length: int = 0

    def bases(self, reference):
        if self.sequence is not None:
            return self.sequence
        position, parts, extra = self.start, [], itertools.chain(self.inserted, itertools.repeat("T"))
        for length, operation in re.findall(r"(\d+)(\D)", self.cigar):
            length = int(length)
            if operation in "M=X":
                span = range(position, position + length)
                parts += [self.changes.get(at) or reference[at : at + 1].upper() or "T" for at in span]
            elif operation in "IS":
                parts += itertools.islice(extra, length)
            position += length * (operation in "M=XDN")
        return "".join(parts)


def pair(first, second):
    """Make two reads a proper forward-reverse pair."""
    end = second.start + sum(int(length) for length in re.findall(r"(\d+)[MDN=X]", second.cigar))
    second.name = first.name
    first.flag |= PAIRED | PROPER_PAIR | FIRST_MATE | MATE_REVERSE
    second.flag |= PAIRED | PROPER_PAIR | LAST_MATE | REVERSE
    first.mate_start, second.mate_start = second.start, first.start
    first.template_length, second.template_length = end - first.start, first.start - end
    return [first, second]


def reads_over(position, count, base=None, **fields):
    """Staggered 100-base reads on alternate strands that cover a 0-based position, showing `base` if given."""
    changes = {position: base} if base else {}
    return [
        Read(max(position - 20 - number * 7 % 60, 0), **{"changes": changes, "flag": REVERSE * (number % 2), **fields})
        for number in range(count)
    ]


def write_fasta(path, contigs):
    with open(path, "w") as file:
        for name, sequence in contigs.items():
            file.write(f">{name}\n" + "".join(sequence[at : at + 60] + "\n" for at in range(0, len(sequence), 60)))
    return path


def write_bam(path, contigs, reads, groups=None, sort=True, mode="wb"):
    """`groups` maps read group ids to a sample, or to all their fields. Default: one sample, s1."""
    groups = {"group": "s1"} if groups is None else groups
    header = {"HD": {"VN": "1.6"}, "SQ": [{"SN": name, "LN": len(sequence)} for name, sequence in contigs.items()]}
    if groups:
        header["RG"] = [{"ID": name, **(g if isinstance(g, dict) else {"SM": g})} for name, g in groups.items()]
    names = list(contigs)
    numbers = {None: 0} | {name: number for number, name in enumerate(names)}
    if sort:
        reads = sorted(reads, key=lambda read: (numbers[read.contig], read.start))
    with pysam.AlignmentFile(str(path), mode, header=header) as file:
        for read in reads:
            record = pysam.AlignedSegment(file.header)
            record.query_name, record.flag, record.mapping_quality = read.name, read.flag, read.mapping_quality
            record.reference_id, record.reference_start = numbers[read.contig], read.start
            record.cigarstring = read.cigar
            record.query_sequence = bases = read.bases(contigs[names[record.reference_id]])
            if read.quality is not None and bases:
                record.query_qualities = [read.quality] * len(bases) if isinstance(read.quality, int) else read.quality
            if read.mate_start >= 0:
                record.next_reference_id, record.next_reference_start = record.reference_id, read.mate_start
                record.template_length = read.template_length
            if group := read.group or next(iter(groups), None):
                record.set_tag("RG", group)
            file.write(record)
    return path


def add_reads(workspace, contigs, *files, groups=None):
    """Store a reference and one BAM for each list of reads (samples s1, s2, ...). Returns those request fields."""
    folder = workspace.folder / f"inputs{next(_numbers)}"
    folder.mkdir()
    bams = [
        write_bam(folder / f"s{number}.bam", contigs, reads, {"group": f"s{number}"} if groups is None else groups)
        for number, reads in enumerate(files, 1)
    ]
    return {
        "reference": workspace.add(write_fasta(folder / "ref.fa", contigs)),
        "alignments": [workspace.add(bam) for bam in bams],
    }
