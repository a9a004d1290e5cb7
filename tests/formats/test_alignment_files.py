"""Every form of the same alignments gives the same columns."""

import gzip
import random

import numpy as np
import pysam
import pytest

from tests.builders import SHARED, Read, needs_shared, pair, random_sequence, reads_over, write_bam, write_fasta
from tests.inputs import Piled, add_text, codes, refusal
from worker.engines.admission import ReadFilter
from worker.engines.reads import PAIRED, SECONDARY, UNMAPPED
from worker.engines.spans import merge_spans, span_length
from worker.formats.alignments import open_alignments
from worker.formats.preparation import prepare
from worker.jobs.kind import Limits

CONTIGS = {"chr1": random_sequence(3000), "chr2": random_sequence(500, 1), "HLA:01*2": random_sequence(4000, 2)}
GROUPS = {"a": "first", "b": "second"}


def mixed_reads(count=120):
    generator, reads = random.Random(0), []
    for _ in range(count):
        contig, group = generator.choice(list(CONTIGS)), generator.choice(list(GROUPS))
        start = generator.randrange(len(CONTIGS[contig]) - 200)
        cigar = generator.choice(["100M", "40M3D60M", "10S40M2I48M"])
        fields = {"contig": contig, "group": group, "changes": {start + 20: "A"}, "quality": generator.randrange(41)}
        reads += pair(Read(start, cigar, **fields), Read(start + generator.randrange(90), **fields))
    return [*reads, Read(5, quality=None), Read(9, sequence="", flag=SECONDARY), Read(7, flag=UNMAPPED)]


def convert(source, target, fasta, *options):
    pysam.view("-h", "-T", str(fasta), *options, "-o", str(target), str(source), catch_stdout=False)
    return target


@pytest.fixture
def given(workspace, tmp_path):
    fasta = write_fasta(tmp_path / "ref.fa", CONTIGS)
    return fasta, write_bam(tmp_path / "a.bam", CONTIGS, mixed_reads(), GROUPS), workspace.add(fasta)


def piled(workspace, reference, path, **fields):
    return Piled(workspace, Limits(shard_bytes=20_000), reference=reference, alignments=[workspace.add(path)], **fields)


@pytest.mark.parametrize("sort", [True, False])
@pytest.mark.parametrize(
    "form",
    [
        "bam",
        "sam",
        "cram",
        "cram,version=2.1",
        "cram,version=3.0,seqs_per_slice=7,slices_per_container=2",
        "cram,multi_seq_per_slice=1",
        "cram,embed_ref=1",
        "cram,no_ref=1",
        "cram,lossy_names=1",
    ],
)
def test_any_format_and_order(workspace, tmp_path, given, form, sort):
    fasta, bam, reference = given
    expected = piled(workspace, reference, bam)
    source = write_bam(tmp_path / "b.bam", CONTIGS, mixed_reads(), GROUPS, sort=sort or "embed" in form)
    path = convert(source, tmp_path / "no-extension", fasta, "-O", form)
    fasta.unlink()
    found = piled(workspace, reference, path)
    assert found.summary == expected.summary and found.cells.keys() == expected.cells.keys()
    # The names of a pair choose which strand speaks for it, and reads were named afresh.
    assert all(
        [seen[:3] for seen in found.cells[key]] == [seen[:3] for seen in cell] for key, cell in expected.cells.items()
    )
    assert list(workspace.prepared.values())[-1].details == {
        "samples": ["first", "second"],
        "contigs": 3,
        "reads": 243,
        "mapped_reads": 242,
    }


def test_what_is_learned_from_is_the_same_in_every_format(workspace, tmp_path, given):
    fasta, _, reference = given
    reads = mixed_reads(3000)
    bam = write_bam(tmp_path / "many.bam", CONTIGS, reads, GROUPS)
    untagged = write_bam(tmp_path / "untagged.bam", CONTIGS, reads, {}, sort=False)
    sampled = []
    for path in (bam, untagged, convert(bam, tmp_path / "many.cram", fasta, "-C")):
        alignments = open_alignments((workspace.file(workspace.add(path)),), workspace.file(reference))
        spans = [window.spans for window in alignments.sample_windows(ReadFilter(), 300_000)]
        sampled.append(merge_spans(np.concatenate(spans)))
    assert len(sampled[0]) >= 4 and 0.1 < span_length(sampled[0]) / 7500 < 0.4
    assert sampled[0].tolist() == sampled[1].tolist() == sampled[2].tolist()


@pytest.mark.parametrize("form", ["bam", "sam", "cram"])
def test_compressed_again(workspace, tmp_path, given, form):
    fasta, bam, reference = given
    content = convert(bam, tmp_path / "converted", fasta, "-O", form).read_bytes()
    forms = [gzip.compress(content), *([gzip.decompress(content)] if form == "bam" else [])]
    for changed in forms:
        (path := tmp_path / f"changed{len(changed)}").write_bytes(changed)
        assert piled(workspace, reference, path).cells == piled(workspace, reference, bam).cells


@pytest.mark.parametrize("multi", [0, 1])
@pytest.mark.parametrize("sort", [True, False])
def test_a_cram_never_leads_to_the_reference_that_its_header_names(workspace, tmp_path, given, multi, sort):
    fasta, bam, _ = given
    bam = write_bam(tmp_path / "b.bam", CONTIGS, mixed_reads(), GROUPS, sort=sort)
    cram = convert(bam, tmp_path / "a.cram", fasta, "-O", f"cram,multi_seq_per_slice={multi}")
    assert str(fasta) in str(pysam.AlignmentFile(cram).header)
    partial = workspace.add(write_fasta(tmp_path / "partial.fa", {"2": CONTIGS["chr2"]}))
    found = piled(workspace, partial, cram)
    assert found.cells == piled(workspace, partial, bam).cells != {}
    assert {"reads_off_reference", "contig_renamed"} <= codes(found.warnings)
    assert refusal(piled, workspace, partial, cram, regions=["chr1"]).code == "unknown_contig"


