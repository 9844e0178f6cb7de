"""How long a sweep takes, given that it completes: the whole distribution, and a few histories.

Only 1 in 100 of these new mutations is fixed. `given="fixed"` follows those alone, and `fixed` over
time is then the cumulative distribution of the time to fixation.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import lagrangian_wf as lwf

SIZE, S = 1000, 0.005
GENERATIONS = np.arange(0, 5001, 20)


def main(output: Path) -> dict[str, float]:
    population, one_copy = lwf.Population(size=SIZE, s=S), 1 / (2 * SIZE)
    sweep = population.evolve(one_copy, GENERATIONS, method="auto", given="fixed")
    histories = population.simulate(one_copy, GENERATIONS, replicates=200, rng=1, given="fixed")

    times = {
        "mean": np.trapezoid(1 - sweep.fixed, GENERATIONS),
        "mean by absorption_time": population.absorption_time(one_copy, given="fixed"),
    }
    for share in (0.05, 0.5, 0.95):
        times[f"{share:.0%} quantile"] = np.interp(share, sweep.fixed, GENERATIONS)
    for name, time in times.items():
        print(f"{name}: {time:.1f} generations")

    figure = Figure(figsize=(11, 5), layout="constrained")
    left, right = figure.subplots(1, 2)
    lwf.plot.evolution(sweep, left, histories[:5]).set_xlim(0, 3000)
    right.plot(GENERATIONS, sweep.fixed, label="diffusion")
    right.step(GENERATIONS, (histories == 1).mean(axis=0), where="post", label="200 histories")
    right.set(xlabel="time (generations)", ylabel="share fixed, given fixation", xlim=(0, 3000))
    right.legend(loc="upper left")
    output.mkdir(parents=True, exist_ok=True)
    figure.savefig(output / "time_to_fixation.png", dpi=150)
    return times


if __name__ == "__main__":
    main(Path("output"))
