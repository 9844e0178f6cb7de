"""The frequency spectrum of harmful mutations, whose effects follow a gamma distribution.

Sites are independent, so their spectrum is the average of the spectra for each strength of
selection. Those are computed once for each history. Another distribution of effects then costs
only a weighted sum, which is what makes it cheap to fit one.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import lagrangian_wf as lwf

SAMPLE = 20
SHAPE, MEAN = 0.2, 500  # Of the strength -4Ns. Most effects are far smaller than the mean.
STEP = 0.7  # In the logarithm of the strength, where the trapezoid rule converges very fast.
STRENGTHS = np.exp(np.arange(np.log(1e-3), np.log(4e4), STEP))
NOW = 0.1  # In 4N generations, where N is the size at first.
HISTORIES = {
    "constant size": lwf.Drift(),
    "after fivefold growth": lwf.Drift(size=lwf.Steps([0, NOW / 2], [1, 5])),
}


def average(neutral: np.ndarray, selected: np.ndarray, shape: float, mean: float) -> np.ndarray:
    """Over a gamma distribution, whose tails may reach beyond `STRENGTHS`.

    Weaker effects count as neutral. Stronger ones leave sites in inverse proportion to their
    strength, which is the balance of mutation and selection.
    """
    stronger = STRENGTHS[-1] * np.exp(STEP * np.arange(1, 40))
    weights, beyond = (
        stats.gamma.pdf(g, shape, scale=mean / shape) * g * STEP for g in (STRENGTHS, stronger)
    )
    tail = beyond @ (STRENGTHS[-1] / stronger) * selected[-1]
    return weights @ selected + tail + (1 - weights.sum() - beyond.sum()) * neutral


def main(output: Path) -> dict[str, np.ndarray]:
    figure = Figure(figsize=(10, 4.5), layout="constrained")
    results = {}
    for ax, name in zip(figure.subplots(1, 2, sharey=True), HISTORIES, strict=True):
        drift = HISTORIES[name]
        neutral = lwf.frequency_spectrum(drift, SAMPLE, NOW)
        selected = np.array(
            [lwf.frequency_spectrum(drift + lwf.Selection(-g), SAMPLE, NOW) for g in STRENGTHS]
        )
        lwf.plot.spectrum(neutral, ax, "neutral").set_title(name)
        for mean in (MEAN / 100, MEAN):
            harmful = average(neutral, selected, SHAPE, mean)
            lwf.plot.spectrum(harmful, ax, f"mean 4Ns = {-mean:g}")
            print(
                f"{name}, mean 4Ns = {-mean:g}: {harmful.sum() / neutral.sum():.1%} as many sites "
                f"as if neutral, and {harmful[1] / harmful.sum():.1%} of them singletons"
            )
        results[name] = harmful
    output.mkdir(parents=True, exist_ok=True)
    figure.savefig(output / "fitness_effects.png", dpi=150)
    return results


if __name__ == "__main__":
    main(Path("output"))
