"""What every request passes through: its id, the check of who sent it, the limit on its body, the log."""

import asyncio
import hmac
import ipaddress
import random
import re
import time
from functools import lru_cache
from typing import Any

from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.context import Service
from app.problems import problem_for, problem_response
from app.receiving import read_body
from worker.runtime.requests import parse_json
from worker.specs.errors import Problem
from worker.store.durable import encode
from worker.store.folder import DEFAULT_PROJECT
from worker.store.journal import context, log

_REQUEST_ID = re.compile(rb"[\w.:-]{1,128}")
_HOST = re.compile(r"(?:\[(.+)\]|([^:]+))(?::\d+)?")
_OWN_BODIES = re.compile(r"/v1/(query|jobs|files|uploads(/.*)?)")  # routes that read and limit their own bodies
_SMALL_BODY_BYTES = 1 << 20
_PROBES = ("/healthz", "/readyz")


def is_private(path: str) -> bool:
    return path.startswith("/v1/") and path != "/v1/auth" or path in ("/metrics", "/service-info")


class Gate:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        self.app, self.service, self.settings = app, service, service.backend.settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        began, status, path = time.perf_counter(), 0, scope["path"]
        headers = dict(scope["headers"])
        given = headers.get(b"x-request-id", b"")
        request_id = given if _REQUEST_ID.fullmatch(given) else b"%016x" % random.getrandbits(64)
        fields: dict[str, Any] = {"request_id": request_id.decode()}
        context.set(fields)

        async def answer(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                added = [(b"x-request-id", request_id), (b"x-content-type-options", b"nosniff")]
                if path.startswith("/v1/uploads"):
                    added.append((b"tus-resumable", b"1.0.0"))
                message["headers"] = [*message.get("headers", ()), *added]
            await send(message)

        try:
            if path not in _PROBES:
                fields.update(self._admit(path, headers))
            scope.setdefault("state", {}).update(fields)
            while not self.service.is_started() and is_private(path):
                await asyncio.sleep(0.05)
            if scope["method"] == "POST" and not _OWN_BODIES.fullmatch(path):
                receive = await self._small_json(scope, receive)
            await self.app(scope, receive, answer)
        except Exception as error:
            problem = problem_for(error)
            if status:
                raise  # the server then breaks the connection, so that half an answer cannot pass for a whole one
            await problem_response(problem)(scope, receive, answer)
        finally:
            seconds = time.perf_counter() - began
            self.service.metrics.count(scope["method"], getattr(scope.get("route"), "path", "other"), status, seconds)
            if path not in _PROBES:
                log("request", method=scope["method"], path=path[:200], status=status, seconds=round(seconds, 4))

    def _admit(self, path: str, headers: dict[bytes, bytes]) -> dict[str, str]:
        if not self.service.requires_keys():
            _check_local(path, headers)
            return {"project": DEFAULT_PROJECT}
        scheme, _, key = headers.get(b"authorization", b"").partition(b" ")
        if scheme.lower() == b"bearer" and (key := key.strip()):
            if hmac.compare_digest(key, self.settings.api_key.encode()):
                return {"project": DEFAULT_PROJECT, "key_id": "api-key"}
            if found := self.service.keys.find(key.decode("latin-1")):
                return {"project": found["project"], "key_id": found["id"]}
        if not is_private(path):
            return {}
        if key:
            raise Problem("invalid_key", "The API key is unknown or revoked. Ask the operator for a new one.", 401)
        raise Problem("key_required", "Send an API key in the header `Authorization: Bearer KEY`.", 401)

    async def _small_json(self, scope: Scope, receive: Receive) -> Receive:
        """Hand the framework a body that is short, shallow, strict JSON, whatever type the client gave it."""
        body = await read_body(Request(scope, receive), min(_SMALL_BODY_BYTES, self.settings.max_json_bytes))
        body = encode(parse_json(body, self.settings)) if body else body
        others = [header for header in scope["headers"] if header[0] != b"content-type"]
        scope["headers"] = [*others, (b"content-type", b"application/json")]
        messages = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return messages.pop() if messages else await receive()

        return replay


def _check_local(path: str, headers: dict[bytes, bytes]) -> None:
    """Loopback alone does not keep out a page in the user's browser: it can rebind its name, or just post."""
    host, origin = headers.get(b"host", b"localhost").lower(), headers.get(b"origin")
    if not _is_loopback(host):
        detail = "Without API keys the service answers only as localhost. Use that name, or run `genocall keys create`."
        raise Problem("host_not_allowed", detail, 403)
    foreign = headers.get(b"sec-fetch-site") in (b"cross-site", b"same-site") and is_private(path)
    if foreign or origin not in (None, b"http://" + host):
        raise Problem("origin_not_allowed", "Pages of other sites may not use this service. Open its own page.", 403)


@lru_cache(maxsize=16)
def _is_loopback(host: bytes) -> bool:
    match = _HOST.fullmatch(host.decode("latin-1"))
    name = (match[1] or match[2]) if match else ""
    try:
        return name == "localhost" or ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False
