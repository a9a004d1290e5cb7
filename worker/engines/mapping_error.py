"""The chance that a read is mapped to the wrong place (MAQ supplement, 1 and 2)."""

import math
from collections.abc import Sequence

import numpy as np

from worker.engines.arrays import Bytes, Floats, Ints
from worker.engines.bases import UNKNOWN
from worker.engines.consensus_error import PHRED_OF_LOG

SEED_LENGTH, _SEED_PARTS = 28, 4
MISSED_MISMATCHES = 3  # the fewest in the seed with which a hit can be missed
# By how many more mismatches another hit has: the chance that a human read has such a hit.
NEAR_HIT_RATES = (0.2, 0.05, 0.03, 0.03)


def foreign_read_error(contamination: float, foreign_mapping_rate: float, native_mapping_rate: float) -> float:
    """Type 1: the chance, by Bayes' rule, that a mapped read is not from the reference at all."""
    foreign = contamination * foreign_mapping_rate
    return foreign / (foreign + (1 - contamination) * native_mapping_rate)


def seed_miss_rate(mismatches: int) -> float:
    """The share of seeds with this many mismatches in which fewer than two of the four parts are clean."""
    part = SEED_LENGTH // _SEED_PARTS
    in_one = math.comb(part, mismatches)
    in_two = math.comb(2 * part, mismatches) - 2 * in_one
    found = _SEED_PARTS * in_one + math.comb(_SEED_PARTS, 2) * in_two
    return 1 - found / math.comb(SEED_LENGTH, mismatches) if mismatches else 0.0


def missed_hit_quality(seed_mismatches: int, mean_quality: float, near_hit_rate: float) -> float:
    """Type 2: Q2 = 4 + (3 - k')(q - 14) + phred(p1). Negative for very poor reads."""
    return 4 + (MISSED_MISMATCHES - seed_mismatches) * (mean_quality - 14) - 10 * math.log10(near_hit_rate)


def missed_hit_leading_quality(seed_mismatches: int, mean_quality: float, near_hit_rate: float) -> float:
    """phred(C(28 - k', 3 - k') e^(3 - k') p1 p2(3)): the term that `missed_hit_quality` rounds off."""
    further = MISSED_MISMATCHES - seed_mismatches
    ways = math.comb(SEED_LENGTH - seed_mismatches, further)
    return further * mean_quality - 10 * math.log10(ways * near_hit_rate * seed_miss_rate(MISSED_MISMATCHES))


def wrong_hit_quality(log_likelihoods: Floats, counts: Floats) -> float:
    """Type 3: phred of the posterior of all but one best hit; infinite if there is no other."""
    best = int(log_likelihoods.argmax())
    others = counts.copy()
    others[best] -= 1
    if not others.any():
        return math.inf
    relative = log_likelihoods[others > 0] - log_likelihoods[best]
    log_others = relative.max() + math.log((others[others > 0] * np.exp(relative - relative.max())).sum())
    return PHRED_OF_LOG * float(log_others - np.logaddexp(0, log_others))


def wrong_hit_shortcut(best: float, second: float, second_count: float) -> float:
    """Q3 = q_second - q_best - 10 log10 n2, from sums of mismatch qualities. It can be negative."""
    return second - best - 10 * math.log10(second_count)


def total_error(errors: Sequence[float]) -> float:
    """1 - product of (1 - e), summed so that small errors are not rounded away."""
    total = 0.0
    for error in errors:
        total += error * (1 - total)
    return total


def placement_log_likelihoods(sequence: Bytes, read: Bytes, qualities: Ints) -> Floats:
    """ln P(read | it starts here, without gaps), for each start.

    A match has probability 1 - e and a mismatch e/3, with e at most 3/4. An unknown base on either side has 1/4.
    """
    errors = np.minimum(10 ** (-qualities / 10), 0.75)
    emissions = np.full((len(read), UNKNOWN + 1), math.log(0.25))
    known = np.flatnonzero(read < UNKNOWN)
    emissions[known, :UNKNOWN] = np.log(errors[known, None] / 3)
    emissions[known, read[known]] = np.log1p(-errors[known])
    codes = sequence.astype(np.intp)
    total = np.zeros(len(sequence) - len(read) + 1)
    for offset, row in enumerate(emissions):
        total += row.take(codes[offset : offset + len(total)])
    return total
