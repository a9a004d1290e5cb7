import itertools
import math

import numpy as np
import pytest

from tests.allele_counts import whole_counts
from tests.vectors import each_vector
from worker.engines.allele_count import (
    SitePrior,
    count_posterior,
    frequency_step,
    project_spectrum,
    site_frequencies,
    starting_spectrum,
)


def as_site(rows):
    """One site from lists of likelihoods by copies of the non-reference allele."""
    likelihoods = np.zeros((1, len(rows), max(map(len, rows))))
    for sample, row in enumerate(rows):
        likelihoods[0, sample, : len(row)] = row
    return likelihoods, np.array([[len(row) - 1 for row in rows]], np.int8)


def from_vector(given):
    """The vectors count reference alleles."""
    return as_site([row[::-1] for row in given["gl"]])


def unscaled(site):
    counts, scales = whole_counts(*site)
    return counts[0] * math.exp(scales[0])


def by_enumeration(rows):
    rows = [row for row in rows if len(row) > 1]
    total = sum(len(row) - 1 for row in rows)
    counts = np.zeros(total + 1)
    for dosages in itertools.product(*(range(len(row)) for row in rows)):
        counts[sum(dosages)] += math.prod(
            math.comb(len(row) - 1, g) * row[g] for row, g in zip(rows, dosages, strict=True)
        )
    return counts / [math.comb(total, count) for count in range(total + 1)]


@each_vector("count_likelihood")
def test_count_likelihood_vectors(given, expected):
    assert unscaled(from_vector(given))[::-1] == pytest.approx(expected["y"], rel=1e-12)


@pytest.mark.parametrize("seed", range(20))
def test_count_likelihood_equals_enumeration_at_mixed_ploidy(seed):
    generator = np.random.default_rng(seed)
    rows = [generator.random(ploidy + 1) ** 8 for ploidy in [2, *generator.choice([0, 1, 2, 2, 3, 6], 4)]]
    assert unscaled(as_site(rows)) == pytest.approx(by_enumeration(rows), rel=1e-10)
    assert unscaled(as_site(rows[::-1])) == pytest.approx(by_enumeration(rows), rel=1e-10)


def test_a_thousand_samples_neither_underflow_nor_drift():
    assert unscaled(as_site([[1, 1, 1]] * 1000)) == pytest.approx(1, rel=1e-9)
    counts, scales = whole_counts(*as_site([[1, 0, 0]] * 500 + [[0, 0, 1]] * 500))
    assert counts[0].nonzero()[0].tolist() == [1000]
    assert scales[0] == pytest.approx(-math.log(math.comb(2000, 1000)))


def test_a_cutoff_only_drops_what_is_small():
    site = as_site([[1, 1e-2, 1e-9]] * 40 + [[1e-5, 1, 1e-5]] * 3)
    exact, banded = whole_counts(*site)[0], whole_counts(*site, cutoff=1e-20)[0]
    assert np.count_nonzero(banded) < np.count_nonzero(exact)
    assert banded == pytest.approx(exact, abs=1e-12)


@each_vector("afs_prior")
def test_prior_vectors(given, expected):
    assert starting_spectrum(given["kind"], given["M"])[::-1] == pytest.approx(expected, rel=1e-12)


def test_a_theta_that_leaves_no_invariant_sites_is_refused():
    with pytest.raises(ValueError, match="theta must be below 0.48"):
        starting_spectrum("neutral", 4, 0.5)


def test_a_projected_neutral_spectrum_is_neutral():
    assert project_spectrum(starting_spectrum("neutral", 30), 5) == pytest.approx(starting_spectrum("neutral", 5))


def test_a_fitted_prior_rules_out_no_count():
    assert SitePrior(spectrum=np.array([90.0, 10, 0])).counts(2) == pytest.approx([0.9, 0.1, 1e-12], rel=1e-9, abs=0)


@each_vector("site_frequency")
def test_frequency_vectors(given, expected):
    likelihoods, ploidy = from_vector(given)
    if given.get("iterations") == 1:
        assert 1 - frequency_step(likelihoods[0], ploidy[0], 0.5) == pytest.approx(expected, abs=1e-12)
    else:
        assert 1 - site_frequencies(likelihoods, ploidy)[0] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("seed", range(20))
def test_frequency_is_the_best_on_a_grid(seed):
    generator = np.random.default_rng(seed)
    rows = [0.5 ** np.arange(ploidy + 1.0) * generator.uniform(0.5, 1, ploidy + 1) for ploidy in (1, 2, 2, 4)]
    rows.append([generator.random() ** 4, 1, 0.1])
    grid = np.linspace(0, 1, 10_001)
    chances = [
        sum(math.comb(len(row) - 1, g) * grid**g * (1 - grid) ** (len(row) - 1 - g) * row[g] for g in range(len(row)))
        for row in rows
    ]
    assert site_frequencies(*as_site(rows))[0] == pytest.approx(grid[math.prod(chances).argmax()], abs=1e-4)


@each_vector("multi_sample_call")
def test_posterior_vectors(given, expected):
    counts = whole_counts(*from_vector(given))[0][0]
    total = len(counts) - 1
    found = count_posterior(counts, starting_spectrum(given.get("prior", "neutral"), total), total)
    assert (found.variant, found.segregating) == pytest.approx((expected["p_variant"], expected["p_segregating"]))
    assert (found.reference_frequency, found.invariant) == pytest.approx((expected["phi_E"], expected["posterior"][-1]))
    assert counts.argmax() == expected["ml_alt_count"]
