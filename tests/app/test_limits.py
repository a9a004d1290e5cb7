import gzip
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests import drill
from tests.service import DEMO, Service, expect, problem, until

LIMITS = {
    "max_upload_bytes": 300_000,
    "max_decompressed_bytes": 5_000_000,
    "max_json_bytes": 10_000,
    "max_regions": 3,
    "max_samples": 2,
    "max_queued_jobs": 2,
    "max_concurrent_queries": 2,
    "max_query_bytes": 1_000_000,
    "max_query_seconds": 3,
}
DRILL = {"kind": "drill"}


@pytest.fixture(scope="module")
def limited(tmp_path_factory):
    env = {f"GENOCALL_{name.upper()}": str(value) for name, value in LIMITS.items()}
    with Service(tmp_path_factory.mktemp("limited"), env=env, command=drill.COMMAND) as service:
        yield service


def test_the_limits_are_stated(limited):
    assert LIMITS.items() <= limited.http.get("/service-info").json()["limits"].items()


def test_large_bodies_are_refused(limited):
    for content in (bytes(300_001), iter([bytes(200_000)] * 2)):
        assert problem(limited.http.post("/v1/files", content=content), 413)["code"] == "upload_too_large"
    expect(limited.http.post("/v1/jobs", files={"reference": bytes(300_001)}), 413)
    expect(limited.http.post("/v1/uploads", headers={"Tus-Resumable": "1.0.0", "Upload-Length": "300001"}), 413)
    for route in ("/v1/jobs", "/v1/query", "/v1/files/import"):
        for content in (b" " * 10_001, gzip.compress(b" " * 1_000_000)):
            assert problem(limited.http.post(route, content=content), 413)["code"] == "request_too_large"
    assert not list(limited.data.glob("tmp/*/draft-*"))
    file = limited.http.post("/v1/files?wait=100", content=gzip.compress(b">a\n" + b"A" * 6_000_000)).json()
    assert file["status"] == "invalid" and "5,000,000" in file["error"]["detail"]


def test_large_requests_are_refused(limited):
    one = {**DEMO, "alignments": ["demo-child"]}
    assert (
        problem(limited.http.post("/v1/jobs", json={**one, "regions": ["chr1"] * 4}), 422)["code"] == "too_many_regions"
    )
    assert limited.finished(limited.submit(DEMO))["error"]["code"] == "too_many_samples"
    assert "/v1/jobs" in problem(limited.http.post("/v1/query", json=one), 413)["detail"]


def test_a_full_queue_refuses_new_jobs_but_answers_replays(limited):
    def submit(key):
        return limited.http.post("/v1/jobs", json={**DRILL, "seconds": 600}, headers={"Idempotency-Key": key})

    until(lambda: not list(limited.data.glob("live/*")))
    jobs = [submit(key).json() for key in "ab"]
    assert expect(submit("c"), 429).headers["retry-after"]
    assert submit("a").json()["id"] == jobs[0]["id"]
    for job in jobs:
        limited.http.delete(f"/v1/jobs/{job['id']}")
    limited.run(DRILL)


def test_heavy_queries_are_cut_off_and_hold_up_nothing_else(limited, tmp_path):
    diary = tmp_path / "diary"
    heavy = {**DRILL, "seconds": 600, "diary": str(diary)}
    with ThreadPoolExecutor(2) as threads:
        answers = [threads.submit(limited.http.post, "/v1/query", json=heavy) for _ in range(2)]
        until(lambda: diary.exists() and len(diary.read_text().split()) == 2)
        assert expect(limited.http.post("/v1/query", json=DRILL), 429).headers["retry-after"]
        expect(limited.http.get("/healthz"), 200)
        assert not any(answer.done() for answer in answers)
    assert [problem(answer.result(), 413)["code"] for answer in answers] == ["query_too_large"] * 2
    limited.query(DRILL)


def test_a_query_that_crashes_takes_nothing_with_it(limited):
    (api,) = limited.processes("api")
    assert problem(limited.http.post("/v1/query", json={**DRILL, "fault": "crash"}), 503)["code"] == "query_interrupted"
    assert limited.query(DRILL).json()["numbers"] == [0] and api.is_running()
