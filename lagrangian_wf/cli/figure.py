"""The picture that `evolve --plot` draws."""

import textwrap
from collections.abc import Callable
from pathlib import Path

import numpy as np

import lagrangian_wf as lwf
from lagrangian_wf._files import writing

_HISTORY_POINTS = 101  # Smooth to the eye.
_MAX_CURVES = 5  # More distributions than this hide each other.


def check_format(path: Path) -> None:
    """Refuse a file that Matplotlib would refuse, or would give another name."""
    from matplotlib.backend_bases import FigureCanvasBase

    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"--plot is {path}; give a name that ends in .png, .pdf or .svg")


def draw(
    path: Path,
    population: lwf.Population,
    solution: lwf.Solution,
    run: Callable[[np.ndarray], lwf.Solution],
) -> None:
    """The distributions that were asked for, beside their history, which `run` solves.

    Many of them are drawn as one picture of the density over time.
    """
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.5), layout="constrained")
    figure.suptitle(textwrap.fill(str(population).strip("<>"), 110))
    left, right = figure.subplots(1, 2)
    whole_generations = np.linspace(0, solution.times[-1], _HISTORY_POINTS) // 1
    history = run(np.union1d(whole_generations, solution.times))
    if len(solution) > _MAX_CURVES:
        lwf.plot.evolution(history, left)
    else:
        for generation, distribution in zip(solution.times, solution, strict=True):
            lwf.plot.distribution(distribution, left, f"generation {generation:g}")
    lwf.plot.history(history, right)
    with writing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=150)
