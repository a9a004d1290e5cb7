import math
import random

import numpy as np
import pytest
from scipy import stats

from worker.engines.calling.bias import fisher_phred, rank_sum_z


@pytest.mark.parametrize("scale", [3, 30, 400])
def test_fisher_agrees_with_scipy(scale):
    rng = random.Random(scale)
    for _ in range(60):
        a, b, c, d = (rng.randrange(scale) for _ in range(4))
        expected = -10 * math.log10(stats.fisher_exact([[a, b], [c, d]]).pvalue)
        assert fisher_phred(a, b, c, d) == pytest.approx(expected, abs=1e-4)


def test_fisher_is_finite_at_any_depth():
    assert fisher_phred(50_000, 0, 0, 50_000) == pytest.approx(301_001, rel=1e-4)


def test_rank_sum_agrees_with_scipy():
    rng = np.random.default_rng(1)
    first, second = rng.integers(5, 60, 40), rng.integers(0, 30, 25)
    counts = np.array([np.bincount(first, minlength=64), np.bincount(second, minlength=64)], np.int32)
    p = stats.mannwhitneyu(second, first, alternative="less", use_continuity=False, method="asymptotic").pvalue
    assert rank_sum_z(counts) == pytest.approx(stats.norm.ppf(p))
    counts[1] = 0
    assert math.isnan(rank_sum_z(counts))
