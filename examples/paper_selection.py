"""Section 4.3 of the paper: selection. Figures 9 to 11, and the error as the grid is refined.

The paper has N = 10,000, so its s = 0.0001 is gamma = 4Ns = 4.
"""

from pathlib import Path

import numpy as np
from paper_common import END, command_line, draw_spikes, draw_total_and_mean, figure, run, table

import lagrangian_wf as lwf

START, SIZE = 0.4, 10_000
GAMMAS = (-4, 0, 4)
STRONGER = (-8, 8)  # Two more points for Figure 11, with --full.


def model(gamma: float) -> lwf.Term:
    return lwf.Drift() + lwf.Selection(gamma)


def main(output: Path, full: bool = False) -> dict[tuple[float, int], float]:
    grids = (100, 1000, 3000, 10_000) if full else (100, 1000)
    cases = [(gamma, cells) for gamma in GAMMAS for cells in grids]
    cases += [(gamma, grids[-1]) for gamma in STRONGER if full]
    solutions = {(gamma, cells): run(model(gamma), START, cells) for gamma, cells in cases}

    means = {case: solution.mean[-1] for case, solution in solutions.items()}
    rows = [["gamma", "cells", f"mean at t = {END}", "P_fix", "error"]]
    for (gamma, cells), mean in sorted(means.items()):
        exact = lwf.fixation_probability(model(gamma), START)
        rows.append([str(gamma), str(cells), f"{mean:.5f}", f"{exact:.5f}", f"{mean - exact:+.1e}"])
    table(output, "fixation", rows)

    finest = {gamma: solutions[gamma, cells] for gamma, cells in cases if cells == grids[-1]}
    draw(output, grids[-1], finest)
    return means


def draw(output: Path, cells: int, solutions: dict[float, lwf.Solution]) -> None:
    case = f"$x_0$ = {START}, $N_e$ = {SIZE}"
    s = {gamma: gamma / (4 * SIZE) for gamma in solutions}
    titles = [f"$s$ = {s[gamma]:.4f}" for gamma in GAMMAS]
    caption = f"The distribution under selection at $t$ = {END}: {case}"
    with figure(output, 9, caption, cells, titles) as panels:
        for ax, gamma in zip(panels, GAMMAS, strict=True):
            draw_spikes(solutions[gamma][-1], ax)
    caption = "Total probability (TP) and expectation (Exp) under selection"
    with figure(output, 10, caption, cells, [case]) as (ax,):
        cases = {f", $s$ = {s[gamma]:.4f}": solutions[gamma] for gamma in (4, -4)}
        draw_total_and_mean(ax, cases, "TP", "Exp")
    with figure(output, 11, "Expectation and the chance of fixation", cells, [case]) as (ax,):
        gammas = np.linspace(*STRONGER, 41)
        exact = [lwf.fixation_probability(model(gamma), START) for gamma in gammas]
        means = [solution.mean[-1] for solution in solutions.values()]
        ax.plot(gammas / (4 * SIZE), exact, label="Kimura's $P_{fix}$")
        ax.plot(list(s.values()), means, "o", label=f"expectation at $t$ = {END}")
        ax.set(xlabel="selection coefficient $s$", ylabel="probability")
        ax.locator_params(axis="x", nbins=5)
        ax.legend(loc="upper left")


if __name__ == "__main__":
    command_line(main, __doc__)
