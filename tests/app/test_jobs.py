import json
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.service import expect, problem, until

DRILL = {"kind": "drill"}


def listed(service, **parameters):
    jobs, page = [], expect(service.http.get("/v1/jobs", params=parameters), 200).json()
    while True:
        jobs += [job["id"] for job in page["jobs"]]
        if not page["next"]:
            return jobs
        page = service.http.get(page["next"]).json()


def test_a_job_from_submission_to_deletion(drills, tmp_path):
    gate = tmp_path / "gate"
    response = expect(
        drills.http.post("/v1/jobs", json={**DRILL, "shards": 4, "gate": str(gate), "gated_from": 2}), 202
    )
    url = response.headers["location"]
    assert response.json()["request"]["seconds"] == 0 and response.json()["results"] == {}
    until(lambda: 0.4 < drills.http.get(url).json()["progress"] < 1)
    began = time.monotonic()
    assert drills.http.get(f"{url}?wait=0.2").json()["status"] == "running" and time.monotonic() - began >= 0.2
    assert problem(drills.http.get(f"{url}/result"), 409)["code"] == "job_not_finished"
    gate.touch()
    job = drills.finished(response.json())
    assert (job["status"], job["progress"], job["summary"]) == ("succeeded", 1, {"shards": 4})
    assert job["warnings"] == [{"code": "drill", "detail": "Só."}]
    first = drills.result(job, limit=3).json()
    assert first["numbers"] == [0, 1, 2] and drills.http.get(first["next"]).json() == {"numbers": [3], "next": None}
    assert drills.http.get(job["results"]["text"], headers={"Range": "bytes=2-"}).text == "1\n2\n3\n"
    assert drills.http.head(job["results"]["text"]).headers["content-length"] == "8"
    for parameters in ("format=bam", "regoin=chr1", "limit=0"):
        assert problem(drills.http.get(f"{url}/result?{parameters}"), 422)["field"] == parameters.partition("=")[0]
    assert drills.http.post(f"{url}/cancel").json()["status"] == "succeeded"
    until(lambda: not (drills.data / "jobs" / job["id"] / "work").exists())
    expect(drills.http.delete(url), 204)
    expect(drills.http.get(url), 404)
    lines = [json.loads(line) for path in drills.data.glob("audit/*") for line in path.read_text().splitlines()]
    changes = [line for line in lines if line.get("job_id") == job["id"]]
    assert list(dict.fromkeys(line["action"] for line in changes)) == ["job.created", "job.succeeded", "job.deleted"]
    assert changes[0]["request_id"] == response.headers["x-request-id"]


@pytest.mark.parametrize("how", ["cancel", "delete"])
def test_a_running_job_is_stopped_and_frees_its_files(drills, tmp_path, how):
    (path := tmp_path / "ref.fa").write_text(">a\nACGT\n")
    file_id, diary = drills.upload(path), tmp_path / "diary"
    job = drills.submit({**DRILL, "reference": file_id, "shards": 2, "seconds": 600, "diary": str(diary)})
    until(diary.exists)
    assert job["id"] in problem(drills.http.delete(f"/v1/files/{file_id}"), 409)["detail"]
    if how == "cancel":
        assert drills.http.post(f"/v1/jobs/{job['id']}/cancel").json()["status"] == "cancelled"
        assert problem(drills.http.get(f"/v1/jobs/{job['id']}/result"), 409)["code"] == "no_result"
    else:
        expect(drills.http.delete(f"/v1/jobs/{job['id']}"), 204)
    until(lambda: not drills.processes("horse"))
    assert (drills.data / "jobs" / job["id"]).exists() == (how == "cancel")
    expect(drills.http.delete(f"/v1/files/{file_id}"), 204)


@pytest.mark.parametrize(
    ("fault", "code", "cause"),
    [
        ("problem", "drill_failed", "As ordered"),
        ("exception", "step_failed", "as ordered"),
        ("crash", "step_failed", "SIGSEGV"),
    ],
)
def test_a_shard_that_keeps_failing_fails_its_job_with_the_cause(drills, fault, code, cause):
    job = drills.finished(drills.submit({**DRILL, "shards": 3, "fault": fault}), 60)
    assert (job["status"], job["error"]["code"]) == ("failed", code) and cause in job["error"]["detail"]


