"""The errors of both schemes against exact answers, as docs/schemes.md quotes them."""

import warnings

import numpy as np
from scipy import stats
from timing import CASES, energy_of, table

import lagrangian_wf as lwf

DRIFT = lwf.Drift()


def both_schemes():
    exact = lwf.neutral_series(0.4, [1])[0]
    runs = {
        f"paper, {cells:,} cells": lwf.paper.solve(DRIFT, 0.4, [1], cells, 1 / cells)
        for cells in (1000, 3000, 10_000)
    } | {
        f"default, tolerance {tol:g}": lwf.solve(DRIFT, 0.4, [1], tol) for tol in (1e-3, 1e-5, 1e-7)
    }
    for name, run in runs.items():
        sample = np.abs(run[0].sample_probabilities(20) - exact.sample_probabilities(20)).max()
        errors = run.lost[0] - exact.lost, run.mean[0] - 0.4, sample
        yield [name, f"{run.stats['steps']:,}", *(f"{abs(error):.0e}" for error in errors)]


def reference_cases():
    for tolerance in (1e-3, 1e-5, 1e-6):
        samples, ends = [], []
        for case in CASES.values():
            d = lwf.solve(energy_of(case), case["x0"], [case["t"]], tolerance)[0]
            samples.append(np.abs(d.sample_probabilities(case["n"]) - case["sample"]).max())
            ends += [abs(getattr(d, end) - case[end]) for end in ("lost", "fixed") if end in case]
        yield [f"{tolerance:g}", f"{max(samples):.1e}", f"{max(ends):.1e}"]


def shapes():
    x = np.concatenate([np.geomspace(1e-200, 0.5, 500), np.linspace(0, 1, 5001)[1:-1], [1 - 1e-9]])
    for t in (0.01, 0.1, 1):
        exact = lwf.neutral_series(0.4, [t])[0].pdf(x)
        error = np.abs(lwf.solve(DRIFT, 0.4, [t])[0].pdf(x) - exact).max() / exact.max()
        yield [f"`pdf` against Kimura's, over its peak, t = {t}", f"{error:.0e}"]
    for rate in (0.001, 0.1, 5):
        d = lwf.solve(DRIFT + lwf.Mutation(rate, rate), 0.4, [1e6])[0]
        error = np.abs(d.cdf(x) - stats.beta(rate, rate).cdf(x)).max()
        yield [f"`cdf` against Wright's, t = 1e6, both rates {rate}", f"{error:.0e}"]


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)  # The table itself says how far off each is.
    print(
        table(["Scheme", "Steps", "`lost`", "`mean`", "Sample of 20"], both_schemes()), end="\n\n"
    )
    print(table(["Tolerance", "Samples", "`lost`, `fixed`"], reference_cases()), end="\n\n")
    print(table(["At the default tolerance", "Largest error"], shapes()))
