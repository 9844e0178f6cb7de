"""A new `Reconstructor`: a kernel estimate of the density, from the free particles."""

import numpy as np
from scipy.special import ndtr

import lagrangian_wf as lwf


class KernelEstimate(lwf.Reconstructor):
    """Spreads each free particle as a normal law, reflected at both ends."""

    layout = lwf.Layout.SLICES  # That of the default scheme's steppers.

    def __init__(self, bandwidth, bins=400):
        self.bandwidth = bandwidth
        self.edges = np.linspace(0, 1, bins + 1)

    def reconstruct(self, state, energy, fixation):
        x, masses, free = state.positions[state.free], state.masses, state.free
        below = sum(ndtr((self.edges[:, None] - c) / self.bandwidth) for c in (-x, x, 2 - x))
        shares = np.diff(below, axis=0).clip(min=0)  # A row for each bin, a column for a particle.
        return lwf.Distribution.from_histogram(
            self.edges,
            shares / shares.sum(axis=0) @ masses[free],
            lost=masses[: free.start].sum(),
            fixed=masses[free.stop :].sum(),
        )


def main() -> dict[float, float]:
    x = np.linspace(0.1, 0.9, 81) + 1 / 800  # The middles of bins.
    exact = lwf.neutral_series(0.3, times=[0.05])[0].pdf(x)
    errors = {}
    for bandwidth in (0.04, 0.02, 0.01):
        solver = lwf.Solver.default(lwf.Drift(), reconstructor=KernelEstimate(bandwidth))
        errors[bandwidth] = np.abs(solver.run(0.3, times=[0.05])[0].pdf(x) - exact).max()
        print(f"bandwidth {bandwidth}: off Kimura's density by {errors[bandwidth]:.1e}")
    return errors


if __name__ == "__main__":
    main()
