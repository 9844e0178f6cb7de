"""Solve seeded random models of three and four alleles, and compare with Moran chains.

Exits with 1 on any error beyond the tolerance, or if more than 1 in 30 solves raises, or if the
chains are too rough to judge more than 1 in 10. tests/random_simplex.py draws the models.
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
            if options.verbose or outcome.raised or outcome.fault:
                print(f"seed {seed}: {outcome}", flush=True)

    raised, wrong = sum(bool(o.raised) for o in outcomes), sum(bool(o.fault) for o in outcomes)
    errors = [o.error for o in outcomes if not o.raised and o.chain_error <= 1]
    rough, seconds = len(outcomes) - raised - len(errors), [o.seconds for o in outcomes]
    header = ["Models", "Wrong", "Raised", "Chains rougher than the tolerance"]
    header += ["Error / tolerance in the others: median, largest", "Seconds: median, largest"]
    row = [str(len(outcomes)), str(wrong), str(raised), str(rough)]
    row += [f"{np.median(values):.1g}, {max(values):.2g}" for values in (errors, seconds)]
    print(table(header, [row]))
    return int(wrong > 0 or raised > len(seeds) / 30 or rough > len(seeds) / 10)


if __name__ == "__main__":
    sys.exit(main())
