"""Each example is run by some test, and does the same when it is run as a script."""

import ast
import importlib
import inspect
import re
import sys
from pathlib import Path
from unittest import mock

import pytest

ROOT = Path(__file__).parents[2]
SCRIPTS = [path for path in sorted(ROOT.glob("examples/*.py")) if path.stem != "paper_common"]
TESTS = "".join(path.read_text("utf-8") for path in ROOT.glob("tests/*/test_*.py"))


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_a_test_runs_it(script):
    assert re.search(rf"\b{script.stem}\.(main|py)\b|getattr\({script.stem},", TESTS)


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_as_a_script_it_calls_its_functions_rightly(script, monkeypatch):
    monkeypatch.setattr(sys, "argv", [script.name])
    names = dict(vars(importlib.import_module(script.stem)))
    calls = {
        name: mock.create_autospec(value)
        for name, value in names.items()
        if inspect.isfunction(value) and re.match("main$|test_", name)
    }
    guard = ast.parse(script.read_text("utf-8")).body[-1]
    assert ast.unparse(guard.test) == "__name__ == '__main__'"
    exec(compile(ast.Module(guard.body, []), script, "exec"), names | calls)
    assert calls and all(call.called for call in calls.values())
