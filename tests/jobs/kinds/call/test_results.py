import gzip
import importlib
from collections import Counter

import pytest

from tests.builders import Read, add_reads, other_base, random_sequence, reads_over
from tests.variant_records import bcftools, records_of
from worker.engines.reads import DUPLICATE
from worker.formats.recalibration import read_recalibration
from worker.jobs.kind import Limits, View
from worker.specs.call import CallPage
from worker.specs.errors import Problem

REFERENCE = random_sequence(400)
SNP = reads_over(200, 10, other_base(REFERENCE[200]))


def codes(answer):
    return [warning.code for warning in answer.outcome.warnings]


@pytest.mark.parametrize(
    "limits",
    [Limits(query_bytes=1 << 30), Limits(shard_bytes=100_000), Limits(shard_bytes=900_000, workers=3)],
    ids=["query", "small shards", "three workers"],
)
def test_results_do_not_depend_on_the_shards(call_trio, trio, limits):
    answer = call_trio(limits, gvcf=True, consensus=True)
    assert (len(list(answer.result.folder.parent.glob("shard-*"))) > 2) == (limits.query_bytes is None)
    for format in answer.kind.formats_of(answer.result.request):
        assert answer.render(format) == trio.render(format), format
    assert answer.outcome.summary == trio.outcome.summary


def test_a_region_edge_swept_across_variants_changes_no_record(call_trio, trio):
    records = records_of(trio.render("vcf"))
    indels = [int(record[1]) for record in records if len(record[3]) != len(record[4])]
    phased = [int(record[1]) for record in records if "PS" in record[8]]
    assert len(indels) > 2
    for edge in [at + step for at in indels[:3] + phased[:3] for step in (-1, 0, 1, 3)]:
        for first, last in ((edge - 300, edge), (edge, edge), (edge + 1, edge + 300)):
            found = records_of(call_trio(regions=[f"chr1:{max(first, 1)}-{last}"]).render("vcf"))
            assert found == [record for record in records if first <= int(record[1]) <= last]


def test_bcftools_reads_every_format(trio, tmp_path):
    assert len(CallPage.model_validate(trio.json()).variants) == len(records_of(trio.render("vcf"))) > 40
    for format in ("vcf", "vcf.gz", "vcf.gz.csi", "bcf", "gvcf", "gvcf.gz", "gvcf.gz.csi"):
        (tmp_path / f"a.{format}").write_bytes(trio.render(format))
    assert bcftools("view", "-H", tmp_path / "a.bcf") == bcftools("view", "-H", tmp_path / "a.vcf")
    for format in ("vcf", "gvcf"):
        assert gzip.decompress(trio.render(f"{format}.gz")) == trio.render(format)
        indexed = records_of(bcftools("view", "-r", "chr1:5000-9000", tmp_path / f"a.{format}.gz"))
        own = records_of(trio.render(format, View("chr1:5000-9000")))
        assert [record[:5] for record in indexed] == [record[:5] for record in own] != []


def test_binary_formats_can_be_cut_and_filtered(trio, tmp_path):
    view = View("chr1:1-15000", options={"type": "indel"})
    for format in ("vcf.gz", "vcf.gz.csi", "bcf"):
        (tmp_path / f"a.{format}").write_bytes(trio.render(format, view))
    expected = [record[:5] for record in records_of(trio.render("vcf", view))]
    assert 0 < len(expected) < 10
    assert [record[:5] for record in records_of(bcftools("view", tmp_path / "a.bcf"))] == expected
    assert [record[:5] for record in records_of(bcftools("view", "-r", "chr1", tmp_path / "a.vcf.gz"))] == expected
    assert not list(trio.result.folder.glob(".*"))


