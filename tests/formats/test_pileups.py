import json

import numpy as np
import pysam
import pytest
from pydantic import ValidationError

from tests.builders import SHARED, Read, needs_shared, random_sequence, write_bam, write_fasta
from tests.inputs import Piled, add_text, codes, refusal, task_for
from worker.engines.columns import BASE_STATUSES
from worker.engines.reads import REVERSE
from worker.jobs.evidence import open_evidence
from worker.jobs.kind import Limits


def site(position=101, ref="G", contig="chr1", **samples):
    return {"contig": contig, "position": position, "ref": ref, "samples": samples}


def cell(bases, qualities=None, **more):
    return {"bases": bases, "base_qualities": [30] * len(bases) if qualities is None else qualities, **more}


def test_json_gives_bases_strands_and_qualities(workspace):
    piled = Piled(workspace, pileup=[site(s1=cell(".,Tt", "?@AB", mapping_qualities=[60, 50, 40, 255]))])
    expected = [("G", 30, 60, False), ("G", 31, 50, True), ("T", 32, 40, False), ("T", 33, 60, True)]
    assert piled.cells == {("chr1", 101, "s1"): expected}
    assert codes(piled.warnings) == {"missing_mapping_quality"}


def test_sites_and_samples_may_come_in_any_order(workspace):
    sites = [site(9, b=cell("A")), site(5, contig="2", a=cell("")), site(3, a=cell("C"), b=cell("T"))]
    piled = Piled(workspace, pileup=sites)
    assert piled.samples == ["b", "a"]
    assert {key: value[0][0] for key, value in piled.cells.items()} == {
        ("chr1", 3, "a"): "C",
        ("chr1", 3, "b"): "T",
        ("chr1", 9, "b"): "A",
    }
    for document in (sites, {"kind": "call", "pileup": sites}):
        assert Piled(workspace, pileup_file=add_text(workspace, json.dumps(document))).cells == piled.cells


def test_every_dropped_base_is_counted_and_can_be_kept(workspace):
    pileup = [site(s1=cell("AANA*>", [30, 2, 30, 30, 30, 30], mapping_qualities=[60, 60, 60, 0, 60, 60]))]
    summary = Piled(workspace, pileup=pileup).summary
    assert summary["reads"]["dropped"]["low_mapping_quality"] == 1
    assert summary["bases"] == {
        "total": 3,
        "dropped": {"low_base_quality": 1, "unknown_base": 1, "overlapping_mate": 0},
    }
    evidence = open_evidence(task_for(workspace, pileup=pileup))
    (columns,) = evidence.columns(evidence.plan().shards[0], keep_all=True)
    statuses = [BASE_STATUSES[status] for status in columns.observations["status"]]
    assert statuses == ["used", "low_base_quality", "unknown_base", "dropped_read", "deleted"]


def test_chosen_positions_get_columns_with_or_without_bases(workspace):
    reference = add_text(workspace, ">chr1\nACGTACGT\n")
    pileup = [site(3, s1=cell("AA", cycles=[4, 7])), site(5, "A", s1=cell("C")), site(6, "C", s1=cell("T"))]
    evidence = open_evidence(task_for(workspace, pileup=pileup, reference=reference))
    batches = list(evidence.columns(evidence.plan().shards[0], evidence.genome.starts[0] + np.array([0, 2, 5, 7])))
    assert [depth for batch in batches for depth in np.diff(batch.offsets)] == [0, 2, 1, 0]
    assert [base for batch in batches for base in batch.reference] == [0, 2, 1, 3]
    assert batches[0].observations["cycle"].tolist() == [4, 7, -1]


@pytest.mark.parametrize(
    ("sites", "words"),
    [
        ([site(s1=cell("AC", [30]))], "2 bases but 1 base_qualities"),
        ([site(s1=cell("A", mapping_qualities=[]))], "0 mapping_qualities"),
        ([site(s1=cell("^]A"))], "pileup_file"),
        ([site(s1=cell("A", [94]))], "93"),
        ([site(s1=cell("A")), site(s2=cell("A"))], "chr1:101 is given twice"),
        ([site(ref="GT", s1=cell("A"))], "pattern"),
        ([site(**{"s\t1": cell("A")})], "pattern"),
    ],
)
def test_invalid_json_is_refused(workspace, sites, words):
    with pytest.raises(ValidationError, match=words):
        task_for(workspace, pileup=sites)
    assert refusal(add_text, workspace, json.dumps(sites)).code == "invalid_pileup"


