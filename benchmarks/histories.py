"""The cost of `Population.simulate`, against NumPy's binomial draws for the same histories."""

import numpy as np
from timing import best_time, table

import lagrangian_wf as lwf

REPLICATES, GENERATIONS = 10_000, 1000
MODELS = {
    "Neutral, from 0.3": (lwf.Population(size=1000), 0.3),
    "Selection, from 0.1": (lwf.Population(size=1000, s=0.005, h=0.2), 0.1),
    "Selection, from one copy": (lwf.Population(size=1000, s=0.005), 1 / 2000),
    "Size 1e9, mutation": (lwf.Population(size=1e9, s=0.005, gain=1e-8, loss=1e-8), 0.01),
}


def row(name, population, initial):
    def simulate():
        return population.simulate(initial, range(GENERATIONS + 1), REPLICATES, rng=0)

    def draw():
        rng = np.random.default_rng(0)
        for frequencies in by_generation:
            rng.binomial(copies, frequencies)

    copies, by_generation = round(2 * population.size), simulate().T[:-1].copy()
    ours, numpys = best_time(simulate, draw, patience=2)
    return [name, f"{ours:.2f}", f"{numpys:.2f}", f"{ours / numpys:.2f}"]


if __name__ == "__main__":
    print(f"{REPLICATES:,} histories of {GENERATIONS} generations, each of which is kept\n")
    rows = [row(name, *model) for name, model in MODELS.items()]
    print(table(["Model", "simulate (s)", "Binomial draws (s)", "Ratio"], rows))
