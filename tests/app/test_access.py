import re

import pytest

from tests.service import DEMO, Service, expect, genocall, problem

PUBLIC = {"/healthz", "/readyz", "/v1/auth"}
TUS = {"Tus-Resumable": "1.0.0", "Upload-Offset": "0", "Content-Type": "application/offset+octet-stream"}
OPERATOR_KEY = "a key of the operator's"


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keyed")
    with Service(folder, "--mount", folder, env={"GENOCALL_API_KEY": OPERATOR_KEY}) as service:
        service.keys = {project: service.create_key(project) for project in ("ours", "theirs")}
        service.http = service.client(service.keys["ours"])
        yield service


def operations(service):
    paths = service.http.get("/openapi.json").json()["paths"]
    return [(method.upper(), path) for path, methods in paths.items() for method in methods]


@pytest.mark.parametrize("key", [None, "gck_unknown"])
def test_every_route_refuses_a_missing_key(keyed, key):
    client, refused = keyed.client(key), 0
    for method, path in operations(keyed):
        response = client.request(method, re.sub(r"\{\w+\}", "demo-child", path))
        assert response.status_code == (200 if path in PUBLIC else 401), (method, path)
        refused += response.headers.get("www-authenticate") == "Bearer"
    assert refused > 20
    assert client.get("/v1/auth").json() == {"keys_required": True, "project": None}


def test_every_route_refuses_another_projects_ids(keyed):
    upload = keyed.http.post("/v1/uploads", headers={**TUS, "Upload-Length": "9"}).headers["location"]
    reference = keyed.http.get("/v1/files/demo-reference/content").content
    file = keyed.http.post("/v1/files?wait=100", content=reference).json()
    request = {**DEMO, "reference": file["id"], "regions": ["chr1:1-900"], "labels": {"a": "b"}}
    job = keyed.finished(keyed.http.post("/v1/jobs", json=request, headers={"Idempotency-Key": "k"}).json())
    ids = {"file_id": file["id"], "job_id": job["id"], "upload_id": upload.rpartition("/")[2]}
    theirs = keyed.client(keyed.keys["theirs"])
    routes = [(method, path.format(**ids)) for method, path in operations(keyed) if re.search(r"_id\}", path)]
    assert len(routes) > 12
    for method, url in routes:
        if url.startswith(("/v1/files", "/v1/jobs", "/v1/uploads")):
            assert theirs.request(method, url, headers=TUS).status_code in (404, 422), (method, url)
            hidden = re.sub(r"-[0-9a-f]{24}", "-" + "0" * 24, url)
            answers = [theirs.request(method, each, headers=TUS).text for each in (url, hidden)]
            assert len({re.sub(r"[0-9a-f]{24}", "", answer) for answer in answers}) == 1, (method, url)
    for route in ("/v1/jobs", "/v1/query"):
        assert problem(theirs.post(route, json=request), 422)["code"] == "file_not_found"
    assert theirs.get("/v1/jobs").json()["jobs"] == theirs.get("/v1/jobs?label=a=b").json()["jobs"] == []
    assert all(found["id"].startswith("demo-") for found in theirs.get("/v1/files").json()["files"])
    assert expect(theirs.post("/v1/jobs", json=DEMO, headers={"Idempotency-Key": "k"}), 202).json()["id"] != job["id"]
    assert problem(theirs.delete("/v1/files/demo-child"), 403)["code"] == "file_is_shared"
    through_mount = theirs.post("/v1/files/import", json={"path": f"data/files/{file['id']}/content"})
    assert problem(through_mount, 403)["code"] == "path_not_mounted"
    assert keyed.http.get(f"/v1/jobs/{job['id']}").json() == job
    expect(keyed.http.head(upload, headers=TUS), 200)


def test_keys_are_stored_hashed_and_revoked_at_once(keyed):
    client = keyed.client(key := keyed.create_key("passing"))
    assert client.get("/v1/auth").json()["project"] == "passing"
    assert keyed.client(OPERATOR_KEY).get("/v1/auth").json()["project"] == "default"
    rows = [line.split("\t") for line in genocall("keys", "list", "--data-dir", keyed.data).stdout.splitlines()]
    (key_id,) = [row[0] for row in rows if row[1] == "passing"]
    assert genocall("keys", "revoke", key_id, GENOCALL_DATA_DIR=str(keyed.data)).returncode == 0
    assert problem(client.get("/v1/jobs"), 401)["code"] == "invalid_key"
    written = [keyed.log, *keyed.data.glob("keys/*"), *keyed.data.glob("audit/*")]
    assert not any(key in f"{path}{path.read_text()}" for path in written)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:1234"}, 200),
        ({"Host": "[::1]:8000", "Origin": "http://[::1]:8000"}, 200),
        ({"Host": "elsewhere.example"}, 403),
        ({"Host": "127.0.0.1.elsewhere.example"}, 403),
        ({"Origin": "http://elsewhere.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "localhost:8000", "Origin": "http://localhost:3000"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
    ],
)
def test_without_keys_only_local_pages_are_served(service, headers, status):
    expect(service.http.get("/v1/files", headers=headers), status)


def test_it_will_not_listen_widely_without_a_key(tmp_path):
    done = genocall("serve", "--host", "0.0.0.0", "--port", 0, "--data-dir", tmp_path)
    assert done.returncode == 1 and "genocall keys create" in done.stderr
