"""Plots. Each draws on the Matplotlib axes `ax`, or on a new figure, and returns the axes."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from lagrangian_wf._base import Array, count, show
from lagrangian_wf.particles.mesh import MAX_CELLS, Mesh
from lagrangian_wf.particles.solver import Solver
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["distribution", "energy", "history", "paths"]

_POINTS = 800  # Along a curve: about one for each pixel.
_VISIBLE = 6e-4  # A smaller probability is, or is on the verge of being, printed as 0.000.
_NARROW = 0.1  # The view closes in on distributions that span less than this.
_POINT = 1e-9  # A narrower one is a point: its ticks would have more digits than fit.
_MARGIN = 0.03  # Of the view, so that a stem at an end stands clear of the frame.
_EDGE = 0.004  # Of the view. The density can be infinite at an end, so this strip sets no scale.
_HEADROOM = 1.08
_LINE = 0.06  # Of the height of the axes: the room for a line of small text.
_BETWEEN_STEMS = (0.22, 0, 0.56, 1)  # Where a legend hides no label of a point mass.
_MARKED = 15  # Fewer times than this are too few to pass for a curve.
_MASSES = 50  # The mass needs a time's whole distribution, which is slow to build for thousands.


def distribution(d: Distribution, ax: "Axes | None" = None, label: str | None = None) -> "Axes":
    """The density as a curve, and the point masses as stems against a scale of probability.

    Where mutation makes the density infinite, a hollow stem gives the probability that is too near
    the end to see. The discrete chain is drawn as dots, on the scale of the density. Several
    distributions can share the axes, and the view closes in on them if they are all narrow.
    """
    _require("d", d, Distribution, "such as solution[-1]")
    ax = _axes(ax)
    is_first = not ax.lines and ax.get_autoscale_on()  # A panel that shares a scale turns it off.
    low, high = _view(d, () if is_first else ax.get_xlim())
    is_atom = (np.diff(d.cells.edges) == 0) & (d.cells.masses != 0)
    atoms, masses = d.cells.edges[1:][is_atom], d.cells.masses[is_atom]
    if len(atoms) > 2:
        x, density = atoms, masses / np.gradient(atoms)
        (line,) = ax.plot(x, density, ".", markersize=np.clip(200 / len(x), 2, 6), label=label)
        atoms = masses = np.zeros(0)
    else:
        x = _points(d, low, high)
        density = d.pdf(x)
        (line,) = ax.plot(x, density, label=label)

    shown = density[np.minimum(x, 1 - x) > _EDGE * (high - low)]
    bottom, top = _HEADROOM * shown.min(initial=0), _HEADROOM * np.abs(shown).max(initial=0)
    if not is_first:
        bottom, top = min(bottom, ax.get_ylim()[0]), max(top, ax.get_ylim()[1])
    if top < _VISIBLE * d.mass:
        top = d.mass  # Nothing is left between the point masses.
    ax.set(xlim=(low, high), ylim=(bottom, top), xlabel="allele frequency", ylabel="density")

    for at, probability in zip(atoms, masses, strict=True):
        _stem(ax, at, probability, line.get_color())
    near = 10.0 ** math.floor(math.log10(high - low) - 3)  # A round number, under a pixel.
    for end, name, probability in ((0, "lost", d.lost), (1, "fixed", d.fixed)):
        if is_spike := bool(np.isinf(d.pdf(end))):
            name = f"within {near:g} of {end}:"
            probability = d.mass - d.cdf(1 - near) if end else d.cdf(near)
        _stem(ax, end, probability, line.get_color(), f"{name} {probability:.3f}", is_spike)
    if (twin := _probability_axes(ax)) is not None:
        _tidy(ax, twin, d.mass)
    if label is not None:
        ax.legend(loc="best", bbox_to_anchor=_BETWEEN_STEMS, fontsize="small")
    return ax


def history(solution: Solution, ax: "Axes | None" = None) -> "Axes":
    """Loss, fixation, the mean and the total mass over time."""
    _require("solution", solution, Solution, "as lwf.solve returns")
    ax = _axes(ax)
    times, marker = solution.times, "." if len(solution) < _MARKED else None
    for name in ("lost", "fixed", "mean"):
        ax.plot(times, getattr(solution, name), marker=marker, label=name)
    some = _evenly(_MASSES, len(solution))
    mass = [solution[i].mass for i in some]
    ax.plot(times[some], mass, ":", marker=marker, color="grey", label="total mass")
    ax.update_datalim([(times[0], 0)])
    ax.set(xlabel=f"time ({solution.units})", ylabel="probability, mean frequency")
    ax.legend(loc="best", fontsize="small")
    return ax


def energy(solver: Solver, mesh: Mesh, until: float, ax: "Axes | None" = None) -> "Axes":
    """The running sum of each step's change in energy, without the jumps that fixation makes."""
    _require("solver", solver, Solver, "such as Solver(energy, ConvexSplitting(1e-3))")
    steps = [step[:2] for step in solver.energy_changes(mesh, until)]
    times, changes = np.array([(mesh.time, 0.0), *steps, (until, 0.0)]).T
    ax = _axes(ax)
    ax.plot(times, changes.cumsum())
    ax.set(xlabel="time (4N generations)", ylabel="change in energy")
    return ax


