"""Section 4.1 of the paper: drift from two positive densities. Table 1 and Figures 1 to 5."""

from pathlib import Path

import numpy as np
from paper_common import (
    END,
    TIMES,
    at,
    command_line,
    draw_spikes,
    draw_total_and_mean,
    figure,
    run,
    table,
)

import lagrangian_wf as lwf

DENSITIES = {
    "f1": np.ones_like,
    "f2": lambda x: (2 + 6 * x + np.pi / 2 * np.sin(2 * np.pi * x)) / 5,
}
FORMULAS = {
    "f1": "$f_0^1(x) = 1$",
    "f2": r"$f_0^2(x) = \frac{1}{5}(2 + 6x + \frac{\pi}{2} \sin 2 \pi x)$",
}
COLUMNS = {"mass": ".4f", "mean": ".4f", "f_l": ".4e", "f_r": ".4e", "M_l": ".4f", "M_r": ".4f"}
PRINTED = {
    ("f1", 100): (1.0, 0.5000, 8.2235e9, 8.2235e9, 0.4150, 0.4150),
    ("f1", 1000): (1.0, 0.5000, 9.9105e9, 9.9105e9, 0.4965, 0.4965),
    ("f1", 10_000): (1.0, 0.5000, 9.9930e9, 9.9930e9, 0.4998, 0.4998),
    ("f2", 100): (1.0, 0.5316, 7.4881e9, 8.9220e9, 0.3834, 0.4489),
    ("f2", 1000): (1.0, 0.5483, 8.9477e9, 1.0879e10, 0.4475, 0.5445),
    ("f2", 10_000): (1.0, 0.5498, 8.9952e9, 1.0989e10, 0.4499, 0.5496),
}
SNAPSHOTS = (0.002, 0.01, END)
DRAWN = 1000  # The cells of the paper's figures.


def main(output: Path, full: bool = False) -> dict[tuple[str, int], tuple[float, ...]]:
    computed, drawn, rows = {}, {}, [["start", "cells", "", *COLUMNS]]
    for (name, cells), printed in PRINTED.items():
        if full or cells <= 1000:
            solution = run(lwf.Drift(), DENSITIES[name], cells, TIMES if cells == DRAWN else [END])
            if cells == DRAWN:
                drawn[name] = solution
            d = solution[-1]
            computed[name, cells] = (d.mass, d.mean, *d.boundary_density, d.lost, d.fixed)
            for source, values in (("computed", computed[name, cells]), ("printed", printed)):
                rows.append([name, str(cells), source, *map(format, values, COLUMNS.values())])
    table(output, "table_1", rows)
    draw_solutions(output, drawn)
    draw_steps(output, DRAWN if full else 100)
    return computed


def draw_solutions(output: Path, solutions: dict[str, lwf.Solution]) -> None:
    caption = "Total mass and barycenter under drift, from a positive density"
    with figure(output, 1, caption, DRAWN, list(FORMULAS.values())) as panels:
        for ax, solution in zip(panels, solutions.values(), strict=True):
            draw_total_and_mean(ax, {"": solution}, "total mass", "barycenter")
    for number, (name, solution) in enumerate(solutions.items(), start=3):
        snapshots = {time: at(solution, time) for time in SNAPSHOTS}
        titles = [
            "$t$ = {}: $f_l$ = {:.3g}, $f_r$ = {:.3g}".format(time, *d.boundary_density)
            for time, d in snapshots.items()
        ]
        with figure(output, number, f"Density from {FORMULAS[name]}", DRAWN, titles) as panels:
            for ax, (time, d) in zip(panels, snapshots.items(), strict=True):
                (draw_spikes if time == END else lwf.plot.distribution)(d, ax)


def draw_steps(output: Path, cells: int) -> None:
    solver = lwf.Solver(lwf.Drift(), lwf.ConvexSplitting(step=1 / cells))
    meshes = [lwf.Mesh.uniform(cells, density) for density in DENSITIES.values()]
    for number, caption, plot in ((2, "Energy", lwf.plot.energy), (5, "Particles", lwf.plot.paths)):
        with figure(output, number, f"{caption} over time", cells, [*FORMULAS.values()]) as panels:
            for ax, mesh in zip(panels, meshes, strict=True):
                plot(solver, mesh, END, ax)


if __name__ == "__main__":
    command_line(main, __doc__)
