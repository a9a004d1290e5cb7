"""A job's result, in any of its formats."""

from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse

from app.context import Calling
from app.documents import json_response, next_url
from app.downloads import RANGE_RESPONSES, attachment, download
from worker.jobs.kind import Page, Result
from worker.runtime.rendering import check_format, view_of
from worker.runtime.requests import stored_request
from worker.specs.errors import Problem

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])


@router.head("/{job_id}/result", name="head_result", response_class=Response, responses=RANGE_RESPONSES)
@router.get("/{job_id}/result", response_class=Response, responses=RANGE_RESPONSES)
def get_result(
    caller: Calling, job_id: str, format: Annotated[str, Query(description="One of the job's `results`")] = "json"
) -> Response:
    """JSON comes in pages, with the next one's URL in `next`. Other formats are streamed."""
    job = caller.job(job_id)
    if not job.final:
        raise Problem("job_not_finished", f"The job is {job.status}. GET /v1/jobs/{job.id}?wait=60 waits for it.", 409)
    if job.status != "succeeded":
        why = f"it failed: {job.final['error']['detail']}" if job.final["error"] else "it was cancelled."
        raise Problem("no_result", f"The job has no result, because {why}", 409)
    kind, request = stored_request(job)
    check_format(kind, job.final["formats"], format)
    view = view_of(kind, caller.request.query_params, paged=format == "json")
    media_type, name = kind.formats[format].media_type, job.id + kind.formats[format].suffix
    try:
        rendered = kind.render(Result(request, job.output, job.final["summary"]), format, view)
        if isinstance(rendered, Path):
            return download(rendered, media_type, name)
    except FileNotFoundError:
        caller.job(job_id)  # says so if it was deleted meanwhile
        raise
    if isinstance(rendered, Page):
        return json_response({**rendered.body, "next": next_url(caller.request, rendered.next_cursor)})
    return StreamingResponse(
        rendered if caller.request.method == "GET" else iter(()), 200, attachment(name), media_type
    )
