"""Today's `solve` against that of the first release, in one process. It needs the git history."""

import importlib
import io
import subprocess
import sys
import tarfile
import tempfile
from functools import partial
from unittest import mock

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits
from timing import CASES, best_time, energy_of, publish, table

import lagrangian_wf as today

RELEASE = "59af6d9"
G = np.arange(1000)
CHANGING = {
    "size in 1000 steps": lambda lwf: (
        {"size": lwf.Steps(G, 1000 + 500 * np.sin(G / 37)), "s": 0.002}, 0.3, 1000,
    ),
    "100 seasons": lambda _: (
        {"size": 1000, "s": lambda g: 0.02 * np.sin(2 * np.pi * g / 20)}, 0.3, 2000,
    ),
    "growth with migration": lambda _: (
        {"size": lambda g: 500 * np.exp(g / 5000), "fitness": (1, 0.99, 1), "migration": 5e-4,
         "migrant_frequency": 0.5}, 0.1, 10_000,
    ),
    "fast growth": lambda _: ({"size": lambda g: 1000 * np.exp(g / 200), "s": -0.005}, 0.3, 800),
}  # fmt: skip


def take_out():
    return {name: sys.modules.pop(name) for name in list(sys.modules) if "lagrangian_wf" in name}


def released_modules():
    """The release, imported beside today's package and then taken out of `sys.modules` again."""
    archive, ours = (
        subprocess.check_output(["git", "archive", RELEASE, "lagrangian_wf"]),
        take_out(),
    )
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        sys.path.insert(0, folder)
        assert importlib.import_module("lagrangian_wf").__file__.startswith(sys.path.pop(0))
    released = take_out()
    sys.modules.update(ours)
    return released


def evolve(lwf, model, **method):
    parameters, initial, generations = model(lwf)
    return lwf.Population(**parameters).evolve(initial, generations, **method)[0]


def solve(lwf, case):
    return lwf.solve(energy_of(case, lwf), case["x0"], case["t"])[0]


def main():
    modules, rows, slowdowns = released_modules(), [], []
    release = modules["lagrangian_wf"]
    # The release imports inside its methods, and today's solve does not.
    with threadpool_limits(1), mock.patch.dict(sys.modules, modules):
        for case in list(CASES.values())[:7]:
            then, now = best_time(
                *(partial(solve, lwf, case) for lwf in (release, today)), patience=1.5
            )
            slowdowns.append(now / then)
        for name, model in CHANGING.items():
            then, *now = best_time(
                partial(evolve, release, model),
                *(partial(evolve, today, model, method=method) for method in ("auto", "particles")),
                patience=2,
            )
            rows.append([name, then, *(then / seconds for seconds in now)])
    rows.append(["geometric mean", *stats.gmean([row[1:] for row in rows])])
    header = ["Model", "Release, s", "Speed-up of `auto`", "Speed-up of `particles`"]
    publish(
        "release",
        table(
            header, [[name, *(f"{figure:.3g}" for figure in figures)] for name, *figures in rows]
        ),
        f"Particles on the seven cases take {stats.gmean(slowdowns):.2f} times the release's time "
        f"({min(slowdowns):.2f} to {max(slowdowns):.2f}).",
    )


if __name__ == "__main__":
    main()
