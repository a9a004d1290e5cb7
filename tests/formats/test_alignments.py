"""Windows: the record parser against pysam, samples, contigs and empty stretches."""

import random

import numpy as np
import pysam
import pytest

from tests.builders import Read, add_reads, pair, random_sequence, reads_over, write_bam, write_fasta
from tests.inputs import Piled, add_text, codes, refusal
from worker.engines.admission import ReadFilter, new_tally
from worker.engines.spans import span_length
from worker.formats.alignments import open_alignments
from worker.formats.bam.index import FIRST_KEY, index_bam
from worker.formats.bam.source import BamSource
from worker.jobs.kind import Limits

CONTIGS = {"chr1": random_sequence(400)}


def opened(workspace, fields):
    return open_alignments(tuple(map(workspace.file, fields["alignments"])), workspace.file(fields["reference"]))


def parsed(window, origin):
    for read in window.reads[window.reads["owned"]]:
        name, cigar, quality = (window.data[read[part] :] for part in ("name", "cigar", "quality"))
        yield (
            name[: read["name_length"]].tobytes().decode(),
            *(read[part] for part in ("flag", "mapping_quality", "template_length")),
            *(read[part] - origin for part in ("start", "end")),
            [(packed & 15, packed >> 4) for packed in cigar[: 4 * read["cigar_count"]].view("<u4").tolist()],
            quality[: read["length"]].tolist(),
        )


def by_pysam(record):
    fields = (record.query_name, record.flag, record.mapping_quality, record.template_length)
    return *fields, record.reference_start, record.reference_end, record.cigartuples, list(record.query_qualities)


def test_any_region_gives_pysams_records(workspace):
    generator, contigs, reads = random.Random(0), {"chr1": random_sequence(60_000)}, []
    for _ in range(1500):
        start = generator.randrange(40_000)
        cigar = generator.choice(["100M", "3H5S20=1X2I9D30M4S", "50M1P1I40M", "30M15000N30M"])
        first = Read(start, cigar, quality=generator.randrange(60), mapping_quality=generator.randrange(200))
        reads += pair(first, Read(start + generator.randrange(300)))
    fields = add_reads(workspace, contigs, reads)
    alignments, path = opened(workspace, fields), workspace.file(fields["alignments"][0]).path
    alignments.window_bytes, origin = 100_000, alignments.genome.starts[0]
    pysam.index(str(path))
    for start, end in [(0, 60_000), (20_000, 20_001), (39_000, 47_000), (59_000, 60_000)]:
        windows = alignments.windows(origin + np.array([[start, end]]), ReadFilter(), new_tally())
        found = sorted(read for window in windows for read in parsed(window, origin))
        assert found == sorted(map(by_pysam, pysam.AlignmentFile(path).fetch("chr1", start, end)))


@pytest.mark.parametrize("mode", ["wb", "w"])
def test_a_cigar_too_long_for_its_field_is_read_from_the_cg_tag(workspace, tmp_path, mode):
    contigs = {"chr1": random_sequence(70_000)}
    bam = write_bam(tmp_path / "long", contigs, [Read(5, "1M1D" * 33_000 + "1M", {66_005: "A"})], mode=mode)
    fields = {"reference": workspace.add(write_fasta(tmp_path / "r.fa", contigs)), "alignments": [workspace.add(bam)]}
    cells = Piled(workspace, **fields, regions=["chr1:66003-66010"]).cells
    assert {place[1]: cell[0][0] for place, cell in cells.items()} == {66_004: contigs["chr1"][66_003], 66_006: "A"}


def test_a_contig_longer_than_bai_allows_is_indexed(workspace):
    far = 2**31 - 200
    records = "".join(f"r\t0\tbig\t{start}\t60\t2M\t*\t0\t0\tAC\tII\n" for start in (far, 2**29 + 7))
    file = workspace.file(add_text(workspace, f"@SQ\tSN:big\tLN:{2**31 - 1}\n{records}"))
    source = BamSource(file)
    assert index_bam(source.path)[2][FIRST_KEY, 0] == 2**29 + 6
    assert [source.size(np.array([[at, at + 9]])) > 0 for at in (100, far, far + 50)] == [False, True, False]


