import random

import numpy as np
import pytest

from worker.engines.haplotypes.lanes import LANE_COUNT
from worker.engines.haplotypes.repeats import CLASS_LENGTHS, CLASS_UNITS, PLAIN, classify_repeats
from worker.engines.haplotypes.scoring import CLIP_OPENING, Haplotype, add_read_costs
from worker.engines.haplotypes.segments import BASE, CLIP, MISMATCH, SEGMENT, Segments
from worker.engines.haplotypes.slippage import expected_rates, fitted_rates, gap_costs, new_counts
from worker.engines.haplotypes.smith_waterman import Scoring, smith_waterman
from worker.engines.reads import DELETION, INSERTION, MATCH

SCORING = Scoring(30, -10, -10, -2)
INFINITY = float("inf")


def codes(text):
    return np.array(["ACGT".index(letter) for letter in text], np.uint8)


def mutated(bases, rng):
    bases = list(bases)
    for _ in range(rng.randrange(4)):
        at = rng.randrange(len(bases))
        bases[at : at + rng.randrange(3)] = [rng.randrange(4) for _ in range(rng.randrange(3))]
    return bases


def plain_smith_waterman(read, reference):
    best, inserting = [0] * (len(reference) + 1), [-INFINITY] * (len(reference) + 1)
    for base in read:
        inserting = [max(b + SCORING.gap_open, i + SCORING.gap_extend) for b, i in zip(best, inserting, strict=True)]
        row, deleting = [inserting[0]], -INFINITY
        for column, other in enumerate(reference):
            deleting = max(row[-1] + SCORING.gap_open, deleting + SCORING.gap_extend)
            matched = best[column] + (SCORING.match if base == other else SCORING.mismatch)
            row.append(max(matched, inserting[column + 1], deleting))
        best = row
    return max(best)


@pytest.mark.parametrize("seed", range(20))
def test_smith_waterman_finds_the_best_score_and_a_path_that_has_it(seed):
    rng = random.Random(seed)
    reference = np.array([rng.randrange(4) for _ in range(60)], np.uint8)
    read = np.array(mutated(reference[10:45], rng), np.uint8)
    score, position, steps = smith_waterman(read, reference, SCORING)
    assert score == plain_smith_waterman(read, reference)
    index = total = 0
    for operation, length in steps.tolist():
        if operation == MATCH:
            same = read[index : index + length] == reference[position : position + length]
            total += np.where(same, SCORING.match, SCORING.mismatch).sum()
        else:
            total += SCORING.gap_open + (length - 1) * SCORING.gap_extend
        index, position = index + length * (operation != DELETION), position + length * (operation != INSERTION)
    assert (total, index) == (score, len(read))


def test_smith_waterman_puts_a_gap_at_the_left_of_its_repeat():
    _, start, steps = smith_waterman(codes("GTCAAAGTC"), codes("TTGTCAAAAGTCTT"), SCORING)
    assert (start, steps.tolist()) == (2, [[MATCH, 3], [DELETION, 1], [MATCH, 6]])


def plain_viterbi(read, haplotype, gaps):
    """`read` is rows of (base, mismatch cost, clip cost)."""
    width = 2 * haplotype.band + 1
    insertion, deletion, extension, _ = (costs[haplotype.classes] for costs in gaps)
    best, inserting, endings = {(-1, k - 1): 0 for k in range(width)}, {}, []
    for row, (base, mismatch, _) in enumerate(read):
        matched = deleting = INFINITY
        rest = CLIP_OPENING + sum(clip for *_, clip in read[row + 1 :]) if row + 1 < len(read) else 0
        for column in range(row, row + width):
            deleting = min(matched + deletion[column], deleting + extension[column])
            entry = min(best[row - 1, column - 1], CLIP_OPENING + sum(clip for *_, clip in read[:row]))
            matched = entry + mismatch * (base != haplotype.bases[column])
            opening = min(insertion[column] + mismatch * (base != haplotype.bases[column + 1]), gaps.insertion[PLAIN])
            inserting[row, column] = min(
                best.get((row - 1, column), INFINITY) + opening,
                inserting.get((row - 1, column), INFINITY) + extension[column],
            )
            best[row, column] = min(matched, inserting[row, column], deleting)
            endings.append(min(matched, inserting[row, column]) + rest)
    return min(*endings, CLIP_OPENING + sum(clip for *_, clip in read))


@pytest.mark.parametrize("seed", range(3))
def test_lanes_give_the_costs_of_a_plain_viterbi_pass(seed):
    rng, band, rows, count = random.Random(seed), 5, 30, LANE_COUNT + 5
    bases = np.array([rng.choice([0, 0, 0, 1, 2, 3]) for _ in range(rows + 2 * band + 8)], np.uint8)
    haplotype = Haplotype(bases, np.empty(len(bases), np.int32), band, 0)
    classify_repeats(bases, haplotype.classes)
    reads = [[(base, rng.randrange(20, 340), 48) for base in mutated(bases[band:], rng)[:rows]] for _ in range(count)]
    reads[0][-12:] = [(rng.randrange(4), 300, 48) for _ in range(12)]
    table, lanes = np.zeros(count, SEGMENT), np.zeros((2, rows, 3, LANE_COUNT), np.uint16)
    table["fragment"], table["rows"] = np.arange(count), rows
    for number, read in enumerate(reads):
        lanes[number // LANE_COUNT][:, [BASE, MISMATCH, CLIP], number % LANE_COUNT] = read
    segments = Segments(table, lanes, np.arange(count), np.array([0, count]), 0, rows)
    gaps, costs = gap_costs("illumina", new_counts()), np.zeros(count, np.int32)
    add_read_costs(segments, haplotype, gaps, np.empty((4 * band + 4 + 4 * len(bases), LANE_COUNT), np.uint16), costs)
    assert costs.tolist() == [plain_viterbi(read, haplotype, gaps) for read in reads]


def test_repeats_are_classed_by_unit_and_length():
    sequence = codes("GCT" + "A" * 7 + "GTC" + "AG" * 5 + "CT")
    classes = np.empty(len(sequence), np.int32)
    classify_repeats(sequence, classes)
    found = list(zip(CLASS_UNITS[classes].tolist(), CLASS_LENGTHS[classes].tolist(), strict=True))
    assert found == [(1, 1)] * 3 + [(1, 7)] * 7 + [(1, 1)] * 3 + [(2, 10)] * 10 + [(1, 1)] * 2


def test_rates_follow_the_reads_as_far_as_there_are_reads():
    counts, expected = np.zeros((2, len(CLASS_UNITS))), expected_rates("illumina")
    assert fitted_rates(expected, *counts) == pytest.approx(expected)
    counts[:, PLAIN], counts[:, 12] = (1_000_000, 2000), (10_000, 3000)
    assert fitted_rates(expected, *counts)[[PLAIN, 12]] == pytest.approx([0.002, 0.3], rel=0.02)
