"""`Method`, which `solve` takes in place of a name, and the two that are built in."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import attrs

from lagrangian_wf._base import Array, ConvergenceError, copy_with, count, subclassable
from lagrangian_wf._messages import Message, invalid
from lagrangian_wf.grids.chebyshev import grid_of
from lagrangian_wf.grids.resolution import POINTS
from lagrangian_wf.model.energy import EnergyFunctional, as_energy
from lagrangian_wf.particles.contracts import is_verified
from lagrangian_wf.particles.solver import Solver
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.solution import Solution
from lagrangian_wf.solving.by_collocation import on_one_grid
from lagrangian_wf.solving.particle_runs import MAX_PARTICLES, Runs
from lagrangian_wf.solving.problem import Answer, Problem, assembled


class Method(ABC):
    """A way to solve a model at ever finer resolutions. A subclass must implement `run`.

    `lwf.solve` runs level after level, at least three, and returns the first result that is
    within the tolerance. It measures the error against the library's own answer, since a method
    can converge to a wrong one, or else from the order that the runs show. If the error does not
    fall, or falls too slowly, it raises `ConvergenceError`.

    Attributes
    ----------
    max_seconds : float
        A solve raises rather than begin a run that it expects to take longer. 60 unless changed.

    Examples
    --------
    >>> class Volumes(lwf.Method):
    ...     def run(self, energy, initial, times, level):
    ...         cells, step = 100 * 2**level, 0.003 / 2**level
    ...         return lwf.baselines.finite_volumes(energy, initial, times, cells, step)
    >>> lwf.solve(lwf.Drift(), 0.3, [0.3], tolerance=1e-3, method=Volumes()).lost.round(2)
    array([0.29])
    """

    max_seconds: float = 60.0

    @abstractmethod
    def run(
        self, energy: EnergyFunctional, initial: Distribution, times: Array, level: int
    ) -> Solution:
        """One run, with no check of its error.

        Parameters
        ----------
        energy : EnergyFunctional
            The model, in the units of `lwf.solve`, also when it comes from a `Population`.
        initial : Distribution
            The start, at time 0.
        times : ndarray
            Increasing, and above 0.
        level : int
            0, 1, 2 and so on. Each must be about twice as fine as the last, in space and in time.

        Returns
        -------
        Solution
            With a `Distribution` for each of `times`. A run that fails raises `ConvergenceError`.
        """

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


def _builder(build: Any) -> Any:
    if build is not None and not callable(build):
        fix = (
            "give a function build(energy, particles) that returns a Solver, since the check needs "
            "one for each resolution"
        )
        raise TypeError(invalid("build", build, fix))
    return build


@subclassable
@attrs.frozen(repr=False)
class Particles(Method):
    """Moving particles, in the default scheme or with parts of your own. Level 0 has 100.

    Unlike `method="particles"`, it never leaves a model to the spectral method.

    Parameters
    ----------
    build : callable, optional
        `build(energy, particles)` returns the `Solver` for that many particles. Its time steps
        must shrink as the particles grow.
    max_seconds : float
        As for any `Method`. Without `build` there is no limit, but a long run warns beforehand.

    Examples
    --------
    >>> def euler(energy, particles):
    ...     return lwf.Solver.default(energy, particles, stepper=lwf.BackwardEuler(0.3 / particles))
    >>> lwf.solve(lwf.Drift(), 0.3, [0.2], 0.01, method=lwf.Particles(euler)).lost.round(1)
    array([0.2])
    """

    build: Callable[[EnergyFunctional, int], Solver] | None = attrs.field(
        default=None, converter=_builder
    )
    max_seconds: float = attrs.field(default=60.0, kw_only=True)

    def run(
        self, energy: EnergyFunctional, initial: Distribution, times: Array, level: int
    ) -> Solution:
        particles = _resolution(100, level, 2 * MAX_PARTICLES, "particles")
        if self.build is None:
            problem, times = Problem.checked(energy, initial, times)
            runs = Runs(problem)
            return _unchecked(problem, times, runs.answer(runs(particles)))
        solver = self.build(as_energy(energy), particles)
        if not isinstance(solver, Solver):
            text = "{build} returned {value!r}; return a Solver, such as Solver.default(energy, n)"
            raise TypeError(Message(text, value=solver))
        if solver.particles == attrs.fields(Solver).particles.default:  # It was given no number.
            solver = copy_with(solver, particles=particles)
        solution = solver.run(initial, times)
        labels = {"particles": solver.particles, "methods": ["particles"] * len(solution)}
        if not is_verified(solver.fixation):
            labels["own_boundary_rule"] = 1
        return attrs.evolve(solution, stats=solution.stats | labels)

    def __repr__(self) -> str:
        build = "" if self.build is None else getattr(self.build, "__name__", "...")
        return f"{type(self).__name__}({build})"


class Spectral(Method):
    """Polynomials on nodes that stand still: the same as `method="spectral"`. Level 0 has 8.

    Examples
    --------
    >>> lwf.solve(lwf.Drift(), 0.3, [0.2], method=lwf.Spectral()).stats["methods"]
    ['spectral']
    """

    def run(
        self, energy: EnergyFunctional, initial: Distribution, times: Array, level: int
    ) -> Solution:
        grid = grid_of(_resolution(8, level, POINTS[-1], "points"))
        problem, times = Problem.checked(energy, initial, times)
        return _unchecked(problem, times, on_one_grid(problem, grid))


def _resolution(first: int, level: int, most: int, what: str) -> int:
    resolution: int = first * 2 ** count("level", level, 0, 100)
    if resolution > most:
        raise ConvergenceError(f"it would need {resolution:,} {what}, and the limit is {most:,}")
    return resolution


def _unchecked(problem: Problem, times: Array, answer: Answer) -> Solution:
    solution = assembled(times, problem.initial, answer)
    return attrs.evolve(solution, error_estimate=None, model=problem.energy.describe())
