"""Complete the OpenAPI document with what the kinds define, and with what holds for every route."""

from functools import cache
from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import JsonSchemaMode, models_json_schema

from app.gate import is_private
from app.multipart import file_fields
from app.problems import PROBLEM_TYPE
from worker.jobs.kind import Json
from worker.runtime.rendering import MOST_PAGE_ROWS, PAGE_ROWS
from worker.runtime.requests import DEFAULT_KIND, all_kinds
from worker.specs.errors import Notice, ProblemDocument

_REFERENCE = "#/components/schemas/{model}"
_TEXT = {"type": "string"}
_BINARY = {"type": "string", "format": "binary"}


def describe(app: FastAPI) -> None:
    generate = app.openapi
    app.openapi = cache(lambda: _complete(generate()))  # type: ignore[method-assign]


def _complete(document: Json) -> Json:
    kinds = sorted(all_kinds().values(), key=lambda kind: kind.name != DEFAULT_KIND)
    models: list[tuple[Any, JsonSchemaMode]] = [(ProblemDocument, "validation"), (Notice, "validation")]
    models += [(model, "validation") for kind in kinds for model in (kind.request, kind.page)]
    references, definitions = models_json_schema(models, ref_template=_REFERENCE)
    schemas = document["components"]["schemas"]
    for name in ("HTTPValidationError", "ValidationError"):
        schemas.pop(name, None)
    schemas.update(definitions["$defs"])
    document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}

    requests = [references[kind.request, "validation"] for kind in kinds]
    for kind, reference in zip(kinds, requests, strict=True):
        schema = schemas[reference["$ref"].rpartition("/")[2]]
        if kind.name != DEFAULT_KIND:
            schema["required"] = sorted({"kind", *schema.get("required", ())})
    examples = {
        kind.name: {"summary": kind.description, "value": {"kind": kind.name, **kind.examples[0]}} for kind in kinds
    }
    form = {name: {"type": "array", "items": _BINARY} if name == "alignments" else _BINARY for name in file_fields()}
    form = {"request": {**_TEXT, "description": "JSON; any of its fields may be a part of its own instead"}, **form}
    body = {
        "application/json": {"schema": {"anyOf": requests}, "examples": examples},
        "multipart/form-data": {"schema": {"type": "object", "properties": dict(sorted(form.items()))}},
    }
    paths = document["paths"]
    for path in ("/v1/jobs", "/v1/query"):
        paths[path]["post"]["requestBody"] = {"required": True, "content": body}

    formats = [item for kind in kinds for item in kind.formats.items()]
    content: Json = {format.media_type.partition(";")[0]: {} for _, format in formats}
    pages = {"anyOf": [references[kind.page, "validation"] for kind in kinds]}
    following = {"next": {"type": ["string", "null"], "description": "The next page's URL"}}
    warnings = {"type": "array", "items": references[Notice, "validation"]}
    view = [_parameter("region", "Only the part of a positional result that lies here")]
    options: dict[str, list[str]] = {}
    for kind in kinds:
        for name, description in kind.view_options.items():
            options.setdefault(name, []).append(f"`{kind.name}`: {description}")
    view += [_parameter(name, ". ".join(descriptions)) for name, descriptions in options.items()]
    rows = {"type": "integer", "minimum": 1, "maximum": MOST_PAGE_ROWS}
    paging = [
        _parameter("limit", f"Rows on a JSON page; default {PAGE_ROWS:,}", rows),
        _parameter("cursor", "From `next`"),
    ]
    choice = _parameter("format", "One of the kind's", {**_TEXT, "enum": list(dict(formats)), "default": "json"})
    for operation, parameters, added in (
        (paths["/v1/jobs/{job_id}/result"]["get"], view + paging, following),
        (paths["/v1/query"]["post"], [choice, *view], {"summary": {"type": "object"}, "warnings": warnings}),
    ):
        operation["parameters"] = operation.get("parameters", []) + parameters
        schema = {**pages, "type": "object", "properties": added, "required": list(added)}
        operation["responses"]["200"]["content"] = {**content, "application/json": {"schema": schema}}

    problem = {PROBLEM_TYPE: {"schema": references[ProblemDocument, "validation"]}}
    for path, operations in paths.items():
        for method, operation in operations.items():
            operation["responses"].pop("422", None)
            described = {} if method == "head" else {"content": problem}
            operation["responses"]["4XX"] = {"description": "The request is at fault", **described}
            operation["responses"]["5XX"] = {"description": "The service cannot do it now", **described}
            if is_private(path):
                operation["security"] = [{"key": []}]
    return document


def _parameter(name: str, description: str, schema: Json = _TEXT) -> Json:
    return {"name": name, "in": "query", "description": description, "schema": schema}
