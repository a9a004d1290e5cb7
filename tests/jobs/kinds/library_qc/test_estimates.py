"""What is estimated from the counts, on libraries whose truth is known."""

import numpy as np
import pytest
from pytest import approx

from tests.builders import Read, add_reads, other_base, pair, random_sequence
from tests.jobs.calculators.asking import ask
from tests.vectors import each_vector
from worker.engines.reads import REVERSE
from worker.specs.library_qc import LibraryQcPage

CONTIGS = {"one": random_sequence(4000)}


def run(workspace, reads, contigs=CONTIGS, **options):
    answer = workspace.run({"kind": "library-qc", **add_reads(workspace, contigs, reads), **options})
    LibraryQcPage.model_validate(answer.json())
    return answer.json()["samples"][0], [warning.code for warning in answer.outcome.warnings]


def library(molecules, drawn):
    random = np.random.default_rng(5)
    sizes = random.normal(100, 3, molecules).astype(int)
    starts = random.integers(4000 - sizes)
    ends = np.column_stack([starts, starts + sizes])[random.integers(molecules, size=drawn)].tolist()
    return [read for start, end in ends for read in pair(Read(start, "20M"), Read(end - 20, "20M"))]


def test_chance_duplicates_do_not_shrink_the_library(workspace):
    # The reads lie on a tenth of the contig, which must not make chance duplicates look ten times rarer.
    report, warnings = run(workspace, library(40_000, 20_000), {"one": random_sequence(40_000)})
    found = report["duplicates"]
    assert ask("pcr-duplicates", reads=20_000, duplicate_rate=found["rate"]).molecules < 25_000
    assert found["library_size"] == approx(40_000, rel=0.06)
    assert found["chance_duplicates"] + found["pcr_rate"] * 20_000 == approx(found["duplicate_pairs"])
    doubled = next(point for point in found["further_sequencing"] if point["multiple"] == 2)
    assert doubled["distinct_molecules"] == approx(40_000 * (1 - np.exp(-1)), rel=0.03)
    assert warnings == ["mostly_uncovered"]


def test_without_pcr_chance_explains_the_duplicates(workspace):
    report, _ = run(workspace, library(4_000_000, 10_000))
    found, sizes = report["duplicates"], report["insert_sizes"]
    calculated = ask("chance-duplicates", reads=10_000, genome_length=4100, insert_histogram=sizes["histogram"])
    assert found["rate"] == approx(found["chance_rate"], rel=0.1) and found["library_size"] is None
    assert found["chance_rate"] == approx(calculated.duplicate_rate, rel=0.01)
    assert (sizes["mean"], sizes["standard_deviation"]) == approx((99.5, 3), abs=0.15)


def test_single_reads_and_poisson_depth(workspace):
    random = np.random.default_rng(6)
    places = zip(random.integers(39_990, size=8000).tolist(), random.integers(2, size=8000).tolist(), strict=True)
    reads = [Read(start, "10M", flag=REVERSE * reverse, quality=20) for start, reverse in places]
    report, warnings = run(workspace, reads, {"one": random_sequence(40_000)})
    depth, qualities = report["depth"], report["qualities"]
    assert report["duplicates"]["rate"] == approx(report["duplicates"]["chance_rate"], rel=0.15)
    assert (depth["mean"], depth["median"], depth["dispersion"], warnings) == (2, 2, approx(1, abs=0.06), [])
    assert depth["histogram"][:5] == approx(depth["poisson"][:5], rel=0.08)
    calculated = ask("low-coverage", coverage=2, quality_histogram=qualities["histogram"])
    assert qualities["poisson_consensus_quality"] == approx(calculated.quality)
    assert qualities["consensus_quality"] == approx(calculated.quality, abs=0.2)


@each_vector("empirical_quality")
def test_stated_against_observed_quality(workspace, given, expected):
    wrong = [{37 * number: other_base(CONTIGS["one"][37 * number])} for number in range(given["mismatches"])]
    reads = [Read(37 * number, quality=given["q"]) for number in range(given["bases"] // 100)]
    for read, changes in zip(reads, wrong, strict=False):
        read.changes = changes
    found = run(workspace, reads)[0]["calibration"]
    for row in (found, found["by_quality"][0]):
        assert (row["observed_quality"], row["deviation"]) == approx((expected["quality"], expected["deviation"]))
    first, second = found["by_cycle"][:2]
    assert (first["mismatches"], first["stated_quality"]) == (given["mismatches"], approx(given["q"]))
    assert (second["observed_quality"], second["deviation"]) == (None, -1)


def test_variants_are_not_taken_for_errors(workspace, tmp_path):
    true = CONTIGS["one"]
    reads = [Read(0, changes={50: other_base(true[50])} if number % 2 else {}) for number in range(20)]
    reads[0].changes = {70: other_base(true[70])}
    header = "##fileformat=VCFv4.2\n##contig=<ID=one>\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"
    (tmp_path / "known.vcf").write_text(f"{header}one\t71\t.\t{true[70]}\t{other_base(true[70])}\t.\t.\t.\n")
    known = {"known_sites": workspace.add(tmp_path / "known.vcf"), "regions": ["one:1-10", "one:21-"]}
    found = [run(workspace, reads, **options)[0]["calibration"] for options in ({"mask_variants": False}, {}, known)]
    assert [(row["bases"], row["mismatches"]) for row in found] == [(2000, 11), (1980, 1), (1760, 0)]


@pytest.mark.parametrize(
    ("reads", "regions", "code"),
    [([Read(0)], ["one:1000-2000"], "no_reads"), ([Read(0, mapping_quality=3)], ["one:1-100"], "no_calibration")],
)
def test_an_empty_report_says_why(workspace, reads, regions, code):
    report, warnings = run(workspace, reads, regions=regions)
    assert code in warnings and report["calibration"]["bases"] == 0


def test_great_depth_and_long_reads_keep_their_totals(workspace):
    report, _ = run(workspace, [Read(0, "2M") for _ in range(10_500)] + [Read(0, "1500M")], regions=["one:1-1500"])
    assert report["depth"]["mean"] == 15 and report["depth"]["histogram"][10_000:] == [2]
    assert [report["calibration"]["by_cycle"][-1][name] for name in ("cycle", "bases")] == [1000, 501]
