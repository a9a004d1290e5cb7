"""Reference values for the models, computed at 50 digits."""

import json
from pathlib import Path

import pytest

_VECTORS = json.loads(Path(__file__).with_name("vectors.json").read_text())["vectors"]


def each_vector(function):
    """Run a test with `given` and `expected` from every vector of that function."""
    cases = [pytest.param(v["input"], v["output"], id=v["id"]) for v in _VECTORS if v["function"] == function]
    assert cases, f"no vector for {function}"
    return pytest.mark.parametrize(("given", "expected"), cases)
