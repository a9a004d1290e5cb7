"""A one-shot request: files and fields in one multipart form. Files go straight to their drafts."""

import json
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

from fastapi import Request
from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header
from starlette.concurrency import run_in_threadpool

from app.context import Caller
from app.receiving import Sink, chunks, clean_name, consume, stated_length, upload_too_large
from worker.jobs.kind import Json
from worker.runtime.requests import all_kinds, json_too_large, kind_of, parse_json
from worker.specs.errors import Problem
from worker.specs.request import NamesFile
from worker.store.durable import discard

_MOST_PARTS = 100_000
_JSON_TYPES = {bool: "boolean", int: "integer", float: "number", list: "array", dict: "object", type(None): "null"}


@dataclass
class FilePart:
    field: str
    name: str
    sink: Sink


def is_multipart(request: Request) -> bool:
    return request.headers.get("content-type", "").lower().startswith("multipart/form-data")


@cache
def file_fields() -> set[str]:
    """Of any kind, since `kind` may come after the files."""
    fields = (item for kind in all_kinds().values() for item in kind.request.model_fields.items())
    return {name for name, field in fields if any(isinstance(mark, NamesFile) for mark in field.metadata)}


@cache
def _text_fields() -> set[str]:
    return {"request", *(name for kind in all_kinds().values() for name in kind.request.model_fields)}


class Form:
    def __init__(self, caller: Caller) -> None:
        self._caller, self._settings = caller, caller.settings
        self.files: list[FilePart] = []
        self._parts: list[tuple[str, bytearray | FilePart]] = []
        self._header, self._disposition = bytearray(), b""
        self._text_bytes = 0
        self._complete = False

    async def read(self) -> None:
        request = self._caller.request
        boundary = parse_options_header(request.headers["content-type"])[1].get(b"boundary")
        callbacks: Any = {
            "on_header_field": lambda data, start, end: self._header.extend(data[start:end]),
            "on_header_value": lambda data, start, end: self._header.extend(data[start:end]),
            "on_header_end": self._end_header,
            "on_headers_finished": self._begin_part,
            "on_part_data": self._add_data,
            "on_end": self._end,
        }
        self._caller.store.require_space(self._settings.min_free_bytes + stated_length(request))
        try:
            if not boundary:
                raise FormParserError("its Content-Type names no boundary")
            parser = MultipartParser(boundary, callbacks)
            await consume(chunks(request, self._settings.max_upload_bytes, upload_too_large), parser.write)
            if not self._complete:
                raise FormParserError("it stops before its last boundary")
        except FormParserError as error:
            raise Problem("invalid_form", f"The multipart form is malformed: {error}.", 400) from None

    def fields(self, file_ids: list[str]) -> Json:
        """The request, with these ids in place of its files."""
        ids = iter(file_ids)
        fields: Json = {}
        values: dict[str, list[bytes]] = {}
        for name, part in self._parts:
            values.setdefault(name, []).append(next(ids).encode() if isinstance(part, FilePart) else bytes(part))
        for text in values.pop("request", []):
            kind_of(whole := parse_json(text, self._settings))
            fields.update(whole)
        if "kind" in values:
            fields["kind"] = self._convert("kind", values.pop("kind"), {"type": "string"}, {})
        schema = _schema(kind_of(fields).name)
        for name, texts in values.items():
            field, dot, key = name.partition(".")
            described = schema["properties"].get(field, {})
            if dot and isinstance(fields.setdefault(field, {}), dict):
                member = {"type": "string"} if field == "labels" else {}
                fields[field][key] = self._convert(name, texts, member, schema)
            else:
                fields[name] = self._convert(name, texts, described, schema)
        return fields

    def _convert(self, name: str, texts: list[bytes], described: Json, schema: Json) -> Any:
        """A text is read as JSON where that gives a type which the field takes. A list's field may be repeated."""
        types = set(_types(described, schema))
        values = [self._value(name, text, types) for text in texts]
        if "array" in types and (len(values) > 1 or _JSON_TYPES.get(type(values[0]), "string") not in types):
            return [item for value in values for item in (value if isinstance(value, list) else [value])]
        if len(values) > 1:
            raise Problem("invalid_request", f"The form gives {name} {len(values)} times. Give it once.", field=name)
        return values[0]

    def _value(self, name: str, text: bytes, types: set[str]) -> Any:
        try:
            value = parse_json(text, self._settings)
            found = _JSON_TYPES.get(type(value))
            if found and (found in types or not types or (found == "integer" and "number" in types)):
                return value
        except Problem:
            if text.lstrip()[:1] in (b"[", b"{") and types & {"array", "object"}:
                raise
        try:
            return text.decode(json.detect_encoding(text)).strip()
        except ValueError:
            raise Problem("invalid_request", f"{name} is not text, and takes no file.", field=name) from None

    def _end_header(self) -> None:
        name = b"content-disposition"
        if self._header.lower().startswith(name):
            self._disposition = bytes(self._header[len(name) :])
        self._header.clear()

    def _begin_part(self) -> None:
        options, self._disposition = parse_options_header(self._disposition)[1], b""
        if b"name" not in options:
            raise FormParserError("a part has no name")
        if len(self._parts) >= _MOST_PARTS or len(self.files) > self._settings.max_samples + len(file_fields()):
            raise Problem("request_too_large", "The form has too many parts. Upload the files one by one.", 413)
        name = options[b"name"].decode(errors="replace")
        field = next((field for field in (name, f"{name}_file") if field in file_fields()), None)
        if field and options.get(b"filename") is not None:
            sink = Sink(self._caller.store, self._settings, self._caller.store.new_draft())
            self.files.append(FilePart(field, clean_name(options[b"filename"].decode(errors="replace")), sink))
            self._parts.append((field, self.files[-1]))
        elif options.get(b"filename") and name not in _text_fields():
            detail = f"No field {name!r} takes a file. These do: {', '.join(sorted(file_fields()))}."
            raise Problem("invalid_request", detail, field=name)
        else:
            self._parts.append((name, bytearray()))

    def _add_data(self, data: bytes, start: int, end: int) -> None:
        if isinstance(part := self._parts[-1][1], FilePart):
            return part.sink.write(data[start:end])
        self._text_bytes += end - start
        if self._text_bytes > self._settings.max_json_bytes:
            raise json_too_large(self._settings.max_json_bytes)
        part.extend(data[start:end])

    def _end(self) -> None:
        self._complete = True


@asynccontextmanager
async def read_form(caller: Caller) -> AsyncIterator[Form]:
    """The drafts of its files are removed afterwards, unless they have been committed."""
    form = Form(caller)
    try:
        await form.read()
        yield form
    finally:
        for part in form.files:
            await run_in_threadpool(discard, part.sink.draft)


@cache
def _schema(kind: str) -> Json:
    return all_kinds()[kind].request.model_json_schema()


def _types(described: Json, schema: Json) -> Iterator[str]:
    if "$ref" in described:
        yield from _types(schema["$defs"][described["$ref"].rpartition("/")[2]], schema)
    for choice in described.get("anyOf", []) + described.get("oneOf", []):
        yield from _types(choice, schema)
    if "type" in described:
        yield described["type"]
