"""What all calculators share: quantities with units and ranges, and curves."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, ValidationError, ValidationInfo, ValidatorFunctionWrapHandler, field_validator

from worker.specs.request import Spec

Weight = Annotated[float, Field(ge=0, le=1e18)]
_RANGE_FAULTS = ("greater_than_equal", "less_than_equal", "finite_number")


def given(description: str, unit: str, low: float, high: float, default: Any = ...) -> Any:
    """An input. Its schema has the `unit`."""
    return Field(default, ge=low, le=high, description=description, json_schema_extra={"unit": unit})


def found(description: str, unit: str) -> Any:
    """An output. Its schema has the `unit`."""
    return Field(description=description, json_schema_extra={"unit": unit})


class Ranged(Spec):
    """Names the whole allowed range of a field, where pydantic would name only the end that was passed."""

    @field_validator("*", mode="wrap")
    @classmethod
    def _name_range(cls, value: Any, validate: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        try:
            return validate(value)
        except ValidationError as error:
            fault = error.errors()[0]
            if fault["loc"] or fault["type"] not in _RANGE_FAULTS:
                raise
            marks = cls.model_fields[str(info.field_name)].metadata
            low, high = (next(getattr(mark, end) for mark in marks if hasattr(mark, end)) for end in ("ge", "le"))
            raise ValueError(f"{info.field_name} must be from {low:.12g} to {high:.12g}") from None


class CurveRange(Ranged):
    vary: str = Field(max_length=64, description="The numeric input to vary; the others stay as given")
    start: float = given("Its first value", "that of the input", 0, 1e18)
    stop: float = given("Its last value", "that of the input", 0, 1e18)
    points: int = given("How many values; fewer if the input is a whole number", "points", 2, 200, 50)
    scale: Literal["linear", "log"] = Field("linear", description="How the values are spaced")


class Question(Ranged):
    pass


class CurveQuestion(Question):
    curve: CurveRange | None = Field(None, description="Also give every numeric output over a range of one input")


class Curve(BaseModel):
    vary: str = Field(description="The input that was varied")
    values: list[float] = Field(description="Its values")
    series: dict[str, list[float | None]] = Field(description="Each numeric output, at each of the values")


class CurveAnswer(BaseModel):
    curve: Curve | None = Field(default=None, description="There if a range was given")


class CalculatorEntry(BaseModel):
    name: str
    title: str
    description: str
    url: str = Field(description="Where to POST the input")
    input_schema: dict[str, Any] = Field(description="JSON Schema; each quantity has a `unit`")
    output_schema: dict[str, Any] = Field(description="JSON Schema; each quantity has a `unit`")
    examples: list[dict[str, Any]] = Field(description="Inputs that work as they are")
    variables: list[str] = Field(description="The inputs that `curve.vary` may name")
    main_outputs: list[str] = Field(description="The outputs to show, or plot, first")


class CalculatorList(BaseModel):
    calculators: list[CalculatorEntry]
