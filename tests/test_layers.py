"""Imports run downward only, and never in a circle."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import lagrangian_wf as lwf

ROOT = Path(lwf.__file__).parent
# From the bottom up, as in docs/architecture.md. The longest name that fits gives a module's layer.
LAYERS = [
    ["_base", "_files", "_messages", "_panels", "_progress", "_refinement", "_threads", "_version"],
    ["_workers", "tables"],
    ["model", "results"],
    ["theory"],
    ["grids"],
    ["particles"],
    ["particles.adaptive"],
    ["particles.loop", "particles.solver"],
    ["solving", "spectrum"],
    ["genetics"],
    ["alleles"],
    ["baselines", "inference", "paper", "plot", "readers", "testing"],
    ["batch"],
    ["__init__"],
    ["cli"],
    ["__main__"],
]
PATHS = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
}


def layer_of(module):
    fits = [
        (len(name), layer)
        for layer, names in enumerate(LAYERS)
        for name in names
        if f"{module}.".startswith(f"{name}.")
    ]
    assert fits, f"{module} is in no layer"
    return max(fits)[1]


def imported_by(module):
    """Every import counts: those inside functions, and those for type checking, too."""
    found = set()
    for node in ast.walk(ast.parse(PATHS[module].read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            assert not getattr(node, "level", 0), "a relative import would escape this test"
            for alias in node.names:
                package, _, inside = (prefix + alias.name).partition(".")
                if package == "lagrangian_wf":
                    found.add(
                        inside if inside in PATHS else inside.rpartition(".")[0] or "__init__"
                    )
    return found


@pytest.mark.parametrize("module", sorted(PATHS))
def test_a_module_imports_nothing_from_above(module):
    assert [other for other in imported_by(module) if layer_of(other) > layer_of(module)] == []


def test_nothing_for_two_alleles_imports_the_package_for_several():
    users = {
        module
        for module in PATHS
        if any(other.startswith("alleles") for other in imported_by(module))
        and not module.startswith("alleles")
    }
    assert "__init__" in users
    assert users <= {"__init__", "plot.triangle", "testing.several"}


def test_there_is_no_circle_of_imports():
    graph = {module: imported_by(module) for module in PATHS}
    assert "model.velocity" in graph["model.energy"]
    assert len(list(TopologicalSorter(graph).static_order())) == len(PATHS)


def test_importing_the_package_loads_nothing_heavy_or_optional():
    heavy = "{'matplotlib', 'scipy.stats', 'hypothesis', 'demes', 'dask', 'pandas', 'cyvcf2'}"
    code = f"import sys, lagrangian_wf; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
