import resource

import numpy as np
import pytest
from pytest import approx

from tests.builders import SHARED, needs_shared, write_fasta
from tests.cohorts import CERTAIN, add_vcf, by_other_allele, enumerated_counts, pileup_site
from tests.inputs import add_text, codes, refusal
from tests.vectors import each_vector
from worker.engines.cohorts.counts import count_likelihoods
from worker.formats.cohorts.sites import load_layout, unpack_sites
from worker.jobs.kind import Limits, View
from worker.jobs.kinds.spectrum.prior import fitted_spectrum
from worker.specs.spectrum import SpectrumPage, SpectrumRequest

TWO = {"populations": {"north": ["s0"], "south": ["s1", "s2"]}}


def spectrum(workspace, likelihoods, limits=None, **fields):
    file = likelihoods if isinstance(likelihoods, str) else add_vcf(workspace, likelihoods)
    return workspace.run({"kind": "spectrum", "likelihoods_file": file, **fields}, limits)


def certain(*genotypes):
    return CERTAIN[np.array(genotypes)]


def text(answer, format, **options):
    return answer.render(format, View(options=options)).decode()


def test_five_certain_sites_of_each_genotype_give_a_third_each(workspace):
    pileup = [pileup_site(number + 1, bases) for number, bases in enumerate(["A" * 60, "AC" * 30, "C" * 60] * 5)]
    answer = workspace.run({"kind": "spectrum", "pileup": pileup})
    found = SpectrumPage.model_validate(answer.json())
    assert found.spectrum == approx([5, 5, 5]) and not answer.outcome.warnings
    assert (found.converged, found.stopped_by, found.folded) == (True, "maximum", False)
    assert [site.expected_count for site in found.sites] == approx([0, 1, 2] * 5, abs=1e-9)


@pytest.mark.parametrize("copies", [1, 100], ids=["maximum", "held-out"])
def test_one_iteration_is_not_convergence(workspace, copies):
    answer = spectrum(workspace, [[[0.1, 1, 0.1], [1, 0.3, 0.01]], [[1, 0.5, 0.1]] * 2] * copies, max_iterations=1)
    found = answer.json()
    assert (found["converged"], found["stopped_by"], found["iterations"]) == (False, "max_iterations", 1)
    assert found["stopping_rule"] == ("maximum" if copies == 1 else "held-out")
    assert "not_converged" in codes(answer.outcome.warnings)


def test_folding_is_labelled_in_every_format(workspace):
    answer = spectrum(
        workspace, certain(*[(0, 0)] * 5, *[(0, 1)] * 2, *[(1, 1)] * 3, *[(2, 1)] * 10, (2, 2)), folded=True
    )
    found = answer.json()
    assert (found["spectrum"], found["folded"], found["counted_allele"]) == (approx([6, 12, 3]), True, "minor")
    assert found["neutral_expectation"] == approx([6, 15 * 8 / 11, 15 * 3 / 11])
    assert text(answer, "sfs") == "6.000000 12.000000 3.000000 0.000000 0.000000\n"
    assert text(answer, "dadi").splitlines()[1:] == ['5 folded "all"', "6 12 3 0 0", "1 0 0 1 1"]
    assert fitted_spectrum(answer.result.folder, 4) * 21 == approx([5, 2, 3, 10, 1])


@each_vector("afs_em")
def test_em_vectors_through_a_request(workspace, given, expected):
    options = {"start": [3] * 5, "max_iterations": given["iterations"], "accelerate": False}
    found = spectrum(workspace, [by_other_allele(site) for site in given["sites"]], **options).json()
    assert np.flip(found["spectrum"]) / 4 == approx(expected["afs"], rel=1e-4)
    assert found["log_likelihood"] == approx(expected["lnl_end"])


