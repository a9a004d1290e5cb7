"""Awkward reads at random, for comparing a kernel with its plain twin."""

import random

from tests.builders import Read, pair
from worker.engines.reads import DUPLICATE, REVERSE

_CIGARS = ("60M", "60M", "5S55M", "50M10S", "3H20M2I30M4S", "25M3D35M", "20=1X20M40N15M", "1M1I1M1D41M")


def awkward_reads(contigs, count, seed=0, groups=(None,)):
    """About `count` reads, half in pairs that often overlap, with every CIGAR operation, errors, N and `=`."""
    chance, reads = random.Random(seed), []

    def one(contig, start, group):
        read = Read(start, chance.choice(_CIGARS), contig=contig, group=group)
        read.mapping_quality = chance.choice([0, 1, 12, 37, 60, 60, 60])
        bases = read.bases(contigs[contig])
        read.sequence = "".join(chance.choice("ACGTN=") if chance.random() < 0.05 else base for base in bases)
        read.quality = chance.choices([0, 1, 2, 11, 25, 37, 60, 93], k=len(bases))
        return read

    while len(reads) < count:
        contig, group = chance.choice(list(contigs)), chance.choice(groups)
        start = chance.randrange(len(contigs[contig]) - 180)
        if chance.random() < 0.3:
            reads += pair(one(contig, start, group), one(contig, start + chance.choice([0, *range(80)]), group))
        else:
            reads.append(one(contig, start, group))
            reads[-1].flag = chance.choice([0, 0, REVERSE, REVERSE, DUPLICATE])
    return reads
