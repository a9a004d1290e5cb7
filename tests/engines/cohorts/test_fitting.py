from dataclasses import replace

import msprime
import numpy as np
import pytest
from pytest import approx

from tests.cohorts import (
    CERTAIN,
    as_sites,
    by_other_allele,
    enumerated_counts,
    estimator_of,
    everyone,
    rows_of,
    simulated_sites,
    total_variation,
)
from tests.vectors import each_vector
from worker.engines.allele_count import starting_spectrum
from worker.engines.cohorts import maximum
from worker.engines.cohorts.bootstrap import choose_blocks, resample
from worker.engines.cohorts.estimator import Estimator
from worker.engines.cohorts.expectation import UNWEIGHTED, Weighting, curvature, expect
from worker.engines.cohorts.fitting import fit_spectrum, pooling_error
from worker.engines.cohorts.posteriors import count_posterior
from worker.engines.cohorts.rows import TILE
from worker.engines.cohorts.spectra import diversity, fold, hudson_fst, sampling_matrix, split_spectrum

GROUP, TRUTH = everyone([2] * 10), starting_spectrum("neutral", 20, 0.01)
START = starting_spectrum("neutral", 20)


@pytest.fixture(scope="module")
def shallow():
    """Sites at 2x, and their true spectrum."""
    sites, counts = simulated_sites(TRUTH, 60_000, depth=2)
    return sites, np.bincount(counts) / len(counts)


def log_scale(estimator):
    return sum(block.rows["log_scale"].sum() for block in estimator.blocks())


@each_vector("afs_prior")
def test_start_vectors(given, expected):
    assert starting_spectrum(given["kind"], given["M"])[::-1] == approx(expected)


@each_vector("afs_em")
def test_em_vectors(given, expected):
    sites, ploidies = as_sites([by_other_allele(site) for site in given["sites"]])
    estimator = estimator_of(sites, everyone(ploidies), max_iterations=given["iterations"], accelerate=False)
    fit = fit_spectrum(estimator, starting_spectrum(given["start"], 4), "maximum")
    assert fit.spectra[::-1, 0] == approx(expected["afs"], rel=1e-5)
    assert np.add(fit.trace, log_scale(estimator))[[0, -1]] == approx([expected["lnl_start"], expected["lnl_end"]])
    assert (fit.iterations, fit.converged) == (given["iterations"], False)


@each_vector("population_model")
def test_a_step_of_the_population_model_is_the_posterior_of_the_frequency(given, expected):
    sites, ploidies = as_sites([by_other_allele(given["gl"])])
    estimator = estimator_of(sites, everyone(ploidies), sampling=(sampling_matrix(6),), max_iterations=1)
    fit = fit_spectrum(estimator, starting_spectrum(given.get("prior", "neutral"), 6), "maximum")
    assert fit.spectra[::-1, 0] == approx(expected["frequency_posterior"], rel=1e-6)
    assert np.exp(fit.trace[0] + log_scale(estimator)) == approx(expected["likelihood"])


@pytest.mark.parametrize("lanes", [1, 3])
def test_a_pass_equals_the_plain_sums(lanes):
    generator = np.random.default_rng(lanes)
    likelihoods, spectra, (fitted, scored) = (
        generator.random(shape) for shape in ((9, 2, 3), (5, lanes), (2, 2, lanes))
    )
    block, _ = rows_of(as_sites(likelihoods)[0], everyone([2, 2]))
    counts = np.array([enumerated_counts(site) for site in likelihoods]) / np.exp(block.rows["log_scale"])[:, None]
    weighting, parity = Weighting(lambda rows, before: rows["position"] % 2, fitted, scored), np.arange(9) % 2
    gradient, scores = expect([block].__iter__, spectra, weighting)
    assert gradient == approx(counts.T @ (fitted[parity] / (counts @ spectra)), rel=1e-6)
    assert scores == approx((scored[parity] * np.log(counts @ spectra)).sum(axis=0), abs=1e-6)
    plain = counts.T * (fitted[parity, 0] / (counts @ spectra[:, 0]) ** 2) @ counts
    assert curvature([block].__iter__, spectra[:, 0].copy(), weighting) == approx(plain, rel=1e-6)


@pytest.mark.parametrize("sampling", [None, (sampling_matrix(20),)], ids=["sample", "population"])
@pytest.mark.parametrize("start", ["neutral", "ascertained", "flat"])
def test_the_maximum_is_reached_from_any_start_and_the_likelihood_never_falls(shallow, start, sampling):
    estimator = estimator_of(shallow[0].select(np.arange(60_000) < 10_000), GROUP, sampling=sampling)
    fit = fit_spectrum(estimator, starting_spectrum(start, 20), "maximum")
    assert fit.converged and fit.iterations < 50 and (np.diff(fit.trace) >= 0).all()
    # The log-likelihood is concave, so this bounds what any other spectrum could gain.
    gradient = estimator.in_sample(expect(estimator.blocks, estimator.in_sample(fit.spectra), UNWEIGHTED)[0], True)
    assert gradient.max() - 10_000 < 0.01


def test_squarem_outruns_plain_em_and_never_falls(shallow, monkeypatch):
    estimator = estimator_of(shallow[0].select(np.arange(60_000) < 5000), GROUP, max_iterations=100)
    best = fit_spectrum(estimator, START, "maximum")
    monkeypatch.setattr(maximum, "MOST_NEWTON_CELLS", 0)
    quick = fit_spectrum(estimator, START, "maximum")
    plain = fit_spectrum(replace(estimator, accelerate=False, max_iterations=300), START, "maximum")
    assert (np.diff(quick.trace) >= 0).all()
    assert 0 <= best.trace[-1] - quick.trace[-1] < (best.trace[-1] - plain.trace[-1]) / 5


