"""Two beneficial mutations in an asexual population get in each other's way.

Alone, each would be fixed with Kimura's probability. Together only one can be, and the weaker
succeeds only if the stronger is lost while it is still rare.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import lagrangian_wf as lwf
from lagrangian_wf import alleles

SIZE, STRONG, WEAK, START = 2000, 0.01, 0.006, 0.02


def main(output: Path) -> dict[str, np.ndarray]:
    population = alleles.Population(
        size=SIZE, ploidy=1, fitness=[1 + STRONG, 1 + WEAK, 1], names=["strong", "weak", "wild"]
    )
    both = [START, START, 1 - 2 * START]
    chances = {
        "alone": np.array(
            [
                population.fixation_probability([START, 0, 1 - START])[0],
                population.fixation_probability([0, START, 1 - START])[1],
            ]
        ),
        "together": population.fixation_probability(both)[:2],
    }
    for name, (strong, weak) in chances.items():
        print(f"{name}: the strong one is fixed with {strong:.4f}, the weak one with {weak:.4f}")

    solution = population.evolve(both, np.arange(0, 2501, 50), tolerance=1e-4)
    figure = Figure(figsize=(12, 5), layout="constrained")
    left, right = figure.subplots(1, 2)
    lwf.plot.simplex(solution, left)
    lwf.plot.simplex(solution[8], right).set_title("generation 400")
    output.mkdir(parents=True, exist_ok=True)
    figure.savefig(output / "alleles_interference.png", dpi=150)
    return chances


if __name__ == "__main__":
    main(Path("output"))