def test_sites_of_mixed_ploidy_get_the_posterior_under_each_fitted_spectrum(workspace):
    generator = np.random.default_rng(3)
    likelihoods = [[generator.random(ploidy + 1) ** 3 for ploidy in (4, 1, 2)] for _ in range(12)]
    found = spectrum(workspace, likelihoods, report_sites="all", joint_posterior=True, **TWO).json()
    SpectrumPage.model_validate(found)
    assert [each["chromosomes"] for each in (found, *found["populations"])] == [7, 4, 3]
    for site, rows in zip(found["sites"], likelihoods, strict=True):
        south = (site["populations"]["south"], found["populations"][1], rows[1:])
        for estimate, fitted, members in ((site, found, rows), south):
            posterior = enumerated_counts(members) * fitted["spectrum"]
            posterior /= posterior.sum()
            assert estimate["posterior"] == approx(posterior, abs=1e-6)
            assert estimate["expected_count"] == approx(posterior @ np.arange(len(posterior)), abs=1e-5)
            assert estimate["probability_variant"] == approx(1 - posterior[0], abs=1e-6)
        totals = np.indices((5, 4)).sum(axis=0).ravel()
        assert np.bincount(totals, np.ravel(site["joint_posterior"])) == approx(site["posterior"], abs=1e-6)


def test_polyploid_reads(workspace):
    pileup = [pileup_site(1, "AAAC" * 200, "C" * 20), pileup_site(2, "AGGG" * 200, "A" * 20)]
    request = {"kind": "spectrum", "pileup": pileup, "sample_ploidy": {"s0": 4, "s1": 1}}
    assert workspace.run(request).json()["spectrum"] == approx([0, 0, 1, 1, 0, 0], abs=1e-6)
    assert workspace.run(request | {"model": "independent"}).json()["spectrum"] == approx([0, 0, 1, 1, 0, 0], abs=1e-6)
    assert refusal(workspace.run, request | {"model": "maq"}).code == "unsupported_ploidy"
    # With one base, every count's likelihood is linear in it, and a flat start gives their mean.
    single = {"pileup": [pileup_site(1, "C", quality=10)], "ploidy": 3, "start": "flat", "max_iterations": 1}
    likelihoods = 0.1 / 3 + np.arange(4) / 3 * (0.9 - 0.1 / 3) / 3
    assert workspace.run({"kind": "spectrum", **single}).json()["spectrum"] == approx(likelihoods / likelihoods.sum())


def test_the_joint_spectrum_and_its_files(workspace):
    answer = spectrum(workspace, certain(*[(0, 0, 0)] * 4, *[(2, 0, 0)] * 3, (1, 2, 1)), **TWO)
    (joint,) = answer.json()["joint_spectra"]
    expected = np.zeros((3, 5))
    expected[0, 0], expected[2, 0], expected[1, 3] = 4, 3, 1
    assert np.array(joint["spectrum"]) == approx(expected) and joint["populations"] == ["north", "south"]
    assert joint["fst"] == approx(1 - (0.5 + 0.25) / (3 + 0.5))
    _, heading, entries, mask = text(answer, "dadi").splitlines()
    assert heading == '3 5 unfolded "north" "south"' and mask.split() == ["1", *"0" * 13, "1"]
    assert np.array(entries.split(), float) == approx(expected.ravel())
    turned = text(answer, "sfs", population="south", versus="north")
    assert np.array(turned.split(), float) == approx(expected.T.ravel())
    assert text(answer, "sfs", population="north") == "4.000000 1.000000 3.000000\n"
    assert len(text(answer, "sfs", population="all").split()) == 7
    for options in ({"population": "east"}, {"versus": "north"}, {"replicate": "1"}):
        assert refusal(text, answer, "sfs", **options).code == "invalid_view"


def test_the_population_model_spreads_the_sample_s_counts(workspace):
    found = spectrum(workspace, certain(*[(0, 0, 0)] * 20, *[(1, 0, 0)] * 5), population_model=True, **TWO).json()
    by_frequency, frequencies = np.array(found["population_spectrum"]), np.arange(7) / 6
    assert by_frequency.sum() == approx(25) and found["spectrum"][2] > 0.5
    assert found["spectrum"][0] == approx(by_frequency @ (1 - frequencies) ** 6)
    assert np.sum(found["joint_spectra"][0]["population_spectrum"]) == approx(25)


