import json
import tarfile

import pytest

from tests.inputs import refusal
from tests.service import Service, expect
from tests.store.snapshots import snapshot
from worker.store.folder import FORMAT_VERSION, Store


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_folder_of_each_version_opens(tmp_path, version):
    with tarfile.open(snapshot(version)) as archive:
        archive.extractall(tmp_path, filter="data")
    expected = json.loads((tmp_path / "expected.json").read_text())
    with Service(tmp_path, demo=False, key=expected["key"]) as service:
        (done,) = service.http.get("/v1/jobs?label=accession=A-1").json()["jobs"]
        assert done["id"] == expected["done"] and service.result(done).json()["variants"] == expected["variants"]
        for url in done["results"].values():
            assert expect(service.http.get(url), 200).content
        replay = service.http.post("/v1/jobs", json=expected["request"], headers={"Idempotency-Key": "kept"}).json()
        assert replay["id"] == expected["queued"]
        (variant,) = service.result(service.finished(replay)).json()["variants"]
        assert (variant["position"], variant["genotypes"]["s1"]["GT"]) == (201, "1/1")


def test_a_newer_folder_is_refused_and_left_alone(tmp_path):
    (tmp_path / "format").mkdir()
    (tmp_path / "format" / "version.json").write_text(json.dumps({"version": FORMAT_VERSION + 1}))
    assert refusal(Store, tmp_path).code == "newer_data_folder"
    assert [path.name for path in tmp_path.iterdir()] == ["format"]


def test_only_the_first_end_counts(tmp_path):
    store = Store(tmp_path)
    assert store.create("job-1", {"project": "p"}, store.new_draft())
    assert not store.create("job-1", {"project": "q"}, store.new_draft())
    job = store.load("job-1")
    assert [store.end(job, {"status": status}, store.new_draft()) for status in ("cancelled", "succeeded")] == [
        True,
        False,
    ]
    assert store.get("job", "job-1", "p").status == "cancelled"
