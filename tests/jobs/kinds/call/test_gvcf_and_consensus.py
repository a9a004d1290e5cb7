import numpy as np
import pytest
from pydantic import ValidationError

from tests.builders import Read, add_reads, other_base, random_sequence, reads_over
from tests.variant_records import records_of
from worker.formats.genome import SPACER
from worker.jobs.evidence.aligned import AlignedEvidence
from worker.jobs.evidence.base import cut_shards
from worker.jobs.kind import Limits, Plan
from worker.specs.errors import Problem

REFERENCE = random_sequence(190, 1) + "GATCTGACTC" + "AAGGT" + "TCAGTGCATG" + random_sequence(185, 2)
BOTH = {"gvcf": True, "consensus": True}


def blocks(answer):
    """First position, last position and the samples' columns."""
    return [
        (int(r[1]), int(r[7][4:]) if r[4] == "<*>" else int(r[1]) + len(r[3]) - 1, *r[9:])
        for r in records_of(answer.render("gvcf"))
    ]


def sequences(answer):
    records = (record.split("\n") for record in answer.render("fasta").decode().split(">")[1:])
    return {title: "".join(lines) for title, *lines in records}


def deep(cigar="400M", count=12, **fields):
    return [Read(0, cigar, flag=16 * (number % 2), **fields) for number in range(count)]


def test_blocks_tell_reference_from_no_data(workspace):
    reads = [Read(100, "200M") for _ in range(4)] + [Read(150, "50M") for _ in range(8)]
    answer = workspace.run(add_reads(workspace, {"chr1": REFERENCE}, reads) | BOTH)
    assert blocks(answer) == [
        (1, 100, "./.:0:0"),
        (101, 150, "0/0:12:4"),
        (151, 200, "0/0:36:12"),
        (201, 300, "0/0:12:4"),
        (301, 400, "./.:0:0"),
    ]
    assert sequences(answer) == {"s1|chr1": "N" * 150 + REFERENCE[150:200] + "N" * 200}
    assert answer.outcome.summary["samples"]["s1"]["consensus"] == {"bases": 400, "masked": 350}


def test_blocks_follow_ploidy_and_stop_at_unknown_bases(workspace):
    fields = add_reads(workspace, {"chr1": REFERENCE[:300] + "NN" + REFERENCE[302:]}, deep(sequence=REFERENCE))
    ploidy = [{"region": "chr1:101-200", "ploidy": 1}, {"region": "chr1:201-250", "ploidy": 0}]
    found = blocks(workspace.run(fields | BOTH | {"region_ploidy": ploidy}))
    assert [(first, column.split(":")[0]) for first, _, column in found] == [
        (1, "0/0"),
        (101, "0"),
        (201, "."),
        (251, "0/0"),
        (301, "./."),
        (303, "0/0"),
    ]


def test_the_gvcf_covers_each_position_once_and_holds_the_variants(trio):
    found = blocks(trio)
    assert [first for first, *_ in found] == [1] + [last + 1 for _, last, *_ in found[:-1]]
    assert found[-1][1] == 20_000
    assert [r for r in records_of(trio.render("gvcf")) if r[4] != "<*>"] == records_of(trio.render("vcf"))


@pytest.mark.parametrize("cuts", [[199], [200], [202], [201, 203], [205], [206], [1, 399]])
def test_a_shard_edge_within_a_deletion_changes_nothing(workspace, monkeypatch, cuts):
    request = add_reads(workspace, {"chr1": REFERENCE}, deep("200M5D195M"), deep()) | BOTH
    whole = workspace.run(request)
    assert sequences(whole) == {"s1|chr1": REFERENCE[:200] + REFERENCE[205:], "s2|chr1": REFERENCE}
    assert [block[:2] for block in blocks(whole)] == [(1, 199), (200, 205), (206, 400)]
    edges = SPACER + np.array([0, *cuts, 400])
    monkeypatch.setattr(AlignedEvidence, "plan", lambda self, *_, **__: Plan(cut_shards(self.genome.whole(), edges)))
    cut = workspace.run(request)
    assert (cut.render("gvcf"), cut.render("fasta")) == (whole.render("gvcf"), whole.render("fasta"))


def test_the_consensus_applies_each_kind_of_call(workspace):
    first = {50: other_base(REFERENCE[50]), 120: other_base(REFERENCE[120], 2)}
    reads = deep("200M3I200M", 14, changes=first, inserted="GTG") + deep(count=10, changes={50: first[50]})
    iupac = "R" if REFERENCE[120] in "AG" else "Y"
    expected = REFERENCE[:50] + first[50] + REFERENCE[51:120] + iupac + REFERENCE[121:200] + "GTG" + REFERENCE[200:]
    request = add_reads(workspace, {"chr1": REFERENCE}, reads) | BOTH
    answer = workspace.run(request)
    assert sequences(answer) == {"s1|chr1": expected}
    assert [len(line) for line in answer.render("fasta").splitlines()[1:]] == [60] * 6 + [43]
    in_parts = workspace.run(request | {"regions": ["chr1:41-60", "chr1:191-210"]})
    assert sequences(in_parts) == {"s1|chr1:41-60": expected[40:60], "s1|chr1:191-210": expected[190:213]}


def test_doubt_is_masked_not_taken_for_the_reference(workspace):
    mixed = deep(count=10, changes={50: other_base(REFERENCE[50])}) + deep(count=10)
    answer = workspace.run(add_reads(workspace, {"chr1": REFERENCE}, mixed) | BOTH | {"ploidy": 1})
    assert sequences(answer) == {"s1|chr1": REFERENCE[:50] + "N" + REFERENCE[51:]}
    uncalled = workspace.run(add_reads(workspace, {"chr1": REFERENCE}, deep("200M5D195M")) | BOTH | {"indels": False})
    assert sequences(uncalled) == {"s1|chr1": REFERENCE[:200] + "N" * 5 + REFERENCE[205:]}
    assert blocks(uncalled)[1] == (201, 205, "./.:0:12")


def test_a_pileup_gives_blocks_at_its_sites_and_masks_the_rest(workspace):
    reference = add_reads(workspace, {"chr1": REFERENCE}, reads_over(200, 1))["reference"]
    column = {"s 1": {"bases": "." * 12, "base_qualities": [30] * 12}}
    sites = [{"contig": "chr1", "position": at, "ref": REFERENCE[at - 1], "samples": column} for at in (3, 4, 7)]
    answer = workspace.run({"pileup": sites, "reference": reference, "regions": ["chr1:1-8"]} | BOTH)
    assert blocks(answer) == [(3, 4, "0/0:36:12"), (7, 7, "0/0:36:12")]
    assert sequences(answer) == {"s%201|chr1:1-8": f"NN{REFERENCE[2:4]}NN{REFERENCE[6]}N"}
    with pytest.raises(ValidationError, match="consensus needs a reference"):
        workspace.run({"pileup": sites} | BOTH)


def test_long_stretches_without_reads_are_one_block_but_too_much_for_a_query(workspace):
    samples = {f"g{number}": f"s{number}" for number in range(10)}
    request = add_reads(workspace, {"chr1": REFERENCE * 2600}, [Read(0)], groups=samples) | {"gvcf": True}
    assert [block[:2] for block in blocks(workspace.run(request))] == [(1, 100), (101, 1_040_000)]
    with pytest.raises(Problem, match="query_too_large"):
        workspace.run(request, Limits(query_bytes=1 << 30))
