"""A selective sweep that meets a bottleneck.

A beneficial allele at 2% is almost never lost among 10,000 individuals. If they are cut to 100 for
a while, before it has risen far, drift can still remove it.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import lagrangian_wf as lwf

S, INITIAL = 0.01, 0.02
BOTTLENECK = (50, 250)
TITLES = {
    "constant": "10,000 individuals",
    "bottleneck": "100 individuals in generations {} to {}".format(*BOTTLENECK),
}
GENERATIONS = np.arange(0, 1501, 10)


def main(output: Path) -> dict[str, lwf.Solution]:
    sizes = {"constant": 10_000, "bottleneck": lwf.Steps([0, *BOTTLENECK], [10_000, 100, 10_000])}
    solutions = {
        name: lwf.Population(size=size, s=S).evolve(INITIAL, GENERATIONS)
        for name, size in sizes.items()
    }

    figure = Figure(figsize=(11, 5), layout="constrained")
    for ax, (name, solution) in zip(figure.subplots(1, 2), solutions.items(), strict=True):
        print(f"{name:>10}: lost {solution.lost[-1]:.4f}, fixed {solution.fixed[-1]:.4f}")
        lwf.plot.evolution(solution, ax).set_title(TITLES[name])
    ax.vlines(BOTTLENECK, 0, 1, color="C1", linestyle=":")
    output.mkdir(parents=True, exist_ok=True)
    figure.savefig(output / "sweep_through_bottleneck.png", dpi=150)
    return solutions


if __name__ == "__main__":
    main(Path("output"))
