"""The time of each reference likelihood, and that of a fit in runs of `solve` on the same model."""

import warnings
from functools import partial

import attrs
import numpy as np
from threadpoolctl import threadpool_limits
from timing import LIKELIHOODS, best_time, population_of, publish, series_of, table

import lagrangian_wf as lwf


def fit_over_solve(case):
    series, null = series_of(case), population_of(case)
    fitted = lwf.fit(series, null).population
    return np.divide(
        *best_time(
            lambda: lwf.fit(series, attrs.evolve(null)).interval("s"),
            lambda: fitted.evolve(np.ones_like, case["generations"][-1]),
            patience=3,
        )
    )


def main():
    warnings.simplefilter("ignore", UserWarning)
    rows = []
    with threadpool_limits(1):
        for name, case in LIKELIHOODS.items():
            call = partial(
                lwf.log_likelihood,
                series_of(case),
                population_of(case),
                case.get("initial", "uniform"),
            )
            error = abs(call() - case["log_likelihood"])
            rows.append(
                [
                    name,
                    f"{case['log_likelihood']:.1f}",
                    f"{error:.0e}",
                    f"{1e3 * best_time(call)[0]:.3g}",
                ]
            )
        costs = [
            [name, f"{fit_over_solve(LIKELIHOODS[name]):.2f}"]
            for name in ("asip_neutral", "lct_neutral")
        ]
    publish(
        "fits",
        table(["Case", "ln L", "Error", "ms"], rows),
        table(["Fit of s, with its interval", "In runs of `solve`"], costs),
    )


if __name__ == "__main__":
    main()
