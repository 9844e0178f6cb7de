"""The reference values can be traced: data/recompute.py gets them again, without the package."""

import json
import runpy
import shutil
import sys
from pathlib import Path

import pytest

DATA = Path(__file__).parent / "data"


@pytest.fixture
def recompute(monkeypatch):
    for name in [name for name in sys.modules if name.startswith("lagrangian_wf")]:
        monkeypatch.setitem(sys.modules, name, None)  # Importing it now raises.
    return runpy.run_path(str(DATA / "recompute.py"))["main"]


def test_a_share_of_each_file_is_recomputed(recompute, capsys):
    assert recompute(DATA) == 0
    compared = {line.split()[0] for line in capsys.readouterr().out.splitlines()}
    assert compared == {path.name for path in DATA.glob("*.jsonl")}


def test_a_wrong_value_is_found(recompute, tmp_path):
    first = json.loads((DATA / "transitions.jsonl").read_text().splitlines()[0])
    first["lost"] += 1e-5
    (tmp_path / "transitions.jsonl").write_text(json.dumps(first))
    assert "neutral_early differs" in recompute(tmp_path)


def test_an_unknown_file_is_refused(recompute, tmp_path):
    folder = shutil.copytree(DATA, tmp_path / "data")
    (folder / "more.jsonl").write_text("{}")
    assert "more.jsonl: not known" in recompute(folder)
