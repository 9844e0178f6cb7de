"""Time against error for a sample of 20, beside moments and dadi, on one thread.

Writes output/peers.md and output/work_precision.png. Each method gets its cheapest setting that
reaches the error. The time of `solve` includes its self-check and the sample probabilities.
"""

import argparse
import logging
import time
from functools import partial
from typing import NamedTuple

import dadi
import moments
import numpy as np
from matplotlib.figure import Figure
from scipy import special, stats
from threadpoolctl import threadpool_limits
from timing import CASES, OUTPUT, best_time, energy_of, publish, table

import lagrangian_wf as lwf

N, TARGET = 20, 1e-6
FLOOR = 1e-9  # Of the picture. The spectral method is often far below it on its first grids.
SLOWEST = 30.0  # Seconds. A dadi run that needs longer counts as this.
BRIEF = 1.0  # Seconds for the finite volumes, which are only here for the picture.
# The cheapest (sample, steps) that a two-dimensional search found for moments at the target.
MOMENTS = {
    "neutral_early": (20, 100),
    "neutral_late": (20, 280),
    "weak_selection": (128, 400),
    "sweep": (256, 560),
    "strong_sweep": (700, 3200),
    "recessive": (256, 800),
    "narrow": (20, 2),
}
SELECTED = ["weak_selection", "sweep", "strong_sweep", "recessive"]


class Point(NamedTuple):
    seconds: float
    error: float
    call: partial


def by_solve(case, tolerance, method="particles"):
    solution = lwf.solve(energy_of(case), case["x0"], [case["t"]], tolerance, method)
    return solution[0].sample_probabilities(N)


def by_collocation(case, tolerance):
    return lwf.sample_probabilities(energy_of(case), case["x0"], case["t"], N, tolerance)


def on_grid(scheme, case, cells, steps):
    solution = scheme(energy_of(case), case["x0"], [case["t"]], cells=cells, step=case["t"] / steps)
    return solution[0].sample_probabilities(N)


def by_moments(case, sample, steps):
    start = stats.binom.pmf(np.arange(sample + 1), sample, case["x0"])
    spectrum = moments.Spectrum(start, mask_corners=False)
    spectrum.integrate([1], 2 * case["t"], dt_fac=1 / steps, theta=0, **selection(case))
    return spectrum.project([N]).data


def by_dadi(case, cells, steps):
    """On dadi's own grid, bent smoothly to put the start on a node, with its extrapolation."""

    def one_grid(points):
        ends = special.expit([-8, 8])
        u0 = (special.logit(ends[0] + case["x0"] * np.ptp(ends)) + 8) / 16
        node, u = round(20 * u0) / 20, np.linspace(0, 1, points)
        bent = u + (u0 - node) * u * (1 - u) / (node * (1 - node))
        x = ((special.expit(16 * bent - 8) - ends[0]) / np.ptp(ends)).clip(0, 1)
        i, density = round(node * (points - 1)), np.zeros(points)
        density[i] = 2 / (x[i + 1] - x[i - 1])
        density = dadi.Integration.one_pop(density, x, 2 * case["t"], theta0=0, **selection(case))
        return dadi.Spectrum.from_phi(density, [N], [x])

    dadi.Integration.timescale_factor = 1 / steps
    grids = [20 * round(share * cells / 20) + 1 for share in (1, 1.5, 2)]
    sample = dadi.Numerics.make_extrap_func(lambda pts: one_grid(pts))(pts=grids).data
    sample[[0, -1]] = np.nan  # dadi drops the absorbed mass, so these classes are not compared.
    return sample


def selection(case):
    return {"gamma": case.get("gamma", 0) / 2, "h": case.get("h", 0.5)}


def measure(method, case, *settings):
    call, began = partial(method, case, *settings), time.perf_counter()
    try:
        error = np.nanmax(np.abs(call() - case["sample"]))
    except (ValueError, lwf.ConvergenceError):  # Too coarse a setting for this method.
        return Point(0.0, np.inf, call)
    seconds = time.perf_counter() - began
    return Point(
        min(seconds, *best_time(call, patience=0.05)) if seconds < 0.5 else seconds, error, call
    )


def by_tolerance(method, case):
    points = []
    for tolerance in 10 ** -np.arange(2, 8, 0.125):
        points.append(measure(method, case, tolerance))
        if points[-1].error < TARGET / 10:
            break
    return points


