"""Reads by flag, as samtools flagstat counts them."""

from worker.engines.arrays import Ints, Records
from worker.engines.kernel import loop
from worker.engines.reads import (
    DUPLICATE,
    FIRST_MATE,
    LAST_MATE,
    MATE_UNMAPPED,
    PAIRED,
    PROPER_PAIR,
    QC_FAILED,
    SECONDARY,
    SUPPLEMENTARY,
    UNMAPPED,
)

FLAG_COUNTS = (
    "total",
    "qc_failed",
    "primary",
    "secondary",
    "supplementary",
    "duplicates",
    "primary_duplicates",
    "mapped",
    "primary_mapped",
    "paired",
    "first_mates",
    "second_mates",
    "properly_paired",
    "both_mapped",
    "singletons",
    "mate_on_other_contig",
    "confident_mate_on_other_contig",
)
_CONFIDENT = 5


@loop
def count_flags(reads: Records, library_of_group: Ints, counts: Ints) -> None:
    """Add the owned reads to counts[library, FLAG_COUNTS]."""
    for number in range(len(reads)):
        read = reads[number]
        if not read.owned:
            continue
        flag = read.flag
        primary, mapped = flag & (SECONDARY | SUPPLEMENTARY) == 0, flag & UNMAPPED == 0
        paired = primary & (flag & PAIRED != 0)
        both_mapped = paired & (flag & (UNMAPPED | MATE_UNMAPPED) == 0)
        apart = both_mapped & (not read.same_contig_as_mate)
        facts = (
            True,
            flag & QC_FAILED != 0,
            primary,
            flag & SECONDARY != 0,
            flag & (SECONDARY | SUPPLEMENTARY) == SUPPLEMENTARY,
            flag & DUPLICATE != 0,
            primary & (flag & DUPLICATE != 0),
            mapped,
            primary & mapped,
            paired,
            paired & (flag & FIRST_MATE != 0),
            paired & (flag & LAST_MATE != 0),
            paired & mapped & (flag & PROPER_PAIR != 0),
            both_mapped,
            paired & mapped & (flag & MATE_UNMAPPED != 0),
            apart,
            apart & (read.mapping_quality >= _CONFIDENT),
        )
        for column in range(len(facts)):
            counts[library_of_group[read.group], column] += facts[column]
