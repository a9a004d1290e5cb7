"""docs/codes.md lists every error and warning code in the source, and no other."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# These pass on a code that was written as a literal elsewhere.
RELAYS = {"worker/formats/alignments.py", "worker/store/inputs.py"}


def code_arguments(constructor):
    """Each call's file, and the expression that it gives as the code."""
    for path in [*ROOT.glob("app/**/*.py"), *ROOT.glob("worker/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", None) == constructor:
                named = [keyword.value for keyword in node.keywords if keyword.arg == "code"]
                yield from ((path.relative_to(ROOT).as_posix(), code) for code in [*named, *node.args][:1])


def documented(section):
    text = (ROOT / "docs/codes.md").read_text("utf-8").split(f"\n## {section}\n")[1].split("\n## ")[0]
    return re.findall(r"^\| `(\w+)` \|.*\w.*\|$", text, re.MULTILINE)


@pytest.mark.parametrize(("constructor", "section"), [("Problem", "Errors"), ("Notice", "Warnings")])
def test_the_table_is_complete(constructor, section):
    found = list(code_arguments(constructor))
    assert {path for path, code in found if not isinstance(code, ast.Constant)} <= RELAYS, "write the code as a literal"
    assert sorted(documented(section)) == sorted({code.value for _, code in found if isinstance(code, ast.Constant)})
