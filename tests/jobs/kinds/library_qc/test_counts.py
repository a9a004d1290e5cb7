"""The counts, against samtools and against plain loops."""

import json
from collections import Counter

import pysam
import pytest
from pytest import approx

from tests.builders import SHARED, Read, add_reads, needs_shared, pair, random_sequence
from tests.random_reads import awkward_reads
from worker.engines.reads import DUPLICATE, PAIRED, QC_FAILED, REVERSE, SECONDARY, SUPPLEMENTARY, UNMAPPED
from worker.jobs.kind import Limits, View
from worker.specs.errors import Problem
from worker.specs.library_qc import LibraryQcPage

CONTIGS = {"one": random_sequence(700, 1) + "NNRN" + random_sequence(300, 2), "two": random_sequence(600, 3)}
GROUPS = {"a": {"SM": "x", "LB": "first"}, "b": {"SM": "y"}, "c": {"SM": "x", "LB": "second"}}
GIAB = SHARED / "data" / "giab-hg001-chr20-100k"
FLAGSTAT = {
    "total": "total",
    "primary": "primary",
    "secondary": "secondary",
    "supplementary": "supplementary",
    "duplicates": "duplicates",
    "primary_duplicates": "primary duplicates",
    "mapped": "mapped",
    "primary_mapped": "primary mapped",
    "paired": "paired in sequencing",
    "first_mates": "read1",
    "second_mates": "read2",
    "properly_paired": "properly paired",
    "both_mapped": "with itself and mate mapped",
    "singletons": "singletons",
    "mate_on_other_contig": "with mate mapped to a different chr",
    "confident_mate_on_other_contig": "with mate mapped to a different chr (mapQ >= 5)",
}


def qc(workspace, inputs, limits=None, **options):
    return workspace.run({"kind": "library-qc", **inputs, **options}, limits)


def flagstat(path):
    passed, failed = json.loads(pysam.flagstat("-O", "json", str(path))).values()
    return {ours: passed[name] + failed[name] for ours, name in FLAGSTAT.items()} | {"qc_failed": failed["total"]}


def depths(*arguments):
    return Counter(int(line.split()[2]) for line in pysam.depth("-a", *map(str, arguments)).splitlines())


def histogram(report):
    return {depth: count for depth, count in enumerate(report["depth"]["histogram"]) if count}


