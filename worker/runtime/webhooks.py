"""Webhooks, signed as Standard Webhooks says, and delivered at least once."""

import base64
import hmac
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

import httpx

from worker.jobs.kind import Json
from worker.runtime.backend import Backend
from worker.runtime.settings import Settings
from worker.specs.errors import Problem
from worker.store.durable import encode, read_json, replace_json
from worker.store.folder import Entry
from worker.store.journal import audit, log

_ATTEMPTS = 20
_LONGEST_WAIT_SECONDS = 6 * 3600
_TIMEOUT_SECONDS = 10


def signing_key(secret: str) -> bytes:
    try:
        key = base64.b64decode(secret.removeprefix("whsec_"), validate=True)
    except ValueError:
        key = b""
    if len(key) < 24:
        detail = "Webhooks need --webhook-secret: 24 or more bytes in base64, as from `openssl rand -base64 32`."
        raise Problem("invalid_setting", detail)
    return key


def allowed_url(text: str, settings: Settings) -> httpx.URL:
    """The URL is checked as parsed by the client that will use it, so the two cannot read it differently."""
    try:
        url = httpx.URL(text)
        host = f"[{url.host}]" if ":" in url.host else url.host
    except (httpx.InvalidURL, ValueError):
        url, host = httpx.URL(), ""
    if url.scheme not in ("http", "https") or not host or url.userinfo:
        detail = "webhook must be an http or https URL, with no user or password."
        raise Problem("invalid_request", detail, field="webhook")
    port = url.port or (443 if url.scheme == "https" else 80)
    if not {host, f"{host}:{port}"} & {listed.lower() for listed in settings.webhook_host}:
        detail = f"Webhooks may not go to {host}:{port}. The operator can allow it with --webhook-host."
        raise Problem("webhook_not_allowed", detail, field="webhook")
    return url


def delivery_of(job: Entry) -> Json | None:
    if not job.record.get("webhook"):
        return None
    return read_json(job.folder / "delivery.json") or {"status": "pending", "attempts": 0, "error": None, "due": 0}


class Courier:
    def __init__(self, backend: Backend) -> None:
        self._backend, self._store, self._settings = backend, backend.store, backend.settings
        self._key = signing_key(self._settings.webhook_secret)
        self._client = httpx.Client(timeout=_TIMEOUT_SECONDS, follow_redirects=False, trust_env=False)
        self._threads = ThreadPoolExecutor(16)
        self._sending: dict[str, Future[None]] = {}
        self._due: dict[str, float] = {}

    def send_due(self) -> None:
        for job_id in [job_id for job_id, future in self._sending.items() if future.done()]:
            if error := self._sending.pop(job_id).exception():
                log("webhook_failed", "error", job_id=job_id, detail=repr(error))
                self._due[job_id] = time.time() + self._settings.webhook_retry_seconds
        for job_id in self._store.names("webhooks"):
            if job_id not in self._sending and self._due.get(job_id, 0) <= time.time():
                self._sending[job_id] = self._threads.submit(self._take_up, job_id)

    def _take_up(self, job_id: str) -> None:
        if not self._backend.broker.take_duty(job_id, 2 * _TIMEOUT_SECONDS):
            return
        try:
            job = self._store.load(job_id)
            delivery = delivery_of(job) if job else None
            if job and delivery and delivery["status"] == "pending" and delivery["due"] <= time.time():
                delivery = self._attempt(job, delivery["attempts"] + 1)
            if delivery and delivery["status"] == "pending":
                self._due[job_id] = delivery["due"]
            else:
                self._due.pop(job_id, None)
                self._store.unmark("webhooks", job_id)
        finally:
            self._backend.broker.drop_duty(job_id)

    def _attempt(self, job: Entry, attempts: int) -> Json:
        error = self._post(job)
        status = "delivered" if error is None else "pending" if attempts < _ATTEMPTS else "failed"
        wait = min(self._settings.webhook_retry_seconds * 2 ** (attempts - 1), _LONGEST_WAIT_SECONDS)
        delivery = {"status": status, "attempts": attempts, "error": error, "due": time.time() + wait}
        with suppress(FileNotFoundError):
            replace_json(job.folder / "delivery.json", delivery)
        if status == "pending":
            log("webhook_retrying", "warning", job_id=job.id, attempts=attempts, detail=error)
        else:
            audit(self._store.root, f"webhook.{status}", job_id=job.id, project=job.record["project"])
        return delivery

    def _post(self, job: Entry) -> str | None:
        """What went wrong, if anything."""
        assert job.final
        data = {"id": job.id, "status": job.status, "error": job.final["error"], "url": f"/v1/jobs/{job.id}"}
        data |= {name: job.record[name] for name in ("kind", "project", "labels")}
        body = encode({"type": f"job.{job.status}", "timestamp": job.final["finished"], "data": data})
        message_id, now = f"msg_{job.id}", str(int(time.time()))
        signature = base64.b64encode(hmac.digest(self._key, f"{message_id}.{now}.".encode() + body, "sha256"))
        headers = {"webhook-id": message_id, "webhook-timestamp": now, "webhook-signature": f"v1,{signature.decode()}"}
        headers["content-type"] = "application/json"
        try:
            url = allowed_url(job.record["webhook"], self._settings)
            with self._client.stream("POST", url, content=body, headers=headers) as response:
                return None if response.is_success else f"The receiver answered {response.status_code}."
        except (httpx.HTTPError, Problem) as error:
            return f"{type(error).__name__}: {error}"
