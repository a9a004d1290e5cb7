import math
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.stats import mannwhitneyu

from tests.columns import Base, bases, make_columns
from tests.vectors import each_vector
from worker.engines.allele_count import PHRED, SitePrior, starting_spectrum
from worker.engines.bases import GENOTYPE_NAMES
from worker.engines.columns import OBSERVATION
from worker.engines.models.independent import Independent
from worker.engines.models.k_allele import false_site_rate
from worker.engines.models.opinion import form_opinion
from worker.engines.models.registry import MODELS
from worker.engines.models.site_calls import call_sites, decide_sites
from worker.engines.variants import ABSENT, MISSING, SITE, Alleles

each_model = pytest.mark.parametrize("name", MODELS)


def call(name, cells, ploidy=2, reference="A", given=None, prior=None, **options):
    ploidies = np.broadcast_to(np.int8(ploidy), (1, len(cells)))
    model = MODELS[name](sample_count=len(cells), **options)
    return call_sites(make_columns([cells], reference), ploidies, model, prior or SitePrior(), given)


def opinion(name, cell, ploidy=2, reference="A", **options):
    found = form_opinion(make_columns([[cell]], reference), np.int8([[ploidy]]), MODELS[name](**options), SitePrior())
    return found.samples[0]


def alleles(variants, record=0):
    site = variants.sites[record]
    return variants.text[site["text"] :][: site["allele_count"]].tobytes().decode()


def genotypes(variants, record=0):
    letters = alleles(variants, record)
    return [
        "".join(sorted("." if index == MISSING else letters[index] for index in row if index != ABSENT))
        for row in variants.genotypes[record]
    ]


def given_alleles(*records):
    sites, text = np.zeros(len(records), SITE), ""
    for site, (position, *listed) in zip(sites, records, strict=True):
        site["position"], site["text"], site["allele_count"] = position, len(text), len(listed)
        site["allele_lengths"][: len(listed)] = list(map(len, listed))
        text += "".join(listed)
    return Alleles(sites, np.frombuffer(text.encode(), np.uint8))


