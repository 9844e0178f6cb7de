"""The sdist builds, a wheel builds from it, and that wheel works outside the checkout."""

import os
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest
from ruamel.yaml import YAML

import lagrangian_wf as lwf

ROOT = Path(__file__).parents[1]
NAME = f"lagrangian_wf-{lwf.__version__}"


def python(code, folder, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def build(kind, source):
    """With the installed setuptools, so that nothing is downloaded."""
    python(f"from setuptools import build_meta; build_meta.build_{kind}('dist')", source)
    (built,) = (source / "dist").iterdir()
    return built


def test_the_sdist_and_its_wheel_hold_the_package(tmp_path):
    clone = tmp_path / "clone"
    generated = (".*", "__pycache__", "*.egg-info", "build", "dist", "output", "site")
    shutil.copytree(ROOT, clone, ignore=shutil.ignore_patterns(*generated))
    sources = {p.relative_to(clone).as_posix() for p in clone.glob("lagrangian_wf/**/*.*")}
    assert "lagrangian_wf/py.typed" in sources

    shutil.unpack_archive(sdist := build("sdist", clone), tmp_path)
    with tarfile.open(sdist) as archive:
        top = {name.split("/")[1] for name in archive.getnames() if "/" in name}
    assert {"CITATION.cff", "LICENSE", "README.md"} <= top
    assert "tests" not in top

    with zipfile.ZipFile(build("wheel", tmp_path / NAME)) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == sources
        wheel.extractall(installed := tmp_path / "installed")
    command = (
        "import lagrangian_wf; from importlib.metadata import distribution;"
        "print(lagrangian_wf.__file__);"
        "distribution('lagrangian_wf').entry_points['lagrangian-wf'].load()"
        "('fixation --size 100 --initial 0.25 --format csv'.split())"
    )
    path, _, row = python(command, tmp_path, PYTHONPATH=str(installed)).splitlines()
    assert Path(path).is_relative_to(installed)
    assert float(row.split(",")[1]) == pytest.approx(0.25)


def test_the_citation_names_this_version_and_the_paper():
    citation = YAML(typ="safe").load(ROOT / "CITATION.cff")
    assert citation["version"] == lwf.__version__
    assert citation["references"][0]["url"] in (ROOT / "README.md").read_text("utf-8")
