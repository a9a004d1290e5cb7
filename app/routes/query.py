"""A request that is answered at once."""

import json
import time

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from app.context import Caller
from app.multipart import is_multipart, read_form
from app.receiving import read_body
from app.submitting import accept_form_files, delete_files
from worker.jobs.kind import Json
from worker.runtime.queries import Answer, Unfinished
from worker.specs.errors import Problem
from worker.store.durable import encode

router = APIRouter(tags=["queries"])

_HEADER_BYTES = 3000  # proxies refuse much more


@router.post("/v1/query", response_class=Response)
async def query(request: Request) -> Response:
    """The same request and result as a job, for a small input; nothing is stored.

    A JSON answer also has `summary` and `warnings`. Other formats have their warnings, as JSON, in the
    header `Genocall-Warnings`.
    """
    # The parameters are read by hand: the framework's injection would be a good part of a small query's time.
    caller = Caller(request)
    with caller.service.pool.place():
        if is_multipart(request):
            answer = await _ask_with_files(caller)
        else:
            answer = await _ask(caller, await read_body(request, caller.settings.max_json_bytes))
    headers = {"Genocall-Warnings": _header(answer.warnings)} if answer.warnings else None
    return Response(answer.body, 200, headers, answer.media_type)


async def _ask(caller: Caller, body: bytes) -> Answer:
    parameters, deadline = dict(caller.request.query_params), time.monotonic() + caller.settings.max_query_seconds
    while isinstance(answer := await caller.service.pool.call("query", caller.project, body, parameters), Unfinished):
        for entry in filter(None, map(caller.store.load, answer.ids)):
            if not (await caller.service.ends.wait(entry, max(deadline - time.monotonic(), 0))).final:
                detail = f"{entry.id} is still {entry.status}. Wait for it, or send the request to /v1/jobs."
                raise Problem("file_not_ready", detail, 409)
    return answer


async def _ask_with_files(caller: Caller) -> Answer:
    async with read_form(caller) as form:
        file_ids = [caller.store.new_id("file", caller.project) for _ in form.files]
        body = encode(await run_in_threadpool(form.fields, file_ids))
        files = await run_in_threadpool(accept_form_files, caller, form, file_ids, False)
    try:
        return await _ask(caller, body)
    finally:
        await run_in_threadpool(delete_files, caller, files)


def _header(warnings: list[Json]) -> str:
    """Every code is kept; the details are cut as far as need be."""
    for length in (_HEADER_BYTES, 200, 60):
        text = json.dumps([{**notice, "detail": notice["detail"][:length]} for notice in warnings])
        if len(text) <= _HEADER_BYTES:
            return text.replace("\x7f", "\\u007f")
    return json.dumps([{"code": code, "detail": ""} for code in dict.fromkeys(notice["code"] for notice in warnings)])