def test_the_held_out_rule_is_nearer_the_truth_than_the_maximum(shallow):
    sites, truth = shallow
    held, most = (fit_spectrum(estimator_of(sites, GROUP), START, rule) for rule in ("held-out", "maximum"))
    assert (held.rule, held.converged) == ("held-out", True) and held.trace[-1] < most.trace[-1]
    assert total_variation(held.spectra[:, 0], truth) < min(0.08, total_variation(most.spectra[:, 0], truth) / 1.5)
    assert held.spectra[1:].sum() == approx(truth[1:].sum(), rel=0.05)


def test_a_class_seen_once_does_not_stop_the_held_out_rule_short():
    genotypes = [(0, 0)] * 900 + [(0, 1)] * 99 + [(1, 2)]
    estimator = estimator_of(as_sites(CERTAIN[np.array(genotypes)])[0], everyone([2, 2]))
    fit = fit_spectrum(estimator, starting_spectrum("flat", 4), "held-out")
    assert fit.rule == "held-out" and fit.spectra[:, 0] == approx([0.9, 0.099, 0, 0.001, 0])


def test_averaging_over_the_second_allele_does_not_inflate_singletons_as_choosing_it_does(shallow):
    sites, truth = shallow
    chosen = sites.narrow(count_posterior(sites, GROUP, START).slots)
    averaged, picked = (fit_spectrum(estimator_of(each, GROUP), START, "held-out") for each in (sites, chosen))
    assert averaged.spectra[1, 0] == approx(truth[1], rel=0.2)
    assert picked.spectra[1, 0] > 3 * truth[1]


@pytest.mark.parametrize("spectrum", [START, TRUTH, starting_spectrum("flat", 20)], ids=["rare", "true", "flat"])
def test_pooling_keeps_within_its_bound(shallow, spectrum):
    pooled, envelopes = rows_of(shallow[0], GROUP, pooling=True)
    assert pooled.rows["sites"].sum() == 60_000 and len(pooled.rows) < 3000
    estimators = Estimator([pooled].__iter__, (21,)), estimator_of(shallow[0], GROUP)
    near, exact = (each.expected_sites(spectrum[:, None], UNWEIGHTED)[0][1:, 0] for each in estimators)
    bound = pooling_error(estimators[0], spectrum, envelopes)
    assert 0 < np.abs(near - exact).sum() <= bound
    if spectrum is TRUTH:
        assert np.abs(near - exact).sum() < 0.005 * exact.sum() and bound < 0.2 * exact.sum()


def test_bootstrap_spread_is_that_of_independent_sites():
    estimator = estimator_of(
        as_sites(CERTAIN[np.random.default_rng(0).binomial(2, 0.1, (4000, 1))], 50)[0], everyone([2])
    )
    blocking, start = choose_blocks(np.arange(200), None), np.ones(3)
    for rule in ("held-out", "maximum"):
        fit = fit_spectrum(estimator, start, rule)
        replicates, converged = resample(estimator, start, fit, blocking, 100, seed=5)
        share = fit.spectra[1, 0]
        assert converged and fit.rule == rule and replicates[1].mean() == approx(share, rel=0.02)
        assert replicates[1].std() == approx(np.sqrt(share * (1 - share) / 4000), rel=0.25)
        assert resample(estimator, start, fit, blocking, 3, seed=5)[0] == approx(replicates[:, :3], rel=1e-12)


def test_default_blocks_follow_the_sites_not_the_contig():
    blocking = choose_blocks(np.arange(20_000, 20_700), None)
    assert (blocking.length, len(blocking.occupied)) == (4 * TILE, 175)


def test_folding():
    assert fold(np.array([5.0, 2, 3, 10, 1])).tolist() == [6, 12, 3, 0, 0]
    assert fold(np.array([5.0, 2, 3, 10])).tolist() == [15, 5, 0, 0]
    assert fold(np.array([[1.0, 2, 4], [8, 16, 32], [64, 128, 256]])).tolist() == [
        [257, 130, 34],
        [40, 16, 0],
        [34, 0, 0],
    ]


def test_a_split_spectrum_keeps_its_totals():
    split = split_spectrum(TRUTH, (7, 15))
    assert np.bincount(np.indices(split.shape).sum(axis=0).ravel(), split.ravel()) == approx(TRUTH)


def test_statistics_equal_those_of_tskit():
    demography = msprime.Demography.island_model([5000, 5000], 1e-4)
    history = msprime.sim_ancestry({0: 4, 1: 6}, demography=demography, sequence_length=1e5, random_seed=1)
    history = msprime.sim_mutations(history, 1e-7, discrete_genome=False, random_seed=1)
    groups, options = [history.samples(0), history.samples(1)], {"polarised": True, "span_normalise": False}
    spectrum = history.allele_frequency_spectrum(**options)
    spectrum[0] = 1e5 - spectrum.sum()
    assert diversity(spectrum) == {
        "segregating_sites": history.num_sites,
        "watterson_theta": approx(history.segregating_sites() / sum(1 / np.arange(1, 20))),
        "pi": approx(history.diversity()),
        "tajimas_d": approx(history.Tajimas_D()),
    }
    hudson = 1 - history.diversity(groups).mean() / history.divergence(groups)
    assert hudson_fst(history.allele_frequency_spectrum(groups, **options)) == approx(hudson)


def test_statistics_that_are_not_defined_are_none():
    assert diversity(np.array([5.0, 5]))["pi"] is None
    assert diversity(np.array([5.0, 5, 5]))["tajimas_d"] is None
    assert diversity(np.array([5.0, 0, 0, 0, 0]))["tajimas_d"] is None
    assert hudson_fst(np.ones((2, 5))) is None and hudson_fst(np.diag([9.0, 0, 0])) is None
