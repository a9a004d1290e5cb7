import itertools
import json
import warnings

import pytest
from pydantic import ValidationError

from tests.jobs.calculators.asking import ask
from worker.jobs.calculators import CALCULATORS
from worker.specs.errors import Problem

EXAMPLES = [(name, example) for name, calculator in CALCULATORS.items() for example in calculator.examples]


def bounds(calculator, name):
    schema = calculator.question.model_json_schema()["properties"][name]
    schema = schema.get("anyOf", [schema])[0]
    return schema["minimum"], schema["maximum"]


@pytest.mark.parametrize(("name", "example"), EXAMPLES)
def test_every_corner_of_the_domain_is_finite_or_refused(name, example):
    calculator, answered = CALCULATORS[name], 0
    fields = calculator.question.model_fields
    varied = [field for field in calculator.variables if field in example or fields[field].default is not None]
    plain = {field: value for field, value in example.items() if field != "curve"}
    for corner in itertools.product(*({*bounds(calculator, field), plain.get(field)} - {None} for field in varied)):
        try:
            with warnings.catch_warnings(action="error"):
                answer = ask(name, **plain | dict(zip(varied, corner, strict=True)))
        except Problem as problem:
            assert problem.field in fields
        else:
            answered += len(json.dumps(answer.model_dump(), allow_nan=False)) > 0
    assert answered


@pytest.mark.parametrize(("name", "example"), [pair for pair in EXAMPLES if "curve" in pair[1]])
def test_a_curve_is_the_answer_at_each_value(name, example):
    curve = ask(name, **example).curve
    assert (curve.values[0], curve.values[-1]) == (example["curve"]["start"], example["curve"]["stop"])
    assert set(CALCULATORS[name].main_outputs) <= set(curve.series)
    alone = ask(name, **example | {curve.vary: curve.values[7], "curve": None})
    assert {output: values[7] for output, values in curve.series.items()} == alone.model_dump(include=set(curve.series))


def test_a_curve_over_whole_numbers_has_each_once():
    curve = ask("k-allele", coverage=10, error_rate=0.01, curve={"vary": "k", "start": 1, "stop": 5}).curve
    assert curve.values == curve.series["k"] == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("value", [0, 0.76, float("nan"), float("inf")])
def test_a_value_out_of_range_is_told_the_range(value):
    with pytest.raises(ValidationError, match="error_rate must be from 1e-09 to 0.75") as caught:
        ask("k-allele", coverage=10, error_rate=value)
    assert caught.value.errors()[0]["loc"] == ("error_rate",)


WIDE_INSERTS = {"reads": 9, "genome_length": 10**6, "smallest_insert": 1, "largest_insert": 50_000}
WIDE_INSERTS |= {"curve": {"vary": "reads", "start": 1, "stop": 9, "points": 51}}


def curved(**curve):
    return {"reads": 10, "molecules": 10, "curve": {"vary": "reads", "start": 1, "stop": 9} | curve}


@pytest.mark.parametrize(
    ("name", "fields", "field", "words"),
    [
        ("pcr-duplicates", {"reads": 10}, "molecules", "molecules, or duplicate_rate"),
        ("pcr-duplicates", {"reads": 10, "molecules": 5, "duplicate_rate": 0.1}, "duplicate_rate", "exactly one"),
        ("pcr-duplicates", {"reads": 10, "duplicate_rate": 0.99}, "duplicate_rate", "to 0.9000"),
        ("pcr-duplicates", curved(vary="curve"), "curve.vary", "reads, molecules"),
        ("pcr-duplicates", curved(start=0), "curve.start", "reads must be from 1 to"),
        ("pcr-duplicates", curved(start=0, scale="log"), "curve.start", "log scale"),
        ("pcr-duplicates", curved(stop=1e17), "curve.stop", "reads must be from 1 to"),
        ("pcr-duplicates", curved(stop=1), "curve.stop", "above 1"),
        ("chance-duplicates", {"reads": 1, "genome_length": 9, "insert_mean": 3}, "insert_standard_deviation", "one"),
        ("chance-duplicates", {"reads": 1, "genome_length": 9, "insert_histogram": [[9, 1]]}, "genome_length", "10"),
        ("chance-duplicates", WIDE_INSERTS, "curve.points", "from 2 to 50"),
        ("low-coverage", {"quality": 10}, "quality", "from 19.70"),
        ("low-coverage", {"coverage": 1, "quality_histogram": [[10, 0]]}, "quality_histogram", "more than 0"),
        ("mapping-posterior", {"read": "AC", "base_qualities": "I", "sequence": "AC"}, "base_qualities", "2 bases"),
        ("mapping-posterior", {"read": "AC", "base_qualities": "II", "sequence": "A"}, "sequence", "from 2 to"),
    ],
)
def test_refusals_name_the_field(name, fields, field, words):
    with pytest.raises(Problem, match=words) as caught:
        ask(name, **fields)
    assert caught.value.field == field


@pytest.mark.parametrize("calculator", CALCULATORS.values(), ids=CALCULATORS)
def test_every_field_is_described_and_every_number_has_a_unit(calculator):
    entry = calculator.entry("")
    for schema in (entry.input_schema, entry.output_schema):
        for name, field in schema["properties"].items():
            assert field["description"], name
            assert ("unit" in field) == (field.get("anyOf", [field])[0].get("type") in ("number", "integer")), name
