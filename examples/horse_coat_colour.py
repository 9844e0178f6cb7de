"""Were two genes for the coat colour of horses selected? A fit to counts in ancient DNA.

The counts are those of Ludwig et al. (2009, Science 324:485), by way of the diplo-locus package.
The derived allele of MC1R, for chestnut, rises late and steadily. That of
ASIP, for black, rises and then stays in the middle, which selection in one direction does not
explain. An advantage of the heterozygote does, as Steinrücken, Bhaskar and Song (2014, Annals of
Applied Statistics 8:2203) found. With so few samples, the p-values are approximate.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import lagrangian_wf as lwf

YEARS_AGO = np.array([20_000, 13_100, 3700, 2800, 1100, 500])
SIZES = np.array([10, 22, 20, 20, 36, 38])
COUNTS = {"ASIP": [0, 1, 15, 12, 15, 18], "MC1R": [0, 0, 1, 6, 13, 24]}
GENERATION_TIME = 5  # Years.
NEUTRAL = lwf.Population(size=2500, gain=1e-6, loss=1e-6)
ORIGIN = 17_000  # Years ago. In the last fit, the allele of ASIP is one new copy then.
BOUNDS = {"s1": (0, 0.03), "s2": (-0.01, 0.02)}  # Of that fit. Without them it is much slower.


def series_since(years_ago: float, locus: str) -> lwf.TimeSeries:
    generations = (years_ago - YEARS_AGO) / GENERATION_TIME
    later = generations >= 0
    return lwf.TimeSeries(generations[later], np.array(COUNTS[locus])[later], SIZES[later])


def main(output: Path) -> dict[str, lwf.Fit]:
    fits = {locus: lwf.fit(series_since(YEARS_AGO[0], locus), NEUTRAL, ["s"]) for locus in COUNTS}
    fits["ASIP from one copy, any dominance"] = lwf.fit(
        series_since(ORIGIN, "ASIP"), NEUTRAL, BOUNDS, initial=1 / 5000
    )

    figure = Figure(figsize=(13, 7), layout="constrained")
    for (above, below), (name, fit) in zip(figure.subplots(2, 3).T, fits.items(), strict=True):
        print(f"{name}\n{fit}\n")
        lwf.plot.posterior(fit.series, fit.population, above, fit.initial).set_title(name)
        draw = lwf.plot.profile if len(fit.estimates) == 1 else lwf.plot.surface
        draw(fit, ax=below)
    output.mkdir(parents=True, exist_ok=True)
    figure.savefig(output / "horse_coat_colour.png", dpi=150)
    return fits


if __name__ == "__main__":
    main(Path("output"))
