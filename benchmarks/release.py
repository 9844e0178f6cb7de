"""Solves, spectra and a scan beside those of a release, in one process. It needs git."""

import importlib
import io
import subprocess
import sys
import tarfile
import tempfile
import warnings
from collections import deque
from functools import partial
from itertools import product

import numpy as np
from scans import GENERATIONS, SIZE, simulated_counts
from scipy import stats
from threadpoolctl import threadpool_limits
from timing import CASES, SPECTRA, best_time, energy_of, population_of, publish, table

import lagrangian_wf as today

RELEASE = "20a7c85"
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


def evolve(lwf, model, method):
    parameters, initial, generations = model(lwf)
    return partial(lwf.Population(**parameters).evolve, initial, generations, method=method)


def solve(lwf, case, method, given=None):
    energy = energy_of(case, lwf)
    return partial(lwf.solve, energy, case["x0"], case["t"], method=method, given=given)


def spectrum(lwf, case):
    return partial(population_of(case, lwf).frequency_spectrum, case["n"], case["generations"])


def scan(lwf, counts):
    loci = [lwf.TimeSeries(GENERATIONS, row, SIZE) for row in counts]
    return lambda: deque(lwf.scan(loci, lwf.Population(size=10_000)), 0)


def workloads():
    """For each kind of work, functions that take a version of the package and return a call."""
    cases = list(CASES.values())
    for method in ("particles", "auto"):
        yield f"reference cases, {method}", [partial(solve, case=c, method=method) for c in cases]
        conditions = product(cases[1:4], ["fixed", "segregating"])
        yield (
            f"under a condition, {method}",
            [partial(solve, case=c, method=method, given=given) for c, given in conditions],
        )
        yield (
            f"changing parameters, {method}",
            [partial(evolve, model=model, method=method) for model in CHANGING.values()],
        )
        many = cases[2] | {"t": np.linspace(0, cases[2]["t"], 10_001)}
        yield f"10,000 output times, {method}", [partial(solve, case=many, method=method)]
    yield "spectra", [partial(spectrum, case=case) for case in SPECTRA.values()]
    yield "a scan of 10,000 loci", [partial(scan, counts=simulated_counts(10_000))]


def main():
    warnings.simplefilter("ignore", UserWarning)
    release, rows = released_modules()["lagrangian_wf"], []
    with threadpool_limits(1):
        for name, makers in workloads():
            patience = 0.3 if len(makers) > 1 else 5
            pairs = (best_time(make(release), make(today), patience=patience) for make in makers)
            ratios = [now / then for then, now in pairs]
            spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
            rows.append([name, str(len(ratios)), f"{stats.gmean(ratios):.2f}", spread])
    header = ["Work", "Cases", f"Time over that of {RELEASE}: geometric mean", "Range"]
    publish("release", table(header, rows))


if __name__ == "__main__":
    main()
