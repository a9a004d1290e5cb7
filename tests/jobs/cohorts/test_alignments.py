"""Both kinds on the reads of a simulated cohort."""

import msprime
import numpy as np
import pysam
import pytest
from pytest import approx

from benchmarks.cohort_simulation import simulate_cohort, write_cohort
from tests.cohorts import total_variation
from tests.inputs import add_text, codes
from worker.jobs.demo import write_demo
from worker.jobs.kind import Limits
from worker.jobs.registry import kind_named
from worker.jobs.workspace import Workspace

POPULATIONS = {"north": ["s0", "s1", "s2"], "south": ["s3", "s4", "s5"]}


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """The truth, and a function that runs a request on its reads at 4x."""
    folder = tmp_path_factory.mktemp("cohort")
    cohort = simulate_cohort(msprime.Demography.isolated_model([10_000]), {"pop_0": 12}, 100_000, 2e-7, seed=1)
    reference, bams = write_cohort(cohort, 4, folder, seed=1)
    workspace = Workspace(folder)
    files = {
        "reference": workspace.add(reference),
        "alignments": [workspace.add(bam, f"id-{bam.stem}") for bam in bams],
    }
    return cohort, workspace, lambda limits=None, **fields: workspace.run({"kind": "spectrum"} | files | fields, limits)


def test_the_spectrum_and_the_sites_are_near_the_truth(simulated):
    cohort, _, run = simulated
    answer, truth = run(), cohort.spectrum()
    found = answer.json()
    assert found["stopped_by"] == "held-out" and not answer.outcome.warnings
    # So short a stretch has few genealogies, and a true spectrum far from the neutral one that the fit starts at.
    fitted, neutral = (total_variation(np.array(found[name]), truth) for name in ("spectrum", "neutral_expectation"))
    assert fitted < neutral / 2
    assert found["statistics"]["segregating_sites"] == approx(truth[1:-1].sum(), rel=0.05)
    listed = {site["position"] - 1: site["alt"] for site in found["sites"]}
    true = {place: "ACGT"[base] for place, base in zip(cohort.positions.tolist(), cohort.other_bases, strict=True)}
    assert len(listed.items() & true.items()) > max(0.8 * len(true), 0.95 * len(listed))


def test_pooling_changes_next_to_nothing(simulated):
    # The folds differ, and with them where the held-out rule stops, so both take the same number of steps.
    pooled, exact = (
        simulated[2](regions=["chr1:1-50000"], max_iterations=10, pool_sites=on).json() for on in (True, False)
    )
    assert pooled["iterations"] == exact["iterations"] == 10
    assert np.abs(np.subtract(pooled["spectrum"], exact["spectrum"]))[1:].sum() < 0.002 * sum(exact["spectrum"][1:])
    assert (exact["pooling_error"], pooled["log_likelihood"]) == (0, approx(exact["log_likelihood"], abs=1))
    assert [site["position"] for site in pooled["sites"]] == [site["position"] for site in exact["sites"]]


@pytest.mark.parametrize("fields", [{"bootstrap": 5}, {"stopping_rule": "maximum"}, {"kind": "linkage"}], ids=str)
def test_results_do_not_depend_on_the_shards(simulated, fields):
    _, workspace, run = simulated
    fields = fields | {"regions": ["chr1:501-15,000"], "populations": POPULATIONS}
    whole, cut = run(**fields), run(Limits(shard_bytes=1 << 20, workers=3), **fields)
    assert len(list((workspace.folder / cut.id).glob("shard-*"))) > 2
    assert whole.render("json") == cut.render("json") and whole.outcome == cut.outcome


def test_a_file_s_id_stands_for_its_samples(simulated):
    found = simulated[2](regions=["chr1:1-500"], populations={"north": ["id-s1", "s0"]}).json()
    assert found["populations"][0]["samples"] == ["s0", "s1"]


def test_mpileup_text_gives_the_spectrum_of_the_alignments(simulated):
    _, workspace, run = simulated
    paths = [str(workspace.folder / name) for name in ("ref.fa", *(f"s{number}.bam" for number in range(12)))]
    piled = add_text(workspace, pysam.mpileup("-B", "-Q0", "-f", *paths), "cohort.mpileup")
    options = {"regions": ["chr1:1-10000"], "pool_sites": True}
    assert run(alignments=None, pileup_file=piled, **options).json()["spectrum"] == approx(
        run(**options).json()["spectrum"]
    )


def test_two_allele_models_are_warned_of(simulated):
    assert "model_misses_rare_alleles" in codes(simulated[2](regions=["chr1:1-500"], model="samtools").outcome.warnings)


def test_linkage_follows_that_of_the_true_haplotypes(simulated):
    cohort, _, run = simulated
    pairs = run(kind="linkage", regions=["chr1:1-50000"], max_distance=300, min_minor_frequency=0.2).json()["pairs"]
    carried = dict(zip((cohort.positions + 1).tolist(), cohort.carried, strict=True))
    true = [
        np.cov(*(carried[pair[side]["position"]] for side in ("first", "second")), bias=True)[0, 1] for pair in pairs
    ]
    assert len(pairs) > 100 and np.corrcoef(true, [pair["d"] for pair in pairs])[0, 1] > 0.9


@pytest.mark.parametrize("name", ["spectrum", "linkage"])
def test_the_examples_run_on_the_demo(workspace, tmp_path, name):
    (folder := tmp_path / "demo").mkdir()
    for file_id, path in write_demo(folder).items():
        workspace.add(path, file_id)
    kind = kind_named(name)
    for example in kind.examples:
        answer = workspace.run(example)
        kind.page.model_validate(answer.json())
        assert all(answer.render(format).count(b"\n") for format in kind.formats if format != "json")
