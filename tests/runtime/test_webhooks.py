import re

import pytest
from standardwebhooks import Webhook

from tests import drill
from tests.receiver import SECRET, receiver
from tests.service import ROOT, Service, problem, until
from worker.jobs.demo import write_demo


@pytest.fixture(scope="module")
def hooked(tmp_path_factory):
    with receiver() as listed:
        flags = ("--webhook-host", listed.host, "--webhook-secret", SECRET, "--webhook-retry-seconds", 0.1)
        service = Service(tmp_path_factory.mktemp("hooked"), *flags, demo=False, command=drill.COMMAND)
        service.key, service.receiver = service.create_key("lims"), listed
        with service:
            yield service


def delivery(service, job):
    return service.http.get(f"/v1/jobs/{job['id']}").json()["webhook"]


def test_a_webhook_is_signed_follows_no_redirect_and_is_retried_across_a_restart(hooked):
    listed = hooked.receiver
    listed.received, listed.status = [], 307
    job = hooked.submit(
        {"kind": "drill", "fault": "problem", "webhook": f"http://{listed.host}/hook", "labels": {"a": "é"}}
    )
    until(lambda: delivery(hooked, job)["attempts"] >= 2)
    assert delivery(hooked, job)["status"] == "pending" and "307" in delivery(hooked, job)["error"]
    hooked.kill()
    listed.status = 204
    hooked.start()
    until(lambda: delivery(hooked, job)["status"] == "delivered")
    assert len({(path, headers["webhook-id"], body) for path, headers, body in listed.received}) == 1
    path, headers, body = listed.received[-1]
    event = Webhook(SECRET).verify(body, headers)
    assert (path, event["type"], event["data"]["id"]) == ("/hook", "job.failed", job["id"])
    assert event["data"]["labels"] == {"a": "é"} and event["data"]["error"]["code"] == "drill_failed"


def test_webhooks_go_only_to_listed_hosts(hooked):
    with receiver() as other:
        host = hooked.receiver.host
        for url in (
            f"http://{other.host}/",
            f"http://{host}@{other.host}/",
            f"http://{other.host}#@{host}",
            f"ftp://{host}",
            "",
        ):
            assert (
                problem(hooked.http.post("/v1/jobs", json={"kind": "drill", "webhook": url}), 422)["field"] == "webhook"
            )


def test_the_lims_recipe_runs(hooked, tmp_path):
    listed = hooked.receiver
    listed.received, listed.status = [], 204
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "lims.md").read_text(), re.DOTALL)
    recipe = {}
    with pytest.MonkeyPatch.context() as patch:
        for name, value in (("URL", hooked.url), ("API_KEY", hooked.key), ("WEBHOOK_SECRET", SECRET)):
            patch.setenv(f"GENOCALL_{name}", value)
        exec("\n".join(blocks), recipe)
    files = write_demo(tmp_path)
    arguments = ("A-1042", files["demo-reference"], files["demo-child"], f"http://{listed.host}/")
    job_id = recipe["submit"](*arguments)
    assert recipe["submit"](*arguments) == job_id
    _, headers, body = until(lambda: listed.received, 300)[0]
    recipe["on_webhook"](body, headers, tmp_path)
    vcf = (tmp_path / "A-1042.vcf.gz").read_bytes()
    assert vcf == hooked.result({"id": job_id}, "vcf.gz").content
    assert [job["id"] for job in recipe["jobs_of"]("A-1042")] == [job_id]