def test_a_cram_needs_its_own_reference_but_may_have_it_masked(workspace, tmp_path):
    contigs = {"chr1": random_sequence(400)}
    fasta = write_fasta(tmp_path / "ref.fa", contigs)
    cram = convert(write_bam(tmp_path / "a.bam", contigs, reads_over(200, 10)), tmp_path / "a.cram", fasta, "-C")
    expected = piled(workspace, workspace.add(fasta), cram)
    masked = piled(workspace, add_text(workspace, ">chr1\n" + "N" * 50 + contigs["chr1"][50:]), cram)
    assert (masked.cells, expected.warnings) == (expected.cells, [])
    assert codes(masked.warnings) == {"reference_checksum_differs"}
    problem = refusal(piled, workspace, add_text(workspace, ">chr1\n" + random_sequence(400, 9)), cram)
    assert problem.code == "cram_reference_mismatch" and "chr1" in problem.detail


@pytest.mark.parametrize("form", ["bam", "cram"])
def test_damage_is_refused_or_warned_of(workspace, tmp_path, given, form):
    fasta, bam, _ = given
    content = convert(bam, tmp_path / "converted", fasta, "-O", form).read_bytes()
    middle, marker = len(content) // 2, {"bam": 28, "cram": 38}[form]
    assert refusal(add_text, workspace, content[:middle]).code == "truncated_file"
    flipped = content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]
    assert refusal(add_text, workspace, flipped).code == "corrupt_file"
    assert codes(workspace.prepared[add_text(workspace, content[:-marker])].warnings) == {"no_end_marker"}


@pytest.mark.parametrize("form", ["bam", "sam", "cram"])
def test_the_decompressed_size_is_limited(tmp_path, given, form):
    path = convert(given[1], tmp_path / "converted", given[0], "-O", form)
    (tmp_path / "folder").mkdir()
    assert refusal(prepare, path, "a", tmp_path / "folder", 20_000).status == 413


@pytest.mark.parametrize(
    ("reads", "code"),
    [
        (reads_over(200, 10, quality=[66, 71] * 50), "phred64_qualities"),
        (reads_over(200, 10, quality=10), "low_base_qualities"),
        (reads_over(200, 10, flag=PAIRED), "no_proper_pairs"),
        ([], "file_without_reads"),
    ],
)
def test_odd_files_are_warned_of_in_jobs_too(workspace, tmp_path, given, reads, code):
    found = piled(workspace, given[2], write_bam(tmp_path / "odd.bam", CONTIGS, reads))
    assert codes(list(workspace.prepared.values())[-1].warnings) == {code}
    assert code in codes(found.warnings) and bool(found.cells) == bool(reads)


def test_unaligned_reads_are_refused(workspace, tmp_path):
    unaligned = write_bam(tmp_path / "u.bam", CONTIGS, [Read(0, flag=UNMAPPED)])
    assert refusal(workspace.add, unaligned).code == "no_aligned_reads"
    assert refusal(add_text, workspace, "r\t4\t*\t0\t0\t*\t*\t0\t0\tAC\tII\n").code == "no_aligned_reads"


@pytest.mark.parametrize(
    ("record", "words"),
    [
        ("r 0 chr9 1 60 2M * 0 0 AC II", "'chr9'"),
        ("r 020 chr1 1 60 2M * 0 0 AC II", "as FLAG"),
        ("r 0 chr1 1 256 2M * 0 0 AC II", "as MAPQ"),
        ("r 0 chr1 1 60 3M * 0 0 AC II", "length"),
        ("r 0 chr1 1 60 2M * 0 0 AC I", "length"),
        ("r 0 chr1 1 60 2M", "6 fields"),
        ("@SQ SN:chr2 LN:5", "after the reads"),
    ],
)
def test_a_faulty_sam_line_is_refused_by_its_number(workspace, record, words):
    text = f"@SQ SN:chr1 LN:9\n\nr 0 chr1 1 60 2M * 0 0 AC II\n{record}\n".replace(" ", "\t")
    problem = refusal(add_text, workspace, text)
    assert problem.detail.startswith("Line 4 ") and words in problem.detail


def test_a_sam_without_a_header_takes_the_references_lengths(workspace, given):
    sam = add_text(workspace, "r\t0\tchr2\t500\t60\t2M\t*\t0\t0\tAC\tII\n", "mine.sam")
    found = Piled(workspace, reference=given[2], alignments=[sam])
    assert (found.cells, codes(found.warnings)) == ({("chr2", 500, "mine"): [("A", 40, 60, False)]}, {"missing_header"})


@needs_shared
@pytest.mark.parametrize(
    ("folder", "fasta", "region"),
    [("giab-hg001-chr20-100k", "ref.fa.gz", "chr20:10018500-10020500"), ("giab-hg001-chr22-12k", "ref.fa", "q:1-2000")],
)
def test_real_crams_give_their_bams_columns(workspace, folder, fasta, region):
    reference = workspace.add(SHARED / "data" / folder / fasta)
    bam, cram = (
        Piled(workspace, reference=reference, alignments=[workspace.add(path)], regions=[region])
        for path in (SHARED / "data" / folder / name for name in ("reads.bam", "reads.cram"))
    )
    assert bam.cells == cram.cells != {}
