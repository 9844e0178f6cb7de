"""Simulated series: their likelihoods against a birth-death chain, and how the fits behave.

Exits with 1 if any ln L is off by more than its tolerance and the chain's own error.
"""

import argparse
import sys
import warnings
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits
from timing import chain, publish, table

import lagrangian_wf as lwf

TOLERANCE = 1e-4
SIZE, GENERATIONS, SAMPLE = 2000, np.arange(0, 401, 100), 40  # Of the series that are fitted.


def random_series(seed):
    """The series, and its true, its neutral and a wrong model."""
    rng = np.random.default_rng(seed)
    size = round(np.exp(rng.uniform(np.log(100), np.log(20_000))))
    gamma, h = (
        rng.choice([-1, 1]) * np.exp(rng.uniform(0, np.log(80))),
        rng.choice([0.5, rng.uniform()]),
    )
    # Above 2/3, the scaled rate would give the chain a negative rate beside each end.
    rate = rng.choice([0, np.exp(rng.uniform(np.log(1e-3), np.log(0.6))) / (4 * size)])
    models = [
        lwf.Population(size=size, s=g / (4 * size), h=h, gain=rate, loss=rate)
        for g in (gamma, 0, -gamma)
    ]
    samples = rng.integers(2, 9)
    gap = max(
        round(4 * size * np.exp(rng.uniform(-1.5, 1.8)) / (abs(gamma) + 10) / (samples - 1)), 1
    )
    generations, sizes = gap * np.arange(samples), rng.integers(4, 80, samples)
    history = models[0].simulate(rng.uniform(0.02, 0.98), generations, rng=rng)[0]
    return lwf.TimeSeries(generations, rng.binomial(sizes, history), sizes), models


def likelihood_errors(count):
    """ln L, its difference from the chain's, and the chain's own error."""
    for seed in range(count):
        series, models = random_series(seed)
        for population in models:
            for cells in (80, 160, 320):
                exact, doubt = chain.extrapolated(
                    partial(chain.log_likelihood, series, population), cells
                )
                if doubt < TOLERANCE:
                    break
            value = lwf.log_likelihood(series, population, tolerance=TOLERANCE)
            yield value, abs(value - exact), doubt


def simulated_loci(s, count, rng):
    histories = lwf.Population(size=SIZE, s=s).simulate(np.ones_like, GENERATIONS, count, rng)
    return [lwf.TimeSeries(GENERATIONS, row, SAMPLE) for row in rng.binomial(SAMPLE, histories)]


def fits(count):
    rng, null = np.random.default_rng(0), lwf.Population(size=SIZE)
    covered = []
    for s in (0, 0.002, -0.005, 0.01, 0.02):
        rows = lwf.scan(simulated_loci(s, count // 5, rng), null)
        covered += [row["s_low"] <= s <= row["s_high"] for row in rows]
    yield f"95% intervals that cover the true s, of {len(covered)}", f"{np.mean(covered):.1%}"
    rows = list(lwf.scan(simulated_loci(0, 10 * count, rng), null))
    yield (
        f"True nulls that chi-squared rejects at 5%, of {len(rows)}",
        f"{np.mean([row['p_value'] <= 0.05 for row in rows]):.1%}",
    )
    p_values = [
        lwf.fit(series, null).bootstrap(99, rng) for series in simulated_loci(0, count, rng)
    ]
    yield f"The same by a bootstrap of 99, of {count}", f"{np.mean(np.array(p_values) <= 0.05):.1%}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=500)
    count = parser.parse_args().series
    warnings.simplefilter("ignore", UserWarning)
    with threadpool_limits(1):
        values, errors, doubts = np.transpose(list(likelihood_errors(count)))
        wrong = errors > TOLERANCE + doubts
        figures = [
            ("Likelihoods, and the lowest", f"{len(values)}, {values.min():.0f}"),
            ("Those that the chain knows to the tolerance", str((doubts < TOLERANCE).sum())),
            ("The largest difference among those", f"{errors[doubts < TOLERANCE].max():.0e}"),
            ("Beyond the tolerance", str(wrong.sum())),
            *fits(count),
        ]
    publish("random_series", table(["Simulated series", "Measured"], figures))
    return int(wrong.any())


if __name__ == "__main__":
    sys.exit(main())
