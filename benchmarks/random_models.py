"""Solve seeded random models by each method, and look for errors beyond the tolerance.

Exits with 1 on any such error, NumPy warning or broken invariant, if more than 1 in 200 solves by
particles or by "auto" raises, or if one takes over 30 s without a warning beforehand.
tests/random_problems.py draws the models.
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from timing import random_problems, table

METHODS, trial = random_problems.METHODS, random_problems.trial
LONGEST = random_problems.LONGEST
KINDS = {
    "any": random_problems.random_problem,
    "soft-sweeps": random_problems.soft_sweep,
    "long-leaks": random_problems.long_leak,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=600)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--kind", default="any", choices=KINDS)
    parser.add_argument("--methods", nargs="+", default=METHODS, choices=METHODS)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--verbose", action="store_true", help="print the outcome of each")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.models)
    draw = KINDS[options.kind]
    trials = []
    with ProcessPoolExecutor(options.workers) as pool:
        for seed, found in zip(
            seeds, pool.map(partial(trial, draw, methods=options.methods), seeds), strict=True
        ):
            trials.append(found)
            if options.verbose:
                print(
                    seed,
                    *(f"{m} {o.seconds:.2f} {o.error} {o.picked}" for m, o in found.items()),
                    flush=True,
                )
            for method, outcome in found.items():
                expected = method == "spectral" and outcome.raised
                if (
                    (outcome.raised and not expected)
                    or outcome.fault
                    or outcome.seconds > LONGEST / 3
                    or outcome.announced
                ):
                    print(f"seed {seed}, {method}: {outcome}", flush=True)

    rows, failed = [], False
    for method in options.methods:
        outcomes = [found[method] for found in trials]
        errors = np.array([o.error for o in outcomes if o.error is not None])
        seconds, raised = [o.seconds for o in outcomes], sum(bool(o.raised) for o in outcomes)
        faults = sum(bool(o.fault) for o in outcomes)
        figures = f"{np.median(errors):.1g}, {errors.max():.2f}"
        times = f"{np.median(seconds):.3f}, {sum(s >= LONGEST for s in seconds)}"
        rows.append([method, str(len(errors)), str(faults), str(raised), figures, times])
        too_many = method != "spectral" and raised > len(seeds) / 200
        is_late = any(o.seconds >= LONGEST and not o.announced for o in outcomes)
        failed |= bool(faults) or too_many or is_late
    header = ["Method", "Compared", "Wrong", "Raised"]
    print(table([*header, "Error / tolerance: median, largest", "Median seconds; over 30"], rows))
    for method in {"auto", "particles"} & set(options.methods):
        print(f"{method} answered by:", dict(Counter(found[method].picked for found in trials)))
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