@pytest.mark.parametrize("sort", ["position", "-position", "quality", "-quality", "depth", "-depth"])
@pytest.mark.parametrize("filters", [{}, {"type": "snp,deletion", "min_quality": "500", "pass_only": "true"}])
def test_pages_filter_and_sort(trio, sort, filters):
    expected = [
        variant
        for variant in trio.json()["variants"]
        if variant["position"] >= 2000
        and (not filters or (variant["type"] != "insertion" and variant["quality"] >= 500))
    ]
    expected.sort(key=lambda v: (v | {"depth": v["info"]["DP"]})[sort.lstrip("-")], reverse=sort[0] == "-")
    found, cursor, options = [], "", filters | {"sort": sort}
    while cursor is not None:
        view = View("chr1:2000-", cursor, 7, options)
        page, cursor = trio.json(view), trio.kind.render(trio.result, "json", view).next_cursor
        assert page["total"] == len(expected) and 0 < len(page["variants"]) <= 7
        found += page["variants"]
    assert found == expected and len(found) > 7
    table = trio.render("tsv", View("chr1:2000-", options=options)).decode().splitlines()[1:]
    assert [int(line.split("\t")[1]) for line in table] == [variant["position"] for variant in expected]


@pytest.mark.parametrize(
    ("format", "view", "code"),
    [
        ("json", View(options={"type": "sv"}), "invalid_view"),
        ("json", View(options={"sort": "name"}), "invalid_view"),
        ("json", View(options={"min_quality": "nan"}), "invalid_view"),
        ("json", View(options={"pass_only": "maybe"}), "invalid_view"),
        ("json", View(cursor="9" * 19), "invalid_cursor"),
        ("vcf", View("chr9"), "unknown_contig"),
        ("vcf", View(options={"sort": "-quality"}), "invalid_view"),
        ("gvcf", View(options={"pass_only": "true"}), "invalid_view"),
        ("fasta", View("chr1:1-5"), "invalid_view"),
    ],
)
def test_a_bad_view_is_refused_before_anything_streams(trio, format, view, code):
    with pytest.raises(Problem, match=code):
        trio.kind.render(trio.result, format, view)


def test_the_summary_counts_the_records(trio):
    summary, variants = trio.outcome.summary, trio.json()["variants"]
    assert +Counter(summary["variants"]["by_type"]) == Counter(variant["type"] for variant in variants)
    assert summary["variants"]["passed"] == summary["variants"]["total"] == len(variants)
    for name, sample in summary["samples"].items():
        calls = [(v, set(map(int, v["genotypes"][name]["GT"][::2]))) for v in variants]
        changes = [{v["ref"], v["alt"][allele - 1]} for v, held in calls if v["type"] == "snp" for allele in held - {0}]
        transitions = sum(change in ({"A", "G"}, {"C", "T"}) for change in changes)
        assert (sample["transitions"], sample["transversions"]) == (transitions, len(changes) - transitions)
        assert sample["genotypes"]["heterozygous"] == sum(len(held) == 2 for _, held in calls)
        assert sample["genotypes"]["homozygous_reference"] == sum(held == {0} for _, held in calls)
        assert sample["depth"]["mean"] == pytest.approx(30, abs=0.5)


@pytest.mark.parametrize(
    ("reads", "fields", "code", "cause"),
    [
        ([], {}, "no_reads", "No read"),
        (SNP, {"regions": ["chr1:350-400"]}, "no_reads", "No read"),
        (reads_over(200, 10), {}, "no_variants", "mean depth of 2.5"),
        ([Read(100, flag=DUPLICATE)], {}, "no_variants", "No used base"),
        (SNP, {"region_ploidy": [{"region": "chr1", "ploidy": 0}]}, "no_variants", "ploidy is 0"),
    ],
)
def test_an_empty_result_says_why(workspace, tmp_path, reads, fields, code, cause):
    answer = workspace.run(
        add_reads(workspace, {"chr1": REFERENCE}, reads) | fields | {"gvcf": True, "consensus": True}
    )
    assert answer.json() == {"samples": ["s1"], "total": 0, "variants": []}
    assert any(warning.code == code and cause in warning.detail for warning in answer.outcome.warnings)
    for format in answer.kind.formats_of(answer.result.request):
        (tmp_path / f"a.{format}").write_bytes(answer.render(format))
    assert bcftools("view", "-H", "-r", "chr1", tmp_path / "a.vcf.gz") == b""