def test_an_ancestral_fasta_polarises_the_spectrum_but_not_the_sites(workspace, tmp_path):
    pileup = [pileup_site(number, "AC" * 30, "A" * 60) for number in (1, 2, 3)] + [pileup_site(4, "A" * 60, "A" * 60)]
    ancestral = workspace.add(write_fasta(tmp_path / "ancestor.fa", {"other": "TTTT", "1": "acNGA"}))
    answer = workspace.run({"kind": "spectrum", "pileup": pileup, "ancestral": ancestral})
    found = answer.json()
    assert (found["spectrum"], found["counted_allele"]) == (approx([0, 1, 0, 1, 1], abs=1e-9), "derived")
    assert [site["expected_count"] for site in found["sites"]] == approx([1, 1, 0], abs=1e-9)
    assert answer.outcome.summary["sites"]["dropped"]["unknown_ancestral_base"] == 1
    assert fitted_spectrum(answer.result.folder, 4) == approx([1 / 3, 2 / 3, 0, 0, 0])
    assert fitted_spectrum(answer.result.folder, 2) == approx([2 / 3, 1 / 3, 0])
    assert refusal(fitted_spectrum, answer.result.folder, 5).code == "prior_too_small"
    two_alleles = spectrum(workspace, certain((1,), (2,), (1,), (1,)), ancestral=ancestral)
    assert two_alleles.json()["spectrum"] == approx([1, 1, 0])
    assert two_alleles.outcome.summary["sites"]["dropped"]["ancestral_base_not_an_allele"] == 1
    for contigs in ({"chr1": "ACG"}, {"chr2": "ACGTT"}):
        wrong = workspace.add(write_fasta(tmp_path / f"{next(iter(contigs))}.fa", contigs))
        assert refusal(spectrum, workspace, certain(*[(1,)] * 4), ancestral=wrong).code == "ancestral_mismatch"


def test_each_filter_counts_what_it_drops(workspace):
    depths = [(2, 2, 2), (1, 1, 1), (9, 9, 9), (0, 0, 5), (0, 3, 3)]
    pileup = [pileup_site(number, *("A" * depth for depth in row)) for number, row in enumerate(depths, 1)]
    request = {"kind": "spectrum", "pileup": [*pileup, pileup_site(9, "AA", "AA", "AA", ref="N")], **TWO}
    answer = workspace.run(
        request | {"min_depth": 4, "max_depth": 20, "min_samples": 2, "min_samples_per_population": 1}
    )
    dropped = {reason for reason, count in answer.outcome.summary["sites"]["dropped"].items() if count == 1}
    assert dropped == {"unknown_reference_base", "low_depth", "high_depth", "few_samples", "few_samples_in_population"}
    assert answer.json()["site_count"] == 1 and codes(answer.outcome.warnings) == {"most_sites_dropped"}
    problem = refusal(workspace.run, request | {"min_depth": 99})
    assert problem.code == "no_sites" and "5 low_depth (see min_depth)" in problem.detail


def test_depth_filters_on_ready_likelihoods_need_depths(workspace):
    file = add_vcf(workspace, certain((0, 0), (0, 1)), depths=[3, 30])
    assert spectrum(workspace, file, max_depth=10).json()["spectrum"] == approx([1, 0, 0, 0, 0])
    assert refusal(spectrum, workspace, certain((0, 0)), max_depth=10).code == "no_depths"


def test_a_sample_without_data_is_named(workspace):
    answer = spectrum(workspace, [[CERTAIN[1], None, CERTAIN[0]]], populations={"north": ["s1"]})
    assert codes(answer.outcome.warnings) == {"samples_without_reads", "samples_without_population"}
    assert answer.json()["sites"][0]["populations"]["north"]["frequency"] is None


def test_ploidy_that_changes_along_the_sites(workspace):
    haploid = [[CERTAIN[1], CERTAIN[0]], [CERTAIN[1], [0, 1]]]
    answer = spectrum(workspace, haploid)
    assert answer.json()["site_count"] == 1 and "sites_of_other_ploidy" in codes(answer.outcome.warnings)
    assert spectrum(workspace, haploid, sample_ploidy={"s1": 1}).json()["spectrum"] == approx([0, 1, 1, 0])
    by_region = {"region_ploidy": [{"region": "chr1:2", "ploidy": 1, "samples": ["s1"]}]}
    problem = refusal(spectrum, workspace, haploid, **by_region)
    assert problem.code == "ploidy_varies" and "chr1:2" in problem.detail
    assert spectrum(workspace, haploid, regions=["chr1:2"], **by_region).json()["spectrum"] == approx([0, 0, 1, 0])


