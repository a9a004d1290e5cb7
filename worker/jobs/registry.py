"""The kinds of request."""

import importlib
import pkgutil
from functools import cache
from typing import Any

from worker.jobs import kinds
from worker.jobs.kind import Kind


def kind_names() -> list[str]:
    return sorted(module.name.replace("_", "-") for module in pkgutil.iter_modules(kinds.__path__))


@cache
def kind_named(name: str) -> Kind[Any]:
    return importlib.import_module(f"{kinds.__name__}.{name.replace('-', '_')}").KIND
