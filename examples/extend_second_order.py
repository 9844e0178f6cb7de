"""A second-order `TimeStepper` for the paper's nodes, and a measurement of its order."""

import numpy as np
from scipy import sparse

import lagrangian_wf as lwf


class HalfStep(lwf.NonlinearSystem):
    """m (x - y) / (k x(1-x)) + grad E(x) = 0: backward Euler from y over the time k."""

    def __init__(self, state, k, energy):
        positions, masses = state.between_pins()
        self.y, self.inertia = positions[1:-1], masses[1:-1] / k
        self.parts = energy.convex(masses, state.time + k), energy.concave(masses, state.time + k)

    def linearize(self, x):
        a, pinned = x * (1 - x), np.r_[0, x, 1]
        residual = self.inertia * (x - self.y) / a + sum(p.gradient(pinned) for p in self.parts)
        friction = sparse.diags_array(self.inertia * (a - (x - self.y) * (1 - 2 * x)) / a**2)
        return residual, sum((p.hessian(pinned) for p in self.parts), friction).todia()

    def damping(self, x, update):
        size = np.abs(np.diff(np.r_[0, update, 0]) / np.diff(np.r_[0, x, 1])).max()
        return (1.0 if size < 0.5 else 0.5 / size), size  # No gap changes by over half.


class Midpoint(lwf.TimeStepper):
    """The implicit midpoint rule. Unlike `ConvexSplitting`, it needs short steps to keep order."""

    def advance(self, state, time, energy, fixation):
        system = HalfStep(state, (time - state.time) / 2, energy)
        halfway = self.newton.solve(system, system.y, state.work)
        return state.moved(time, 2 * halfway - system.y)


def main() -> dict[str, float]:
    energy, mesh = lwf.Drift() + lwf.Selection(gamma=4), lwf.Mesh.uniform(30)
    orders = {}
    for stepper in (lwf.ConvexSplitting, Midpoint):
        solvers = (lwf.Solver(energy, stepper(step)) for step in (1e-3, 5e-4, 2.5e-4))
        x = [next(solver.states(mesh, times=[0.04])).positions for solver in solvers]
        coarse, fine = np.abs(np.diff(x, axis=0)).max(axis=1)  # The mesh's own error cancels.
        orders[stepper.__name__] = np.log2(coarse / fine)
        print(f"{stepper.__name__}: order {orders[stepper.__name__]:.2f} in time")
    return orders


if __name__ == "__main__":
    main()
