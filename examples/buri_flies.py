"""The effective size of Buri's fly populations, from how many lost or fixed an allele.

Buri (1956, Evolution 10:367-402) kept 107 populations of 16 Drosophila each, with the allele bw75
starting at frequency 0.5. By generation 19, 30 had lost it and 28 had fixed it (counts by way of
the R package popgenr). That is more drift than 16 ideal individuals would give.
"""

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq

import lagrangian_wf as lwf

POPULATIONS, LOST, FIXED = 107, 30, 28
CENSUS, INITIAL, LAST = 16, 0.5, 19
GENERATIONS = np.arange(LAST + 1)


def diffusion(size: float) -> lwf.Solution:
    with warnings.catch_warnings():
        # A diffusion is a rough model of so few flies. The chain shows how rough.
        warnings.filterwarnings("ignore", "the diffusion is a poor model")
        return lwf.Population(size=size).evolve(INITIAL, GENERATIONS)


def chain(size: float) -> lwf.Solution:
    return lwf.Population(size=size).evolve_discrete(INITIAL, GENERATIONS)


def monomorphic(solution: lwf.Solution) -> np.ndarray:
    """The expected number of populations with only one allele left, by generation."""
    return POPULATIONS * (solution.lost + solution.fixed)


def main(output: Path) -> dict[str, float]:
    def excess(size: float, method: Callable[[float], lwf.Solution]) -> float:
        return monomorphic(method(size))[-1] - LOST - FIXED

    # With loss and fixation equally likely, matching their sum maximises the likelihood.
    effective = {
        diffusion: brentq(excess, 2, CENSUS, args=(diffusion,), xtol=1e-3),
        chain: min(range(2, CENSUS + 1), key=lambda size: abs(excess(size, chain))),
    }

    figure = Figure(figsize=(6.5, 4.5), layout="constrained")
    ax = figure.subplots()
    print(f"populations lost or fixed by generation {LAST}: {LOST + FIXED} observed")
    results = {}
    for method, style in ((diffusion, "-"), (chain, ".")):
        for name, size, color in (("census", CENSUS, "C0"), ("effective", effective[method], "C1")):
            counts = monomorphic(method(size))
            label = f"{method.__name__}, {name} size"
            results |= {label: size, f"{label}, expected": counts[-1]}
            print(f"{label} {size:.2g}: {counts[-1]:.1f} expected")
            ax.plot(GENERATIONS, counts, style, color=color, label=f"{label} {size:.2g}")
    ax.plot(LAST, LOST + FIXED, "k*", markersize=12, label="Buri (1956)")
    ax.set(xlabel="generation", ylabel=f"populations lost or fixed, of {POPULATIONS}")
    ax.set_xticks(GENERATIONS[::2])
    ax.legend(loc="upper left")
    output.mkdir(parents=True, exist_ok=True)
    figure.savefig(output / "buri_flies.png", dpi=150)
    return results


if __name__ == "__main__":
    main(Path("output"))
