"""The effective size of Buri's fly populations, by maximum likelihood and with an interval.

Buri (1956, Evolution 10:367-402) kept 107 populations of 16 flies, each with the allele bw75 at 0.5
at first. His table says how many populations had each number of copies in each generation (counts
by way of the R package popgenr). It does not say which population was which, so no population can
be followed through time, and the generations are not independent data. One generation is: 107
series, each of a known start and a single sample. This fit takes the last.

The 32 copies of generation 19 are a census, and not a sample from a larger population. But they
were drawn from the gametes of generation 18, so they count here as a sample of that one. A
diffusion is a rough model of so few flies, as the fit warns, and the interval leaves that out.
"""

import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import lagrangian_wf as lwf

CENSUS, INITIAL, PARENTS = 16, 0.5, 18
COPIES = np.arange(2 * CENSUS + 1)
# How many populations had each number of copies in generation 19.
POPULATIONS = np.r_[
    [30, 2, 0, 3, 1, 2, 0, 5, 2, 3, 1, 1, 1, 5, 2, 0, 0],
    [2, 0, 2, 2, 3, 2, 1, 2, 2, 1, 0, 0, 0, 0, 4, 28],
]


def main(output: Path) -> lwf.Fit:
    series = [lwf.TimeSeries([PARENTS], [k], 2 * CENSUS) for k in COPIES.repeat(POPULATIONS)]
    figure = Figure(figsize=(11, 4.5), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.bar(COPIES, POPULATIONS, color="0.8", label="Buri (1956)")

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the diffusion is a poor model")  # The fit prints it.
        fit = lwf.fit(series, lwf.Population(size=CENSUS), ["size"], INITIAL)
        for name, size in (("census", CENSUS), ("effective", fit.estimates["size"])):
            (d,) = lwf.Population(size=size).evolve(INITIAL, [PARENTS], method="auto")
            expected = len(series) * d.sample_probabilities(2 * CENSUS)
            left.plot(COPIES, expected, ".-", label=f"{name} size {size:.3g}")
    print(fit)

    left.set(xlabel="copies of bw75 in generation 19", ylabel="populations")
    left.legend(loc="upper center")
    lwf.plot.profile(fit, ax=right)
    output.mkdir(parents=True, exist_ok=True)
    figure.savefig(output / "buri_size.png", dpi=150)
    return fit


if __name__ == "__main__":
    main(Path("output"))