def test_small_contigs_share_windows_and_shards(workspace):
    contigs = {f"c{number}": "ACGTTGCAAC" * 4 for number in range(100_000)}
    reads = [Read(3, "30M", contig=f"c{number}") for number in range(0, 100_000, 997)]
    found = Piled(workspace, Limits(workers=4), **add_reads(workspace, contigs, reads))
    assert len(found.plan.shards) == 1 and len(found.cells) == 30 * len(reads)


@pytest.mark.parametrize("margin", [0, 700])
def test_empty_stretches_are_answered_for_or_skipped_without_losing_a_read(workspace, margin):
    contigs = {"a": "ACGT" * 500_000, "b": "ACGT" * 100, "c": "ACGT" * 300_000}
    early = [Read(1_000_000 + start) for start in range(900)]
    fields = add_reads(workspace, contigs, early, [Read(262_100, contig="c"), Read(262_200, contig="c")])
    alignments = opened(workspace, fields)
    spans, lengths, near = alignments.genome.whole(), [], []
    for skip_empty in (False, True):
        tally, length = new_tally(), 0
        for window in alignments.windows(spans, ReadFilter(), tally, margin, skip_empty=skip_empty):
            length += span_length(window.spans)
            near.append((skip_empty, len(window.reads)))
        assert tally[0] == 902
        lengths.append(length)
    assert lengths[0] == span_length(spans) > 3 * lengths[1]
    assert [count for skipping, count in near if skipping] == [
        count for skipping, count in near if count and not skipping
    ]


@pytest.mark.parametrize("stated", [(130, 100), (105, 80), (90, 80), (-1, -1)])
def test_mates_count_once_though_trimming_left_their_pnext_stale(workspace, stated):
    first, second = pair(Read(100, "20S80M"), Read(130, "40S60M"))
    first.mate_start, second.mate_start = stated
    found = Piled(workspace, **add_reads(workspace, CONTIGS, [first, second]))
    assert [seen[1] for seen in found.cells["chr1", 150, "s1"]] == [60]
    assert found.summary["bases"]["dropped"]["overlapping_mate"] == 50


def depths(workspace, tmp_path, *files):
    """Each file is its name, its read groups, and the group of each of its reads."""
    bams = [
        workspace.add(write_bam(tmp_path / name, CONTIGS, [Read(9, group=group) for group in used], groups))
        for name, groups, used in files
    ]
    found = Piled(workspace, reference=workspace.add(write_fasta(tmp_path / "r.fa", CONTIGS)), alignments=bams)
    return {sample: len(found.cells.get(("chr1", 50, sample), [])) for sample in found.samples}, codes(found.warnings)


def test_reads_are_grouped_by_sample_and_ids_belong_to_their_file(workspace, tmp_path):
    first = ("1.bam", {"a": "ann", "b": "bob", "c": "ann"}, "abbc")
    second = ("2.bam", {"a": "bob", "b": "cy"}, "aaab")
    assert depths(workspace, tmp_path, first, second) == ({"ann": 2, "bob": 5, "cy": 1}, set())


def test_reads_without_a_sample_are_named_after_their_file(workspace, tmp_path):
    files = [("no-rg.bam", {}, [None]), ("no-sm.bam", {"a": {"LB": "x"}}, "aa"), ("one.bam", {"a": "ann"}, "az")]
    assert depths(workspace, tmp_path, *files) == ({"no-rg": 1, "no-sm": 2, "ann": 2}, set())
    mixed = ("mixed.bam", {"a": "ann", "b": "bob"}, "abzz")
    assert depths(workspace, tmp_path, mixed) == ({"ann": 1, "bob": 1, "mixed": 2}, {"reads_without_sample"})


def test_a_read_group_of_two_samples_is_refused(workspace):
    text = "@SQ SN:c LN:9\n@RG ID:a SM:x\n@RG ID:a SM:y\nr 0 c 1 60 1M * 0 0 A I\n".replace(" ", "\t")
    assert refusal(add_text, workspace, text).code in ("ambiguous_read_group", "invalid_header")


def test_a_second_copy_of_a_file_is_warned_of_once_for_a_cohort(workspace):
    fields = add_reads(workspace, CONTIGS, reads_over(200, 2, quality=10))
    content = workspace.file(fields["alignments"][0]).path.read_bytes()
    fields["alignments"] += [add_text(workspace, content, f"{number}.bam") for number in range(5)]
    warnings = Piled(workspace, **fields).warnings
    assert [notice.code for notice in warnings] == ["low_base_qualities", "duplicate_file"]
    assert "5 more files" in warnings[0].detail
