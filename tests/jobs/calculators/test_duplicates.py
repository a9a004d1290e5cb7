import numpy as np
import pytest
from pytest import approx

from tests.jobs.calculators.asking import ask
from tests.vectors import each_vector


@each_vector("amplicon_duplicates")
def test_pcr_rate(given, expected):
    answer = ask("pcr-duplicates", reads=given["m"], molecules=given["N"])
    assert (answer.duplicate_rate, answer.approximate_duplicate_rate) == approx((expected["d"], expected["small"]))


@each_vector("library_size")
def test_library_size(given, expected):
    assert ask("pcr-duplicates", reads=given["m"], duplicate_rate=given["d"]).molecules == approx(expected, rel=1e-12)


@pytest.mark.parametrize("rate", [1e-12, 1e-6, 4.9e-4, 5.1e-4, 0.5, 0.99999])
def test_size_and_rate_are_inverses(rate):
    molecules = ask("pcr-duplicates", reads=1e6, duplicate_rate=rate).molecules
    assert ask("pcr-duplicates", reads=1e6, molecules=molecules).duplicate_rate == approx(rate, rel=1e-9, abs=0)


@each_vector("alignment_duplicates")
def test_chance_rate(given, expected):
    if "normal" in given:
        sizes = dict(zip(("insert_mean", "insert_standard_deviation"), given["normal"], strict=True))
    else:
        sizes = {"smallest_insert": given["uniform"][0], "largest_insert": sum(given["uniform"]) - 1}
    answer = ask("chance-duplicates", reads=given["m"], genome_length=given["L"], **sizes)
    found = answer.duplicate_rate, answer.approximate_duplicate_rate, answer.closed_form_duplicate_rate
    assert found == approx((expected["exact"], expected["eq_1_5"], expected["closed"]), rel=1e-9)


@pytest.mark.parametrize("molecules", [50_000, 2_000_000])
def test_pcr_rate_agrees_with_simulation(molecules):
    drawn = np.random.default_rng(1).integers(molecules, size=400_000)
    answer = ask("pcr-duplicates", reads=len(drawn), molecules=molecules)
    assert 1 - len(np.unique(drawn)) / len(drawn) == approx(answer.duplicate_rate, rel=0.02)
    assert len(np.unique(drawn)) == approx(answer.distinct_reads, rel=0.002)


def test_chance_rate_agrees_with_simulation():
    random, length = np.random.default_rng(2), 20_000
    sizes = random.normal(300, 30, 400_000).astype(int)
    seen = 1 - len(np.unique(random.integers(length - sizes) * 1000 + sizes)) / len(sizes)
    measured = np.column_stack(np.unique(sizes, return_counts=True)).tolist()
    for given in ({"insert_mean": 300, "insert_standard_deviation": 30}, {"insert_histogram": measured}):
        answer = ask("chance-duplicates", reads=len(sizes), genome_length=length, **given)
        assert answer.duplicate_rate == approx(seen, rel=0.02)


@pytest.mark.parametrize(("reads", "rate"), [(1, 0), (4, 0.75)])
def test_with_one_possible_fragment_all_but_the_first_repeat(reads, rate):
    answer = ask("chance-duplicates", reads=reads, genome_length=101, insert_histogram=[[100, 1]])
    assert answer.duplicate_rate == approx(rate, abs=1e-9)