def test_beagle_and_glf_text_equal_the_vcf(workspace, tmp_path):
    likelihoods = np.random.default_rng(0).random((6, 2, 3)).round(3)
    expected = spectrum(workspace, likelihoods).json()["spectrum"]
    reference = workspace.add(write_fasta(tmp_path / "ref.fa", {"chr1": "A" * 6}))
    rows = [f"chr1_{n} C A " + " ".join(map(str, site[:, ::-1].ravel())) for n, site in enumerate(likelihoods, 1)]
    beagle = add_text(workspace, "\n".join(["marker allele1 allele2 a a a b b b", *rows]))
    assert spectrum(workspace, beagle, reference=reference).json()["spectrum"] == approx(expected, abs=1e-4)
    unanchored = spectrum(workspace, beagle)
    assert unanchored.json()["spectrum"] == approx(expected[::-1], abs=1e-4)
    assert "first_allele_as_reference" in codes(unanchored.outcome.warnings)
    logs = np.log(likelihoods[:, :, [0, 1, 1, 1, 2, 2, 2, 2, 2, 2]]).reshape(6, -1)
    glf = add_text(
        workspace, "".join(f"chr1\t{n}\t" + "\t".join(map(str, row)) + "\n" for n, row in enumerate(logs, 1))
    )
    assert spectrum(workspace, glf, reference=reference).json()["spectrum"] == approx(expected, abs=1e-4)
    assert refusal(spectrum, workspace, glf).code == "reference_needed"


def test_sites_are_paged_and_cut(workspace):
    answer = spectrum(workspace, certain(*[(1, 0, 0), (0, 0, 0)] * 5), **TWO)
    positions, cursor = [], None
    for _ in range(2):
        page = answer.kind.render(answer.result, "json", View("chr1:2-9", cursor, limit=3))
        positions, cursor = [*positions, [site["position"] for site in page.body["sites"]]], page.next_cursor
    assert (positions, cursor) == ([[3, 5, 7], [9]], None)
    rows = [line.split("\t") for line in answer.render("tsv", View("chr1:3")).decode().splitlines()]
    assert [row[6:8] for row in rows] == [
        ["population", "frequency"],
        ["all", "0.166667"],
        ["north", "0.5"],
        ["south", "0"],
    ]
    assert refusal(answer.render, "json", View(cursor="-1")).code == "invalid_cursor"
    assert refusal(answer.render, "sfs", View("chr1:3")).code == "invalid_view"


def test_bootstrap_intervals_follow_the_seed(workspace):
    likelihoods = CERTAIN[np.random.default_rng(0).binomial(2, 0.1, (400, 3))]
    file = add_vcf(workspace, likelihoods, positions=range(1, 40_000, 100))
    answers = [spectrum(workspace, file, bootstrap=40, seed=seed, **TWO) for seed in (1, 1, 2)]
    found, same, other = (answer.json() for answer in answers)
    SpectrumPage.model_validate(found)
    assert found == same and found["intervals"] != other["intervals"] and found["bootstrap"]["blocks"] == 40
    low, high = found["intervals"]["statistics"]["pi"]
    assert low < found["statistics"]["pi"] < high
    assert found["intervals"]["lower"][1] < found["spectrum"][1] < found["intervals"]["upper"][1]
    (joint,) = found["joint_spectra"]
    assert joint["fst_interval"][0] < joint["fst"] < joint["fst_interval"][1]
    lines = text(answers[0], "sfs", replicate="all").splitlines()
    assert len(set(lines)) == 40 and lines[2] + "\n" == text(answers[0], "sfs", replicate="3")
    single = spectrum(workspace, file, bootstrap=40, block_length=100_000)
    assert single.json()["intervals"] is None and "few_blocks" in codes(single.outcome.warnings)


