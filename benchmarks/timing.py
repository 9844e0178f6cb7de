"""What the benchmarks share: the clock, the reference cases, and the form of a result."""

import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
import chain
import genomes
import moran
import random_problems
import random_simplex
import simplex_reference
import weak_drift
from reference import CASES, LIKELIHOODS, SPECTRA, energy_of, population_of, series_of

__all__ = [
    "CASES",
    "LIKELIHOODS",
    "OUTPUT",
    "SPECTRA",
    "best_time",
    "chain",
    "energy_of",
    "genomes",
    "moran",
    "population_of",
    "publish",
    "random_problems",
    "random_simplex",
    "series_of",
    "simplex_reference",
    "table",
    "weak_drift",
]

OUTPUT = Path("output")
TURN = 0.04  # Seconds: long enough for a quick call to warm the caches again.


def best_time(*calls, patience=0.3):
    """The shortest wall time of each call, over about `patience` seconds each.

    They take turns, so that a change in the machine's speed touches all alike.
    """
    best = [float("inf")] * len(calls)
    stop = time.perf_counter() + patience * len(calls)
    while best[0] == float("inf") or time.perf_counter() < stop:
        for i, call in enumerate(calls):
            turn_ends = time.perf_counter() + TURN
            while (began := time.perf_counter()) < turn_ends:
                call()
                best[i] = min(best[i], time.perf_counter() - began)
    return best


def table(header, rows):
    """Markdown."""
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def publish(name, *paragraphs):
    """Print a result, and keep it in output/."""
    OUTPUT.mkdir(exist_ok=True)
    print(text := "\n\n".join(paragraphs), end="\n\n")
    (OUTPUT / f"{name}.md").write_text(text + "\n")
