"""Section 4.2 of the paper: drift from one frequency. Table 2 and Figures 6 to 8."""

from pathlib import Path

import numpy as np
from paper_common import (
    END,
    TIMES,
    at,
    command_line,
    draw_total_and_mean,
    figure,
    finish_over_time,
    run,
    table,
)

import lagrangian_wf as lwf

STARTS = (0.4, 0.7)
COLUMNS = ("volumes f_l", "volumes f_r", "particles f_l", "particles f_r")
PRINTED = {  # By time, from 0.4 on 10,000 cells.
    1: (1.0039e4, 6.0629e3, 9.2680e9, 5.9800e9),
    2: (1.1736e4, 7.7362e3, 1.1680e10, 7.7400e9),
    3: (1.1964e4, 7.9643e3, 1.1930e10, 7.7983e9),  # The last looks like a misprint of 7.983e9.
    4: (1.1995e4, 7.9952e3, 1.1980e10, 8.0200e9),
    5: (1.1999e4, 7.9993e3, 1.1980e10, 8.0238e9),
}
SNAPSHOTS = (0.01, 0.1, 0.5, END)


def main(output: Path, full: bool = False) -> tuple[np.ndarray, dict[float, lwf.Solution]]:
    cells = 10_000 if full else 1000
    solutions = {start: run(lwf.Drift(), start, cells) for start in STARTS}
    volumes = lwf.baselines.finite_volumes(lwf.Drift(), 0.4, list(PRINTED), cells, 1 / cells)

    computed, rows = [], [["time", "", "cells", *COLUMNS]]
    for time, printed in PRINTED.items():
        values = (*at(volumes, time).boundary_density, *at(solutions[0.4], time).boundary_density)
        computed.append(values)
        rows.append([str(time), "computed", str(cells), *(f"{value:.4e}" for value in values)])
        rows.append([str(time), "printed", "10000", *(f"{value:.4e}" for value in printed)])
    table(output, "table_2", rows)
    draw(output, cells, solutions)
    return np.array(computed), solutions


def draw(output: Path, cells: int, solutions: dict[float, lwf.Solution]) -> None:
    titles = [f"$x_0$ = {start}" for start in STARTS]
    with figure(output, 6, "The distribution under pure drift", cells, titles) as panels:
        for ax, solution in zip(panels, solutions.values(), strict=True):
            for time in SNAPSHOTS:
                lwf.plot.distribution(at(solution, time), ax, f"t = {time}")
    caption = "Total probability (TP) and expectation (Exp) under pure drift"
    with figure(output, 7, caption, cells, titles) as panels:
        for ax, solution in zip(panels, solutions.values(), strict=True):
            draw_total_and_mean(ax, {"": solution}, "TP", "Exp")
    caption = "Probability at the two boundaries under pure drift"
    with figure(output, 8, caption, cells, titles) as panels:
        for ax, (start, solution) in zip(panels, solutions.items(), strict=True):
            exact = lwf.neutral_series(start, TIMES)
            ax.plot(TIMES, solution.lost, label="$P_l$, at $x = 0$")
            ax.plot(TIMES, solution.fixed, label="$P_r$, at $x = 1$")
            ax.plot(TIMES, np.c_[exact.lost, exact.fixed], "k:", label=["Kimura's series", None])
            finish_over_time(ax, "probability $P_l$, $P_r$")


if __name__ == "__main__":
    command_line(main, __doc__)