def markdup(path, folder):
    """The counts of samtools markdup, and a copy of the file without the reads whose mates it lacks."""
    named, fixed, ordered, whole = (str(folder / f"{step}.bam") for step in ("named", "fixed", "ordered", "whole"))
    with pysam.AlignmentFile(str(path)) as file:
        reads = list(file)
        names = Counter(read.query_name for read in reads)
        with pysam.AlignmentFile(whole, "wb", template=file) as out:
            for read in reads:
                if names[read.query_name] == 1 + read.is_paired:
                    out.write(read)
    pysam.sort("-n", "-o", named, whole)
    pysam.fixmate("-m", named, fixed)
    pysam.sort("-o", ordered, fixed)
    pysam.markdup("-c", "--json", "-f", str(folder / "counts.json"), ordered, str(folder / "marked.bam"))
    counts = json.loads((folder / "counts.json").read_text())
    pairs = {"pairs": counts["PAIRED"] // 2, "duplicate_pairs": counts["DUPLICATE PAIR"] // 2}
    return pairs | {"singles": counts["SINGLE"], "duplicate_singles": counts["DUPLICATE SINGLE"]}, folder / "whole.bam"


def test_every_combination_of_flags(workspace):
    inputs = add_reads(
        workspace, CONTIGS, [Read(flag % 500, flag=flag, mate_start=9 - flag % 3 * 5) for flag in range(4096)]
    )
    found = qc(workspace, inputs).json()["samples"][0]["reads"]
    assert found == flagstat(workspace.file(inputs["alignments"][0]).path)


@pytest.mark.parametrize(
    ("options", "flags"), [({}, []), ({"min_base_quality": 20, "min_mapping_quality": 5}, ["-q", 20, "-Q", 5])]
)
def test_depth_is_that_of_samtools(workspace, options, flags):
    inputs = add_reads(workspace, CONTIGS, awkward_reads(CONTIGS, 900))
    report = qc(workspace, inputs, **options).json()["samples"][0]
    expected = depths(*flags, workspace.file(inputs["alignments"][0]).path)
    assert histogram(report) == expected
    assert report["depth"]["mean"] == approx(sum(depth * count for depth, count in expected.items()) / 1604)
    assert report["depth"]["breadth"]["20"] == approx(sum(expected[depth] for depth in range(20, 999)) / 1604)


def test_overlapping_mates_can_count_once(workspace):
    inputs = add_reads(workspace, CONTIGS, pair(Read(0), Read(70)) + pair(Read(300), Read(300)))
    assert histogram(qc(workspace, inputs).json()["samples"][0]) == {0: 734, 1: 140, 2: 130}
    assert histogram(qc(workspace, inputs, merge_overlaps=True).json()["samples"][0]) == {0: 734, 1: 270}


def plain_calibration(path, group, wanted):
    """Bases and mismatches by quality, by mate and cycle, and by substitution as sequenced."""
    bases, mismatches = Counter(), Counter()
    for read in pysam.AlignmentFile(str(path)):
        if read.is_duplicate or read.mapping_quality < 20 or read.get_tag("RG") != group:
            continue
        for index, position in read.get_aligned_pairs(matches_only=True):
            true = CONTIGS[read.reference_name][position]
            seen = read.query_sequence[index].replace("=", true)
            if {true, seen} <= set("ACGT") and wanted(read.reference_name, position + 1):
                cycle = read.query_length - index if read.is_reverse else index + 1
                if read.is_reverse:
                    true, seen = ("TGCA"["ACGT".index(base)] for base in (true, seen))
                shared = [read.query_qualities[index], (1 + read.is_read2, cycle)]
                bases.update(shared + [true + other for other in "ACGT" if other != true])
                mismatches.update(shared + [true + seen] if seen != true else [])
    return {key: (count, mismatches[key]) for key, count in bases.items()}


def test_calibration_is_that_of_a_plain_loop(workspace):
    inputs = add_reads(workspace, CONTIGS, awkward_reads(CONTIGS, 900, groups=list(GROUPS)), groups=GROUPS)
    answer = qc(workspace, inputs, mask_variants=False, regions=["one:100-150", "one:160-900", "two"])
    found = answer.json()["samples"][0]["libraries"][1]["calibration"]
    rows = {row["quality"]: row for row in found["by_quality"]}
    rows |= {(row["mate"], row["cycle"]): row for row in found["by_cycle"]}
    rows |= {row["reference"] + row["observed"]: row for row in found["by_substitution"]}

    def wanted(contig, position):
        return contig == "two" or 100 <= position <= 150 or 160 <= position <= 900

    expected = plain_calibration(workspace.file(inputs["alignments"][0]).path, "c", wanted)
    assert {key: (row["bases"], row["mismatches"]) for key, row in rows.items()} == expected
    LibraryQcPage.model_validate(answer.json())


def test_duplicates_are_those_of_markdup(workspace, tmp_path):
    crowded = {"one": random_sequence(215)}
    inputs = add_reads(workspace, crowded, awkward_reads(crowded, 4000))
    expected, _ = markdup(workspace.file(inputs["alignments"][0]).path, tmp_path)
    found = qc(workspace, inputs).json()["samples"][0]["duplicates"]
    assert expected["duplicate_pairs"] > 10 and expected.items() <= found.items()


def test_what_makes_a_duplicate(workspace):
    contigs = {"one": random_sequence(9000)}
    reads = [
        *pair(Read(100), Read(300)),
        *pair(Read(110, "10S90M", flag=DUPLICATE), Read(300, "80M20H")),  # the same ends, but for clipping
        *pair(Read(100), Read(301)),
        *pair(Read(100, group="c"), Read(300, group="c")),  # another library
        *pair(Read(500), Read(8800)),
        *pair(Read(500, mapping_quality=0), Read(8800)),  # a distant mate
        Read(100),  # repeats a paired read
        Read(100, flag=REVERSE),
        *(Read(100, flag=flag) for flag in (SECONDARY, SUPPLEMENTARY, QC_FAILED, UNMAPPED | PAIRED)),
    ]
    sample = qc(workspace, add_reads(workspace, contigs, reads, groups=GROUPS)).json()["samples"][0]
    names = ("pairs", "duplicate_pairs", "singles", "duplicate_singles")
    found = [[report["duplicates"][name] for name in names] for report in (sample, *sample["libraries"])]
    assert found == [[6, 2, 2, 1], [5, 2, 2, 1], [1, 0, 0, 0]]
    assert sample["insert_sizes"]["histogram"] == [[270, 1], [300, 2], [301, 1]]
    assert (sample["insert_sizes"]["inward"], sample["insert_sizes"]["longer"]) == (6, 2)


def test_the_report_is_the_same_however_it_is_cut(workspace):
    contigs = {f"c{number}": random_sequence(300 if number % 8 else 5000, number) for number in range(16)}
    inputs = add_reads(workspace, contigs, awkward_reads(contigs, 5000, groups=list(GROUPS)), groups=GROUPS)
    whole = qc(workspace, inputs)
    cut = qc(workspace, inputs, Limits(shard_bytes=60_000))
    assert len(list(cut.result.folder.parent.glob("shard-*"))) > 5
    assert (cut.json(), cut.outcome) == (whole.json(), whole.outcome)
    sample = whole.json()["samples"][0]
    assert sample["depth"]["mean"] == approx(sum(library["depth"]["mean"] for library in sample["libraries"]))
    parts = [qc(workspace, inputs, regions=[part]).json()["samples"][0] for part in ("c1:1-70", "c1:71-", "c1")]
    for name in ("pairs", "duplicate_pairs", "singles", "duplicate_singles"):
        assert parts[0]["duplicates"][name] + parts[1]["duplicates"][name] == parts[2]["duplicates"][name]


def test_samples_are_paged(workspace):
    answer = qc(workspace, add_reads(workspace, CONTIGS, [Read(0)], [Read(5)], [Read(9)]))
    first = answer.kind.render(answer.result, "json", View(limit=2))
    assert [sample["name"] for sample in answer.json(View(limit=2))["samples"]] == ["s1", "s2"]
    assert [sample["name"] for sample in answer.json(View(limit=2, cursor=first.next_cursor))["samples"]] == ["s3"]
    for cursor in ("7", "x", "9" * 30):
        with pytest.raises(Problem, match="invalid_cursor"):
            answer.json(View(cursor=cursor))


@needs_shared
def test_real_reads_agree_with_samtools(workspace, tmp_path):
    inputs = {"reference": workspace.add(GIAB / "ref.fa.gz"), "alignments": [workspace.add(GIAB / "reads.bam")]}
    answer = qc(workspace, inputs)
    assert answer.json()["samples"][0]["reads"] == flagstat(GIAB / "reads.bam")
    assert "mostly_uncovered" in [warning.code for warning in answer.outcome.warnings]
    region = "chr20:10000001-10100000"
    report = qc(workspace, inputs, regions=[region]).json()["samples"][0]
    assert histogram(report) == depths("-r", region, GIAB / "reads.bam")
    expected, whole = markdup(GIAB / "reads.bam", tmp_path)
    found = qc(workspace, inputs | {"alignments": [workspace.add(whole)]}).json()["samples"][0]["duplicates"]
    assert expected.items() <= found.items()
