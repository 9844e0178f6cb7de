"""Since when was the chestnut coat of horses selected? A fit over the arguments of a function.

Any model that a function builds from a few numbers can be fitted. Here the derived allele of MC1R
is neutral until `onset`, and then has the advantage `s`. Six small samples hardly date the onset:
the fit warns that its intervals are open, and the surface has a second peak, for late and strong
selection. Read both before you quote an estimate.

The counts are those of Ludwig et al. (2009, Science 324:485), by way of the diplo-locus package.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import lagrangian_wf as lwf

YEARS_AGO = np.array([20_000, 13_100, 3700, 2800, 1100, 500])
GENERATION_TIME = 5  # Years.
SERIES = lwf.TimeSeries(
    generations=(YEARS_AGO[0] - YEARS_AGO) / GENERATION_TIME,
    counts=[0, 0, 1, 6, 13, 24],
    sizes=[10, 22, 20, 20, 36, 38],
)
KNOWN = {"size": 2500, "gain": 1e-6, "loss": 1e-6}


def model(s: float, onset: float) -> lwf.Population:
    return lwf.Population(s=lwf.Steps([0, onset], [0, s]), **KNOWN)


def main(output: Path) -> lwf.Fit:
    late = lwf.fit(SERIES, model, free={"s": (0, 0.015), "onset": (1, 3800)})
    always = lwf.fit(SERIES, lwf.Population(**KNOWN), free=["s"])
    print(f"Selected from an onset\n{late}\n\nSelected throughout\n{always}\n")
    print(f"onset: {YEARS_AGO[0] - GENERATION_TIME * late.estimates['onset']:.0f} years ago")
    print(f"AIC with an onset, less that without: {late.aic - always.aic:+.1f}")

    figure = Figure(figsize=(11, 4.5), layout="constrained")
    left, right = figure.subplots(1, 2)
    lwf.plot.posterior(SERIES, late.population, left)
    lwf.plot.surface(late, "onset", "s", right)
    output.mkdir(parents=True, exist_ok=True)
    figure.savefig(output / "onset_of_selection.png", dpi=150)
    return late


if __name__ == "__main__":
    main(Path("output"))
