"""Sites at which other callers have given a wrong or empty answer."""

import gzip
import shutil

import pysam
import pytest

from benchmarks.awkward_sets import SETS, both_calls, differences
from tests.builders import Read, add_reads, needs_shared, other_base, pair, random_sequence, reads_over
from tests.inputs import add_text, codes
from worker.engines.reads import PAIRED, REVERSE

SEQUENCE = random_sequence(400)
ALT = other_base(SEQUENCE[200])


def call(workspace, *files, contigs=None, **options):
    answer = workspace.run({"kind": "call", **add_reads(workspace, contigs or {"chr1": SEQUENCE}, *files), **options})
    return answer.json()["variants"], answer.outcome


def test_deep_reads_with_one_start_are_heterozygous_in_either_order(workspace):
    reads = [Read(150, changes={200: ALT} if n >= 300 else {}, flag=REVERSE * (n % 2)) for n in range(600)]
    (variant,), outcome = call(workspace, reads)
    sample = variant["genotypes"]["s1"]
    assert (sample["GT"], sample["DP"], sample["AD"], variant["filters"]) == ("0/1", 600, [300, 300], [])
    assert call(workspace, reads[::-1]) == ([variant], outcome)


@pytest.mark.parametrize("depth", [320, 10_000])
def test_a_deep_heterozygous_deletion_is_called(workspace, depth):
    starts = [130 + n * 7 % 45 for n in range(depth)]
    reads = [
        Read(start, f"{200 - start}M4D{start - 100}M" if n % 2 else "100M", flag=REVERSE * (n // 2 % 2))
        for n, start in enumerate(starts)
    ]
    (variant,), _ = call(workspace, reads)
    assert (len(variant["ref"]) - len(variant["alt"][0]), variant["filters"]) == (4, [])
    assert (variant["genotypes"]["s1"]["GT"], variant["genotypes"]["s1"]["AD"]) == ("0/1", [depth // 2] * 2)


def test_overlapping_mates_count_once_and_disagreeing_ones_lose_quality(workspace):
    def fragments(second):
        return [
            read
            for n in range(40)
            for read in pair(Read(120 + n, changes={200: ALT} if n % 2 else {}), Read(150 + n, changes=second(n)))
        ]

    (agreed,), _ = call(workspace, fragments(lambda n: {200: ALT} if n % 2 else {}))
    assert (agreed["genotypes"]["s1"]["AD"], agreed["filters"]) == ([20, 20], [])
    disputed, _ = call(workspace, fragments(lambda n: {}))
    assert all(variant["quality"] < agreed["quality"] / 2 for variant in disputed)


def test_improper_pairs_are_called_or_the_option_is_named(workspace):
    reads = reads_over(200, 10, ALT, flag=PAIRED)
    assert [variant["position"] for variant in call(workspace, reads)[0]] == [201]
    variants, outcome = call(workspace, reads, require_proper_pair=True)
    (notice,) = (notice for notice in outcome.warnings if notice.code == "most_reads_dropped")
    assert not variants and "10 improper_pair (see require_proper_pair)" in notice.detail


def test_raw_and_used_depth_are_both_reported(workspace):
    (variant,), _ = call(workspace, reads_over(200, 10, ALT) + reads_over(200, 4, ALT, quality=3))
    assert variant["genotypes"]["s1"]["DP"] == 10 and 14 in variant["info"].values()


def test_skipped_bases_are_not_coverage(workspace):
    spliced = [Read(100 + n, "50M100N50M", mapping_quality=255) for n in range(20)]
    (variant,), outcome = call(workspace, reads_over(200, 10, ALT) + spliced)
    assert (variant["genotypes"]["s1"]["GT"], variant["genotypes"]["s1"]["DP"]) == ("1/1", 10)
    assert "missing_mapping_quality" in codes(outcome.warnings)


@pytest.mark.parametrize("preset", ["illumina", "amplicon"])
def test_a_snp_on_the_first_base_of_amplicon_reads_is_called_in_full(workspace, preset):
    (edge,), _ = call(workspace, [Read(200, changes={200: ALT}) for _ in range(10)], preset=preset)
    (middle,), _ = call(workspace, [Read(150, changes={200: ALT}) for _ in range(10)], preset=preset)
    assert (edge["filters"], edge["genotypes"]) == ([], middle["genotypes"])
    assert edge["quality"] == pytest.approx(middle["quality"])


def test_a_mixed_haploid_gives_a_filtered_record(workspace):
    (variant,), _ = call(workspace, reads_over(200, 10, ALT) + reads_over(200, 10), ploidy=1)
    assert "MixedHaploid" in variant["filters"] and variant["genotypes"]["s1"]["AD"] == [10, 10]


def test_a_contig_whose_name_looks_like_a_region(workspace):
    contigs = {"HLA-A*01:01": SEQUENCE}
    (variant,), _ = call(workspace, reads_over(200, 10, ALT), contigs=contigs, regions=["HLA-A*01:01:201-9,999"])
    assert (variant["contig"], variant["position"]) == ("HLA-A*01:01", 201)


def test_a_contig_longer_than_tabix_allows(workspace, tmp_path):
    far = 2**29 + 2**20
    fasta = gzip.compress(b">big\n") + gzip.compress(b"N" * 2**20) * (far >> 20) + gzip.compress(SEQUENCE.encode())
    sam = f"@SQ\tSN:big\tLN:{far + 400}\n"
    for read in reads_over(200, 10, ALT):
        fields = (read.name, read.flag, "big", far + read.start + 1, 60, "100M", "*", 0, 0, read.bases(SEQUENCE))
        sam += "\t".join(map(str, (*fields, "?" * 100))) + "\n"
    reference = add_text(workspace, fasta)
    try:
        answer = workspace.run({"kind": "call", "reference": reference, "alignments": [add_text(workspace, sam)]})
    finally:
        shutil.rmtree(workspace.file(reference).folder)  # half a gigabyte
    for format in ("vcf.gz", "vcf.gz.csi"):
        (tmp_path / f"calls.{format}").write_bytes(answer.render(format))
    assert [record.pos for record in pysam.VariantFile(tmp_path / "calls.vcf.gz").fetch("big", far)] == [far + 201]


# docs/inputs.md says why each of these differs.
@needs_shared
@pytest.mark.parametrize(
    ("name", "explained"),
    [
        ("mpileup", set()),
        ("mpileup-SCR", set()),
        ("indel-AD.1", {"000000F:660"}),
        ("ex1", {"seq1:288", "seq2:784"}),
        ("sarscov2-trimmed", set()),
    ],
)
def test_public_sets_are_called_as_bcftools_calls_them(tmp_path, name, explained):
    ours, theirs = both_calls(SETS[name], tmp_path)
    assert ours and {record.split()[0] for record in differences(ours, theirs)} <= explained
