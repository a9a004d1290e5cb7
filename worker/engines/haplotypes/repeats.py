"""Tandem repeats, in which polymerases slip and genomes vary."""

import math
from typing import NamedTuple

import numpy as np

from worker.engines.arrays import Bytes, Int32s, Record
from worker.engines.bases import UNKNOWN
from worker.engines.haplotypes.events import is_snp
from worker.engines.kernel import inline, loop

LONGEST_UNIT = 6
TRACT_LENGTHS = 48  # longer tracts share the last class
# A position's class is (unit - 1) * TRACT_LENGTHS + the tract's length in bases; outside any repeat, PLAIN.
PLAIN = 1
CLASS_UNITS = np.repeat(np.arange(1, LONGEST_UNIT + 1), TRACT_LENGTHS)
CLASS_LENGTHS = np.tile(np.arange(TRACT_LENGTHS), LONGEST_UNIT)
SCALE = 8  # integer costs are in eighths of a phred

_TRANSITION_SHARE, _TRANSVERSION_SHARE = 1.8, 7.8  # 4/6 and 1/6, as phred
_PLAIN_INDEL = 17  # phred rarer than a SNP
_COMMONEST_ALLELE = 11


class GapCosts(NamedTuple):
    """By class: what a read pays for the first base of an indel that its haplotype lacks, and for each further one."""

    insertion: Int32s
    deletion: Int32s
    extension: Int32s
    no_gap: Int32s  # what it pays to cross the tract at all, so that the chances sum to 1


@loop
def classify_repeats(sequence: Bytes, classes: Int32s) -> None:
    """Each position takes the class of the repeat over it that has the most bases beyond its first unit."""
    for at in range(len(sequence)):
        classes[at] = PLAIN
    for unit in range(1, LONGEST_UNIT + 1):
        run, shortest = 0, max(unit, 2)
        for at in range(unit, len(sequence) + 1):
            same = at < len(sequence) and sequence[np.uint64(at)] == sequence[np.uint64(at - unit)]
            if (run >= shortest) & (not same) and sequence[at - 1] < UNKNOWN:
                length = min(run + unit, TRACT_LENGTHS - 1)
                for within in range(at - run - unit, at):
                    if length - unit > CLASS_LENGTHS[classes[within]] - CLASS_UNITS[classes[within]]:
                        classes[within] = (unit - 1) * TRACT_LENGTHS + length
            run = (run + 1) * same


@inline
def event_repeat(event: Record, reference: Bytes, origin: int, text: Bytes) -> tuple[int, int]:
    """The shortest unit of which a plain indel is made, and the length of that unit's tract in the reference."""
    length = event.deleted + event.inserted
    bases, first = (text, event.text) if event.inserted else (reference, event.position - origin)
    for unit in range(1, length + 1):
        periodic = length % unit == 0
        for offset in range(unit, length if periodic else 0):
            periodic &= bases[first + offset] == bases[first + offset - unit]
        if periodic:
            return unit, event.tract_end - event.position
    return length, 0


@inline
def event_error_cost(event: Record, reference: Bytes, origin: int, text: Bytes, gaps: GapCosts) -> float:
    """How unlikely it is, in phred, that a read shows this indel by error."""
    unit, tract = event_repeat(event, reference, origin, text)
    in_repeat = unit <= LONGEST_UNIT and tract >= unit + max(unit, 2)
    repeat_class = (unit - 1) * TRACT_LENGTHS + min(tract, TRACT_LENGTHS - 1) if in_repeat else PLAIN
    opening = gaps.insertion[repeat_class] if event.inserted else gaps.deletion[repeat_class]
    return (opening + (event.deleted + event.inserted - 1) * gaps.extension[repeat_class]) / SCALE


@inline
def event_prior_cost(event: Record, reference: Bytes, origin: int, text: Bytes, theta: float) -> float:
    """How unlikely it is, in phred, that a diploid is heterozygous for this event.

    Length variants grow exponentially more common with a tract's length, until most tracts vary.
    """
    any_snp = -10 * math.log10(theta)
    if is_snp(event):
        transition = text[event.text] ^ reference[event.position - origin] == 2
        return any_snp + (_TRANSITION_SHARE if transition else _TRANSVERSION_SHARE)
    if event.deleted and event.inserted:
        return any_snp + _PLAIN_INDEL
    unit, tract = event_repeat(event, reference, origin, text)
    units = (event.deleted + event.inserted) // unit
    slope = 3.8 if unit == 1 else 2.7 if unit == 2 else 2.4
    one_unit = any_snp + _PLAIN_INDEL + min(2.5 * (unit - 1), 10) - slope * max(tract - unit, 0)
    return max(one_unit, _COMMONEST_ALLELE + min(max(unit - LONGEST_UNIT, 0), 10)) + min(2.5 * (units - 1), 10)