def paths(
    solver: Solver, mesh: Mesh, until: float, ax: "Axes | None" = None, particles: int = 41
) -> "Axes":
    """The paths of some evenly spaced `particles` of the mesh.

    Each is followed by the mass below it, which remeshing keeps.
    """
    _require("solver", solver, Solver, "such as Solver(energy, ConvexSplitting(1e-3))")
    states = solver.steps(mesh, until)
    chosen = _evenly(count("particles", particles, 1, MAX_CELLS), len(mesh.masses))
    labels = (mesh.masses.cumsum() - mesh.masses / 2)[chosen]
    times, positions = [mesh.time], [mesh.positions[chosen]]
    for state in states:
        times.append(state.time)
        positions.append(
            np.interp(labels, state.masses.cumsum() - state.masses / 2, state.positions)
        )
    ax = _axes(ax)
    ax.plot(times, positions, color="C0", linewidth=0.7)
    ax.set(xlabel="time (4N generations)", ylabel="allele frequency")
    return ax


def _require(name: str, value: object, kind: type, example: str) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name} is {show(value)}; give a {kind.__name__}, {example}")


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    from matplotlib import pyplot  # Slow to import, and most runs never plot.

    return pyplot.subplots(layout="constrained")[1]


def _evenly(number: int, length: int) -> list[int]:
    """Up to `number` evenly spaced indices, from the first to the last."""
    return np.linspace(0, length - 1, min(number, length)).round().astype(int).tolist()


def _view(d: Distribution, so_far: tuple[float, ...]) -> tuple[float, float]:
    """The frequencies to show, which include those shown `so_far`."""
    low, high = d.ppf([_VISIBLE, 1 - _VISIBLE])
    margin = _MARGIN * (high - low)
    low, high = min([low - margin, *so_far]), max([high + margin, *so_far])
    return (low, high) if _POINT < high - low < _NARROW else (-_MARGIN, 1 + _MARGIN)


def _points(d: Distribution, low: float, high: float) -> Array:
    """Where to draw the density: evenly, and by the quantiles, which find every narrow peak."""
    quantiles = d.cells.ppf(np.linspace(0, d.cells.masses.sum(), _POINTS))
    x = np.union1d(np.linspace([0, low], [1, high], _POINTS), quantiles)
    return x[(x > 0) & (x < 1)]


def _probability_axes(ax: "Axes") -> "Axes | None":
    """The right-hand scale of `ax`, if a stem has needed one."""
    siblings = ax.get_shared_x_axes().get_siblings(ax)
    return next((other for other in siblings if other.get_gid() == f"stems-{id(ax)}"), None)


def _stem(
    ax: "Axes", at: float, probability: float, color: Any, text: str = "", hollow: bool = False
) -> None:
    if abs(probability) < _VISIBLE:  # The paper's difference of two runs can be negative.
        return
    twin: Axes | None = _probability_axes(ax)
    if twin is None:
        twin = ax.twinx()
        twin.set(gid=f"stems-{id(ax)}", ylabel="probability (stems)", ylim=(0, _VISIBLE))
    twin.vlines(at, 0, probability, color=color, linewidth=2, alpha=0.4)
    twin.plot(at, probability, "o", color=color, markersize=5, mfc="white" if hollow else color)
    if text:
        twin.annotate(
            text,
            (at, probability),
            xytext=(-7 if at else 7, probability),
            textcoords=("offset points", "data"),
            ha="right" if at else "left",
            va="center",
            color=color,
            fontsize="small",
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.5},
        )


def _tidy(ax: "Axes", twin: "Axes", mass: float) -> None:
    """Level the zeros of the two scales, and move each end's labels apart, inside the frame."""
    lowest, highest = ax.get_ylim()
    top = max(twin.get_ylim()[1], _HEADROOM * mass, _HEADROOM * twin.dataLim.y1)
    below_zero = min(lowest / highest, _HEADROOM * twin.dataLim.y0 / top)
    ax.set_ylim(below_zero * highest, highest)
    twin.set_ylim(below_zero * top, top)
    notes: list[Any] = list(twin.texts)
    notes.sort(key=lambda note: note.xy[1])
    line = _LINE * top * (1 - below_zero)
    for end in (0, 1):
        stack, height = [note for note in notes if note.xy[0] == end], below_zero * top - line / 2
        for above, note in zip(range(len(stack), 0, -1), stack, strict=True):
            height = max(note.xy[1], height + line)
            note.set_y(min(height, top - (above - 0.5) * line))
