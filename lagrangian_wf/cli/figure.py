"""The pictures that `--plot` draws."""

import textwrap
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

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


def draw_run(
    path: Path, title: str, solution: lwf.Solution, run: Callable[[np.ndarray], lwf.Solution]
) -> None:
    """The distributions that were asked for, beside their history, which `run` solves.

    Many of them are drawn as one picture of the density over time.
    """
    whole_generations = np.linspace(0, solution.times[-1], _HISTORY_POINTS) // 1
    history = run(np.union1d(whole_generations, solution.times))
    with _figure(path, title, [1, 1]) as (left, right):
        if len(solution) > _MAX_CURVES:
            lwf.plot.evolution(history, left)
        else:
            for generation, distribution in zip(solution.times, solution, strict=True):
                lwf.plot.distribution(distribution, left, f"generation {generation:g}")
        lwf.plot.history(history, right)


def draw_spectra(path: Path, title: str, spectra: dict[float, np.ndarray]) -> None:
    """The spectrum of each generation. Many of them get a colour bar in place of a legend."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    with _figure(path, title, [1]) as ax:
        if has_colour_bar := len(spectra) > _MAX_CURVES:
            colours = ScalarMappable(Normalize(min(spectra), max(spectra)))
            ax.set_prop_cycle(color=colours.to_rgba(np.array(list(spectra))))
            ax.figure.colorbar(colours, ax=ax, label="generation")
        for generation, spectrum in spectra.items():
            label = None if has_colour_bar else f"generation {generation:g}"
            lwf.plot.spectrum(spectrum, ax, label)


def draw_locus(
    path: Path, title: str, series: Any, population: lwf.Population, **start: Any
) -> None:
    """The samples of one locus, over the posterior of its frequency."""
    with _figure(path, title, [1]) as ax:
        lwf.plot.posterior(series, population, ax, **start)


def draw_scan(path: Path, title: str, rows: Iterable[dict[str, Any]]) -> None:
    """A Manhattan plot, beside a quantile plot."""
    with _figure(path, title, [5, 2]) as axes:
        lwf.plot.scan(rows, axes)


@contextmanager
def _figure(path: Path, title: str, widths: list[float]) -> Iterator[Any]:
    """Axes side by side, which are saved once they are drawn on."""
    from matplotlib.figure import Figure

    inches = 11 if len(widths) > 1 else 7
    figure = Figure(figsize=(inches, 4.5), layout="constrained")
    lines = (textwrap.fill(line, 10 * inches) for line in title.splitlines())
    figure.suptitle("\n".join(lines), parse_math=False)
    yield figure.subplots(1, len(widths), width_ratios=widths)
    with writing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=150)
