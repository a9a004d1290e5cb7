import numpy as np
import pytest
from pytest import approx

from tests.allele_counts import whole_counts
from tests.cohorts import as_sites, by_other_allele, enumerated_counts, everyone, rows_of, simulated_sites, sites_of
from tests.vectors import each_vector
from worker.engines import allele_count
from worker.engines.allele_count import starting_spectrum
from worker.engines.cohorts.counts import NEGLIGIBLE, count_likelihoods
from worker.engines.cohorts.posteriors import count_posterior, joint_posterior, likeliest_frequencies
from worker.engines.cohorts.sites import make_group
from worker.engines.cohorts.spectra import log_binomials, sampling_matrix


def absolute_counts(likelihoods):
    sites, ploidies = as_sites([likelihoods])
    counts = count_likelihoods(sites, everyone(ploidies))
    return counts.padded()[0, 0] * np.exp(counts.log_scales[0, 0])


def prior_of(given, chromosomes):
    return starting_spectrum(given.get("prior", "neutral"), chromosomes)


@each_vector("count_likelihood")
def test_count_vectors(given, expected):
    assert absolute_counts(by_other_allele(given["gl"]))[::-1] == approx(expected["y"], rel=1e-12)


@pytest.mark.parametrize("ploidies", [(1,), (1, 1, 1), (2, 1, 4, 2), (6, 3, 1), (2,) * 7, (1,) * 11])
def test_counts_equal_enumeration_at_mixed_ploidy(ploidies):
    generator = np.random.default_rng(len(ploidies))
    likelihoods = [generator.random(ploidy + 1) ** 4 for ploidy in ploidies]
    assert absolute_counts(likelihoods) == approx(enumerated_counts(likelihoods), rel=1e-11)


def test_the_counts_that_are_cut_off_are_negligible_and_the_rest_exact():
    sites, _ = simulated_sites(starting_spectrum("neutral", 120, 0.02), 300, depth=3)
    counts = count_likelihoods(sites, everyone([2] * 60))
    assert np.median(counts.lengths) < 25
    for slot in range(3):
        whole, _ = whole_counts(np.exp(sites.logs[:, slot]), np.full((300, 60), 2, np.int8))
        assert counts.padded()[:, slot] == approx(whole, rel=1e-9, abs=NEGLIGIBLE)


def test_hundreds_of_mixed_ploidy_equal_the_whole_recursion():
    generator = np.random.default_rng(0)
    sites, ploidies = as_sites([[generator.random(ploidy + 1) for ploidy in [1, 2, 2, 4] * 50]])
    whole, log_scales = whole_counts(np.exp(sites.logs[:, 0]), ploidies[None])
    counts = count_likelihoods(sites, everyone(ploidies))
    assert counts.padded()[:, 0] == approx(whole, rel=1e-9) and counts.log_scales[0] == approx(log_scales)


def test_thousands_of_samples_sorted_by_population_do_not_underflow():
    # Half have one reference read each, and half are certainly homozygous for the other allele.
    size = 3000
    counts = count_likelihoods(as_sites([[[1, 0.5, 0]] * size + [[0, 0, 1]] * size])[0], everyone([2] * 2 * size))
    logs = log_binomials(size) - log_binomials(4 * size)[2 * size : 3 * size + 1]
    assert counts.padded()[0, 0, 2 * size : 3 * size + 1] == approx(np.exp(logs - logs.max()), rel=1e-6, abs=1e-12)
    assert counts.log_scales[0, 0] == approx(logs.max())


def test_joint_rows_share_the_second_allele():
    likelihoods = np.random.default_rng(1).random((3, 5, 3)) ** 3
    ploidies = np.full(5, 2, np.int8)
    groups = make_group(np.arange(2), ploidies), make_group(np.arange(2, 5), ploidies)
    (rows, entries), _ = rows_of(sites_of(np.log(likelihoods)[None]), *groups)
    expected = np.mean([np.outer(enumerated_counts(each[:2]), enumerated_counts(each[2:])) for each in likelihoods], 0)
    assert entries["value"] * np.exp(rows["log_scale"]) == approx(expected.ravel(), rel=1e-6)


@each_vector("site_frequency")
def test_frequency_vectors(given, expected):
    sites, ploidies = as_sites([by_other_allele(given["gl"])])
    if given.get("iterations") == 1:
        found = allele_count.frequency_step(np.exp(sites.logs[0, 0]), ploidies, 0.5)
    else:
        found = likeliest_frequencies(sites, everyone(ploidies))[0]
    assert 1 - found == approx(expected, abs=1e-8)


@each_vector("joint_counts")
def test_joint_vectors(given, expected):
    sites, ploidies = as_sites([by_other_allele(given["gl1"] + given["gl2"])])
    groups = [make_group(part, ploidies) for part in np.split(np.arange(len(ploidies)), [len(given["gl1"])])]
    found = joint_posterior(sites, groups, prior_of(given, ploidies.sum()))[0]
    assert np.flip(found) == approx(np.array(expected), rel=1e-9)


def test_three_populations_joint_posterior_sums_to_that_of_the_whole():
    sites, _ = simulated_sites(np.full(13, 1 / 13), 5, depth=2)
    ploidies, prior = np.full(6, 2, np.int8), starting_spectrum("neutral", 12, 0.05)
    joint = joint_posterior(sites, [make_group(part, ploidies) for part in np.split(np.arange(6), [1, 3])], prior)
    totals = np.indices(joint.shape[1:]).sum(axis=0).ravel()
    summed = np.array([np.bincount(totals, cells.ravel()) for cells in joint])
    assert summed == approx(count_posterior(sites, everyone(ploidies), prior).counts, abs=1e-8)


@each_vector("population_model")
def test_population_posterior_vectors(given, expected):
    sites, ploidies = as_sites([by_other_allele(given["gl"])])
    prior = sampling_matrix(6) @ prior_of(given, 6)
    posterior = count_posterior(sites, everyone(ploidies), prior).counts[0, ::-1]
    assert posterior == approx(expected["posterior"], rel=1e-10)
    assert posterior @ np.arange(7) == approx(expected["expected_count"])
