import hashlib
import socket

from tusclient.client import TusClient

from tests.builders import random_sequence, write_fasta
from tests.service import expect, problem, until

TUS = {"Tus-Resumable": "1.0.0"}
CHUNK = {**TUS, "Content-Type": "application/offset+octet-stream"}


def begin(service, length, **headers):
    return service.http.post("/v1/uploads", headers={**TUS, "Upload-Length": str(length), **headers})


def append(service, url, offset, content):
    return service.http.patch(url, content=content, headers={**CHUNK, "Upload-Offset": str(offset)})


def file_of(service, url):
    return service.http.get(f"/v1/files/{url.rpartition('/')[2]}?wait=100")


def test_a_tus_client_stops_and_resumes(service, tmp_path):
    path = write_fasta(tmp_path / "ref.fa", {"chr1": random_sequence(10_000)})
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    client = TusClient(f"{service.url}/v1/uploads")
    first = client.uploader(str(path), chunk_size=1500, metadata={"filename": "réf.fa", "sha256": digest})
    first.upload(stop_at=3000)
    expect(file_of(service, first.url), 404)
    second = client.uploader(str(path), url=first.url, chunk_size=4000)
    assert second.offset == 3000
    second.upload()
    file = file_of(service, first.url).json()
    assert (file["name"], file["status"], file["sha256"]) == ("réf.fa", "ready", digest)
    assert service.http.head(first.url, headers=TUS).headers["upload-offset"] == str(file["size"])
    damaged = client.uploader(str(path), metadata={"sha256": "0" * 64})
    damaged.upload()
    assert file_of(service, damaged.url).json()["error"]["code"] == "checksum_mismatch"


def test_the_bytes_before_a_broken_connection_are_kept(service):
    url = begin(service, 12).headers["location"]
    with socket.create_connection(("127.0.0.1", service.http.base_url.port)) as connection:
        headers = "".join(f"{name}: {value}\r\n" for name, value in CHUNK.items())
        start = f"PATCH {url} HTTP/1.1\r\nHost: localhost\r\n{headers}Upload-Offset: 0\r\nContent-Length: 12\r\n\r\n"
        connection.sendall(start.encode() + b">a\nAC")
        until(lambda: append(service, url, 99, b"").status_code == 423)
    until(lambda: service.http.head(url, headers=TUS).headers["upload-offset"] == "5")
    assert problem(append(service, url, 0, b">a\nAC"), 409)["code"] == "wrong_offset"
    assert problem(append(service, url, 5, b"far too many"), 413)["code"] == "upload_too_large"
    expect(append(service, url, 5, b"GTACGT\n"), 204)
    assert file_of(service, url).json()["sha256"] == hashlib.sha256(b">a\nACGTACGT\n").hexdigest()


def test_the_protocol_is_held_to(service):
    assert "creation" in service.http.options("/v1/uploads").headers["tus-extension"]
    refusal = service.http.post("/v1/uploads", headers={"Upload-Length": "1"})
    assert expect(refusal, 412).headers["tus-version"] == refusal.headers["tus-resumable"] == "1.0.0"
    expect(begin(service, 1, **{"Upload-Metadata": "filename !"}), 400)
    key = {"Idempotency-Key": "resumable-1"}
    url = begin(service, 5, **key).headers["location"]
    assert begin(service, 5, **key).headers["location"] == url
    expect(begin(service, 6, **key), 422)
    expect(service.http.patch(url, content=b"a", headers={**TUS, "Upload-Offset": "0"}), 415)
    expect(service.http.delete(url, headers=TUS), 204)
    expect(service.http.head(url, headers=TUS), 404)
