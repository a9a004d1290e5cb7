import math
import random

import numpy as np
import pytest

from tests.columns import Base, bases, make_columns, random_cell
from tests.engines.models import twins
from tests.vectors import each_vector
from worker.engines.allele_count import PHRED
from worker.engines.bases import GENOTYPE_NAMES
from worker.engines.models.registry import MODELS


def likelihoods(name, cell, **options):
    return dict(zip(GENOTYPE_NAMES, MODELS[name](**options).likelihoods(make_columns([[cell]]))[0, 0], strict=True))


def random_cells(count, depths=(0, 1, 2, 5, 12, 40)):
    generator = random.Random(7)
    return [random_cell(generator, generator.choice(depths)) for _ in range(count)]


@each_vector("revised_maq")
def test_samtools_vectors(given, expected):
    found = likelihoods("samtools", given["obs"])
    assert {name: -PHRED * value for name, value in found.items()} == pytest.approx(expected["phred"])


@each_vector("dependent_counts")
def test_maq_chances_of_each_count(given, expected):
    depth, quality = given["n"], -10 * math.log10(given["eps"])
    dependence = given.get("theta", 0.85)
    for count in range(1, depth + 1):
        assert math.exp(twins.maq_errors(depth, [quality] * count, dependence)) == pytest.approx(
            expected["alpha"][count]
        )
        if quality == round(quality):
            found = likelihoods(
                "maq", bases("A" * (depth - count) + "C" * count, round(quality)), dependence=dependence
            )
            assert math.exp(found["AA"]) == pytest.approx(expected["alpha"][count])


@each_vector("maq_alpha")
def test_maq_chance_of_unequal_errors(given, expected):
    wrong = [Base("C", quality) for quality in given["wrong_quals"]]
    assert math.exp(likelihoods("maq", wrong + bases("A" * (given["n"] - len(wrong))))["AA"]) == pytest.approx(expected)


@each_vector("genotype_lnl")
def test_gatk_vectors(given, expected):
    cell = [Base(base, quality, mapping_quality=mapping) for base, quality, mapping in given["obs"]]
    found = likelihoods("gatk", cell, mapping_quality_mode=given.get("mapq", "ignore"))
    assert {name: found[(name * 2)[:2]] for name in expected} == pytest.approx(expected)


@each_vector("soap_dependency")
def test_soapsnp_dependence_vectors(given, expected):
    found = likelihoods("soapsnp", given["obs"], global_dependence=given.get("theta_global", 1))
    reduced = [(seen[0], quality) for seen, quality in zip(given["obs"], expected, strict=True)]
    assert list(found.values()) == pytest.approx(twins.soapsnp_nominal(reduced))


@each_vector("ploidy_likelihood")
def test_any_ploidy_vectors(given, expected):
    cell = [Base("A", q) for q in given["ref_quals"]] + [Base("G", q) for q in given["alt_quals"]]
    model, ploidy = MODELS["independent"](dependence=given["alpha"]), np.array([[given["m"]]], np.int8)
    found = model.dosage_likelihoods(make_columns([[cell]]), ploidy)[0, 0, "ACGT".index("G")]
    assert np.exp(found[::-1]) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("samtools", {}),
        ("samtools", {"dependence": 0.5}),
        *(("gatk", {"mapping_quality_mode": mode}) for mode in ("ignore", "max", "product")),
        ("soapsnp", {}),
        ("soapsnp", {"dependence": 0, "global_dependence": 0.9}),
        ("independent", {}),
        ("independent", {"dependence": 0.8}),
        ("k-allele", {"base_error_rate": 0.02}),
    ],
)
def test_kernels_equal_their_twins(name, options):
    cells = random_cells(120) + random_cells(2, [150])
    found = MODELS[name](**options).likelihoods(make_columns([[cell] for cell in cells]))[:, 0]
    twin = getattr(twins, name.replace("-", "_"))
    assert found == pytest.approx(np.array([twin(cell, **options) for cell in cells]), abs=1e-6)


def test_maq_equals_its_twin_and_no_other_genotype_beats_its_three():
    for cell in random_cells(150):
        found, expected = likelihoods("maq", cell), twins.maq(cell)
        assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-6)
        assert max(found.values()) == pytest.approx(max(expected.values()), abs=1e-6)


def test_dosages_equal_their_twin_at_mixed_ploidy():
    cells, ploidies = random_cells(16, [9]), list(range(1, 17))
    found = MODELS["independent"](dependence=0.9).dosage_likelihoods(make_columns([cells]), np.int8([ploidies]))
    for sample, (cell, ploidy) in enumerate(zip(cells, ploidies, strict=True)):
        expected = [twins.independent_genotype(cell, "A" * (ploidy - g) + "T" * g, 0.9) for g in range(ploidy + 1)]
        assert found[0, sample, 3, : ploidy + 1] == pytest.approx(expected)


def test_soapsnp_without_dependence_is_gatk():
    cell = bases("AAaaCc", 25, cycle=3)
    assert likelihoods("soapsnp", cell, dependence=1) == pytest.approx(likelihoods("gatk", cell))


def test_soapsnp_takes_bases_of_unknown_cycle_as_independent():
    assert likelihoods("soapsnp", bases("AAAAC")) == pytest.approx(likelihoods("gatk", bases("AAAAC")))


@pytest.mark.parametrize("name", MODELS)
def test_the_order_of_reads_changes_no_bit(name):
    cells = random_cells(30, [3, 30, 400])
    shuffled = [random.Random(1).sample(cell, len(cell)) for cell in cells]
    model = MODELS[name]()
    assert np.array_equal(model.likelihoods(make_columns([cells])), model.likelihoods(make_columns([shuffled])))


@pytest.mark.parametrize("name", ["samtools", "maq"])
def test_a_deep_column_is_thinned_evenly_and_counted(name):
    model, deep = MODELS[name](), make_columns([[bases("A" * 1020 + "c" * 1530), bases("AC")]])
    assert np.array_equal(
        model.likelihoods(deep)[0, 0], model.likelihoods(make_columns([[bases("A" * 102 + "c" * 153)]]))[0, 0]
    )
    assert (model.sampled_cells(deep), MODELS["gatk"]().sampled_cells(deep)) == (1, 0)
