"""`simplex`: three alleles in a triangle, with what lies on its edges and in its corners."""

import warnings
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf._messages import Message
from lagrangian_wf.alleles.distribution import Distribution
from lagrangian_wf.alleles.faces import Face
from lagrangian_wf.alleles.measures import Point, Series
from lagrangian_wf.alleles.polynomials import frequencies_at
from lagrangian_wf.alleles.probes import face_of
from lagrangian_wf.alleles.solution import Solution
from lagrangian_wf.plot.common import axes, require
from lagrangian_wf.plot.curves import allele_names, history

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CORNERS = np.array([[0, 1, 0.5], [0, 0, 0.75**0.5]])  # A column for each allele.
_CENTRE = _CORNERS.mean(axis=1)
_CUTS = np.linspace(0, 1, 201)
_MIDDLES = (_CUTS[:-1] + _CUTS[1:]) / 2
_HEIGHT, _RADIUS = 0.14, 0.07  # Of the highest density on an edge, and of a corner that has all.
_LABELS: dict[Face, tuple[float, float, str]] = {
    (0, 1, 2): (0.5, -0.37, "center"),
    (0, 1): (0.5, -0.23, "center"),
    (0, 2): (0.06, 0.52, "right"),
    (1, 2): (0.94, 0.52, "left"),
    (0,): (-0.08, -0.23, "center"),
    (1,): (1.08, -0.23, "center"),
    (2,): (0.5, 1.05, "center"),
}
_SHOWN = 5e-4  # A smaller mass is given as a number alone.
_ROUGH = 0.1  # An error of this share of the largest density is warned of.


def simplex(result: Distribution | Solution, ax: "Axes | None" = None) -> "Axes":
    """The distribution of three alleles in a triangle, or the fates of any number over time.

    The colour is the density where all three are present. Along each edge is the density where
    only its two are left, and each corner has a disc whose area is the chance of fixation. Under
    mutation, mass that lies too close to an edge or a corner to be seen is marked there as "near".

    Parameters
    ----------
    result : lwf.alleles.Distribution or lwf.alleles.Solution
        A distribution of three alleles, such as `solution[-1]`. For a whole solution, each allele's
        mean, loss and fixation are drawn against time, as by `history`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Warns
    -----
    UserWarning
        If the solver's last two runs differ by over a tenth of the largest density.

    Examples
    --------
    >>> solution = lwf.alleles.solve(lwf.alleles.Drift(), [0.2, 0.3, 0.5], [0.2])
    >>> ax = lwf.plot.simplex(solution[-1])
    >>> "all three left: 0.525" in [text.get_text() for text in ax.texts]
    True
    """
    if isinstance(result, Solution):
        return history(result, ax)
    require("result", result, Distribution, "or a Solution, as lwf.alleles.solve returns")
    if len(result.mean) != 3:
        raise ValueError(
            f"result has {len(result.mean)} alleles, and the triangle shows 3; give the whole "
            "solution, or draw result.marginal(0) with lwf.plot.distribution"
        )
    ax, names, measure = axes(ax), allele_names(result.names, 3), result._measure
    masses, near = _masses(result)
    ax.plot(*_CORNERS[:, [0, 1, 2, 0]], color="black", linewidth=0.8)
    if isinstance(measure, Point):
        ax.plot(*_CORNERS @ measure.x[:, None], "o", color="C3")
    else:
        _draw_edges(ax, measure, [edge for edge in masses if len(edge) == 2], masses)
        if masses[0, 1, 2] >= _SHOWN:
            _draw_interior(ax, measure)

    for face, mass in masses.items():
        word = "near " * (face in near)
        if len(face) == 3:
            text = "inside" if near else "all three left"
        elif len(face) == 2:
            absent = names[3 - sum(face)]
            text = f"{absent}\nrare" if word else f"only {absent}\nlost"
        else:
            text, angles = f"{names[face[0]]}\n{word}fixed", np.linspace(0, 2 * np.pi, 65)
            disc = _RADIUS * np.sqrt(mass) * np.array([np.cos(angles), np.sin(angles)])
            ax.fill(*(_CORNERS[:, face] + disc), color="C3", linewidth=0, zorder=3)
        x, y, side = _LABELS[face]
        ax.text(x, y, f"{text}: {mass:.3f}", ha=side, va="center", size="small")
    ax.set(xlim=(-0.35, 1.35), ylim=(-0.42, 1.14), aspect="equal")
    ax.set_axis_off()
    return ax


def _masses(d: Distribution) -> tuple[dict[Face, float], set[Face]]:
    """The mass to show on each face, and the faces whose mass is only near them."""
    faces = [face for size in (3, 2, 1) for face in combinations(range(3), size)]
    masses, series = {face: d.probability(face) for face in faces}, d._measure
    if isinstance(series, Point) or not series.powers.any():
        return masses, set()
    near = set()
    for face, density in series.fine.densities.items():
        # Below this inflow of the absent alleles, the density has no bound at the face.
        if 0 < series.powers[7 - face_of(face)] < 1 and density.mass() >= _SHOWN:
            masses[face] = density.mass()
            near.add(face)
    for face in set(masses) - near:  # No mass is shown twice.
        if face in series.fine.densities and any({*other} < {*face} for other in near):
            masses[face] = float(np.clip(series.fine.densities[face].mass(), 0, masses[face]))
    return masses, near


def _draw_interior(ax: "Axes", series: Series) -> None:
    fine, coarse = (
        row.densities[0, 1, 2].on_grid([_MIDDLES] * 2) for row in (series.fine, series.coarse)
    )
    # Under mutation the density has no bound at an edge, and would leave the rest pale.
    is_inside = frequencies_at([_MIDDLES] * 2).min(axis=0) >= 0.05 * series.powers.any()
    top, error = fine[is_inside].max(), np.abs(fine - coarse)[is_inside].max()
    if error > _ROUGH * top:
        text = "the density is so narrow or steep that it may be off by {share:.0%} of its peak"
        warnings.warn(UserWarning(Message(text, share=error / top)), stacklevel=3)
    corners = np.tensordot(_CORNERS, frequencies_at([_CUTS] * 2), axes=1)
    mesh = ax.pcolormesh(*corners, fine.clip(0), cmap="Blues", vmin=0, vmax=top, rasterized=True)
    bar = ax.inset_axes((0.86, 0.68, 0.025, 0.26))
    ax.figure.colorbar(mesh, cax=bar, extend="max" if fine.max() > top else "neither")
    bar.set_title("density", size="small")
    bar.tick_params(labelsize="small")


def _draw_edges(ax: "Axes", series: Series, edges: list[Face], masses: dict[Face, float]) -> None:
    """Each density stands outward on its edge, and all have one scale."""
    x = np.array([_CUTS, 1 - _CUTS])
    densities: dict[Face, Array] = {
        edge: series.density(edge, x)[0] for edge in edges if masses[edge] >= _SHOWN
    }
    top = max((density[4:-4].max() for density in densities.values()), default=0)
    for edge, density in densities.items():
        base, outward = _CORNERS[:, edge] @ x, _CORNERS[:, edge].mean(axis=1) - _CENTRE
        heights = _HEIGHT * np.minimum(density / (1.1 * top), 1)
        curve = base + np.outer(outward / np.hypot(*outward), heights)
        ax.fill(*np.hstack([curve, base[:, ::-1]]), color="C1", alpha=0.4, linewidth=0)
        ax.plot(*curve, color="C1", linewidth=1)
    if densities:
        text = f"highest density\non an edge: {top:.3g}"
        ax.text(-0.33, 1.1, text, color="C1", va="top", size="small")
