"""What a calculator provides, and the curve that any of them gives over a range of one input."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar, get_args

import numpy as np
from pydantic import BaseModel, ValidationError

from worker.engines.arrays import Floats
from worker.formats.stored import StoredFile
from worker.jobs.kind import Json
from worker.specs.calculators.base import CalculatorEntry, Curve, CurveQuestion, CurveRange, Question
from worker.specs.errors import Problem

Q = TypeVar("Q", bound=Question)
# Gives the ready FASTA with this id, or raises a Problem.
FindReference = Callable[[str], StoredFile]


@dataclass(frozen=True)
class Calculator(Generic[Q]):
    name: str
    title: str
    description: str
    question: type[Q]
    answer: type[BaseModel]
    calculate: Callable[[Q, FindReference], BaseModel]
    examples: Sequence[Json]
    main_outputs: Sequence[str]
    # Further fields of the answer, which are too costly to work out at each point of a curve.
    tables: Callable[[Q, Any], Json] = lambda question, answer: {}

    @property
    def variables(self) -> list[str]:
        return _quantities(self.question) if issubclass(self.question, CurveQuestion) else []

    def entry(self, url: str) -> CalculatorEntry:
        return CalculatorEntry(
            name=self.name,
            title=self.title,
            description=self.description,
            url=url,
            input_schema=self.question.model_json_schema(),
            output_schema=self.answer.model_json_schema(),
            examples=list(self.examples),
            variables=self.variables,
            main_outputs=list(self.main_outputs),
        )

    def ask(self, question: Q, find_reference: FindReference) -> BaseModel:
        answer = self.calculate(question, find_reference)
        further = self.tables(question, answer)
        if isinstance(question, CurveQuestion) and question.curve:
            further["curve"] = self._curve(question, question.curve, find_reference)
        return answer.model_copy(update=further)

    def _curve(self, question: Q, curve: CurveRange, find_reference: FindReference) -> Curve:
        values, answers = self._values(curve), []
        for number, value in enumerate(values):
            point = question.model_copy()
            field = "curve.stop" if number else "curve.start"
            try:
                self.question.__pydantic_validator__.validate_assignment(point, curve.vary, value)
                answers.append(self.calculate(point, find_reference))
            except (ValidationError, Problem) as error:
                cause = error.detail if isinstance(error, Problem) else f"{error.errors()[0]['ctx']['error']}."
                raise Problem("out_of_range", f"At {curve.vary} = {value:.6g}: {cause}", field=field) from None
        series = {name: [getattr(answer, name) for answer in answers] for name in _quantities(self.answer)}
        return Curve(vary=curve.vary, values=values, series=series)

    def _values(self, curve: CurveRange) -> list[float]:
        if curve.vary not in self.variables:
            detail = f"curve.vary must be one of {', '.join(self.variables)}."
            raise Problem("out_of_range", detail, field="curve.vary")
        if curve.stop <= curve.start:
            raise Problem("out_of_range", f"curve.stop must be above {curve.start:.12g}.", field="curve.stop")
        if curve.scale == "log" and curve.start == 0:
            raise Problem("out_of_range", "On a log scale, curve.start must be above 0.", field="curve.start")
        space = np.geomspace if curve.scale == "log" else np.linspace
        values = space(curve.start, curve.stop, curve.points)
        annotation = self.question.model_fields[curve.vary].annotation
        if int in (annotation, *get_args(annotation)):
            return np.unique(np.rint(values).astype(np.int64)).tolist()
        return values.tolist()


def _quantities(model: type[BaseModel]) -> list[str]:
    return [name for name, field in model.model_fields.items() if field.json_schema_extra]


def chosen_input(question: Question, *choices: Sequence[str]) -> str:
    """Of some groups of fields, exactly one must be given, and whole. Returns the first name in it."""
    begun = [names for names in choices if any(getattr(question, name) is not None for name in names)]
    lacking = [name for name in begun[0] if getattr(question, name) is None] if begun else []
    if len(begun) != 1 or lacking:
        wanted = ", or ".join(" and ".join(names) for names in choices)
        field = begun[1][0] if len(begun) > 1 else lacking[0] if lacking else choices[0][0]
        raise Problem("invalid_request", f"Give exactly one of these: {wanted}.", field=field)
    return begun[0][0]


def histogram_shares(rows: Sequence[tuple[int, float]], field: str) -> Floats:
    """The share of each value from 0 to the largest that occurs."""
    values, weights = zip(*rows, strict=True)
    counts = np.trim_zeros(np.bincount(values, weights), "b")
    if not len(counts):
        raise Problem("out_of_range", f"The counts of {field} must add up to more than 0.", field=field)
    return counts / counts.sum()
