from types import SimpleNamespace

import numpy as np
import pytest
from pydantic import ValidationError

from tests.builders import add_reads, other_base, random_sequence, reads_over
from worker.engines.ploidy import ploidy_at
from worker.formats.genome import Genome
from worker.jobs.ploidy import plan_ploidy
from worker.specs.errors import Problem
from worker.specs.ploidy import PloidyOptions

GRCH37 = Genome(["1", "X", "Y", "MT"], [1000, 155_270_560, 59_373_566, 16_569])
GRCH38 = Genome(["chr1", "chrX", "chrY", "chrM"], [1000, 156_040_895, 57_227_415, 16_569])
SEXES = {"sex": {"him": "male", "her": "female"}}


def planned(genome, **fields):
    evidence = SimpleNamespace(genome=genome, samples=["him", "her"])
    ploidy, warnings = plan_ploidy(SimpleNamespace(request=PloidyOptions(**fields)), evidence)

    def at(contig, *positions):
        return ploidy_at(ploidy, genome.starts[contig] + np.array(positions) - 1).T.tolist()

    return at, [warning.code for warning in warnings]


@pytest.mark.parametrize(
    ("genome", "preset", "edges"),
    [
        (GRCH37, "GRCh37", (60_001, 2_699_520, 154_931_044, 155_260_560)),
        (GRCH38, "GRCh38", (10_001, 2_781_479, 155_701_383, 156_030_895)),
    ],
)
def test_presets(genome, preset, edges):
    at, warnings = planned(genome, ploidy_preset=preset, **SEXES)
    assert at(1, *edges) == [[2] * 4, [2] * 4]
    assert at(1, 1, *np.add(edges, [-1, 1, -1, 1]), genome.lengths[1]) == [[1] * 6, [2] * 6]
    assert (at(0, 1000), at(2, 3_000_000), at(3, 1), warnings) == ([[2], [2]], [[1], [0]], [[1], [1]], [])


def test_each_field_overrides_those_before_it():
    rules = [{"region": "chr1:10-20", "ploidy": 1}, {"region": "1:20-30", "ploidy": 3, "samples": ["her"]}]
    at, warnings = planned(GRCH38, ploidy=4, sample_ploidy={"her": 6}, region_ploidy=rules)
    assert at(0, 9, 10, 20, 21, 30, 31) == [[4, 1, 1, 4, 4, 4], [6, 1, 3, 3, 3, 6]]
    assert warnings == ["contig_renamed"]
    at, _ = planned(
        GRCH38, ploidy_preset="GRCh38", sex="male", region_ploidy=[{"region": "chrX", "ploidy": 2, "samples": ["her"]}]
    )
    assert at(1, 5_000_000) == [[1], [2]]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"ploidy_preset": "GRCh37", **SEXES}, "wrong_ploidy_preset.*GRCh38"),
        ({"ploidy_preset": "GRCh38", "sex": {"him": "male"}}, "missing_sex.*her"),
        ({"ploidy_preset": "GRCh38"}, "needs sex"),
        (SEXES, "no effect"),
        ({"sample_ploidy": {"it": 1}}, "unknown_sample.*him, her"),
        ({"region_ploidy": [{"region": "chr9", "ploidy": 1}]}, "unknown_contig"),
    ],
)
def test_refusals(fields, cause):
    with pytest.raises((Problem, ValidationError), match=cause):
        planned(GRCH38, **fields)


def test_a_preset_that_does_not_fit_is_a_warning():
    assert planned(Genome(["a"], [9]), ploidy_preset="GRCh38", **SEXES)[1] == ["ploidy_preset_unused"]
    assert planned(Genome(["X"], [9]), ploidy_preset="GRCh38", **SEXES)[1] == ["ploidy_preset_doubtful"]


def test_a_male_x_is_diploid_only_within_the_pseudo_autosomal_region(workspace):
    contigs = {"chrX": random_sequence(11_000), "chrY": random_sequence(400, 1)}
    places = [("chrX", 9000), ("chrX", 10_500), ("chrY", 200)]
    reads = [read for name, at in places for read in reads_over(at, 12, other_base(contigs[name][at]), contig=name)]
    request = add_reads(workspace, contigs, reads, reads) | {
        "ploidy_preset": "GRCh38",
        "sex": {"s1": "male", "s2": "female"},
    }
    found = [variant["genotypes"] for variant in workspace.run(request).json()["variants"]]
    assert [(calls["s1"]["GT"], calls["s2"]["GT"]) for calls in found] == [("1", "1/1"), ("1/1", "1/1"), ("1", ".")]
    assert [len(calls["s1"]["PL"]) for calls in found] == [2, 3, 2]


def test_a_model_that_cannot_do_a_ploidy_names_one_that_can(workspace):
    reference = random_sequence(400)
    reads = reads_over(200, 30) + reads_over(200, 10, other_base(reference[200]))
    request = add_reads(workspace, {"chr1": reference}, reads) | {"ploidy": 4}
    with pytest.raises(Problem, match="unsupported_ploidy.*independent"):
        workspace.run(request | {"model": "maq"})
    (variant,) = workspace.run(request | {"model": "independent"}).json()["variants"]
    assert variant["genotypes"]["s1"]["GT"] == "0/0/0/1"
