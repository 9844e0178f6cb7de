"""Solve seeded random models of three and four alleles, and compare with Moran chains.

A model passes if its distance from the chains and their own error add up to at most the tolerance.
Until then the chains are made finer. It is wrong if, at the finest, some quantity is further from
them than the tolerance and that quantity's own error. Otherwise it counts as not compared.

Exits with 1 if a model is wrong, if more than 1 in 30 raises, or if more than 1 in 20 is not
compared. tests/random_simplex.py draws the models.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from timing import random_simplex, table


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=300)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--verbose", action="store_true", help="print the outcome of each")
    options = parser.parse_args()
    seeds, outcomes = range(options.first_seed, options.first_seed + options.models), []
    with ProcessPoolExecutor(options.workers) as pool:
        for seed, outcome in zip(seeds, pool.map(random_simplex.trial, seeds), strict=True):
            outcomes.append(outcome)
            if options.verbose or outcome.fault or not outcome.is_within:
                print(f"seed {seed}: {outcome}", flush=True)

    raised, wrong = sum(bool(o.raised) for o in outcomes), sum(bool(o.fault) for o in outcomes)
    errors = [o.error for o in outcomes if o.is_within and not o.fault]
    undecided, seconds = len(outcomes) - raised - wrong - len(errors), [o.seconds for o in outcomes]
    header = ["Models", "Passed", "Wrong", "Raised", "Not compared"]
    header += ["Error / tolerance if passed: median, largest", "Seconds: median, largest"]
    row = [str(count) for count in (len(outcomes), len(errors), wrong, raised, undecided)]
    row += [f"{np.median(values):.1g}, {max(values):.2g}" for values in (errors or [0], seconds)]
    print(table(header, [row]))
    return int(wrong > 0 or raised > len(seeds) / 30 or undecided > len(seeds) / 20)


if __name__ == "__main__":
    sys.exit(main())
