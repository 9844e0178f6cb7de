"""The time of each reference likelihood, and of five fits beside a release's. It needs git."""

import time
import warnings
from functools import partial

import numpy as np
from release import RELEASE, released_modules
from scipy import stats
from threadpoolctl import threadpool_limits
from timing import LIKELIHOODS, best_time, population_of, publish, series_of, table

import lagrangian_wf as lwf

STEADY = range(0, 301, 50), [22, 18, 26, 30, 32, 37, 28], 100
LCT = tuple(np.array(LIKELIHOODS["lct"][key]) for key in ("generations", "counts", "sizes"))
DEEP = range(0, 61, 12), [43, 142, 343, 632, 844, 937], 1000
FROM_RARE = range(0, 501, 100), [0, 0, 3, 45, 96, 100], 100
FITS = {
    "Growth from 1e4 to 2e5": (STEADY, {"size": lambda g: 1e4 * np.exp(0.01 * g)}, ["s"]),
    "s and h, in 1e4": (STEADY, {"size": 1e4}, ["s", "h"]),
    "83 sample times, in 1e5": (LCT, {"size": 1e5}, ["s"]),
    "Samples of 1000, in 1e6 haploids": (DEEP, {"size": 1e6, "ploidy": 1}, ["s"]),
    "A sweep from a few copies, in 1e7 haploids": (FROM_RARE, {"size": 1e7, "ploidy": 1}, ["s"]),
}


def timed(call, repeats):
    """The result, and the least CPU time."""
    seconds = []
    for _ in range(repeats):
        began, result = time.process_time(), call()
        seconds.append(time.process_time() - began)
    return result, min(seconds)


def fitted(package, samples, model, free):
    """A fit finds its 95% intervals at once."""
    return package.fit(package.TimeSeries(*samples), package.Population(**model), free)


def beside_the_release():
    release, rows, speedups = released_modules()["lagrangian_wf"], [], []
    for name, case in FITS.items():
        fit, now = timed(partial(fitted, lwf, *case), 2)
        old, then = timed(partial(fitted, release, *case), 1)
        times = np.linspace(0, case[0][0][-1], 10)
        _, posterior = timed(partial(lwf.posterior, fit.series, fit.population, times), 2)
        apart = abs(fit.log_likelihood - old.log_likelihood)
        speedups.append(then / now)
        rows.append(
            [name, f"{now:.2f}", f"{then / now:.1f}", f"{apart:.0e}", f"{posterior / now:.2f}"]
        )
    rows.append(["Geometric mean", "", f"{stats.gmean(speedups):.1f}", "", ""])
    header = ["Fit", "Seconds", f"Speed-up over {RELEASE}", "ln L differs by", "Posterior over fit"]
    return table(header, rows)


def fractions_over_whole():
    generations, counts, sizes = LCT
    moved = generations + np.random.default_rng(0).uniform(0, 0.9, len(sizes))
    calls = (
        partial(fitted, lwf, (times, counts, sizes), {"size": 5000}, ["s"])
        for times in (moved, generations)
    )
    ratio = np.divide(*best_time(*calls, patience=2))
    return (
        f"Sample times at fractions of a generation take {ratio:.1f} times as long as whole ones."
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
        fits = beside_the_release(), fractions_over_whole()
    publish("fits", table(["Case", "ln L", "Error", "ms"], rows), *fits)


if __name__ == "__main__":
    main()
