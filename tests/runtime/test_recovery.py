import os
import subprocess
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest
from redis import Redis

from tests import drill
from tests.service import Command, Service, expect, genocall, problem, until

DRILL = {"kind": "drill"}


@pytest.fixture(scope="module")
def fragile(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("fragile"), demo=False, command=drill.COMMAND) as service:
        yield service


def redis_url(service):
    return service.await_output(r'"redis_url":"([^"]+)"')[1]


@contextmanager
def midway(service, folder):
    """A job that has finished two shards and is in the third. Afterwards it must end whole, and redo only that one."""
    gate, diary = folder / "gate", folder / "diary"
    request = {
        **DRILL,
        "shards": 4,
        "gate": str(gate),
        "gated_from": 2,
        "diary": str(diary),
        "labels": {"in": folder.name},
    }

    def submit():
        return expect(service.http.post("/v1/jobs", json=request, headers={"Idempotency-Key": folder.name}), 202).json()

    job = submit()
    until(lambda: diary.exists() and "2" in diary.read_text())
    yield gate
    gate.touch()
    assert submit()["id"] == job["id"]
    assert service.result(service.finished(job, 30)).json()["numbers"] == [0, 1, 2, 3]
    starts = Counter(diary.read_text().split())
    assert starts["0"] == starts["1"] == 1
    assert len(service.http.get(f"/v1/jobs?label=in={folder.name}&status=succeeded").json()["jobs"]) == 1


def kill(service, role):
    (victim,) = service.processes(role)
    victim.kill()
    until(lambda: [process for process in service.processes(role) if process != victim], 30, f"a new {role}")


@pytest.mark.parametrize("role", ["horse", "worker", "api", "valkey"])
def test_a_job_outlives_any_process(fragile, tmp_path, role):
    with midway(fragile, tmp_path):
        kill(fragile, role)
        fragile.http = fragile.client()
        until(lambda: fragile.http.get("/readyz").is_success)


def test_jobs_outlive_an_emptied_redis(fragile, tmp_path):
    with midway(fragile, tmp_path):
        queued = fragile.submit(DRILL)
        before = fragile.http.get("/v1/jobs").json()["jobs"]
        Redis.from_url(redis_url(fragile)).flushall()
        assert [job["id"] for job in fragile.http.get("/v1/jobs").json()["jobs"]] == [job["id"] for job in before]
    assert fragile.finished(queued, 30)["status"] == "succeeded"


def test_a_restart_finishes_and_clears_up_after_a_killed_service(fragile, tmp_path):
    with midway(fragile, tmp_path):
        (own,) = (fragile.data / "tmp").iterdir()
        leftovers, children = [own, (own / "sockets").readlink(), (own / "scratch").readlink()], fragile.processes()
        fragile.process.kill()
        fragile.process.wait()
        until(lambda: not any(map(is_alive, children)), what="the children's end")
        fragile.start()
        assert not any(path.exists() for path in leftovers)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_folder_has_one_embedded_queue(fragile):
    assert "Another genocall" in genocall("serve", "--port", 0, "--data-dir", fragile.data).stderr


def test_a_worker_elsewhere_needs_only_the_queue_and_the_folder_and_drains(tmp_path):
    gate, diary = tmp_path / "gate", tmp_path / "diary"
    with Service(tmp_path, "--retention-days", 2 / 86_400, workers=0, demo=False, command=drill.COMMAND) as service:
        file = service.http.post("/v1/files", content=b">a\nACGT\n").json()
        job = service.submit({**DRILL, "reference": file["id"], "gate": str(gate), "diary": str(diary)})
        assert (file["status"], job["status"]) == ("preparing", "queued")
        flags = ("--redis-url", redis_url(service), "--data-dir", service.data)
        with Command(tmp_path / "worker.log", "worker", *flags, command=drill.COMMAND) as worker:
            until(diary.exists)
            worker.process.terminate()
            with pytest.raises(subprocess.TimeoutExpired):
                worker.process.wait(3.5)
            expect(service.http.get(f"/v1/files/{file['id']}"), 200)  # past its time, but in use
            gate.touch()
            assert service.finished(job, 30)["status"] == "succeeded" and worker.process.wait(30) == 0
        assert diary.read_text() == "0\n"
        until(lambda: not os.listdir(service.data / "jobs") + os.listdir(service.data / "files"), what="expiry")
        children = service.processes()
    assert service.process.returncode == 0 and not any(map(is_alive, children))
    assert not os.listdir(service.data / "tmp")


def test_a_full_disk_is_named_and_harms_nothing(tmp_path):
    (data := tmp_path / "data").mkdir()
    mounting = f'mount -t tmpfs -o size=8m none "{data}" && exec "$@"'
    prefix = ["unshare", "--map-root-user", "--mount", "sh", "-c", mounting, "sh"]
    if subprocess.run(["env", *prefix, "true"], capture_output=True).returncode:
        pytest.skip("a small file system cannot be mounted here")
    flags = ("--min-free-bytes", 1 << 20)
    with Service(tmp_path, *flags, demo=False, command=drill.COMMAND, prefix=prefix) as service:
        kept = service.run({**DRILL, "shards": 3})
        for content in (bytes(7_500_000), iter([bytes(2_500_000)] * 3)):
            assert problem(service.client().post("/v1/files", content=content), 507)["code"] == "disk_full"
        job = service.finished(service.submit({**DRILL, "shards": 4, "padding": 3 << 20}), 30)
        assert job["error"]["code"] == "disk_full"
        assert service.result(kept).json()["numbers"] == [0, 1, 2]
        service.run({**DRILL, "padding": 3 << 20})

        # Something else takes the very last block while a job runs.
        inside, gate, diary = Path(f"/proc/{service.process.pid}/root{data}"), tmp_path / "gate", tmp_path / "diary"
        job = service.submit({**DRILL, "gate": str(gate), "diary": str(diary)})
        until(lambda: diary.exists() and (inside / "reserve").exists())
        with pytest.raises(OSError):
            (inside / "other").write_bytes(bytes(8 << 20))
        gate.touch()
        assert service.finished(job, 30)["error"]["code"] == "disk_full"
        assert problem(service.http.post("/v1/jobs", json=DRILL), 507)["code"] == "disk_full"
        expect(service.http.delete(f"/v1/jobs/{kept['id']}"), 204)


def test_an_idle_worker_outlasts_its_wait_on_the_queue(fragile):
    fragile.run(DRILL)
    (worker,) = fragile.processes("worker")
    with pytest.raises(psutil.TimeoutExpired):
        worker.wait(7)
