"""Programs written against the first release keep working.

`release/` holds that release's examples, the code blocks of its docs, its flags, and its interface
as `interface` describes it. They are a record, so the fix for a failure here is never in them.
"""

import importlib
import inspect
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import lagrangian_wf as lwf
from lagrangian_wf.cli import main

RELEASE = Path(__file__).parent / "release"
RECORD = json.loads((RELEASE / "interface.json").read_text())
EXAMPLES = {path.stem: path.read_text() for path in sorted(RELEASE.glob("examples/*.txt"))}
PAGES = {path.stem: path.read_text("utf-8") for path in sorted(RELEASE.glob("docs/*.txt"))}
RELEASED_VERSION = "0.1.0"
REQUIRED, OBJECT = "required", "an object"
OPERATORS = ("__add__", "__radd__", "__call__", "__getitem__", "__iter__", "__len__")


def blocks(language, text):
    return "\n".join(re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL))


def run(script):
    """In a process of its own, as today's examples have the same module names."""
    settings = {"PYTHONPATH": str(Path(lwf.__file__).parents[1]), "MPLBACKEND": "Agg"}
    done = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", script],
        cwd=script.parent,
        env=os.environ | settings,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_record_is_whole():
    assert (len(EXAMPLES), len(PAGES), len(RECORD["names"])) == (12, 9, 289)


@pytest.mark.parametrize("name", [name for name in EXAMPLES if "__main__" in EXAMPLES[name]])
def test_an_example_runs(name, tmp_path):
    for other, code in EXAMPLES.items():
        (tmp_path / other).write_text(code)
    assert run(tmp_path / name)


@pytest.mark.parametrize("page", PAGES)
def test_the_python_of_a_page_runs(page, tmp_path):
    code = blocks("python", PAGES[page])
    assert code
    (tmp_path / "page.py").write_text(code)
    run(tmp_path / "page.py")


def test_the_commands_of_the_docs_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = blocks("console", PAGES["command-line.md"])
    for name, content in re.findall(r"^\$ cat (.*)\n((?:[^$].*\n)*)", text, re.MULTILINE):
        Path(name).write_text(content)
    commands = re.findall(r"^(?:\$ )?lagrangian-wf ([^>\n]*)", text + PAGES["README.md"], re.M)
    assert [main(shlex.split(command)) for command in commands] == [0] * 6


@pytest.mark.parametrize("command", RECORD["flags"])
def test_a_command_keeps_its_flags(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    listed = re.findall(r"^ +(?:-\w, )?(--[\w-]+)", capsys.readouterr().out, re.MULTILINE)
    assert set(RECORD["flags"][command]) - set(listed) == set()


def parameters(call):
    """The name, kind and default of each. Of a default that is no literal, only that it exists."""

    def default(value):
        if value is inspect.Parameter.empty:
            return REQUIRED
        if value is lwf.__version__:  # A result records the version that made it, as it always has.
            return repr(RELEASED_VERSION)
        return repr(value) if isinstance(value, int | float | str | tuple | None) else OBJECT

    found = inspect.signature(call).parameters.values()
    return [[p.name, p.kind.name, default(p.default)] for p in found]


def interface():
    """The parameters of each public name and member, or None for one that is not called."""
    found = {}
    for prefix in ("", "baselines.", "paper.", "plot.", "testing."):
        module = importlib.import_module(f"lagrangian_wf.{prefix}".rstrip("."))
        for name in module.__all__:
            value = getattr(module, name)
            if not inspect.isclass(value):
                found[prefix + name] = parameters(value) if callable(value) else None
                continue
            found[name] = parameters(value) if inspect.isfunction(value.__init__) else None
            for base in reversed(value.__mro__):
                if base.__module__.startswith("lagrangian_wf"):
                    for member in (*inspect.get_annotations(base), *vars(base)):
                        if member[0] != "_" or member in OPERATORS:
                            call = getattr(value, member, None)
                            is_method = inspect.isroutine(call) and callable(call)
                            found[f"{name}.{member}"] = parameters(call) if is_method else None
    return found


def breaks(released, current):
    """The ways in which a call that fits the `released` parameters no longer means the same."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(current)}
    kinds = {kind for _, kind, _ in current}
    for place, (name, kind, default) in enumerate(released):
        if kind.startswith("VAR_"):
            if kind not in kinds:
                yield f"*{name} is gone"
        elif name not in now:
            yield f"{name} is gone"
        else:
            new_place, new_kind, new_default = now[name]
            if new_kind not in (kind, "POSITIONAL_OR_KEYWORD"):
                yield f"{name} has become {new_kind}"
            elif kind != "KEYWORD_ONLY" and new_place != place:
                yield f"{name} has moved"
            is_kept = new_default != REQUIRED if default == OBJECT else new_default == default
            if default != REQUIRED and not is_kept:
                yield f"the default of {name} was {default}, and is {new_default}"
    for name in now.keys() - {name for name, _, _ in released}:
        if now[name][2] == REQUIRED and not now[name][1].startswith("VAR_"):
            yield f"{name} is new and required"


def is_set_on_instances(name):
    owner, _, member = name.partition(".")
    bases = getattr(getattr(lwf, owner, None), "__mro__", ())
    inits = [base.__init__ for base in bases if inspect.isfunction(base.__init__)]
    return any(member in init.__code__.co_names for init in inits)


def test_every_released_name_and_call_is_kept():
    current, faults = interface(), []
    for name, released in RECORD["names"].items():
        if name not in current and not is_set_on_instances(name):
            faults.append(f"{name} is gone")
        elif released is not None and current.get(name) is None:
            faults.append(f"{name} cannot be called")
        elif released is not None:
            faults += [f"{name}: {fault}" for fault in breaks(released, current[name])]
    assert not faults, "\n".join(faults)


def test_a_released_subclass_has_nothing_new_to_implement():
    assert RECORD["abstract"]["TimeStepper"] == ["advance"]
    for name, abstract in RECORD["abstract"].items():
        assert set(getattr(getattr(lwf, name), "__abstractmethods__", ())) <= set(abstract), name


@pytest.mark.parametrize(
    ("current", "faults"),
    [
        (lambda a, b=1, new=2, *, c=3: 0, []),
        (lambda a=0, b=1, c=3, **more: 0, []),
        (lambda a, new=2, b=1, *, c=3: 0, ["b has moved"]),
        (lambda a, *, b=1, c=3: 0, ["b has become KEYWORD_ONLY"]),
        (lambda a, b=2, *, c=3: 0, ["the default of b was 1, and is 2"]),
        (lambda a, b=1, *, d: 0, ["c is gone", "d is new and required"]),
    ],
)
def test_a_broken_call_would_be_found(current, faults):
    assert list(breaks(parameters(lambda a, b=1, *, c=3: 0), parameters(current))) == faults
