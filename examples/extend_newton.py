"""A new `NewtonSolver`: each implicit step is solved by MINPACK, through SciPy."""

import numpy as np
from scipy.optimize import root

import lagrangian_wf as lwf


class Minpack(lwf.NewtonSolver):
    """Powell's hybrid method. Its Jacobian is dense, so it suits a few hundred particles."""

    def solve(self, system, guess, work=None):
        result = root(
            lambda x: system.linearize(x)[0],
            guess,
            jac=lambda x: system.jacobian(x).toarray(),
            tol=1e-10,
        )
        if work is not None:
            work["minpack_evaluations"] += result.nfev  # It shows in `Solution.stats`.
        # The equations also have roots with the particles out of order, which mean nothing.
        if not result.success or (np.diff(result.x) <= 0).any():
            raise lwf.ConvergenceError(f"MINPACK found no root in order: {result.message}")
        return result.x


def main() -> dict[str, lwf.Solution]:
    energy = lwf.Drift() + lwf.Selection(gamma=4)
    exact = lwf.sample_probabilities(energy, initial=0.3, time=0.1, n=10)
    solutions = {}
    for name, parts in {"built in": {}, "MINPACK": {"newton": Minpack()}}.items():
        # The default stepper answers a `ConvergenceError` with a shorter step.
        solutions[name] = lwf.Solver.default(energy, particles=100, **parts).run(0.3, times=[0.1])
        error = np.abs(solutions[name][0].sample_probabilities(10) - exact).max()
        print(f"{name}: a sample of 10 is off by {error:.1e}; {solutions[name].stats}")
    return solutions


if __name__ == "__main__":
    main()
