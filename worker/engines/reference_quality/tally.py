"""Counts of scores over stretches of sites."""

import numpy as np

from worker.engines.arrays import Int8s, Ints
from worker.engines.kernel import loop
from worker.engines.reference_quality.scoring import CERTAIN, IMPOSSIBLE, UNCOVERED, UNKNOWN_REFERENCE

SCORES = np.arange(IMPOSSIBLE, CERTAIN + 1)  # a table by score has these entries
BIN_NAMES = ("<=0", "1-10", "11-20", "21-30", "31-40", "41-50", "51-60", "61-70", "71-80", "81+")  # Referee's
BIN_OF_SCORE = np.clip((SCORES + 9) // 10, 0, len(BIN_NAMES) - 1)

# A tally has a column for each bin, and then these. DEFICIT is how far the lowest score is below CERTAIN.
UNCOVERED_COUNT, UNKNOWN_COUNT, UNSUPPORTED_COUNT, CORRECTED_COUNT, SCORE_SUM, DEFICIT, TALLY_WIDTH = range(
    len(BIN_NAMES), len(BIN_NAMES) + 7
)


@loop
def tally_scores(scores: Int8s, bounds: Ints, tallies: Ints, histogram: Ints) -> None:
    """Add scores[bounds[i]:bounds[i + 1]] to tallies[i], and to the histogram. IMPOSSIBLE counts as a score of 0."""
    for stretch in range(len(bounds) - 1):
        site, end, tally = bounds[stretch], bounds[stretch + 1], tallies[stretch]
        while site < end:
            first, score = site, scores[site]
            while site < end and scores[np.uint64(site)] == score:
                site += 1
            run = site - first
            histogram[score - IMPOSSIBLE] += run
            tally[BIN_OF_SCORE[score - IMPOSSIBLE]] += run
            if score == UNCOVERED or score == UNKNOWN_REFERENCE:
                tally[UNCOVERED_COUNT if score == UNCOVERED else UNKNOWN_COUNT] += run
            else:
                tally[UNSUPPORTED_COUNT] += run * (score <= 0)
                tally[SCORE_SUM] += run * max(score, 0)
                tally[DEFICIT] = max(tally[DEFICIT], CERTAIN - max(score, 0))
