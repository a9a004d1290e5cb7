"""Start the real service, with real workers and a real queue, and talk to it."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-P", "-m", "app.cli"]
DEMO = {"reference": "demo-reference", "alignments": ["demo-mother", "demo-father", "demo-child"]}


def environment(**added):
    """Kernels that `./run test` has not compiled are compiled when they are first used."""
    kept = ("GENOCALL_KERNEL_CACHE",)
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("GENOCALL_") or name in kept}
    return {**inherited, "PYTHONPATH": str(ROOT), "GENOCALL_PRECOMPILE": "false", **added}


def genocall(*arguments, **added):
    """Run a command to its end."""
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, env=environment(**added), capture_output=True, text=True, timeout=120)


def until(condition, seconds=60, what="the condition"):
    """Wait for something true, and return it."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"{what} did not come about in {seconds} s"
        time.sleep(0.02)
    return value


def expect(response, status):
    assert response.status_code == status, f"{response.status_code}: {response.text[:2000]}"
    return response


def problem(response, status):
    """The problem document of a refusal."""
    assert expect(response, status).headers["content-type"] == "application/problem+json"
    return response.json()


class Command:
    """A long-running `genocall` command. `prefix` goes before it, as for `ip netns exec`."""

    def __init__(self, log, *arguments, env=None, prefix=(), command=COMMAND):
        self.log, self.env = Path(log), environment(**(env or {}))
        self.command = [*map(str, (*prefix, *command, *arguments))]
        self.process = None

    def launch(self):
        self.log.parent.mkdir(parents=True, exist_ok=True)
        with open(self.log, "ab") as log:
            self._log_start = log.tell()
            self.process = subprocess.Popen(
                self.command, env=self.env, stdin=subprocess.DEVNULL, stdout=log, stderr=log, cwd=self.log.parent
            )
        return self

    def output(self):
        """Since the last start."""
        return self.log.read_bytes()[self._log_start :].decode(errors="replace")

    def await_output(self, pattern, seconds=400):
        def found():
            assert self.process.poll() is None, self.output()
            return re.search(pattern, self.output())

        return until(found, seconds, pattern)

    def processes(self, role=None):
        """Its descendants: api, worker, horse (or idle, between turns), query, keeper or valkey."""
        found = []
        with suppress(psutil.Error):
            for process in psutil.Process(self.process.pid).children(recursive=True):
                with suppress(psutil.Error):
                    named = process.name() in (f"genocall-{role}", f"{role}-server")
                    if (role is None or named) and process.status() != psutil.STATUS_ZOMBIE:
                        found.append(process)
        return found

    def kill(self):
        """SIGKILL all of it at once."""
        for process in [self.process, *self.processes()]:
            with suppress(psutil.Error):
                process.kill()
        self.process.wait()

    def stop(self):
        if self.process and self.process.poll() is None:
            self.process.send_signal(signal.SIGTERM)
            try:
                self.process.wait(40)
            except subprocess.TimeoutExpired:
                self.kill()
                raise

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    def start(self):
        self.launch().await_output("workers_started")
        return self


class Service(Command):
    """`genocall serve` on a free port, with its data in `folder`/data. `http` is a client for it."""

    def __init__(self, folder, *flags, workers=1, demo=True, key=None, **options):
        self.data, self.key, self.url, self.http = Path(folder) / "data", key, None, None
        flags = ("--port", 0, "--data-dir", self.data, "--workers", workers, *["--demo"] * demo, *flags)
        super().__init__(Path(folder) / "service.log", "serve", *flags, **options)

    def start(self):
        """After a stop or a kill, it comes back at the same address."""
        try:
            self.url = self.launch().await_output(r"genocall is ready at (\S+) ")[1]
            self.command[self.command.index("--port") + 1] = self.url.rpartition(":")[2]
            self.http = self.client(self.key)
            workers = int(self.command[self.command.index("--workers") + 1])
            until(lambda: self.http.get("/readyz").json().get("workers", -1) >= workers, what="readiness")
        except BaseException:
            self.kill()
            raise
        return self

    def client(self, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        return httpx.Client(base_url=self.url, headers=headers, timeout=330, trust_env=False)

    def create_key(self, project):
        return genocall("keys", "create", "--project", project, "--data-dir", self.data).stdout.strip()

    def upload(self, path, name=None):
        """The id of the file, once it is ready."""
        with open(path, "rb") as content:
            parameters = {"name": name or Path(path).name, "wait": 300}
            chunks = iter(lambda: content.read(1 << 20), b"")
            file = expect(self.http.post("/v1/files", params=parameters, content=chunks), 201).json()
        while file["status"] == "preparing":
            file = expect(self.http.get(f"/v1/files/{file['id']}?wait=300"), 200).json()
        assert file["status"] == "ready", file["error"]
        return file["id"]

    def submit(self, request, wait=0):
        return expect(self.http.post("/v1/jobs", params={"wait": wait}, json=request), 202).json()

    def finished(self, job, seconds=300):
        """The job in its final state."""
        deadline = time.monotonic() + seconds
        while not job["finished"]:
            assert (left := deadline - time.monotonic()) > 0, f"{job['id']} is still {job['status']}"
            job = expect(self.http.get(f"/v1/jobs/{job['id']}", params={"wait": min(left, 300)}), 200).json()
        return job

    def run(self, request, seconds=300):
        """The job, once it has succeeded."""
        job = self.finished(self.submit(request, wait=min(seconds, 300)), seconds)
        assert job["status"] == "succeeded", job["error"]
        return job

    def result(self, job, format="json", **parameters):
        return expect(self.http.get(f"/v1/jobs/{job['id']}/result", params={"format": format, **parameters}), 200)

    def query(self, request, format="json", **parameters):
        return expect(self.http.post("/v1/query", params={"format": format, **parameters}, json=request), 200)
