"""The frequency spectrum at its default tolerance, beside moments at an error of 1e-4."""

from functools import partial

import moments
import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits
from timing import SPECTRA, best_time, population_of, publish, table

# The cheapest (sample to integrate, dt_fac) that a search found for moments.
MOMENTS = {
    "growth": (20, 0.1),
    "bottleneck": (20, 0.05),
    "weak": (160, 0.05),
    "recessive": (100, 0.02),
    "beneficial": (120, 0.05),
}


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
    selected = stats.gmean([speedups[name] for name in ("weak", "recessive", "beneficial")])
    rows.append(["the three with selection", "", "", f"{selected:.1f}"])
    publish("spectra", table(["Case", "Ours: ms (error)", "moments: ms (error)", "Speed-up"], rows))


if __name__ == "__main__":
    main()
