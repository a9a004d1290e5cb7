import math
import random

import numpy as np
import pytest

from tests.builders import Read, other_base, pair, random_sequence
from tests.windows import whole_window
from worker.engines.pileup import NO_ADJUSTMENTS, gather_columns
from worker.engines.ploidy import PloidyMap
from worker.engines.reference_support import AGREEING, DEPTH, MARGIN, MARGIN_SCALE, column_support, window_support
from worker.engines.variant_statistics import ALIGNED_BASES, count_aligned_bases, new_counts

REFERENCE = random_sequence(300)


def constant(*ploidies):
    return PloidyMap(np.zeros(0, np.int64), np.array([ploidies], np.int8))


def plain_margin(bases, ploidy):
    def log_likelihood(share):
        total = 0
        for agrees, quality in bases:
            right, wrong = 1 - 10 ** (-quality / 10), 10 ** (-quality / 10) / 3
            total += 10 * math.log10(
                (1 - share) * right + share * wrong if agrees else (1 - share) * wrong + share * right
            )
        return total

    return log_likelihood(0) - log_likelihood(1 / ploidy)


@pytest.mark.parametrize("ploidy", [1, 2, 4])
def test_sums_equal_the_plain_formula(workspace, ploidy):
    generator = random.Random(ploidy)
    reads = [
        Read(
            generator.randrange(200),
            changes={at: other_base(REFERENCE[at]) for at in generator.sample(range(300), 9)},
            quality=generator.choices(range(2, 42), k=100),
            mapping_quality=generator.choice([20, 60]),
        )
        for _ in range(30)
    ]
    window, _ = whole_window(workspace, REFERENCE, reads)
    (support,) = window_support(window, constant(ploidy), 6)
    for at, sums in enumerate(support.sums[:, 0]):
        bases = [
            (at not in read.changes, min(read.quality[at - read.start], read.mapping_quality))
            for read in reads
            if 0 <= at - read.start < 100 and read.quality[at - read.start] >= 6
        ]
        assert (sums[DEPTH], sums[AGREEING]) == (len(bases), sum(agrees for agrees, _ in bases))
        assert sums[MARGIN] / MARGIN_SCALE == pytest.approx(plain_margin(bases, ploidy), abs=0.02)
    columns = gather_columns(window, support.positions, NO_ADJUSTMENTS, 6, False)
    assert (column_support(columns, constant(ploidy)).sums == support.sums).all()


def test_gaps_count_against_the_reference_and_mates_once(workspace):
    gapped = [Read(0, "10M2D10M1I10M5N10M")]
    window, _ = whole_window(workspace, REFERENCE, gapped, pair(Read(0), Read(50)))
    (support,) = window_support(window, constant(2, 2), 6)
    assert np.flatnonzero(support.sums[:, 0, MARGIN] < 0).tolist() == [10, 11, 21]
    assert support.sums[:50, 0, DEPTH].tolist() == [1] * 32 + [0] * 5 + [1] * 10 + [0] * 3
    assert support.sums[:, 1, DEPTH].tolist() == [1] * 150 + [0] * 150


def test_aligned_bases_are_counted_within_the_spans(workspace):
    window, origin = whole_window(workspace, REFERENCE, [Read(0, "10M2D10M1I10M5N10M")], [Read(5), Read(30, "5S20M")])
    counts = new_counts(2)
    count_aligned_bases(window._replace(spans=np.array([[8, 14], [20, 21], [30, 40]]) + origin), counts)
    assert counts[:2, ALIGNED_BASES].tolist() == [4 + 1 + 5, 17 + 10]
