"""What the page builds its forms from, so that they follow the request models."""

from functools import cache
from typing import Any, get_args

from fastapi import APIRouter, Response
from pydantic import BaseModel, Field

from app.context import Calling
from app.documents import json_response
from app.web.viewer import genome_of
from worker.formats.regions import parse_regions
from worker.jobs.kind import Json, Kind
from worker.runtime.requests import all_kinds
from worker.specs.errors import Problem
from worker.specs.request import NamesFile, NamesJob

router = APIRouter(prefix="/v1/web")

_PLAIN_REQUEST = {"reference": "reference", "alignments": ["reads"], "regions": ["contig:1"]}
_SETTING_DEFAULTS = ("preset", "model")  # choices that change the defaults of other options


class Regions(BaseModel):
    regions: list[str] = Field(max_length=1000)


@router.get("/forms")
def get_forms() -> Response:
    return json_response(_forms())


@router.post("/references/{reference_id}/regions")
def check_regions(caller: Calling, reference_id: str, body: Regions) -> Response:
    """Where each region lies, or what is wrong with it. A half-typed region is no fault of the request."""
    genome, answers = genome_of(caller, reference_id), list[Json]()
    for text in body.regions:
        try:
            start, end = parse_regions([text], genome)[0][0].tolist()
        except Problem as problem:
            answers.append({"error": problem.detail})
            continue
        contig, position = genome.locate(start)
        place = {"contig": contig, "start": position, "end": position + end - start - 1}
        answers.append({**place, "number": genome.index[contig], "length": genome.lengths[genome.index[contig]]})
    return json_response({"regions": answers})


@cache
def _forms() -> Json:
    return {name: _form(kind) for name, kind in all_kinds().items()}


def _form(kind: Kind[Any]) -> Json:
    fields = kind.request.model_fields

    def resolved(**choice: str) -> Json:
        request = kind.request.model_validate({"kind": kind.name, **_PLAIN_REQUEST, **choice})
        return request.model_dump(mode="json", exclude={"kind", *_PLAIN_REQUEST})

    def changed_by(name: str, value: str) -> Json:
        found = resolved(**{name: value})
        return {option: found[option] for option in found if option != name and found[option] != defaults[option]}

    def naming(marker: type[NamesFile | NamesJob]) -> Json:
        marks = [(name, mark) for name, field in fields.items() for mark in field.metadata]
        return {name: mark.kinds for name, mark in marks if isinstance(mark, marker)}

    defaults = resolved()
    return {
        "description": kind.description,
        "schema": kind.request.model_json_schema(),
        "sources": kind.request.sources,
        "files": naming(NamesFile),
        "jobs": naming(NamesJob),
        "defaults": defaults,
        "defaults_by_choice": {
            name: {value: changed_by(name, value) for value in get_args(fields[name].annotation)}
            for name in _SETTING_DEFAULTS
            if name in fields
        },
        "example": kind.examples[0],
    }
