"""The closed-form models: a route for each, so that OpenAPI has its types, and a list of them."""

from functools import cache
from typing import Annotated, Any

from fastapi import APIRouter, Body
from pydantic import BaseModel

from app.context import Caller, Calling
from worker.formats.stored import StoredFile
from worker.jobs.calculators import CALCULATORS
from worker.jobs.calculators.calculator import Calculator
from worker.specs.calculators.base import CalculatorList
from worker.specs.errors import Problem
from worker.store.inputs import Named, StoredInputs

router = APIRouter(tags=["calculators"])

_PATH = "/v1/calculators"


@router.get(_PATH)
def list_calculators() -> CalculatorList:
    """Each calculator with its examples, and the schemas of its input and output."""
    return _listing()


@cache
def _listing() -> CalculatorList:
    return CalculatorList(calculators=[each.entry(f"{_PATH}/{name}") for name, each in CALCULATORS.items()])


def _reference(caller: Caller, file_id: str) -> StoredFile:
    inputs = StoredInputs(caller.store, caller.project, [Named("file", "reference", file_id, ("fasta",))])
    if inputs.unfinished:
        detail = f"{file_id} is still being prepared. GET /v1/files/{file_id}?wait=60 waits for it."
        raise Problem("file_not_ready", detail, 409, "reference")
    return inputs.file(file_id)


def _add_route(calculator: Calculator[Any]) -> None:
    def calculate(question: Any, caller: Calling) -> BaseModel:
        return calculator.ask(question, lambda file_id: _reference(caller, file_id))

    calculate.__annotations__["question"] = Annotated[calculator.question, Body(examples=list(calculator.examples))]
    router.add_api_route(
        f"{_PATH}/{calculator.name}",
        calculate,
        methods=["POST"],
        response_model=calculator.answer,
        name=f"calculate_{calculator.name.replace('-', '_')}",
        summary=calculator.title,
        description=calculator.description,
    )


for _calculator in CALCULATORS.values():
    _add_route(_calculator)
