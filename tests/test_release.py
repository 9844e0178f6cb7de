"""Programs written against a release keep working, and the files that it saved still open.

`release/` is a record, so the fix for a failure here is never in it. It holds:

- `interface.json`: the flags of the last release, and its names as `interface` describes them.
  They include those of the earlier ones.
- A folder for each release, with files that its own code saved, and with those of its examples and
  of the code on its pages that use a name, an argument or a method to override that no other does.
"""

import importlib
import inspect
import json
import re
import runpy
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

import lagrangian_wf as lwf
from lagrangian_wf.cli import main

RELEASE = Path(__file__).parent / "release"
TODAYS = Path(__file__).parents[1] / "examples"
RECORD = json.loads((RELEASE / "interface.json").read_text())
VERSIONS = ("0.1.0", "0.2.0")
EXAMPLES, PAGES = (sorted(RELEASE.glob(f"*/*.{kind}.txt")) for kind in ("py", "md"))
IMPORTED_ONLY = ("buri_flies.py", "extend_selection.py", "paper_common.py")
REQUIRED, OBJECT = "required", "an object"
OPERATORS = ("__add__", "__radd__", "__call__", "__getitem__", "__iter__", "__len__")


def is_todays(example):
    """Whether examples/ still has this very code, which `make test` runs from there."""
    modules = [example.stem, *IMPORTED_ONLY]
    pairs = ((example.with_name(f"{name}.txt"), TODAYS / name) for name in modules)
    return all(new.exists() and new.read_bytes() == old.read_bytes() for old, new in pairs)


def test_the_record_is_whole():
    assert (len(EXAMPLES), len(PAGES), len(RECORD["names"])) == (14, 15, 328)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "program",
    PAGES + [path for path in EXAMPLES if not (path.stem in IMPORTED_ONLY or is_todays(path))],
    ids=lambda path: f"{path.parent.name}/{path.stem}",
)
def test_a_program_runs(program, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "argv", [program.stem])
    for path in program.parent.glob("*.py.txt"):
        Path(path.stem).write_bytes(path.read_bytes())
    # Today's examples have the same module names.
    modules = [name.removesuffix(".py") for name in IMPORTED_ONLY]
    todays = {name: sys.modules.pop(name) for name in modules if name in sys.modules}
    try:
        runpy.run_path(str(program), run_name="__main__")
    finally:
        pyplot.close("all")
        for name in modules:
            sys.modules.pop(name, None)
        sys.modules.update(todays)


def test_the_commands_of_the_docs_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (RELEASE / "0.2.0" / "commands.txt").read_text("utf-8")
    for name, content in re.findall(r"^\$ cat (.*)\n((?:[^$].*\n)*)", text, re.MULTILINE):
        Path(name).write_text(content)
    commands = re.findall(r"^\$ lagrangian-wf ([^>\n]*)", text, re.MULTILINE)
    assert [main(shlex.split(command)) for command in commands] == [0] * 10


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("name", ["diffusion", "chain"])
def test_a_saved_file_opens(version, name):
    """Of 10 individuals with gain=0.01, from 0.4: by `evolve`, and by `evolve_discrete`."""
    solution = lwf.load(RELEASE / version / f"{name}.npz")
    assert (solution.version, solution.units) == (version, "generations")
    assert (solution.times.tolist(), solution.model["gain"]) == ([0, 10], 0.01)
    unmutated = 0.99**10 if name == "chain" else np.exp(-0.1)
    assert solution.mean == pytest.approx([0.4, 1 - 0.6 * unmutated], abs=1e-3)
    assert solution[1].sample_probabilities(1)[0] == pytest.approx(0.6 * unmutated, abs=1e-3)
    assert (solution[1].lost > 0) == (name == "chain")


def test_a_saved_condition_opens():
    """Neutral, from 0.4, given fixation. The mean is then 1 - 0.6 exp(-g / 2N)."""
    solution = lwf.load(RELEASE / "0.2.0" / "given.npz")
    assert solution.given == "fixed"
    assert solution.mean == pytest.approx(1 - 0.6 * np.exp(-solution.times / 200), abs=1e-3)


@pytest.mark.parametrize("command", RECORD["flags"])
def test_a_command_keeps_its_flags(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    listed = re.findall(r"(?:^  |, )(--[\w-]+)", capsys.readouterr().out, re.MULTILINE)
    assert set(RECORD["flags"][command]) - set(listed) == set()


def parameters(call):
    """The name, kind and default of each. Of a default that is no literal, only that it exists."""

    def default(value):
        if value is inspect.Parameter.empty:
            return REQUIRED
        if value is lwf.__version__:  # A result records the version that made it, as it always has.
            return "the version"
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
