import hashlib
import os
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.builders import random_sequence, write_fasta
from tests.service import DEMO, expect, problem, until

FASTA = b">one\nACGTACGT\n>two\nGGCC\n>three\nA\n"


def upload(service, content=FASTA, headers=None, **parameters):
    return service.http.post("/v1/files", params={"wait": 100, **parameters}, content=content, headers=headers)


def drafts(service):
    return list(service.data.glob("tmp/*/draft-*"))


def test_a_file_is_stored_described_read_and_deleted(service):
    response = expect(upload(service, name="my reference"), 201)
    file, url = response.json(), response.headers["location"]
    assert (file["name"], file["kind"], file["size"], file["status"]) == ("my reference", "fasta", len(FASTA), "ready")
    assert file["sha256"] == hashlib.sha256(FASTA).hexdigest()
    assert service.http.get(url).json() == file == service.http.get("/v1/files?limit=1").json()["files"][0]
    assert service.http.get(f"{url}/content").content == FASTA
    assert expect(service.http.get(f"{url}/content", headers={"Range": "bytes=1-3"}), 206).content == b"one"
    assert service.http.head(f"{url}/content").headers["content-length"] == str(len(FASTA))
    assert problem(service.http.get(f"{url}/content", headers={"Range": "bytes=99-"}), 416)["code"] == "invalid_range"
    first = service.http.get(f"{url}/contigs?limit=2").json()
    assert first["contigs"] == [{"name": "one", "length": 8}, {"name": "two", "length": 4}]
    assert service.http.get(first["next"]).json() == {
        "contigs": [{"name": "three", "length": 1}],
        "total": 3,
        "next": None,
    }
    expect(service.http.delete(url), 204)
    assert problem(service.http.get(url), 404)["code"] == "file_not_found"
    assert not (service.data / "files" / file["id"]).exists()


@pytest.mark.parametrize("content", [b"", b"\x00\x01 nothing known", b"\x1f\x8b\x08 cut short"])
def test_a_bad_file_is_invalid_and_a_job_on_it_says_why(service, content):
    file = expect(upload(service, content), 201).json()
    assert file["status"] == "invalid" and file["error"]["status"] == 422
    refusal = problem(service.http.post("/v1/jobs", json={**DEMO, "reference": file["id"]}), 422)
    assert refusal["field"] == "reference" and file["error"]["detail"] in refusal["detail"]
    assert file["id"] in [found["id"] for found in service.http.get("/v1/files?status=invalid").json()["files"]]


def test_a_name_stays_text(service):
    file = upload(service, name='../../etc/a"b\r\nSet-Cookie: é').json()
    assert file["name"] == 'a"b__Set-Cookie: é'
    headers = service.http.get(f"/v1/files/{file['id']}/content").headers
    assert headers["content-disposition"] == "attachment; filename*=utf-8''a%22b__Set-Cookie%3A%20%C3%A9"
    assert headers["content-type"] == "application/octet-stream"


def test_an_expected_checksum_is_held_to(service):
    expect(upload(service, sha256=hashlib.sha256(FASTA).hexdigest().upper()), 201)
    assert problem(upload(service, sha256="0" * 64), 422)["code"] == "checksum_mismatch"
    assert not drafts(service)


def test_a_broken_upload_leaves_nothing(service):
    before = set(os.listdir(service.data / "files"))
    with socket.create_connection(("127.0.0.1", service.http.base_url.port)) as connection:
        connection.sendall(b"POST /v1/files HTTP/1.1\r\nHost: localhost\r\nContent-Length: 1000\r\n\r\n>a\nACGT")
        until(lambda: drafts(service))
    until(lambda: not drafts(service))
    assert set(os.listdir(service.data / "files")) == before


def test_a_form_is_not_taken_for_a_file(service):
    assert "--data-binary" in problem(service.http.post("/v1/files", files={"file": FASTA}), 415)["detail"]


def test_replayed_uploads_make_one_file(service):
    key = {"Idempotency-Key": "upload-1"}
    with ThreadPoolExecutor(6) as threads:
        answers = list(threads.map(lambda _: expect(upload(service, headers=key), 201), range(6)))
    (file_id,) = {answer.json()["id"] for answer in answers}
    assert sum("idempotent-replayed" not in answer.headers for answer in answers) == 1
    assert problem(upload(service, FASTA + b"A", key), 422)["code"] == "idempotency_key_reused"
    service.http.delete(f"/v1/files/{file_id}")
    assert expect(upload(service, FASTA + b"A", key), 201).json()["id"] != file_id


def imported(service, path, **fields):
    return service.http.post("/v1/files/import?wait=100", json={"path": str(path), **fields})


def test_an_import_is_used_in_place_and_survives_deletion(service):
    path = write_fasta(service.mount / "odd##idx##name.fa", {"chr1": random_sequence(500)})
    file = expect(imported(service, path.name), 201).json()
    assert file["status"] == "ready" and file["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()
    assert (service.data / "files" / file["id"] / "content").is_symlink()
    assert imported(service, path, sha256="0" * 64).json()["error"]["code"] == "checksum_mismatch"
    expect(service.http.delete(f"/v1/files/{file['id']}"), 204)
    assert path.exists()


def test_imports_stay_inside_the_mounts(service, tmp_path):
    (outside := tmp_path / "outside.fa").write_bytes(FASTA)
    (sibling := service.mount.with_name("mount-2")).mkdir()
    (sibling / "a.fa").write_bytes(FASTA)
    (service.mount / "link.fa").symlink_to(outside)
    (service.mount / "folder").symlink_to(tmp_path)
    climbing = os.path.relpath(outside, service.mount)
    for path in (outside, climbing, "link.fa", "folder/outside.fa", sibling / "a.fa", tmp_path / "missing", "a\0b"):
        assert problem(imported(service, path), 403)["code"] == "path_not_mounted"
    os.mkfifo(service.mount / "pipe")
    for path in ("pipe", ".", "missing.fa"):
        assert problem(imported(service, path), 422)["code"] == "unreadable_path"


def test_a_mounted_file_that_changed_is_noticed(service):
    path = service.mount / "child.bam"
    path.write_bytes(content := service.http.get("/v1/files/demo-child/content").content)
    file, times = imported(service, path).json(), path.stat()
    request = {**DEMO, "alignments": [file["id"]], "regions": ["chr1:1-1000"]}
    path.chmod(0o600)
    service.query(request)
    path.write_bytes(content[:-1] + b"\x01")
    os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))
    for route in ("/v1/query", "/v1/jobs"):
        assert problem(service.http.post(route, json=request), 409)["code"] == "file_changed"
    assert service.http.get(f"/v1/files/{file['id']}").json()["status"] == "invalid"
