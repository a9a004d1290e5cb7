import math

import pytest
from pytest import approx

from tests.builders import random_sequence, write_fasta
from tests.jobs.calculators.asking import ask
from tests.vectors import each_vector
from worker.engines.mapping_error import seed_miss_rate, total_error, wrong_hit_shortcut
from worker.specs.errors import Problem

ONE_HIT = [{"mismatch_quality": 0}]


@each_vector("read_likelihood")
def test_read_likelihood(given, expected):
    fields = {"read": given["read"], "base_qualities": given["quals"], "sequence": given["template"]}
    answer = ask("mapping-posterior", both_strands=False, **fields)
    assert 10**answer.log10_likelihood == approx(expected)
    assert (answer.error, answer.quality, answer.mismatches) == (0, None, 1)


@each_vector("mapping_posterior")
def test_posterior(given, expected):
    fields = {"read": given["read"], "base_qualities": given["quals"], "sequence": given["ref"]}
    answer = ask("mapping-posterior", both_strands=given.get("both_strands", False), **fields)
    assert (answer.position - 1, answer.strand) == (expected["pos0"], expected["strand"])
    assert (answer.error, answer.quality) == approx((expected["error"], expected["mapq"]))


@each_vector("mapping_error_total")
def test_total(given, expected):
    assert total_error(list(given.values())) == approx(expected["exact"])
    hits = [*ONE_HIT, {"mismatch_quality": 10 * math.log10(1 / given["e3"] - 1)}]
    seed = {"seed_mismatches": 2, "mean_base_quality": 30, "near_hit_rate": given["e2"] * 100}
    foreign = {"contamination": given["e1"], "foreign_mapping_rate": 1, "native_mapping_rate": 1}
    answer = ask("mapping-quality", hits=hits, **seed, **foreign)
    assert (answer.error, answer.largest_error) == approx((expected["exact"], expected["largest"]))


@each_vector("mapping_type1")
def test_foreign_reads(given, expected):
    rates = {"foreign_mapping_rate": given["p_map_foreign"], "native_mapping_rate": given["p_map_native"]}
    answer = ask("mapping-quality", hits=ONE_HIT, contamination=given["contamination"], **rates)
    assert answer.foreign_read_error == approx(expected)


@each_vector("seed_miss")
def test_seed_miss(given, expected):
    assert seed_miss_rate(given["k"]) == approx(expected)


@each_vector("mapping_type2")
def test_missed_hit(given, expected):
    answer = ask("mapping-quality", hits=ONE_HIT, seed_mismatches=given["k_best"], mean_base_quality=given["mean_q"])
    assert answer.missed_hit_quality == approx(expected["simplified"])
    assert answer.missed_hit_leading_quality == approx(expected["leading_term"])


@each_vector("mapping_type3")
def test_wrong_hit(given, expected):
    hits = [{"mismatch_quality": given["q_second"], "count": given["n_second"]}, {"mismatch_quality": given["q_best"]}]
    answer = ask("mapping-quality", hits=hits, exhaustive_search=True)
    assert answer.quality == approx(expected["exact"])
    assert wrong_hit_shortcut(given["q_best"], given["q_second"], given["n_second"]) == approx(expected["approx"])
    assert answer.approximate_wrong_hit_quality == approx(max(expected["approx"], 0))


def test_tied_hits():
    listed = ask("mapping-quality", hits=ONE_HIT * 4, exhaustive_search=True)
    read = random_sequence(40)
    searched = ask("mapping-posterior", read=read, base_qualities="I" * 40, sequence=f"{read}N\n" * 4)
    for answer in (listed, searched):
        assert (answer.error, answer.mapping_quality) == (approx(0.75), 0)
    assert [hit.position for hit in searched.hits[:4]] == [1, 42, 83, 124]


def test_a_long_unique_read_does_not_underflow():
    sequence = random_sequence(3000)
    answer = ask("mapping-posterior", read=sequence[500:1500], base_qualities=[40] * 1000, sequence=sequence)
    assert answer.quality > 20_000 and (answer.position, answer.mapping_quality) == (501, 99)


def test_a_stored_reference(workspace, tmp_path):
    sequence = random_sequence(120_000)
    reference = workspace.add(write_fasta(tmp_path / "ref.fa", {"first": "ACGT", "second": sequence}))
    read = sequence[700:730][::-1].translate(str.maketrans("ACGT", "TGCA"))
    fields = {"read": read, "base_qualities": "5" * 30, "reference": reference}
    answer = ask("mapping-posterior", workspace.file, region="second:501-1000", **fields)
    assert (answer.contig, answer.position, answer.strand, answer.places) == ("second", 701, "-", 2 * 471)
    fields |= {"read": sequence[:1000], "base_qualities": "5" * 1000}
    with pytest.raises(Problem, match="region must have from 1,000 to 100,000 bases; it has 120,000"):
        ask("mapping-posterior", workspace.file, region="second", **fields)