def test_a_query_has_a_limit_on_sites(workspace):
    pileup = [site(position, s1=cell("A")) for position in range(1, 5)]
    assert refusal(Piled, workspace, Limits(query_sites=3), pileup=pileup).code == "query_too_large"
    assert len(Piled(workspace, Limits(query_sites=3), pileup=pileup, regions=["chr1:2-"]).cells) == 3


@pytest.mark.parametrize("options", [["-s"], ["-s", "-aa"], [], ["-s", "--reverse-del"]])
@pytest.mark.parametrize("sample_count", [1, 3, 4])
def test_mpileup_gives_the_columns_of_its_bams(workspace, tmp_path, options, sample_count):
    contigs = {"chr1": random_sequence(200), "chr2": random_sequence(150, 1)}
    random, bams = np.random.default_rng(1), []
    for number in range(1, sample_count + 1):
        reads = [
            Read(
                int(random.integers(60)),
                str(random.choice(["60M", "20M2I38M", "30M12D30M", "20M15N40M", "5S55M"])),
                {int(random.integers(120)): str(random.choice(list("ACGTN")))},
                quality=random.integers(60, size=60).tolist(),
                mapping_quality=int(random.integers(60)) if options else 60,
                flag=REVERSE * int(random.integers(2)),
                contig=str(random.choice(list(contigs))),
            )
            for _ in range(12)
        ]
        bams.append(write_bam(tmp_path / f"{number}.bam", contigs, reads, {"g": f"sample{number}"}))
    fasta, text = write_fasta(tmp_path / "ref.fa", contigs), tmp_path / "sample1.pileup"
    pysam.mpileup("-B", "-Q0", *options, "-f", str(fasta), "-o", str(text), *map(str, bams), catch_stdout=False)
    reference, pileup = workspace.add(fasta), workspace.add(text)
    expected = Piled(workspace, reference=reference, alignments=[workspace.add(bam) for bam in bams])
    piled = Piled(workspace, Limits(shard_bytes=2000), pileup_file=pileup, reference=reference)
    assert len(piled.plan.shards) > 1
    assert (piled.cells, piled.bases) == (expected.cells, expected.bases)
    assert Piled(workspace, pileup_file=pileup).cells == expected.cells
    assert "pileup_indels_ignored" in codes(piled.warnings)


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("chr1 3 G 2 . II", "invalid_line", "bases than its depth"),
        ("chr1 3 G 1 . II", "invalid_line", "qualities than its depth"),
        ("chr1 3 G 1 .+9A I", "invalid_line", "'.+9A'"),
        ("chr1 3 G 1 .", "invalid_line", "fewer columns"),
        ("chr1 3 G 1 . I ]", "invalid_line", "more columns"),
        ("chr1 x G 1 . I", "invalid_line", "position"),
        ("chr1 1 A 1 . I", "invalid_line", "repeats the site of line 1"),
        ("chr1 3 T 1 . I", "reference_mismatch", "T at chr1:3, where the reference has G"),
        ("chr1 9 G 1 . I", "position_past_contig", "which has 4 bases"),
        ("chr7 3 G 1 . I", "unknown_contig", "chr7"),
    ],
)
def test_a_faulty_line_is_refused_by_its_number(workspace, line, code, words):
    reference = add_text(workspace, ">chr1\nACGT\n")
    text = f"chr1\t1\tA\t1\t.\tI\n\n{line}\n"
    problem = refusal(lambda: Piled(workspace, reference=reference, pileup_file=add_text(workspace, text)))
    assert (problem.code, problem.detail[:7]) == (code, "Line 3 ")
    assert words in problem.detail


def test_mpileup_made_without_a_reference_takes_the_given_one(workspace):
    reference, pileup = add_text(workspace, ">1\nACGT\n"), add_text(workspace, "chr1\t2\tN\t2\tCt\tII\n")
    piled = Piled(workspace, reference=reference, pileup_file=pileup)
    assert (piled.bases, codes(piled.warnings)) == ({("1", 2): "C"}, {"contig_renamed"})


@needs_shared
def test_the_pileups_that_referee_reads(workspace):
    paths = [path for path in (SHARED / "data/referee").glob("*/*") if "pileup" in path.name or "low-" in path.name]
    assert len(paths) == 4
    for path in paths:
        rows = [line.split("\t") for line in path.read_text().splitlines()]
        assert workspace.prepared[workspace.add(path)].details["sites"] == len(rows)
