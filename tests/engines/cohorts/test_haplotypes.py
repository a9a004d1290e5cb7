import itertools
from math import prod

import numpy as np
from pytest import approx

from tests.cohorts import CERTAIN, by_other_allele
from tests.vectors import each_vector
from worker.engines.cohorts.haplotypes import STARTS, disequilibrium, fit_haplotypes


def fit(first, second, ploidies=None, **options):
    ploidies = np.full(len(first), 2) if ploidies is None else np.array(ploidies)
    return fit_haplotypes(np.array([first, second], float), ploidies, np.array([[0, 1]]), **options)


def plain_step(first, second, ploidies, shares):
    counts = np.zeros(4)
    for one, other, ploidy in zip(first, second, ploidies, strict=True):
        choices = list(itertools.product(range(4), repeat=ploidy))
        weights = [prod(shares[list(c)]) * one[sum(h // 2 for h in c)] * other[sum(h % 2 for h in c)] for c in choices]
        for choice, weight in zip(choices, weights, strict=True):
            counts += np.bincount(choice, minlength=4) * weight / sum(weights)
    return counts / counts.sum()


@each_vector("haplotype_em")
def test_vectors(given, expected):
    options = {"starts": STARTS[:1], "max_iterations": given["iterations"], "tolerance": 0}
    found = fit(by_other_allele(given["gl1"]), by_other_allele(given["gl2"]), **options)
    d, _, r_squared = disequilibrium(found.frequencies, 10)
    assert found.frequencies[0, ::-1] == approx(expected["freq"], rel=1e-10)
    assert (d[0], r_squared[0]) == approx((expected["D"], expected["r2"]), rel=1e-10)


def test_steps_equal_enumeration_at_mixed_ploidy():
    (first, second), ploidies, shares = np.random.default_rng(0).random((2, 6, 3)), [1, 2, 2, 1, 2, 1], STARTS[1]
    for _ in range(4):
        shares = plain_step(first, second, ploidies, shares)
    assert fit(first, second, ploidies, starts=STARTS[1:2], max_iterations=4).frequencies[0] == approx(shares)


def test_double_heterozygotes_leave_the_saddle_point():
    found = fit(CERTAIN[[1] * 5], CERTAIN[[1] * 5])
    assert found.frequencies[0] == approx([0.5, 0, 0, 0.5], abs=1e-6) and found.converged[0]


def test_measures():
    d, d_prime, r_squared = disequilibrium(np.array([[0.5, 0.1, 0.1, 0.3], [0.5, 0.3, 0.2, 0], [0.6, 0.4, 0, 0]]), 20)
    assert d == approx([0.14, -0.06, 0])
    assert d_prime == approx([0.14 / 0.24, 1, np.nan], nan_ok=True)
    assert r_squared == approx([0.14**2 / 0.24**2, 0.06**2 / (0.16 * 0.21), np.nan], nan_ok=True)