def test_a_sample_without_reads_is_missing_and_named(workspace):
    answer = workspace.run(add_reads(workspace, {"chr1": REFERENCE}, SNP, []))
    assert [genotype["GT"] for genotype in answer.json()["variants"][0]["genotypes"].values()] == ["1/1", "./."]
    assert "samples_without_reads" in codes(answer)


def test_a_page_of_a_thousand_samples_is_cut_by_size(workspace, monkeypatch):
    monkeypatch.setattr(importlib.import_module("worker.jobs.kinds.call.render"), "_PAGE_BYTES", 50_000)
    samples = {
        f"s{n}": {"bases": "GGTTtg" if n % 2 else "GGgg", "base_qualities": "IIIIII"[: 4 + n % 2 * 2]}
        for n in range(1000)
    }
    answer = workspace.run(
        {"pileup": [{"contig": "c", "position": at, "ref": "G", "samples": samples} for at in range(1, 7)]}
    )
    page = answer.json(View(limit=100))
    assert 0 < len(page["variants"]) < page["total"] == len(answer.json()["variants"]) == 6
    assert len(page["variants"][0]["genotypes"]) == 1000
    assert answer.kind.render(answer.result, "json", View(limit=100)).next_cursor


def test_an_iupac_code_within_ref_is_reduced_and_flagged(workspace):
    contigs = {"chr1": REFERENCE[:200] + "Y" + REFERENCE[201:]}
    fields = add_reads(
        workspace, contigs, [Read(150 + n, f"{51 - n}M3D{49 + n}M", changes={200: "C"}) for n in range(12)]
    )
    (variant,) = workspace.run(fields).json()["variants"]
    assert (variant["position"], variant["ref"], variant["alt"]) == (201, "C" + REFERENCE[201:204], ["C"])
    assert variant["info"]["AMBREF"]


def test_a_snp_is_called_at_an_iupac_code_but_not_at_n(workspace):
    contigs = {"chr1": REFERENCE[:200] + "RNy" + REFERENCE[203:]}
    reads = [Read(150 + n, changes={200: "G", 201: "G", 202: "C"}) for n in range(12)]
    answer = workspace.run(add_reads(workspace, contigs, reads) | {"consensus": True, "regions": ["chr1:200-204"]})
    (variant,) = answer.json()["variants"]
    assert (variant["position"], variant["ref"], variant["alt"], variant["info"]["AMBREF"]) == (201, "A", ["G"], True)
    assert answer.outcome.summary["unknown_reference"] == 1 and "unknown_reference_bases" in codes(answer)
    assert answer.render("fasta").split()[1].decode() == REFERENCE[199] + "GNC" + REFERENCE[203]


def test_optional_formats_follow_the_request(call_trio):
    plain, learned = call_trio(regions=["chr1:1-500"]), call_trio(regions=["chr1:1-500"], model="soapsnp")
    usual = ["json", "vcf", "vcf.gz", "vcf.gz.csi", "bcf", "tsv"]
    assert plain.kind.formats_of(plain.result.request) == usual
    assert learned.kind.formats_of(learned.result.request) == [*usual, "recalibration"]
    assert read_recalibration(learned.kind.render(learned.result, "recalibration", View())).counts.sum() > 100_000


def test_calls_from_realigned_reads_do_not_depend_on_the_shards(workspace):
    unit = random_sequence(290, 1) + "GATCTGACTC" + "AAGGT" + "TCAGTGCATG" + random_sequence(685, 2)
    deleted, starts = unit[:300] + unit[305:], range(203, 209)
    reads = [Read(1000 * copy + 250, "50M5D50M") for copy in range(9)]
    reads += [Read(1000 * copy + at, sequence=deleted[at : at + 100]) for copy in range(9) for at in [*starts] * 40]
    request = add_reads(workspace, {"chr1": unit * 9}, reads) | {"indels": False, "baq": "off"}
    assert workspace.run(request).json()["total"] > 9
    assert workspace.run(request | {"realign": True}).json()["total"] == 0
    request |= {"realign": True, "indels": True}
    whole = workspace.run(request)
    assert [variant["position"] for variant in whole.json()["variants"]] == list(range(300, 9000, 1000))
    assert workspace.run(request, Limits(shard_bytes=60_000)).render("vcf") == whole.render("vcf")
