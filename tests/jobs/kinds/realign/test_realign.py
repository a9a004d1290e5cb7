import random

import pysam
import pytest

from tests.builders import Read, add_reads, pair, random_sequence
from worker.engines.reads import DUPLICATE, FIRST_MATE, LAST_MATE, MATE_UNMAPPED, PAIRED, SECONDARY, UNMAPPED
from worker.jobs.kind import Limits, View
from worker.specs.errors import Problem
from worker.specs.realign import RealignPage

UNIT = random_sequence(290, 1) + "GATCTGACTC" + "AAGGT" + "TCAGTGCATG" + random_sequence(685, 2)
DELETED = UNIT[:300] + UNIT[305:]
CARRIER = Read(250, "50M5D50M")


def realign(workspace, contigs, *files, limits=None, groups=None, **fields):
    request = {"kind": "realign", **add_reads(workspace, contigs, *files, groups=groups), **fields}
    return workspace.run(request, limits), request


def reads_of(answer):
    with pysam.AlignmentFile(str(answer.result.folder / "realigned.bam")) as file:
        return list(file.fetch())


def texts(reads):
    return [read.to_string() for read in reads]


def given_reads(workspace, request):
    with pysam.AlignmentFile(str(workspace.file(request["alignments"][0]).path)) as file:
        return list(file)


def misaligned(generator, unit):
    """A read of a sample that lacks five bases in each unit, as an aligner without end gaps would place it."""
    start = generator.randrange(150, 450)
    before, bases = 300 - start, DELETED[start : start + 100]
    if 10 < before < 90:
        return Read(unit * 1000 + start, f"{before}M5D{100 - before}M", sequence=bases)
    return Read(unit * 1000 + start + 5 * (before <= 10), sequence=bases)


@pytest.fixture
def busy(workspace):
    generator = random.Random(5)
    pairs = [[misaligned(generator, unit) for _ in "12"] for unit in range(12) for _ in range(150)]
    reads = [read for mates in pairs for read in pair(*sorted(mates, key=lambda read: read.start))]
    return realign(workspace, {"chr1": UNIT * 12}, reads)


def test_the_bam_is_sorted_whole_and_consistent(workspace, busy):
    answer, request = busy
    found, before = reads_of(answer), {(read.query_name, read.flag): read for read in given_reads(workspace, request)}
    after = {(read.query_name, read.is_read1): read for read in found}
    assert len(after) == len(found) == len(before) == answer.outcome.summary["output"]["reads"]
    assert [read.reference_start for read in found] == sorted(read.reference_start for read in found)
    for read in found:
        mate, old = after[read.query_name, not read.is_read1], before[read.query_name, read.flag]
        assert read.next_reference_start == mate.reference_start
        assert (read.query_sequence, read.query_qualities) == (old.query_sequence, old.query_qualities)
        assert all(read.query_sequence[i] == UNIT[at % 1000] for i, at in read.get_aligned_pairs(matches_only=True))
        if read.has_tag("OC"):
            size = max(read.reference_end, mate.reference_end) - min(read.reference_start, mate.reference_start)
            assert read.template_length == -mate.template_length and abs(read.template_length) == size
            assert (read.get_tag("OC"), read.get_tag("NM")) == (old.cigarstring, 5)
            assert dict(read.get_tags()).get("OP", read.reference_start + 1) == old.reference_start + 1
    regions = RealignPage.model_validate(answer.json()).regions
    assert [tuple(region.haplotype.model_dump().values()) for region in regions] == [
        (unit * 1000 + 300, "CAAGGT", "C") for unit in range(12)
    ]
    moved = sum(read.has_tag("OC") for read in found)
    assert sum(region.moved_reads for region in regions) == answer.outcome.summary["output"]["moved"] == moved > 100


def test_shards_and_region_edges_change_no_read(workspace, busy):
    whole, request = busy
    cut = workspace.run(request, Limits(shard_bytes=300_000))
    assert len(list(cut.result.folder.parent.glob("shard-*"))) > 5
    assert (texts(reads_of(cut)), cut.json(), cut.outcome) == (texts(reads_of(whole)), whole.json(), whole.outcome)
    given = given_reads(workspace, request)
    for spans in ([(298, 298)], [(301, 303), (306, 1297), (1300, 1301), (9302, 9400)]):
        names = {
            (read.query_name, read.flag)
            for read in given
            if any(read.reference_start < last and read.reference_end >= first for first, last in spans)
        }
        part = workspace.run(request | {"regions": [f"chr1:{a}-{b}" for a, b in spans]}, Limits(shard_bytes=100_000))
        assert texts(reads_of(part)) == texts(read for read in reads_of(whole) if (read.query_name, read.flag) in names)
    assert part.json()["regions"] == [whole.json()["regions"][number] for number in (0, 1, 9)]


def test_the_report_pages_and_cuts(busy):
    answer, _ = busy
    cursor = answer.kind.render(answer.result, "json", View("chr1:2000-", limit=4)).next_cursor
    assert answer.json(View("chr1:2000-", cursor, 4)) == {"total": 10, "regions": answer.json()["regions"][6:10]}