@dataclass(frozen=True, kw_only=True)
class Ready(Independent):
    """Likelihoods that are given, by copies of C against the reference A."""

    rows: list

    def fill_likelihoods(self, columns, likelihoods):
        likelihoods[:] = -200
        for sample, row in enumerate(self.rows):
            likelihoods[sample, [0, 1, 4]] = np.log([row[0], row[len(row) // 2], row[-1]])

    def dosage_likelihoods(self, columns, ploidy):
        dosages = np.zeros((1, len(self.rows), 4, ploidy.max() + 1))
        for sample, row in enumerate(self.rows):
            dosages[0, sample, 1, : len(row)] = np.log(row)
        return dosages

    def has_own_rule(self, prior):
        return False


@each_vector("multi_sample_call")
def test_calling_vectors(given, expected):
    # The last sample has no chromosomes. It changes no sum, and has a vector of one sample called jointly too.
    rows = [row[::-1] for row in given["gl"]] + [[1.0]]
    ploidy = np.int8([[len(row) - 1 for row in rows]])
    prior = SitePrior(spectrum=starting_spectrum(given.get("prior", "neutral"), ploidy.sum()))
    decision = decide_sites(make_columns([[bases("C")] * len(rows)]), ploidy, Ready(rows=rows), prior, None, 2, True)
    variants = decision.variants
    assert decision.called[0] == (expected["p_variant"] > 0.5)
    assert variants.sites["quality"][0] == pytest.approx(-10 * math.log10(expected["posterior"][-1]), rel=1e-5)
    assert variants.sites["segregating"][0] == pytest.approx(expected["p_segregating"], rel=1e-5)
    assert [genotype.count("A") for genotype in genotypes(variants)[:-1]] == expected["ref_alleles"]
    assert variants.genotype_quality[0, :-1].tolist() == [round(quality) for quality in expected["genotype_quality"]]


@pytest.mark.parametrize("row", [[1e-4, 1, 10**-4.5], [1e-20, 2**-6, 1]])
def test_a_single_sample_s_genotype_quality_is_its_posterior_under_the_prior(row):
    joint = np.multiply(row, starting_spectrum("neutral", 2))
    decision = decide_sites(make_columns([[bases("C")]]), np.int8([[2]]), Ready(rows=[row]), SitePrior(), None, 2, True)
    assert decision.variants.genotypes[0, 0].sum() == joint.argmax()
    assert decision.variants.genotype_quality[0, 0] == round(-10 * math.log10(1 - joint.max() / joint.sum()))


def assert_three_way(found, expected):
    names = ["AA", "AC", "CC"]
    assert (found.genotype, found.genotype_quality) == (names[expected["call"]], round(expected["quality"]))
    posteriors = np.array([found.posteriors[name] for name in names])
    assert posteriors / posteriors.sum() == pytest.approx(expected["posterior"], rel=1e-6, abs=0)


@each_vector("maq_consensus")
def test_maq_consensus_vectors(given, expected):
    assert_three_way(opinion("maq", given["obs"]), expected)


@each_vector("maq_independent")
def test_independent_consensus_vectors(given, expected):
    cell = [Base("A", q) for q in given["quals_first"]] + [Base("C", q) for q in given["quals_second"]]
    assert_three_way(opinion("independent", cell), expected)


@each_vector("soap_prior")
def test_soapsnp_prior_vectors(given, expected):
    priors = MODELS["soapsnp"]().genotype_priors()[0 if given.get("haploid") else 1, "ACGT".index(given["ref"])]
    assert {name: priors[GENOTYPE_NAMES.index((name * 2)[:2])] for name in expected} == pytest.approx(
        expected, rel=1e-9, abs=0
    )


@each_vector("soap_call")
def test_soapsnp_consensus_vectors(given, expected):
    found = opinion("soapsnp", given["obs"], 1 if given.get("haploid") else 2, given["ref"])
    assert (found.genotype, found.genotype_quality) == (expected["call"], round(expected["quality"]))
    assert found.posteriors == pytest.approx(expected["posterior"], rel=1e-6, abs=0)


def test_soapsnp_rank_sum_test_lowers_a_lopsided_heterozygote():
    high, low = [30, 31, 33, 33, 35], [14, 15, 15, 18, 31]
    cell = [Base("A", quality) for quality in high] + [Base("G", quality) for quality in low]
    loss = opinion("soapsnp", cell).genotype_quality - opinion("soapsnp", cell, rank_sum_test=True).genotype_quality
    assert loss == pytest.approx(-PHRED * math.log(mannwhitneyu(high, low, alternative="greater").pvalue), abs=1)


@each_vector("k_allele")
def test_counting_rule_vectors(given, expected):
    found = false_site_rate(np.array(given["k"]), np.array(given["depth"]), given["eps"])
    assert found == pytest.approx(expected["false_site_rate_exact"], rel=1e-9, abs=0)


def test_the_counting_rule_decides_each_sample():
    cells = [bases("A" * 50 + "CCC"), bases("AACCC"), bases("AAACC"), bases("AC")]
    assert genotypes(call("k-allele", cells)) == ["AC", "CC", "AA", ".."]
    assert not len(call("k-allele", cells, min_allele_reads=4).sites)


@each_model
@pytest.mark.parametrize(("text", "expected"), [("Aa", None), ("AaGg", "AG"), ("Gg", "GG"), ("CcTt", "CT")])
def test_plain_genotypes(name, text, expected):
    variants = call(name, [bases(text * 6)])
    assert (genotypes(variants)[0] if len(variants.sites) else None) == expected


@each_model
def test_a_cohort_with_three_alleles_mixed_ploidy_and_missing_samples(name):
    cells = [bases("AaCc" * 5), bases("CcGg" * 5), [], bases("Gg" * 12), bases("Tt" * 9), bases("Aa" * 9)]
    variants = call(name, cells, [2, 2, 2, 1, 0, 2])
    assert genotypes(variants) == ["AC", "CG", "..", "G", ".", "AA"]
    assert sorted(alleles(variants)) == list("ACG")
    assert variants.depth[0].tolist() == [20, 20, 0, 24, 18, 18]
    assert variants.allele_depth[0, 3, alleles(variants).index("G")] == 24
    assert (variants.likelihoods[0] >= 0).sum(axis=1).tolist() == [6, 6, 0, 3, 0, 6]
    assert variants.sites["frequency"][0] == pytest.approx(4 / 7, abs=0.01)


@each_model
def test_a_mixed_haploid_gives_a_record(name):
    variants = call(name, [bases("AaCc" * 5)], 1)
    assert (alleles(variants), variants.allele_depth[0, 0, :2].tolist()) == ("AC", [10, 10])
    assert sorted(alleles(call(name, [bases("GgCc" * 5)], 1))) == list("ACG")


@each_model
def test_no_call_on_an_unknown_reference_or_without_ploidy(name):
    assert not len(call(name, [bases("Cc" * 9)], reference="N").sites)
    assert not len(call(name, [bases("Cc" * 9)], 0).sites)


@each_model
def test_given_alleles_are_genotyped_whether_or_not_they_vary(name):
    given = given_alleles((0, "A", "T"), (0, "A", "T", "G"), (0, "A", "AT"), (0, "A"), (5, "A", "C"))
    variants = call(name, [bases("AaGg" * 5)], given=given)
    assert [(alleles(variants, record), *genotypes(variants, record)) for record in range(len(variants.sites))] == [
        ("AT", "AA"),
        ("ATG", "AG"),
        ("A", "AA"),
    ]
    assert genotypes(call(name, [[]], given=given)) == [".."]


def test_a_fitted_spectrum_replaces_the_prior():
    cell = bases("AaAC", 20)
    assert not len(call("soapsnp", [cell]).sites)
    assert genotypes(call("soapsnp", [cell], prior=SitePrior(spectrum=np.array([0.5, 0.4, 0.1])))) == ["AC"]


@pytest.mark.parametrize("ploidy", [3, 4, 16, 64])
def test_every_dosage_of_a_polyploid(ploidy):
    for copies in {1, 2, ploidy - 1, ploidy}:
        cell = bases(("A" * (ploidy - copies) + "C" * copies) * 40)
        assert genotypes(call("independent", [cell], ploidy)) == ["A" * (ploidy - copies) + "C" * copies]


@each_model
@pytest.mark.parametrize("quality", [0, 93])
@pytest.mark.parametrize("depth", [0, 1, 100_000])
def test_extreme_depths_and_qualities(name, quality, depth):
    """Three sites: all reference, half and half, and all alternate."""
    seen = np.zeros((3, depth), OBSERVATION)
    seen["quality"], seen["mapping_quality"], seen["cycle"] = quality, 60, np.arange(depth) // 4 % 150
    seen["reverse"], seen["base"][1], seen["base"][2] = np.arange(depth) // 2 % 2, np.arange(depth) % 2, 1
    columns = make_columns([[[]]] * 3)._replace(offsets=depth * np.arange(4), observations=seen.ravel())
    model = MODELS[name]()
    assert np.isfinite(model.likelihoods(columns)).all()
    variants = call_sites(columns, np.full((3, 1), 2, np.int8), model, SitePrior())
    assert np.isfinite(variants.sites["quality"]).all() and (variants.sites["quality"] >= 0).all()
    assert (variants.depth == depth).all() and (variants.likelihoods[:, 0, :3] >= 0).all()
    called = {int(site["position"]): genotypes(variants, record)[0] for record, site in enumerate(variants.sites)}
    assert 0 not in called
    if depth == 100_000 and quality:
        assert called == {1: "AC", 2: "CC"}
    elif not depth or (not quality and name in ("gatk", "soapsnp", "independent")):
        assert not called


@pytest.mark.parametrize("name", ["samtools", "maq"])
def test_a_few_good_bases_do_not_make_a_homozygote_of_a_deep_column(name):
    assert not len(call(name, [bases("A" * 250, 13) + bases("CcCcC", 60)]).sites)
    assert not len(call(name, [bases("Aa" * 120) + bases("Cc", 6)]).sites)
