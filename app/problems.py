"""Every error leaves as a problem document."""

import re
import traceback
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from redis import RedisError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from worker.runtime.requests import invalid_request
from worker.specs.errors import Problem
from worker.store.durable import disk_full, encode, is_disk_full
from worker.store.journal import log

PROBLEM_TYPE = "application/problem+json"
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    412: {"Tus-Version": "1.0.0"},
    429: {"Retry-After": "1"},
    503: {"Retry-After": "2"},
}
_METHODS = ("GET", "HEAD", "POST", "PATCH", "DELETE", "OPTIONS")


def problem_response(problem: Problem) -> Response:
    document = problem.document()
    document["detail"] = problem.detail.encode(errors="replace").decode()
    return Response(encode(document), problem.status, _HEADERS.get(problem.status), PROBLEM_TYPE)


def problem_for(error: Exception) -> Problem:
    if isinstance(error, Problem):
        return error
    if isinstance(error, ClientDisconnect):
        return Problem("incomplete_body", "The connection closed before the whole body had come. Send it again.", 400)
    if isinstance(error, RedisError):
        log("queue_unreachable", "warning", detail=str(error))
        return Problem("queue_unreachable", "The queue does not answer. Nothing is lost; try again shortly.", 503)
    if is_disk_full(error):
        return disk_full()
    log("request_failed", "error", traceback="".join(traceback.format_exception(error)))
    return Problem("internal_error", "This is a fault in genocall. Its log has more, under this X-Request-Id.", 500)


def handle_problems(app: FastAPI) -> None:
    """The framework's own errors. The gate catches the rest."""

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> Response:
        return problem_response(invalid_request([{**each, "loc": each["loc"][1:]} for each in error.errors()]))

    @app.exception_handler(HTTPException)
    async def refused(request: Request, error: HTTPException) -> Response:
        status = error.status_code
        if status == HTTPStatus.NOT_FOUND:
            problem = Problem("not_found", "There is no such route. /docs lists them.", status)
        elif status == HTTPStatus.METHOD_NOT_ALLOWED:
            problem = Problem("method_not_allowed", f"This route does not take {request.method}. See /docs.", status)
        else:
            problem = Problem("invalid_request", str(error.detail), status)
        response = problem_response(problem)
        response.headers.update(error.headers or {})
        if status == HTTPStatus.METHOD_NOT_ALLOWED and (allowed := _allowed_methods(app, request.url.path)):
            response.headers["Allow"] = allowed
        return response


def _allowed_methods(app: FastAPI, path: str) -> str:
    """The framework names only those of the first route that matches."""
    paths = app.openapi()["paths"]
    for template in sorted(paths, key=lambda template: template.count("{")):
        if re.fullmatch(re.sub(r"\{\w+\}", "[^/]+", template), path):
            return ", ".join(method for method in _METHODS if method.lower() in paths[template])
    return ""
