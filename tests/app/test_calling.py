"""The main job, through HTTP."""

import gzip
import json
import os

import pytest

from tests.service import DEMO, expect, problem
from worker.jobs.demo import demo_variants
from worker.runtime.requests import all_kinds

PILEUP = [
    {"contig": "c", "position": 9, "ref": "G", "samples": {"s1": {"bases": "GgGgTtTt", "base_qualities": "?" * 8}}}
]


def records(response):
    return [line for line in response.text.splitlines() if not line.startswith("#")]


def demo_file(service, name):
    return name, service.http.get(f"/v1/files/demo-{name}/content").content


def test_a_query_and_jobs_of_any_cut_give_the_planted_variants(service, drills):
    whole, cut = service.run(DEMO), drills.run(DEMO)
    assert whole["provenance"]["shards"] == 1 and cut["provenance"]["shards"] > 4
    lines = records(service.query(DEMO, "vcf"))
    assert lines == records(service.result(whole, "vcf")) == records(drills.result(cut, "vcf"))
    called = {int(line.split("\t")[1]) for line in lines}
    assert {variant.position for variant in demo_variants() if len(variant.ref + variant.alt[0]) == 2} <= called
    answer = service.query(DEMO).json()
    assert answer["variants"] == drills.result(cut).json()["variants"]
    assert answer["summary"] == whole["summary"] == cut["summary"]
    checksums = {file["id"]: file["sha256"] for file in whole["provenance"]["inputs"]}
    assert checksums["demo-child"] == service.http.get("/v1/files/demo-child").json()["sha256"]
    part = [line for line in lines if 5000 <= int(line.split("\t")[1]) <= 9000]
    assert records(service.result(whole, "vcf", region="chr1:5000-9000")) == part


@pytest.mark.parametrize("kind", all_kinds())
def test_each_kind_gives_all_its_formats_and_its_resolved_request_runs_again(service, kind):
    job = service.run({"kind": kind, **all_kinds()[kind].examples[0]})
    for url in job["results"].values():
        assert expect(service.http.get(url), 200).content
    again = service.query(job["request"]).json()
    assert again["summary"] == job["summary"]


def test_a_form_brings_its_files(service):
    files = [("reference", demo_file(service, "reference"))]
    files += [("alignments", demo_file(service, name)) for name in ("mother", "child")]
    files += [("regions", ("a.bed", b"chr1\t0\t3000\n"))]
    fields = {"regions": "chr1:9,000-12,000", "min_base_quality": "10", "keep_duplicates": "true", "labels.tube": "7"}
    job = expect(service.http.post("/v1/jobs?wait=300", data=fields, files=files), 202).json()
    assert job["status"] == "succeeded" and job["labels"] == {"tube": "7"}
    request = {**DEMO, "alignments": ["demo-mother", "demo-child"], "min_base_quality": 10, "keep_duplicates": True}
    expected = records(service.query({**request, "regions": ["chr1:1-3000", "chr1:9000-12000"]}, "vcf"))
    assert expected and records(service.result(job, "vcf")) == expected

    stored = set(os.listdir(service.data / "files"))
    assert records(service.http.post("/v1/query?format=vcf", data=fields, files=files)) == expected
    assert problem(service.http.post("/v1/jobs", data={"regoins": "chr1"}, files=files), 422)["field"] == "regoins"
    refused = service.http.post("/v1/jobs", data={"webhook": "http://localhost/"}, files=files)
    assert problem(refused, 422)["code"] == "webhook_not_allowed"
    assert "alignments" in problem(service.http.post("/v1/jobs", files=[*files, ("bam", files[1][1])]), 422)["detail"]
    assert set(os.listdir(service.data / "files")) == stored


def test_a_form_that_is_cut_short_is_refused(service):
    body = b'--x\r\nContent-Disposition: form-data; name="reference"; filename="a"\r\n\r\n>a\nAC'
    response = service.http.post("/v1/jobs", content=body, headers={"Content-Type": "multipart/form-data; boundary=x"})
    assert problem(response, 400)["code"] == "invalid_form"
    assert not list(service.data.glob("tmp/*/draft-*"))


def test_a_pileup_is_called_however_its_json_is_encoded(service):
    text = json.dumps({"pileup": PILEUP}, indent=1)
    expected = service.result(service.run({"pileup": PILEUP})).json()["variants"]
    assert expected[0]["genotypes"]["s1"]["GT"] == "0/1"
    crlf = text.replace("\n", "\r\n").encode()
    for body in (crlf, text.encode("utf-8-sig"), text.encode("utf-16"), gzip.compress(crlf)):
        assert expect(service.http.post("/v1/query", content=body), 200).json()["variants"] == expected


def test_a_long_request_is_kept_whole_but_listed_short(service):
    job = service.run({"pileup": [{**PILEUP[0], "position": position} for position in range(1, 1001)]})
    assert len(job["request"]["pileup"]) == len(service.result(job).json()["variants"]) == 1000
    assert "pileup" not in service.http.get("/v1/jobs?limit=1").json()["jobs"][0]["request"]


@pytest.mark.parametrize("route", ["/v1/jobs", "/v1/query"])
@pytest.mark.parametrize(
    ("body", "status", "code", "words"),
    [
        (b"", 400, "invalid_json", "JSON"),
        (b'{"theta": NaN}', 400, "invalid_json", "JSON"),
        (b"[" * 100_000, 422, "request_too_deep", "nested"),
        ([], 422, "invalid_request", "object"),
        ({"kind": "cal"}, 422, "invalid_request", "call"),
        ({**DEMO, "region": ["chr1"]}, 422, "invalid_request", "try regions"),
        ({**DEMO, "reference": "../format"}, 422, "file_not_found", "../format"),
        ({"reference": "demo-child", "alignments": ["demo-reference"]}, 422, "wrong_file_kind", "swapped"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_request_is_told_its_fault(service, route, body, status, code, words):
    document = problem(service.http.post(route, content=body if isinstance(body, bytes) else json.dumps(body)), status)
    assert document["code"] == code and words in document["detail"]


def test_warnings_reach_every_format_of_a_query(drills):
    warnings = drills.query({"kind": "drill"}).json()["warnings"]
    assert warnings == json.loads(drills.query({"kind": "drill"}, "text").headers["genocall-warnings"]) != []
