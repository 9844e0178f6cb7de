"""The frequency spectrum at its default tolerance, beside moments.

On the reference cases moments is set for an error of 1e-4. On the human model it has its defaults.
"""

from functools import partial

import moments
import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits
from timing import SPECTRA, best_time, population_of, publish, table

import lagrangian_wf as lwf

# The cheapest (sample to integrate, dt_fac) that a search found for moments.
MOMENTS = {
    "growth": (20, 0.1),
    "bottleneck": (20, 0.05),
    "weak": (160, 0.05),
    "recessive": (100, 0.02),
    "beneficial": (120, 0.05),
}
# Europeans, by Tennessen et al. (2012): when each epoch starts, its first size and its growth.
HUMAN = [(1, 14474, 0), (3881, 1861, 0), (5001, 1032, 0.00307), (5716, 9300, 0.0195)]
ANCESTRAL, PRESENT, SAMPLE = 7310, 5921, 100


def grown(start, size, rate, generation):
    return size * np.exp(rate * (generation - start))


def human_by_ours(gamma, **options):
    sizes = [partial(grown, *epoch) if epoch[2] else epoch[1] for epoch in HUMAN]
    size = lwf.Steps([0, *(epoch[0] for epoch in HUMAN)], [ANCESTRAL, *sizes])
    population = lwf.Population(size=size, s=gamma / (2 * ANCESTRAL))
    return population.frequency_spectrum(SAMPLE, PRESENT, **options)


def human_by_moments(gamma):
    spectrum = moments.Spectrum(moments.LinearSystem_1D.steady_state_1D(SAMPLE, gamma=gamma))
    unit, ends = 2 * ANCESTRAL, [*(epoch[0] for epoch in HUMAN[1:]), PRESENT]
    for (start, size, rate), end in zip(HUMAN, ends, strict=True):

        def sizes(t, size=size, rate=rate):
            return [grown(0, size, rate, t * unit) / ANCESTRAL]

        spectrum.integrate(sizes if rate else sizes(0), (end - start) / unit, gamma=gamma)
    return spectrum.data


def human():
    """Errors are against our result at a tolerance of 1e-8."""
    rows, speedups = [], []
    for gamma in (-0.01, -0.1, -1, -10, -30, -100):
        calls = partial(human_by_ours, gamma), partial(human_by_moments, gamma)
        exact = human_by_ours(gamma, tolerance=1e-8)[1:-1]
        errors = [np.abs(call()[1:-1] - exact).max() / exact.max() for call in calls]
        ours, theirs = best_time(*calls, patience=1)
        speedups.append(theirs / ours)
        cells = (f"{1e3 * s:.0f} ({e:.0e})" for s, e in zip((ours, theirs), errors, strict=True))
        rows.append([f"{gamma:g}", *cells, f"{speedups[-1]:.1f}"])
    rows.append(["Geometric mean", "", "", f"{stats.gmean(speedups):.1f}"])
    return table(["2Ns", "Ours: ms (error)", "moments: ms (error)", "Speed-up"], rows)


def by_ours(case):
    return population_of(case).frequency_spectrum(case["n"], case["generations"])


def by_moments(case, sample, dt_fac):
    starts, sizes = (np.array(case["size"][key]) for key in ("times", "values"))
    selection = {"gamma": 2 * sizes[0] * case.get("s", 0), "h": case.get("h", 0.5)}
    spectrum = moments.Spectrum(moments.LinearSystem_1D.steady_state_1D(sample, **selection))
    for size, length in zip(sizes, np.diff([*starts, case["generations"]]), strict=True):
        spectrum.integrate([size / sizes[0]], length / (2 * sizes[0]), dt_fac, **selection)
    return spectrum.project([case["n"]]).data


def main():
    rows, speedups = [], {}
    with threadpool_limits(1):
        for name, setting in MOMENTS.items():
            case = SPECTRA[name]
            calls = partial(by_ours, case), partial(by_moments, case, *setting)
            errors = [
                np.abs(call()[1:-1] - case["spectrum"]).max() / max(case["spectrum"])
                for call in calls
            ]
            ours, theirs = best_time(*calls, patience=1)
            speedups[name] = theirs / ours
            cells = (
                f"{1e3 * s:.2g} ({e:.0e})" for s, e in zip((ours, theirs), errors, strict=True)
            )
            rows.append([name, *cells, f"{speedups[name]:.1f}"])
        humans = human()
    selected = stats.gmean([speedups[name] for name in ("weak", "recessive", "beneficial")])
    rows.append(["the three with selection", "", "", f"{selected:.1f}"])
    publish(
        "spectra",
        table(["Case", "Ours: ms (error)", "moments: ms (error)", "Speed-up"], rows),
        humans,
    )


if __name__ == "__main__":
    main()
