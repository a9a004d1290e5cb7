import json
import random

import numpy as np
import pysam
import pytest

from tests.variant_records import Call, bcftools, make_variants, records_of
from worker.engines.variants import FILTERS, LOW_QUALITY, MISSING, STRAND_BIAS
from worker.formats.bgzf_output import bgzf_blocks
from worker.formats.genome import SPACER, Genome
from worker.formats.variants.binary import write_bcf, write_csi
from worker.formats.variants.catalog import Catalog
from worker.formats.variants.tables import json_objects, tsv_header, tsv_rows
from worker.formats.variants.text import put_decimal
from worker.formats.variants.vcf import variant_lines

FIGURES = {
    "frequency": 0.25,
    "segregating": 1,
    "mapping_quality": 59.96,
    "strand_bias": 0,
    "position_bias": -1.257,
    "mapping_bias": -0.001,
}
CALLS = [
    Call(SPACER, genotypes=((0, 1), (0, 0)), quality=1234.567, site=FIGURES),
    Call(SPACER + 9, ("CA", "C", "CAA"), ((2, 1), (1,)), phase_set=SPACER + 9, site={"from_haplotypes": True}),
    Call(
        SPACER + 19,
        ("R", "T"),
        ((1, 1, 0, 0), ()),
        site={"ambiguous_reference": True, "filters": LOW_QUALITY | STRAND_BIAS},
    ),
    Call(SPACER + 29, ("T",), ((0, 0), (MISSING, MISSING)), quality=0),
    Call(SPACER + 39, ("TA", "GC"), ((MISSING,), ()), quality=np.nan),
]
EXPECTED = """\
c 1 . A G 1234.57 PASS DP=30;AC=1;AN=4;AF=0.25;MLF=0.25;PSEG=1;MQ=60;FS=0;RPBZ=-1.26;MQBZ=0 GT:GQ:DP:AD:PL \
0/1:40:20:10,10:0,7,14 0/0:40:20:10,10:0,7,14
c 10 . CA C,CAA 50 PASS DP=30;AC=2,1;AN=3;AF=0.666667,0.333333;HAP GT:GQ:DP:AD:PL:PS \
2|1:40:30:10,10,10:0,7,14,21,28,35:10 1:40:30:10,10,10:0,7,14:.
c 20 . A T 50 LowQuality;StrandBias DP=30;AC=2;AN=4;AF=0.5;AMBREF GT:GQ:DP:AD:PL \
1/1/0/0:40:20:10,10:0,7,14,21,28 .:.:0:0,0:.
c 30 . T . 0 PASS DP=30;AN=2 GT:GQ:DP:AD:PL 0/0:40:10:10:0 ./.:.:0:0:.
c 40 . TA GC . PASS DP=30;AC=0;AN=0 GT:GQ:DP:AD:PL .:.:0:0,0:. .:.:0:0,0:.
"""


def written(calls=CALLS, contig="c", samples=("a", "b"), length=100):
    catalog = Catalog(Genome([contig], [length]), list(samples))
    pieces = list(variant_lines(make_variants(calls), catalog))
    return (
        b"".join(lines for lines, _ in pieces),
        np.concatenate([rows for _, rows in pieces], dtype=pieces[0][1].dtype),
        catalog,
    )


def as_json(lines, rows, catalog):
    return json.loads(b"[" + json_objects(lines, rows, catalog)[1:] + b"]")


def test_lines():
    lines, rows, _ = written()
    assert lines.decode() == EXPECTED.replace(" ", "\t")
    assert rows["size"].tolist() == list(map(len, lines.splitlines(keepends=True)))
    assert rows["quality"].tolist() == [123457, 5000, 5000, 0, 0]


def test_decimals_are_those_of_python():
    out, generator = np.zeros(30, np.uint8), random.Random(1)
    for _ in range(2000):
        value, digits = generator.uniform(-1, 1) * 10 ** generator.randint(-4, 8), generator.randint(1, 5)
        assert float(out[: put_decimal(out, 0, value, 10**digits)].tobytes()) == round(value, digits)
    assert out[: put_decimal(out, 0, np.inf, 100)].tobytes() == b"1000000000"


