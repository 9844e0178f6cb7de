"""Random fits of s and h, half of them sweeps that reach fixation, against brute force.

At each closed end of an interval, the other parameter is scanned outward until ln L is 30 under its
maximum, and the highest peaks are climbed. If none reaches the level, a finer scan goes ten times
as deep. Scans of s at several h look for likely values outside the intervals. Exits with 1 if an
end is more than 0.02 from its level, if such a value is found, if no end is closed, or if ln L
cannot be computed at over 1% of the points scanned.
"""

import argparse
import sys
import time
import warnings
from collections import Counter
from functools import partial

import numpy as np
from scipy import optimize, stats
from threadpoolctl import threadpool_limits
from timing import publish, table

import lagrangian_wf as lwf

DROP, ALLOWED = stats.chi2.ppf(0.95, 1) / 2, 0.02
POINTS = Counter()


def random_fit(seed):
    rng = np.random.default_rng(seed)
    size, is_sweep = round(np.exp(rng.uniform(np.log(200), np.log(3000)))), seed % 2
    s = np.exp(rng.uniform(np.log(0.005), np.log(0.04))) * (1 if is_sweep else rng.uniform(-1, 1))
    span = min(rng.uniform(8, 16) / s if is_sweep else rng.uniform(1, 4) / abs(s), 2 * size)
    samples, initial = rng.integers(4, 8), rng.uniform(0.1, 0.6)
    generations, depth = round(span / (samples - 1)) * np.arange(samples), rng.integers(10, 60)
    history = lwf.Population(size=size, s=s, h=rng.uniform()).simulate(
        initial, generations, rng=rng
    )
    series = lwf.TimeSeries(generations, rng.binomial(depth, history[0]), depth)
    began = time.process_time()
    fit = lwf.fit(
        series, lwf.Population(size=size), ["s", "h"], rng.choice([initial, None]) or "uniform"
    )
    return fit, time.process_time() - began


def values_of(fit, name, count):
    """Over the whole range, and closest together where the parameter is near its neutral value."""
    centre, unit = (0.5, 0.5) if name == "h" else (0, 0.5 / fit.series[0].generations[-1])
    ends = np.arcsinh((np.array(fit.bounds[name]) - centre) / unit)
    return (centre + unit * np.sinh(np.linspace(*ends, count))).clip(*fit.bounds[name])


def scanned(depth, values, far=30):
    """How far ln L is under its maximum, or inf beyond where it has fallen far and still falls."""
    depths, middle = np.full(len(values), np.inf), len(values) // 2
    depths[middle] = depth(values[middle])
    for step in (-1, 1):
        for i in range(middle + step, len(values) if step > 0 else -1, step):
            depths[i] = depth(values[i])
            if depths[i] > max(depths[i - step], far):
                break
    return depths


def depth_at(fit, name, value, at):
    other = {"s": "h", "h": "s"}[name]
    POINTS["scanned"] += 1
    try:
        return min(fit.log_likelihood - fit.log_likelihood_at(**{name: value, other: at}), 1e3)
    except lwf.ConvergenceError as error:  # Extreme forces, far from the data.
        print(f"left out of a scan: {error}", flush=True)
        POINTS["left out"] += 1
        return 1e3


def brute_profile(fit, name, value, count=35, far=30):
    depth, values = partial(depth_at, fit, name, value), values_of(fit, "hs"[name == "h"], count)
    depths = np.pad(scanned(depth, values, far), 1, constant_values=np.inf)
    is_peak = (depths[1:-1] < depths[:-2]) & (depths[1:-1] <= depths[2:]) & (depths[1:-1] < far)
    found = [depths.min()]
    for i in sorted(np.flatnonzero(is_peak), key=lambda i: depths[i + 1])[:3]:
        around = values[max(i - 1, 0)], values[min(i + 1, len(values) - 1)]
        options = {"xatol": np.ptp(around) / 500}
        found.append(optimize.minimize_scalar(depth, bounds=around, options=options).fun)
    if min(found) > DROP + ALLOWED and far < 300:
        return brute_profile(fit, name, value, 100, 300)
    return min(found)


def likely_outside(fit):
    """How far above the level ln L is, at most, at values that the intervals leave out."""
    (s_low, s_high), (h_low, h_high) = fit.interval("s"), fit.interval("h")
    values, least = values_of(fit, "s", 17)[1:-1], np.inf
    for h in values_of(fit, "h", 7):
        is_out = (values < s_low) | (values > s_high) | (not h_low <= h <= h_high)
        depths = scanned(partial(depth_at, fit, "h", h), values)
        least = depths[is_out].min(initial=least)
    return DROP - least


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    gaps, seconds, outside, fixed = [], [], [], 0
    with threadpool_limits(1):
        for seed in range(options.first_seed, options.first_seed + options.fits):
            fit, cost = random_fit(seed)
            ends = [(name, end) for name in "sh" for end in fit.interval(name) if np.isfinite(end)]
            own = [abs(brute_profile(fit, *end) - DROP) for end in ends]
            gaps, seconds, outside = gaps + own, [*seconds, cost], [*outside, likely_outside(fit)]
            fixed += fit.series[0].counts[-1] == fit.series[0].sizes[-1]
            if max(*own, outside[-1], 0) > ALLOWED:
                print(
                    f"seed {seed}: {ends} are off by {own}; outside {outside[-1]:.3f}", flush=True
                )
    wrong = int(np.sum(np.array(gaps + outside) > ALLOWED))
    figures = [
        ("Fits, and those whose last sample is fixed", f"{len(seconds)}, {fixed}"),
        (
            "Closed ends, and the farthest from its level",
            f"{len(gaps)}, {max(gaps, default=np.nan):.4f}",
        ),
        ("Wrong ends, or likely values left out", str(wrong)),
        ("Points scanned, and those left out", f"{POINTS['scanned']}, {POINTS['left out']}"),
        ("Seconds: the median, and the most", f"{np.median(seconds):.1f}, {max(seconds):.1f}"),
    ]
    publish("random_intervals", table(["Fits of s and h", "Measured"], figures))
    return int(wrong > 0 or not gaps or POINTS["left out"] > POINTS["scanned"] / 100)


if __name__ == "__main__":
    sys.exit(main())
