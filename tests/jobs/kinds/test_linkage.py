import numpy as np
import pytest
from pytest import approx

from tests.cohorts import CERTAIN, add_vcf, pileup_site
from tests.inputs import codes, refusal
from worker.jobs.kind import Limits, View
from worker.specs.linkage import MOST_GIVEN_PAIRS, LinkagePage, LinkageRequest

COMMON, OPPOSITE, RARE, INVARIANT = ([0, 0, 2, 2, 1] * 4, [2, 2, 0, 0, 1] * 4, [1] + [0] * 19, [0] * 20)


def linkage(workspace, genotypes, positions=None, contigs=None, limits=None, **fields):
    file = add_vcf(workspace, CERTAIN[np.array(genotypes)], positions, contigs)
    return workspace.run({"kind": "linkage", "likelihoods_file": file, **fields}, limits)


def places(pairs):
    return [(pair["first"]["position"], pair["second"]["position"]) for pair in pairs]


def test_every_pair_of_variants_within_the_distance(workspace):
    genotypes, positions = [COMMON, INVARIANT, RARE, OPPOSITE, COMMON, COMMON], [1, 2, 3, 11, 12, 1]
    answer = linkage(workspace, genotypes, positions, ["chr1"] * 5 + ["chr2"], max_distance=10)
    LinkagePage.model_validate(found := answer.json())
    assert places(found["pairs"]) == [(1, 11), (11, 12)] and not answer.outcome.warnings
    pair = found["pairs"][0]
    assert pair["haplotype_frequencies"] == approx([0, 0.5, 0.5, 0], abs=1e-5)
    assert [pair[name] for name in ("d", "d_prime", "r_squared", "distance")] == approx([-0.25, 1, 1, 10], abs=1e-5)
    far = linkage(workspace, genotypes, positions, ["chr1"] * 5 + ["chr2"], max_distance=10**6, min_minor_frequency=0)
    assert places(far.json()["pairs"]) == [(1, 3), (1, 11), (1, 12), (3, 11), (3, 12), (11, 12)]
    assert places(far.json(View("chr1:3-12"))["pairs"]) == [(3, 11), (3, 12), (11, 12)]
    page = far.kind.render(far.result, "json", View("chr1:1-11", limit=2))
    rest = far.json(View("chr1:1-11", page.next_cursor, limit=2))
    assert (places(page.body["pairs"]), places(rest["pairs"])) == ([(1, 3), (1, 11)], [(3, 11)])


def test_given_pairs_keep_their_order_and_may_be_invariant_absent_or_on_two_contigs(workspace):
    pairs = [["chr2:5", "chr1:1"], ["chr1:1", "chr1:3"], ["chr1:2", "chr1:1"]]
    answer = linkage(workspace, [COMMON, INVARIANT, COMMON], [1, 3, 5], ["chr1", "chr1", "chr2"], pairs=pairs)
    across, invariant, absent = LinkagePage.model_validate(answer.json()).pairs
    assert (across.first.contig, across.distance, across.r_squared) == ("chr2", None, approx(1, abs=1e-5))
    assert (invariant.d, invariant.d_prime, invariant.r_squared) == (0, None, None)
    assert (absent.first.ref, absent.second.alt, absent.samples, absent.haplotype_frequencies) == (None, "C", 0, None)
    assert codes(answer.outcome.warnings) == {"paired_sites_absent"}
    assert places(answer.json(View("chr1"))["pairs"]) == [(1, 3), (2, 1)]


def test_pairs_that_are_all_absent(workspace):
    answer = linkage(workspace, [COMMON], [9], pairs=[["chr1:1", "chr1:2"]])
    assert answer.json()["pairs"][0]["d"] is None and "paired_sites_absent" in codes(answer.outcome.warnings)


def test_populations_and_haploids_in_a_pileup(workspace):
    first, second = ("A", "C", "AC", "A", "C"), ("A", "G", "AG", "G", "A")
    pileup = [pileup_site(number, *(bases * 30 for bases in row)) for number, row in enumerate((first, second), 1)]
    populations = {"north": ["s0", "s1", "s2"], "south": ["s3", "s4"]}
    request = {"kind": "linkage", "pileup": pileup, "ploidy": 1, "sample_ploidy": {"s2": 2}, "populations": populations}
    heading, *rows = (line.split("\t") for line in workspace.run(request).render("tsv").decode().splitlines())
    rows = [dict(zip(heading, row, strict=True)) for row in rows]
    assert [(row["population"], row["alt_1"], row["alt_2"]) for row in rows] == [
        (n, "C", "G") for n in ("all", *populations)
    ]
    assert [float(row["d"]) for row in rows[1:]] == approx([0.25, -0.25], abs=1e-5)


def test_an_empty_result_says_why(workspace):
    answer = linkage(workspace, [COMMON, COMMON], [1, 5000])
    assert answer.json()["pairs"] == [] and answer.render("tsv").count(b"\n") == 1
    assert "2 sites pass" in answer.outcome.warnings[0].detail


def test_too_many_pairs_are_refused_with_the_limit_before_any_is_fitted(workspace):
    problem = refusal(linkage, workspace, [[0, 2]] * 3200, max_distance=4000)
    assert problem.code == "too_many_pairs" and "5,000,000" in problem.detail
    assert refusal(linkage, workspace, [[0, 2]] * 300, limits=Limits(query_bytes=1 << 30)).code == "query_too_large"
    assert not list(workspace.folder.glob("job-*/result"))
    with pytest.raises(ValueError, match="100,000"):
        LinkageRequest(likelihoods_file="x", pairs=[["a:1", "a:2"]] * (MOST_GIVEN_PAIRS + 1))


@pytest.mark.parametrize("pair", [["chr1:1", "chr1:1"], ["chr1:1-2", "chr1:2"], ["chr1:1", "chr1:99"]])
def test_a_pair_is_two_single_positions(workspace, pair):
    problem = refusal(linkage, workspace, [COMMON, COMMON], pairs=[pair])
    assert (problem.code, problem.field) == ("invalid_pair", "pairs.0")


def test_polyploids_and_options_without_effect_are_refused(workspace):
    assert (
        refusal(workspace.run, {"kind": "linkage", "pileup": [pileup_site(1, "A")], "ploidy": 4}).code
        == "unsupported_ploidy"
    )
    with pytest.raises(ValueError, match="max_distance has no effect"):
        LinkageRequest(likelihoods_file="x", pairs=[["a:1", "a:2"]], max_distance=5)
