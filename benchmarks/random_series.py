"""Simulated series: their likelihoods against independent methods, and how the fits behave.

Small populations are checked by a birth-death chain. The demanding series have growth, up to 1e9
haploids, samples of up to 1e5 and up to 100 sample times. They are fitted, and ln L is checked at
the estimate and at an end of the interval. Exits with 1 if any value is off by more than its
tolerance and the check's own error.
"""

import argparse
import sys
import time
import warnings
from contextlib import suppress
from functools import partial

import attrs
import numpy as np
from threadpoolctl import threadpool_limits
from timing import chain, publish, table, weak_drift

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


def likelihood_errors(seeds):
    """ln L, its difference from the chain's, and the chain's own error."""
    for seed in seeds:
        series, models = random_series(seed)
        for population in models:
            for cells in (80, 160, 320):
                exact, own_error = chain.extrapolated(
                    partial(chain.log_likelihood, series, population), cells
                )
                if own_error < TOLERANCE:
                    break
            value = lwf.log_likelihood(series, population, tolerance=TOLERANCE)
            yield value, abs(value - exact), own_error


def demanding_series(seed):
    """The series, its neutral model, and whether drift is weak enough for `weak_drift`."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high)))

    samples, depth = 100 if seed % 5 == 0 else round(between(3, 40)), round(between(20, 1e5))
    depth = 100_000 if seed % 7 == 0 else depth
    generations = max(round(between(30, 1000) / samples), 1) * np.arange(samples)
    span, size, growth = generations[-1], round(between(1e5, 1e9)), between(3, 100)
    null = lwf.Population(size=size, ploidy=1)
    if seed % 3 == 0:
        size = round(between(3e3, 1e6))
        null = lwf.Population(size=lambda g: size * growth ** (g / span))
    initial = between(1e-4, 1e-2) if seed % 4 == 0 else rng.uniform(0.05, 0.6)
    s = np.clip(rng.uniform(-0.3, 1.5) * (1 - np.log(initial)) / span, -0.2, 0.2)
    history = attrs.evolve(null, s=s).simulate(initial, generations, rng=rng)[0]
    series = lwf.TimeSeries(generations, rng.binomial(depth, history), depth)
    rarest, drift = np.minimum(history, 1 - history).min(), span / size
    is_weak = rarest > max(100 * drift, 1e-3) and rarest * depth > 5
    return series, null, is_weak


def checked(series, population, is_weak):
    """ln L, its error, and whether it is from the independent method.

    If that cannot know it, it is the sum over one more sampled copy, which takes other windows.
    """
    for margin in (0.2, 2) if is_weak else ():
        with np.errstate(all="ignore"), suppress(ValueError):  # Its spline can be unstable.
            exact, error = weak_drift.extrapolated(series, population, margin=margin)
            if error < 10 * TOLERANCE:
                return exact, error, True
    generations = np.append(series.generations, 0.377 * series.generations[-1])
    heights = [
        lwf.log_likelihood(
            lwf.TimeSeries(generations, [*series.counts, k], [*series.sizes, 1]), population
        )
        for k in (0, 1)
    ]
    return np.logaddexp(*heights), TOLERANCE, False


def demanding_fits(seeds):
    """The figures, and how many fits are wrong."""
    seconds, raised, wrong, independent = [], 0, 0, 0
    for seed in seeds:
        series, null, is_weak = demanding_series(seed)
        began = time.process_time()
        try:
            fit = lwf.fit(series, null)
        except lwf.ConvergenceError as error:
            fit, raised = None, raised + 1
            print(f"seed {seed}: {error}", flush=True)
        seconds.append(time.process_time() - began)
        if seconds[-1] > 5:
            print(f"seed {seed}: {seconds[-1]:.0f} s", flush=True)
        if fit is None:
            continue
        ends = [end for end in fit.interval("s") if np.isfinite(end)][-(seed % 2) :][:1]
        for s, drop in zip([fit.estimates["s"], *ends], [0, 1.920729], strict=False):
            exact, own_error, is_independent = checked(series, attrs.evolve(null, s=s), is_weak)
            error = abs(fit.log_likelihood - drop - exact)
            independent += is_independent and not drop
            if not error <= (10 if drop else 1) * TOLERANCE + own_error:
                wrong += 1
                print(f"seed {seed}: ln L at s = {s} is off by {error:.1e}", flush=True)
    slow = np.mean(np.array(seconds) > 5)
    return [
        (
            "Demanding fits, and those that another method knows to 1e-3",
            f"{len(seconds)}, {independent}",
        ),
        (
            "Their seconds: the median, and the most",
            f"{np.median(seconds):.1f}, {max(seconds):.1f}",
        ),
        ("Those that take over 5 s, and that raise", f"{slow:.0%}, {raised / len(seconds):.0%}"),
        ("Their wrong values", str(wrong)),
    ], wrong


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
    parser.add_argument("--series", type=int, default=100)
    parser.add_argument("--demanding", type=int, default=60)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    count, first = options.series, options.first_seed
    warnings.simplefilter("ignore", UserWarning)
    with threadpool_limits(1):
        values, errors, own_errors = np.transpose(
            list(likelihood_errors(range(first, first + count)))
        )
        wrong = errors > TOLERANCE + own_errors
        demanding, wrong_fits = demanding_fits(range(first, first + options.demanding))
        figures = [
            ("Likelihoods, and the lowest", f"{len(values)}, {values.min():.0f}"),
            ("Those that the chain knows to the tolerance", str((own_errors < TOLERANCE).sum())),
            ("The largest difference among those", f"{errors[own_errors < TOLERANCE].max():.0e}"),
            ("Beyond the tolerance", str(wrong.sum())),
            *fits(count),
            *demanding,
        ]
    publish("random_series", table(["Simulated series", "Measured"], figures))
    return int(wrong.any() or wrong_fits > 0)


if __name__ == "__main__":
    sys.exit(main())
