"""From a request's bytes to its kind's model, and back from the data folder."""

import hashlib
import json
import re
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from typing import Any

import numpy as np
import orjson
from pydantic import ValidationError

from worker.jobs.kind import Json, Kind
from worker.jobs.registry import kind_named, kind_names
from worker.runtime.settings import Settings
from worker.specs.errors import Problem
from worker.specs.request import Request
from worker.store.durable import encode, read_json
from worker.store.folder import Entry
from worker.store.inputs import Named, named_by

DEFAULT_KIND = "call"
_BULKY_BYTES = 16 << 10
_ESCAPE = re.compile(rb"\\.", re.DOTALL)
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))


@cache
def all_kinds() -> dict[str, Kind[Any]]:
    return {name: kind_named(name) for name in kind_names()}


def json_too_large(limit: int) -> Problem:
    detail = f"The request is over the limit of {limit:,} bytes. Upload its pileup or regions as a file, and name that."
    return Problem("request_too_large", detail, 413)


def parse_json(body: bytes, settings: Settings) -> Any:
    """Takes gzip, UTF-16 and byte order marks too, since a body is often a file that some tool wrote."""
    try:
        if body.startswith(b"\x1f\x8b"):
            body = zlib.decompressobj(wbits=31).decompress(body, settings.max_json_bytes + 1)
        if len(body) > settings.max_json_bytes:
            raise json_too_large(settings.max_json_bytes)
        if (encoding := json.detect_encoding(body)) != "utf-8":
            body = body.decode(encoding).encode()
        if _is_nested_beyond(body, settings.max_json_depth):
            detail = f"The request is nested more than {settings.max_json_depth} deep, which no valid one is."
            raise Problem("request_too_deep", detail)
        return orjson.loads(body)
    except (ValueError, zlib.error) as error:
        raise Problem("invalid_json", f"The request is not valid JSON: {error}.", 400) from None


def _is_nested_beyond(body: bytes, depth: int) -> bool:
    if body.count(b"[") + body.count(b"{") <= depth:
        return False
    marks = np.frombuffer(_ESCAPE.sub(b"", body).translate(None, _NOT_STRUCTURE), np.uint8)
    brackets = marks[~np.logical_xor.accumulate(marks == ord('"')) & (marks != ord('"'))]
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    return bool(steps.cumsum(dtype=np.int32).max(initial=0) > depth)


def kind_of(fields: Any) -> Kind[Any]:
    if not isinstance(fields, dict):
        raise Problem("invalid_request", 'A request is a JSON object, such as {"kind": "call", ...}.')
    name = fields.get("kind", DEFAULT_KIND)
    if not isinstance(name, str) or name not in all_kinds():
        detail = f"kind {str(name)[:80]!r} is not one of {', '.join(all_kinds())}."
        raise Problem("invalid_request", detail, field="kind")
    return all_kinds()[name]


def validate(fields: Any, settings: Settings) -> tuple[Kind[Any], Request]:
    kind = kind_of(fields)
    if isinstance(regions := fields.get("regions"), list) and len(regions) > settings.max_regions:
        detail = f"The request has {len(regions):,} regions; the limit is {settings.max_regions:,}."
        raise Problem("too_many_regions", detail, field="regions")
    try:
        return kind, kind.request.model_validate({**fields, "kind": kind.name})
    except ValidationError as error:
        errors = error.errors(include_url=False, include_input=False, include_context=False)
        raise invalid_request(errors, list(kind.request.model_fields)) from None


def invalid_request(errors: Sequence[Mapping[str, Any]], known: Sequence[str] = ()) -> Problem:
    """One problem from pydantic's errors."""
    # A misspelt field explains the other errors, so it goes first.
    errors = sorted(errors, key=lambda error: error["type"] != "extra_forbidden")
    fields, sentences = [], []
    for error in errors[:5]:
        fields.append(field := ".".join(map(str, error["loc"]))[:200])
        message = error["msg"].removeprefix("Value error, ").rstrip(".")
        if error["type"] == "extra_forbidden":
            message = "There is no such field" + "".join(f"; try {name}" for name in get_close_matches(field, known, 1))
        sentences.append(f"{field}: {message}." if field else f"{message}.")
    if len(errors) > 5:
        sentences.append(f"There are {len(errors) - 5:,} more errors.")
    return Problem("invalid_request", " ".join(sentences), field=fields[0] or None)


def fingerprint(value: Any) -> str:
    return hashlib.sha256(orjson.dumps(value, option=orjson.OPT_SORT_KEYS)).hexdigest()


@dataclass(frozen=True)
class Submission:
    """A valid request for a job, in a form that is cheap to pass between processes."""

    fingerprint: str
    brief: Json  # the resolved request without its bulky fields, such as a long pileup
    whole: bytes | None  # all of it, if that is more
    inputs: list[Named]


def read_submission(body: bytes, settings: Settings) -> Submission:
    fields = parse_json(body, settings)
    _, request = validate(fields, settings)
    resolved = request.model_dump(mode="json", by_alias=True)
    try:
        encoded = {name: encode(value) for name, value in resolved.items()}
    except TypeError:
        raise Problem("invalid_request", "The request holds a whole number of over 64 bits.") from None
    brief = {name: resolved[name] for name in resolved if len(encoded[name]) <= _BULKY_BYTES or name == "labels"}
    whole = encode({name: orjson.Fragment(text) for name, text in encoded.items()}) if brief != resolved else None
    return Submission(fingerprint(fields), brief, whole, named_by(request))


def stored_request(job: Entry) -> tuple[Kind[Any], Request]:
    """Options that a later release has added take their defaults, and those that it has dropped are passed over."""
    kind = kind_of(job.record)
    fields = read_json(job.folder / "request.json") or job.record["request"]
    return kind, kind.request.model_validate(fields, extra="ignore")
