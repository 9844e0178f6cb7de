"""Hand a frequency spectrum to moments or dadi, for their statistics, folding and likelihoods.

Both take the array as it is. They are not installed with this package: they come with its `bench`
extra, or by `pip install moments-popgen dadi`. The example leaves out whichever is missing.
"""

import importlib

import numpy as np

import lagrangian_wf as lwf

SAMPLE, THETA = 20, 1000  # Theta is 4N times the mutation rate of the sequence, as in both.
POPULATION = lwf.Population(size=lwf.Steps([0, 1000], [10_000, 30_000]))
NOW = 5000


def main() -> dict[str, float]:
    spectrum = POPULATION.frequency_spectrum(SAMPLE, NOW, THETA)
    k = np.arange(SAMPLE + 1)
    diversity = {"lagrangian_wf": spectrum @ (2 * k * (SAMPLE - k)) / (SAMPLE * (SAMPLE - 1))}
    print(f"lagrangian_wf: {spectrum.sum():.1f} sites, diversity {diversity['lagrangian_wf']:.2f}")

    observed = np.random.default_rng(0).poisson(spectrum)  # In place of real data.
    for name in ("moments", "dadi"):
        try:
            tool = importlib.import_module(name)
        except ImportError:
            print(f"{name} is not installed")
            continue
        model, data = tool.Spectrum(spectrum), tool.Spectrum(observed)
        diversity[name] = model.pi()
        print(
            f"{name}: {model.S():.1f} sites, diversity {model.pi():.2f}, "
            f"Tajima's D {model.Tajima_D():.3f}, "
            f"ln L of the folded data {tool.Inference.ll(model.fold(), data.fold()):.2f}"
        )
    return diversity


if __name__ == "__main__":
    main()