def test_a_thousand_samples_neither_underflow_nor_hold_files_open(workspace):
    sure = [[1, 1e-30, 1e-60], [1e-30, 1, 1e-30], [1e-60, 1e-30, 1]]
    likelihoods = [[sure[0]] * 1000, [sure[1]] + [sure[0]] * 999, [sure[0]] * 500 + [sure[2]] * 500, [sure[2]] * 1000]
    populations = {f"p{number}": [f"s{10 * number + n}" for n in range(10)] for number in range(100)}
    file, limits = add_vcf(workspace, likelihoods), resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (128, limits[1]))
    try:
        found = spectrum(workspace, file, populations=populations, joint_spectra=[]).json()
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert np.array(found["spectrum"])[[0, 1, 1000, 2000]] == approx(1)
    assert [site["frequency"] for site in found["sites"]] == approx([0.0005, 0.5, 1], abs=1e-6)


@pytest.mark.parametrize(
    ("fields", "code", "words"),
    [
        ({"populations": {"a": range(150), "b": range(150, 300)}}, "spectrum_too_large", "90,601 cells in a joint"),
        ({"populations": {str(n): range(20 * n, 20 * n + 20) for n in range(20)}}, "spectrum_too_large", "250,000"),
        ({"ploidy": 2, "bootstrap": 10_000}, "spectrum_too_large", "10,000,000"),
        ({"populations": {"a": [0, 1], "b": [1]}}, "populations_overlap", "s1 is in both a and b"),
        ({"populations": {"a": [600]}}, "unknown_sample", "s600"),
        ({"start": [1, 1, 1]}, "invalid_start", "1,201"),
        ({"theta": 0.5}, "theta_too_large", "below"),
        ({"min_samples": 601}, "out_of_range", "600 samples"),
        ({"ploidy": 4}, "unsupported_ploidy", "another ploidy"),
    ],
)
def test_refusals_come_from_the_plan(workspace, fields, code, words):
    populations = {name: [f"s{n}" for n in members] for name, members in fields.get("populations", {}).items()}
    problem = refusal(spectrum, workspace, certain((0,) * 600), **fields | {"populations": populations})
    assert problem.code == code and words in problem.detail
    assert not list(workspace.folder.glob("job-*/shard-*"))


@pytest.mark.parametrize(
    "fields",
    [
        {"folded": True, "ancestral": "x"},
        {"start": [1, 0, 1]},
        {"populations": {"all": ["s0"]}},
        {"populations": {'a"b': ["s0"]}},
        {"populations": {"a\tb": ["s0"]}},
        {"joint_spectra": [["north", "north"]], **TWO},
        {"joint_spectra": [["north", "south"], ["south", "north"]], **TWO},
        {"joint_posterior": True},
        {"min_depth": 5, "max_depth": 4},
        {"block_length": 1500},
    ],
)
def test_contradictory_options(fields):
    with pytest.raises(ValueError):
        SpectrumRequest(likelihoods_file="x", **fields)


def test_a_query_refuses_an_answer_too_large_to_page(workspace):
    populations = {str(number): [f"s{10 * number + n}" for n in range(10)] for number in range(4)}
    options = {"populations": populations, "joint_spectra": [], "joint_posterior": True, "report_sites": "all"}
    answer = spectrum(workspace, certain(*[(0,) * 40] * 60), Limits(query_bytes=1 << 30), **options)
    assert refusal(answer.json).code == "query_too_large"
    assert np.shape(answer.json(View("chr1:1"))["sites"][0]["joint_posterior"]) == (21,) * 4


@needs_shared
def test_angsd_s_allele_count_likelihoods(workspace):
    folder = SHARED / "data" / "genotype-likelihoods"
    result = spectrum(workspace, workspace.add(folder / "beagle.txt"), report_sites="all").result.folder
    layout = load_layout(result)
    sites = unpack_sites(next(layout.site_file(result).batches()))
    expected = np.loadtxt(folder / "true.saf.print", usecols=range(1, 9))
    assert [layout.genome.locate(place)[1] for place in sites.positions] == expected[:, 0].tolist()
    assert count_likelihoods(sites, layout.groups[0]).padded()[:, 0] == approx(np.exp(expected[:, 1:]), rel=1e-5)