def test_a_job_waits_for_the_job_that_it_names(drills, tmp_path):
    gate = tmp_path / "gate"
    first, doomed = (drills.submit({**DRILL, "gate": str(gate), "fault": fault}) for fault in (None, "problem"))
    second, third = (drills.submit({**DRILL, "after": job["id"]}, wait=0.1) for job in (first, doomed))
    assert second["status"] == "queued"
    assert problem(drills.http.delete(f"/v1/jobs/{first['id']}"), 409)["code"] == "job_in_use"
    gate.touch()
    assert drills.finished(second)["status"] == "succeeded"
    assert doomed["id"] in drills.finished(third)["error"]["detail"]


def test_a_small_job_passes_a_large_one(drills):
    large = drills.submit({**DRILL, "shards": 2000, "seconds": 0.2})
    until(lambda: len(drills.processes("horse")) == 2)
    drills.run({**DRILL, "shards": 2}, seconds=30)
    assert drills.http.post(f"/v1/jobs/{large['id']}/cancel").json()["status"] == "cancelled"


def test_jobs_are_listed_by_label_status_and_time(drills):
    requests = [{"labels": {"batch": "a=b", "tube": str(number % 2)}} for number in range(5)]
    requests[3]["fault"] = "problem"
    jobs = [drills.finished(drills.submit({**DRILL, **request})) for request in requests]
    ids = [job["id"] for job in jobs]
    assert listed(drills, label="batch=a=b", limit=2) == ids[::-1]
    assert listed(drills, label=["batch=a=b", "tube=1"]) == [ids[3], ids[1]]
    assert listed(drills, label="batch=a=b", status="failed") == [ids[3]]
    since = jobs[1]["created"]
    assert listed(drills, status=["succeeded", "queued"], created_after=since, limit=1) == [ids[4], ids[2]]
    assert listed(drills, created_after=since, created_before=jobs[4]["created"]) == [ids[3], ids[2]]
    assert listed(drills, kind="call", created_after=since) == []
    expect(drills.http.get("/v1/jobs?labels=batch=a"), 422)


@pytest.mark.parametrize("as_form", [False, True])
def test_concurrent_replays_make_one_job(drills, as_form):
    label = f"replayed-{as_form}"

    def submit(shards):
        request = {**DRILL, "shards": shards, "labels": {"test": label}}
        form = {"data": {"request": json.dumps(request)}, "files": {"reference": (label, b">a\nACGT\n")}}
        body = form if as_form else {"json": request}
        return drills.http.post("/v1/jobs?wait=100", headers={"Idempotency-Key": label}, **body)

    with ThreadPoolExecutor(6) as threads:
        answers = [expect(answer, 202).json() for answer in threads.map(submit, [2] * 6)]
    assert answers == [answers[0]] * 6 and answers[0]["status"] == "succeeded"
    assert problem(submit(3), 422)["code"] == "idempotency_key_reused"
    assert listed(drills, label=f"test={label}") == [answers[0]["id"]]
    assert [file["name"] for file in drills.http.get("/v1/files").json()["files"]].count(label) == as_form


def test_logs_and_metrics_follow_a_job(drills):
    job = drills.http.post("/v1/jobs?wait=100", json=DRILL, headers={"X-Request-Id": "lims-17"}).json()

    def events():
        lines = [json.loads(line) for line in drills.output().splitlines() if "lims-17" in line]
        return {(line["event"], line.get("job_id")) for line in lines}

    until(lambda: {("request", None), ("step_finished", job["id"])} <= events())
    metrics = drills.http.get("/metrics").text
    assert 'genocall_http_requests_total{method="POST",route="/v1/jobs",status="202"}' in metrics
    assert "genocall_workers 2.0" in metrics and 'genocall_jobs_ended_total{status="succeeded"} 0' not in metrics