def test_json_says_what_htslib_reads_in_the_vcf(tmp_path):
    lines, rows, catalog = written()
    (path := tmp_path / "a.vcf").write_bytes(catalog.vcf_header(False) + lines)
    objects = as_json(lines, rows, catalog)
    assert [found["type"] for found in objects] == ["snp", "mixed", "snp", "reference", "mnp"]
    for found, record in zip(objects, pysam.VariantFile(str(path)), strict=True):
        assert (found["contig"], found["position"], found["ref"]) == (record.contig, record.pos, record.ref)
        assert found["alt"] == list(record.alts or ())
        assert found["quality"] == pytest.approx(record.qual)
        assert (found["filters"] or ["PASS"]) == list(record.filter)
        assert list(found["info"]) == list(record.info)
        for key, value in record.info.items():
            assert found["info"][key] == pytest.approx(list(value) if isinstance(value, tuple) else value)
        for name, sample in record.samples.items():
            expected = {key: list(value) if isinstance(value, tuple) else value for key, value in sample.items()}
            expected["GT"] = "/|"[sample.phased].join("." if allele is None else str(allele) for allele in sample["GT"])
            expected["PL"] = None if expected["PL"] == [None] else expected["PL"]
            assert {"PS": None} | found["genotypes"][name] == {"PS": None} | expected


def test_tsv_holds_the_values_of_the_json():
    lines, rows, catalog = written()
    header, *table = (
        line.split("\t") for line in (tsv_header(catalog) + tsv_rows(lines, rows, catalog)).decode().splitlines()
    )
    for cells, found in zip(table, as_json(lines, rows, catalog), strict=True):
        genotypes, info = found.pop("genotypes"), found.pop("info")
        found["filters"] = ";".join(found["filters"]) or "PASS"
        found |= info | {f"{name}.{key}": value for name in genotypes for key, value in genotypes[name].items()}
        expected = {
            key: ",".join(map(str, value)) if isinstance(value, list) else "true" if value is True else str(value)
            for key, value in found.items()
            if value not in (None, [], ".")
        }
        assert {key: cell for key, cell in zip(header, cells, strict=True) if cell} == expected


def test_bcftools_reads_every_form_without_a_warning(tmp_path):
    far = Call(SPACER + 2**31 - 2, genotypes=((0, 1), (1, 1)), site={"filters": 2 ** len(FILTERS) - 1})
    lines, _, catalog = written([*CALLS, far], length=2**31 - 1)
    text = catalog.vcf_header(False) + lines
    (tmp_path / "a.vcf").write_bytes(text)
    (tmp_path / "a.vcf.gz").write_bytes(b"".join(bgzf_blocks([text])))
    write_csi(tmp_path / "a.vcf.gz", tmp_path / "a.vcf.gz.csi")
    write_bcf(tmp_path / "a.vcf", tmp_path / "a.bcf")
    assert records_of(bcftools("view", tmp_path / "a.bcf")) == records_of(lines)
    assert records_of(bcftools("view", "-r", "c:20-", tmp_path / "a.vcf.gz")) == records_of(lines)[2:]


def test_the_check_for_warnings_sees_one(tmp_path):
    lines, _, catalog = written()
    (tmp_path / "a.vcf").write_bytes(catalog.vcf_header(False) + lines.replace(b"HAP", b"UNDECLARED"))
    with pytest.raises(AssertionError, match="UNDECLARED"):
        bcftools("view", tmp_path / "a.vcf")


def test_names_stay_text(tmp_path):
    contig = '#a,b="<x>"\\é'
    samples = ["<img src=x onerror=1>", "a\tb\n##INFO", "a%09b%0A##INFO", "=1+1", '"ü"']
    lines, rows, catalog = written([Call(SPACER, genotypes=((0, 1),) * 5)], contig, samples)
    (found,) = as_json(lines, rows, catalog)
    assert (found["contig"], list(found["genotypes"])) == (contig, samples)
    (tmp_path / "a.vcf").write_bytes(catalog.vcf_header(False) + lines)
    assert records_of(bcftools("view", tmp_path / "a.vcf"))[0][0] == "%23a%2Cb=%22%3Cx%3E%22%5C%C3%A9"
    names = list(pysam.VariantFile(str(tmp_path / "a.vcf")).header.samples)
    assert names == [samples[0], "a%09b%0A##INFO", "a%2509b%250A##INFO", *samples[3:]]
    assert [warning.code for warning in catalog.warnings] == ["names_escaped"]
    assert not [cell for cell in tsv_header(catalog).split(b"\t") if cell[:1] in b'="']


def test_a_thousand_samples_come_in_bounded_pieces():
    calls = [Call(SPACER + at, genotypes=((0, 1), (1, 1)) * 500) for at in range(40)]
    lines, rows, catalog = written(calls, samples=[f"s{number}" for number in range(1000)])
    assert len(list(variant_lines(make_variants(calls), catalog))) > 1
    assert [(found["position"], found["info"]["AC"]) for found in as_json(lines, rows, catalog)] == [
        (at + 1, [1500]) for at in range(40)
    ]


def test_bgzf_does_not_depend_on_the_pieces():
    text = random.Random(1).randbytes(200_000)
    assert b"".join(bgzf_blocks([text])) == b"".join(
        bgzf_blocks(text[at : at + 999] for at in range(0, len(text), 999))
    )
