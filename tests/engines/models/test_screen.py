import random
from functools import cache

import numpy as np
import pytest

from tests.columns import bases, make_columns, random_cell
from worker.engines.allele_count import PHRED, SitePrior
from worker.engines.models.base import TRUSTED_QUALITY
from worker.engines.models.recalibration import new_counts, pack_counts
from worker.engines.models.registry import MODELS
from worker.engines.models.site_calls import call_sites
from worker.engines.models.weighing import weigh_columns


def odd_counts():
    counts = new_counts()
    counts[:45, :8] = np.random.default_rng(0).integers(0, 40, (45, 8, 4, 4)) + np.eye(4, dtype=int) * 30_000
    counts[:8, :8] //= 1 + np.eye(4, dtype=int) * 3000
    return pack_counts(counts)


CASES = [
    *((name, {}) for name in MODELS),
    ("samtools", {"dependence": 1.0, "mapping_quality_mode": "ignore"}),
    ("samtools", {"dependence": 0.0}),
    ("maq", {"dependence": 0.1, "heterozygosity": 0.25}),
    ("maq", {"dependence": 1.0}),
    ("gatk", {"mapping_quality_mode": "max"}),
    ("gatk", {"mapping_quality_mode": "product"}),
    ("independent", {"dependence": 0.7}),
    ("soapsnp", {"counts": odd_counts(), "heterozygosity": 0.05}),
]


@cache
def random_columns(sample_count):
    generator = random.Random(sample_count)
    depths = [0, 1, 1, 2, 2, 3, 3, 4, 6, 10, 30] * 4 + [100, 255, 600]
    return make_columns(
        [
            [
                random_cell(generator, generator.choice(depths if generator.random() * sample_count < 1.5 else [0, 1]))
                for _ in range(sample_count)
            ]
            for _ in range(2500)
        ]
    )


def sample_scores(columns, screen):
    seen = columns.observations
    lower = np.minimum(seen["quality"], seen["mapping_quality"])
    weights = screen.weights[lower if screen.uses_mapping_quality else seen["quality"]]
    terms = np.where(seen["base"] != 0, weights, -screen.reference_penalty * (lower >= TRUSTED_QUALITY))
    cells = np.repeat(np.arange(len(columns.offsets) - 1), np.diff(columns.offsets))
    return np.maximum(np.bincount(cells, terms, len(columns.offsets) - 1), 0).reshape(-1, columns.sample_count)


@pytest.mark.parametrize(("name", "options"), CASES)
@pytest.mark.parametrize("sample_count", [1, 5])
def test_the_screen_passes_every_called_site(name, options, sample_count):
    columns, model = random_columns(sample_count), MODELS[name](sample_count=sample_count, **options)
    for highest in [1, 2] + [6] * (name == "independent"):
        ploidy = np.random.default_rng(1).integers(1, highest + 1, columns.raw_depth.shape).astype(np.int8)
        fitted = np.append(40.0 * sample_count, np.ones(highest * sample_count))
        for prior in (SitePrior(), SitePrior(1e-7), SitePrior(0.05), SitePrior(spectrum=fitted)):
            screen = model.screen(highest, prior)
            passes = sample_scores(columns, screen).sum(axis=1) >= screen.threshold
            called = call_sites(columns, ploidy, model, prior).sites["position"]
            assert len(called) > 100 and not passes.all()
            assert passes[called].all()


@pytest.mark.parametrize(("name", "options"), [case for case in CASES if case[0] != "k-allele"])
def test_a_score_is_at_least_any_genotypes_lead(name, options):
    columns, model = random_columns(1), MODELS[name](**options)
    likelihoods = model.likelihoods(columns)
    weigh_columns(columns, likelihoods, np.full((len(likelihoods), 1), 2, np.int8))
    leads = PHRED * (likelihoods.max(axis=2) - likelihoods[:, :, 0])
    assert (sample_scores(columns, model.screen(2, SitePrior())) >= leads - 1e-4).all()


@pytest.mark.parametrize("name", ["samtools", "maq", "gatk", "independent", "k-allele"])
def test_one_good_error_at_ordinary_depth_does_not_pass(name):
    screen = MODELS[name]().screen(2, SitePrior())
    assert sample_scores(make_columns([[bases("A" * 29) + bases("C", 40)]]), screen).sum() < screen.threshold
