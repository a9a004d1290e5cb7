import os
import re
import subprocess
import sys

import jsonschema
import pytest

from tests.service import DEMO, Service, expect

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
THOROUGH = os.environ.get("GENOCALL_TEST_SCHEMA_EXAMPLES")  # a number: every phase, with so many examples a route
CONFIGURATION = """
headers = {{ "Tus-Resumable" = "1.0.0" }}
parameters = {{ "path.job_id" = "{job}", "path.file_id" = "demo-reference", "path.upload_id" = "{upload}" }}
[[operations]]
include-method = "DELETE"
parameters = {{ "path.job_id" = "job-0", "path.file_id" = "file-0", "path.upload_id" = "file-0" }}
"""
HOOKS = """
import schemathesis
schemathesis.serializer.alias("application/offset+octet-stream", "application/octet-stream")
"""


@pytest.fixture(scope="module")
def document(service):
    return service.http.get("/openapi.json").json()


def check(document, path, method, response):
    content = document["paths"][path][method]["responses"][str(response.status_code)]["content"]
    jsonschema.validate(
        response.json(), {**content["application/json"]["schema"], "components": document["components"]}
    )


def test_every_example_works_and_its_answers_fit_the_schema(service, document):
    examples = document["paths"]["/v1/query"]["post"]["requestBody"]["content"]["application/json"]["examples"]
    assert "call" in examples
    for example in examples.values():
        request = example["value"]
        check(document, "/v1/query", "post", service.query(request))
        response = service.http.post("/v1/jobs?wait=300", json=request)
        check(document, "/v1/jobs", "post", response)
        check(document, "/v1/jobs/{job_id}/result", "get", service.result(response.json(), limit=20))


def test_the_reference_page_loads_nothing_from_elsewhere(service):
    links = re.findall(r'(?:src|href)="([^"]+)"', service.http.get("/docs").text)
    assert len(links) > 1
    for link in links:
        assert link.startswith("/docs/") and expect(service.http.get(link), 200).content


def test_schemathesis_finds_no_500_and_no_answer_outside_the_schema(tmp_path):
    """No folder is mounted and no webhook host is listed, so generated paths and URLs lead nowhere."""
    with Service(tmp_path) as service:
        job = service.run({**DEMO, "regions": ["chr1:1-2000"]})
        upload = service.http.post("/v1/uploads", headers={"Tus-Resumable": "1.0.0", "Upload-Length": "1000000"})
        ids = {"job": job["id"], "upload": upload.headers["location"].rpartition("/")[2]}
        (tmp_path / "schemathesis.toml").write_text(CONFIGURATION.format(**ids))
        (tmp_path / "hooks.py").write_text(HOOKS)
        options = ["--checks", CHECKS, "--seed", "1", "--suppress-health-check", "all", "--max-examples"]
        options += [THOROUGH] if THOROUGH else ["8", "--phases", "examples,fuzzing"]
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{service.url}/openapi.json", *options]
        environment = {**os.environ, "NO_PROXY": "*", "SCHEMATHESIS_HOOKS": "hooks"}
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, env=environment)
        assert done.returncode == 0 and re.search(r"\d+ passed", done.stdout), done.stdout[-20_000:] + done.stderr
        assert '"level":"error"' not in service.output()
