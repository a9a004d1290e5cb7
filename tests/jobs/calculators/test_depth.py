import numpy as np
import pytest
from pytest import approx

from tests.jobs.calculators.asking import ask
from tests.vectors import each_vector
from worker.engines.consensus_error import summed_qualities
from worker.jobs.calculators.calculator import histogram_shares

HISTOGRAM = [[10, 0.1], [20, 0.2], [40, 0.7]]


def closed_forms(answer):
    return {
        "Q_star": answer.quality,
        "F1": answer.single_coverage_error_share,
        "Q_tilde": answer.single_coverage_quality,
        "rule_of_thumb": answer.rule_of_thumb_quality,
    }


@each_vector("covered_depth")
def test_depth_shares(given, expected):
    assert ask("low-coverage", coverage=given["lam"]).depths[given["x"] - 1].share == approx(expected)


@each_vector("quality_convolution")
def test_convolution(given, expected):
    summed = summed_qualities(histogram_shares(given["p1"], ""), np.eye(given["x"])[-1])
    assert {quality: share for quality, share in enumerate(summed) if share} == approx(dict(expected))


@each_vector("assembly_error")
def test_error_from_a_histogram(given, expected):
    answer = ask("low-coverage", coverage=given["lam"], quality_histogram=given["p1"])
    error = sum(share * 10 ** (-quality / 10) for quality, share in answer.quality_distribution)
    single = answer.depths[0]
    assert closed_forms(answer) == approx({name: expected[name] for name in closed_forms(answer)})
    assert answer.depths[-1].depth == expected["x_max"]
    assert [row.quality for row in answer.depths[:3]] == approx(expected["Q_x"])
    assert -10 * np.log10(error) == approx(expected["Q_star_truncated"])
    assert single.share * 10 ** (-single.quality / 10) / error == approx(expected["F1_truncated"])


@each_vector("assembly_error_closed")
def test_closed_forms_and_their_inverse(given, expected):
    assert closed_forms(ask("low-coverage", coverage=given["lam"], single_read_quality=given["Q1"])) == approx(expected)
    needed = ask("low-coverage", quality=expected["Q_star"], single_read_quality=given["Q1"])
    assert needed.coverage == approx(given["lam"])


def test_consensus_error_agrees_with_simulation():
    random = np.random.default_rng(3)
    depths = random.poisson(2, 500_000)
    qualities = random.choice([10, 20, 40], depths.sum(), p=[0.1, 0.2, 0.7])
    summed = np.bincount(np.repeat(np.arange(len(depths)), depths), qualities, len(depths))[depths > 0]
    errors = 10 ** (-summed / 10)
    answer = ask("low-coverage", coverage=2, quality_histogram=HISTOGRAM)
    assert errors.mean() == approx(answer.error_rate, rel=0.03)
    assert errors[depths[depths > 0] == 1].sum() / errors.sum() == approx(answer.single_coverage_error_share, abs=0.002)
    assert (summed == 80).mean() == approx(dict(answer.quality_distribution)[80], rel=0.02)


@each_vector("k_allele")
def test_k_allele(given, expected):
    answer = ask("k-allele", k=given["k"], coverage=given["depth"], error_rate=given["eps"])
    found = {
        "false_site_rate_exact": answer.false_site_rate,
        "false_site_rate_leading": answer.approximate_false_site_rate,
        "fp_document": answer.published_false_discovery_rate,
        "fp_corrected": answer.false_discovery_rate,
        "fn": answer.false_negative_rate,
    }
    assert found == approx(expected, rel=1e-9, abs=0)


def test_k_allele_agrees_with_simulation():
    random = np.random.default_rng(4)
    wrong = random.multinomial(random.poisson(12, 400_000), [0.05 / 3] * 3 + [0.95])[:, :3].max(axis=1)
    shown = random.binomial(random.poisson(12, 400_000), np.where(random.random(400_000) < 0.4, 0.5, 1))
    fields = {"coverage": 12, "error_rate": 0.05, "snp_rate": 0.05, "heterozygous_share": 0.4}
    answer = ask("k-allele", k=2, **fields)
    assert (wrong >= 2).mean() == approx(answer.false_site_rate, rel=0.03)
    assert (shown < 2).mean() == approx(answer.false_negative_rate, rel=0.05)
    errors = {k: 0.95 * (wrong >= k).mean() + 0.05 * (shown < k).mean() for k in range(1, 12)}
    assert answer.best_k == min(errors, key=errors.get) == ask("k-allele", **fields).k


@pytest.mark.parametrize(("coverage", "has_distribution"), [(200, True), (201, False)])
def test_only_a_bounded_convolution_is_done(coverage, has_distribution):
    answer = ask("low-coverage", coverage=coverage, quality_histogram=HISTOGRAM)
    assert (answer.quality_distribution is not None) == has_distribution