def test_reads_that_do_not_move_are_written_as_they_came(workspace):
    late = {"sequence": DELETED[205:305]}
    reads = [
        CARRIER,
        Read(10, quality=None),
        Read(20, mapping_quality=255),
        Read(30, sequence="", flag=SECONDARY),
        Read(40, "500M"),
        Read(205, flag=DUPLICATE, **late),
        *pair(Read(205, **late), Read(1900)),
        Read(1950, "60M2I38M"),
    ]
    answer, request = realign(workspace, {"chr1": UNIT + random_sequence(1000, 7)}, reads)
    assert texts(reads_of(answer)) == texts(given_reads(workspace, request))
    assert answer.outcome.summary["output"] == {"reads": len(reads), "moved": 0, "held_in_place": 1}
    assert "reads_too_long_to_realign" in [warning.code for warning in answer.outcome.warnings]


def test_an_unmapped_mate_follows_and_hard_clips_stay(workspace):
    mapped = Read(301, "3H100M", sequence=DELETED[296:396], flag=PAIRED | FIRST_MATE | MATE_UNMAPPED, mate_start=301)
    unmapped = Read(301, "", sequence="ACGT", flag=PAIRED | LAST_MATE | UNMAPPED, mate_start=301, name=mapped.name)
    answer, _ = realign(workspace, {"chr1": UNIT}, [CARRIER, mapped, unmapped])
    found = [(read.reference_start, read.next_reference_start, read.cigarstring) for read in reads_of(answer)[1:]]
    assert found == [(296, 296, "3H4M5D96M"), (296, 296, None)]


def test_tags_are_kept_dropped_or_renewed(workspace, tmp_path):
    _, request = realign(workspace, {"chr1": UNIT}, pair(Read(250, "50M5D50M"), Read(301, sequence=DELETED[296:396])))
    reads = given_reads(workspace, request)
    with pysam.AlignmentFile(str(tmp_path / "tagged.bam"), "wb", header=reads[0].header) as file:
        for read in reads:
            read.set_tags([("MD", "100"), ("XB", [1, 2, 300]), ("MC", "1M"), ("XF", 0.5), ("NM", 4), ("RG", "group")])
            file.write(read)
    first, second = reads_of(workspace.run(request | {"alignments": [workspace.add(tmp_path / "tagged.bam")]}))
    assert dict(first.get_tags()) == dict(reads[0].get_tags()) | {"MC": "4M5D96M"}
    kept = {tag: value for tag, value in reads[1].get_tags() if tag != "MD"}
    assert dict(second.get_tags()) == kept | {"NM": 5, "OC": "100M", "OP": 302}


def test_several_files_share_their_indels_and_one_header(workspace):
    contigs = {"chr1": UNIT, "chr2": random_sequence(300, 8)}
    first = add_reads(workspace, contigs, [CARRIER], groups={"a": "one"})
    other_order = {"extra": "ACGT" * 50, "2": contigs["chr2"], "1": UNIT}
    reads = [Read(205, sequence=DELETED[205:305], contig="1"), Read(5, contig="2"), Read(0, contig="extra")]
    second = add_reads(workspace, other_order, reads, groups={"b": "two"})
    answer = workspace.run({"kind": "realign", **first, "alignments": first["alignments"] + second["alignments"]})
    found = reads_of(answer)
    assert [(read.reference_name, read.cigarstring, read.get_tag("RG")) for read in found] == [
        ("chr1", "95M5D5M", "b"),
        ("chr1", "50M5D50M", "a"),
        ("chr2", "100M", "b"),
    ]
    assert [group["SM"] for group in found[0].header.to_dict()["RG"]] == ["one", "two"]
    assert "unplaced_reads_left_out" in [warning.code for warning in answer.outcome.warnings]


@pytest.mark.parametrize("groups", [None, {}])
def test_files_whose_samples_would_be_confused_are_refused(workspace, groups):
    with pytest.raises(Problem, match="ambiguous_read_group"):
        realign(workspace, {"chr1": UNIT}, [CARRIER], [CARRIER], groups=groups)


def test_known_indels_come_from_a_vcf(workspace, tmp_path):
    vcf = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\nchr1\t300\t.\tCAAGGT\tC\t.\t.\t.\n"
    (tmp_path / "known.vcf").write_text(vcf)
    reads, known = [Read(205, sequence=DELETED[205:305])], workspace.add(tmp_path / "known.vcf")
    answer, request = realign(workspace, {"chr1": UNIT}, reads, known_indels=known)
    assert reads_of(answer)[0].cigarstring == "95M5D5M"
    assert reads_of(workspace.run(request | {"min_lod": 50}))[0].cigarstring == "100M"


def test_no_reads_give_an_empty_bam_and_say_so(workspace):
    for fields in ({}, {"regions": ["chr1:1-10"]}):
        answer, _ = realign(workspace, {"chr1": UNIT}, [], **fields)
        assert (reads_of(answer), answer.json()) == ([], {"total": 0, "regions": []})
        assert "no_reads" in [warning.code for warning in answer.outcome.warnings]
