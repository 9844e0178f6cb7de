"""What the examples share that reproduce section 4 of Duan, Liu, Wang and Yue, arXiv:1803.09436."""

import argparse
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

import lagrangian_wf as lwf

END = 10
# The times that the paper names, among enough others for a curve.
TIMES = np.union1d([0.002, 0.01, 0.05], np.arange(10 * END + 1) / 10)


def run(
    energy: lwf.Term, initial: float | Callable, cells: int, times: ArrayLike = TIMES
) -> lwf.Solution:
    """The paper's method, with its choice of a step as long as a cell is wide."""
    with warnings.catch_warnings():
        # It warns of a start at a point on a coarse grid, and the examples measure that error.
        warnings.filterwarnings("ignore", r".*\bcells\b.*lwf\.solve")
        return lwf.paper.solve(energy, initial, times, cells, step=1 / cells)


def at(solution: lwf.Solution, time: float) -> lwf.Distribution:
    return solution[solution.times.tolist().index(time)]


@contextmanager
def figure(
    output: Path, number: int, caption: str, cells: int, titles: list[str]
) -> Iterator[list[Axes]]:
    """A row of panels with these titles, saved under the figure's number in the paper."""
    whole = Figure(figsize=(max(1 + 4.5 * len(titles), 7), 4.4), layout="constrained")
    whole.suptitle(f"Figure {number}. {caption}\n$h = \\tau = 1/{cells}$")
    panels = whole.subplots(1, len(titles), squeeze=False)[0]
    for ax, title in zip(panels, titles, strict=True):
        ax.set_title(title, fontsize="medium")
    yield list(panels)
    output.mkdir(parents=True, exist_ok=True)
    whole.savefig(output / f"paper_figure_{number:02}.png", dpi=120)


def draw_spikes(d: lwf.Distribution, ax: Axes) -> None:
    """The density as the paper draws it: each point mass as a spike, of height f_l or f_r."""
    f_l, f_r = d.boundary_density
    x = np.linspace(0, 1, 1001)
    ax.plot(x, np.r_[f_l, d.pdf(x[1:-1]), f_r])
    ax.plot([0, 1], [f_l, f_r], "o", color="C0")
    ax.text(0.03, f_l, f"$f_l$ = {f_l:.3g}\nprobability {d.lost:.3f}", va="bottom")
    ax.text(0.97, f_r, f"$f_r$ = {f_r:.3g}\nprobability {d.fixed:.3f}", va="bottom", ha="right")
    ax.set(xlabel="allele frequency $x$", ylabel="density $f$", ylim=(-0.05e10, 2.3e10))


def draw_total_and_mean(
    ax: Axes, solutions: dict[str, lwf.Solution], total: str, mean: str
) -> None:
    """Both over time. `total` and `mean` name them, and each key ends the names of its curves."""
    for (case, solution), dashes in zip(solutions.items(), ("-", "--"), strict=False):
        ax.plot(solution.times, [d.mass for d in solution], dashes, label=total + case)
        ax.plot(solution.times, solution.mean, dashes, label=mean + case)
    finish_over_time(ax, f"{total}, {mean}")


def finish_over_time(ax: Axes, ylabel: str) -> None:
    """Scales for probabilities over time, with the legend above the curves."""
    ax.set(xlabel="time $t$", ylabel=ylabel, xlim=(0, END), ylim=(0, 1.3))
    ax.set_yticks(np.linspace(0, 1, 6))
    ax.legend(loc="upper center", ncols=2, fontsize="small", frameon=False)


def table(output: Path, name: str, rows: list[list[str]]) -> None:
    """Print the rows in columns, and save the same text."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    text = "".join("  ".join(map(str.rjust, row, widths)) + "\n" for row in rows)
    print(text)
    output.mkdir(parents=True, exist_ok=True)
    (output / f"paper_{name}.txt").write_text(text)


def command_line(main: Callable[[Path, bool], object], description: str | None) -> None:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--full", action="store_true", help="use the paper's resolution, which takes minutes"
    )
    main(Path("output"), parser.parse_args().full)