def by_refining(method, case, cells, steps, slowest):
    """Double the cells or the steps, whichever helps more, until the target or `slowest`."""
    points = [best := measure(method, case, cells, steps)]
    while best.error > TARGET and 2 * best.seconds < slowest:
        points += [measure(method, case, 2 * cells, steps), measure(method, case, cells, 2 * steps)]
        best = min(points[-2:], key=lambda point: point.error)
        cells, steps = best.call.args[-2:]
    return points


def survey(case, with_dadi):
    sample, steps = MOMENTS[case["name"]]
    shares = (0.1, 0.2, 0.35, 0.5, 0.7, 0.85, 1, 1.4, 2)
    ladder = [(max(N, round(share * sample)), max(1, round(share * steps))) for share in shares]
    points = {
        "auto": by_tolerance(partial(by_solve, method="auto"), case),
        "particles": by_tolerance(by_solve, case),
        "sample_probabilities": by_tolerance(by_collocation, case),
        "moments": [measure(by_moments, case, *setting) for setting in ladder],
    }
    if with_dadi:
        points["dadi"] = by_refining(by_dadi, case, 40, 1000, SLOWEST)
        volumes = partial(on_grid, lwf.baselines.finite_volumes)
        points["finite volumes"] = by_refining(volumes, case, 200, 50, BRIEF)
    return points


def time_to_target(points):
    """Seconds for each method, the quick ones timed again in turns; inf if it did not get there."""
    reached = {name: [p for p in found if p.error <= TARGET] for name, found in points.items()}
    cheapest = {
        name: min(found, key=lambda p: p.seconds) for name, found in reached.items() if found
    }
    quick = {name: point.call for name, point in cheapest.items() if point.seconds < 0.5}
    seconds = dict.fromkeys(points, np.inf) | {name: p.seconds for name, p in cheapest.items()}
    return seconds | dict(zip(quick, best_time(*quick.values(), patience=1), strict=True))


def report(seconds, points):
    def cell(case, method):
        if np.isfinite(seconds[case][method]):
            return (
                f"{1e3 * seconds[case][method]:,.3g}"
                if seconds[case][method] < 1
                else f"{1e3 * seconds[case][method]:,.0f}"
            )
        best = min(points[case][method], key=lambda point: point.error)
        return f"({best.error:.0e} in {best.seconds:.1f} s)"

    def ratio(ours, peer, cases):
        ratios = [min(seconds[case][peer], SLOWEST) / seconds[case][ours] for case in cases]
        return [f"`{ours}` against {peer}", ", ".join(cases), f"{stats.gmean(ratios):.1f}"]

    methods = list(seconds["narrow"])
    ratios = [
        ratio("auto", "moments", SELECTED),
        ratio("auto", "moments", ["neutral_early"]),
        ratio("auto", "moments", ["neutral_late"]),
        ratio("particles", "moments", SELECTED),
        ratio("sample_probabilities", "moments", list(MOMENTS)),
    ]
    if "dadi" in methods:
        ratios.append(ratio("particles", "dadi", list(MOMENTS)[:-1]))
    times = [[case, *(cell(case, method) for method in methods)] for case in seconds]
    return "\n\n".join(
        [
            table([f"ms to {TARGET:g}", *methods], times),
            table(["Speed-up", "Cases", "Geometric mean"], ratios),
        ]
    )


def work_precision(points):
    figure = Figure(figsize=(12, 6), layout="constrained")
    *panels, spare = figure.subplots(2, 4, sharex=True, sharey=True).flat
    for ax, (case, by_method) in zip(panels, points.items(), strict=True):
        for method, found in by_method.items():
            seconds, errors = np.array(sorted(p[:2] for p in found if p.error < np.inf)).T
            front = errors == np.minimum.accumulate(errors)
            ax.loglog(seconds[front], errors[front].clip(FLOOR), ".-", label=method)
        ax.axhline(TARGET, color="grey", linestyle=":")
        ax.set(title=case, ylim=(FLOOR / 2, 1e-1))
    spare.legend(*panels[0].get_legend_handles_labels(), loc="center")
    spare.axis("off")
    figure.supxlabel("seconds")
    figure.supylabel(f"largest error in a sample of {N}, drawn no lower than {FLOOR:g}")
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="leave out dadi and the finite volumes"
    )
    quick = parser.parse_args().quick
    logging.disable(logging.WARNING)  # dadi remarks on every coarse extrapolation.
    with threadpool_limits(1):
        points = {name: survey(CASES[name], not quick) for name in MOMENTS}
        seconds = {name: time_to_target(found) for name, found in points.items()}
    publish("peers", report(seconds, points))
    work_precision(points).savefig(OUTPUT / "work_precision.png", dpi=90)


if __name__ == "__main__":
    main()
