"""When ln L on two grids agrees well enough to be accepted.

Collocation is accurate only against the largest value of the backward function, and unlikely data
lie in a tail under its round-off. To find those, the coarser side of each comparison is perturbed:
it has noise added on purpose. A series that is sensitive to it needs local differences instead.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.grids.collocation import Collocation

Runs: TypeAlias = Iterator[tuple[None, float]]
"""For `refine`: after each comparison, an error of 0 if no series is left, and else of infinity."""

_UNKNOWN = 100.0  # The error of a value that is only known to be low.


class Agreement:
    """ln L of some series, and its error. Both are nan until two grids agree.

    They must agree `closely`. But a series' locus has a lower ln L still, so far under the locus's
    `floor` a rough value will do.
    """

    def __init__(self, closely: Array, floors: Array) -> None:
        self.closely, self.floors = closely, floors
        self.values, self.errors = np.full((2, len(floors)), np.nan)
        self.in_tail = np.zeros(len(floors), dtype=bool)

    def pending(self) -> np.ndarray:
        return np.flatnonzero(np.isnan(self.values))

    def together(
        self,
        which: np.ndarray,
        solvers: Iterable[Collocation],
        on_grid: Callable[[Collocation, np.ndarray, bool], Array],
        is_worth: Callable[[int, int], bool],
    ) -> Runs:
        """Many series on shared grids, while one `is_worth` its points for so many series."""
        for level, (rough, solver) in enumerate(pairwise(solvers)):
            if not (len(which) and is_worth(solver.grid.points, len(which))):
                return
            if not level:
                coarse = on_grid(rough, which, True)
            fine = on_grid(solver, which, False)
            is_open = ~self._accept(which, fine, coarse, np.abs(fine - coarse))
            if (which := which[is_open]).size:
                coarse = on_grid(solver, which, True)
                if level or solver.energy.is_stepwise():  # Else it may be the time steps.
                    is_open = ~self._are_sensitive(which, fine[is_open], coarse)
                    which, coarse = which[is_open], coarse[is_open]
            yield self._progress()

    def alone(self, index: int, values: Iterable[float], gain: float, memory: float) -> Runs:
        """One series, from its values on ever finer grids.

        The error is the last difference over the `gain`. Where two could agree by chance, it is at
        least the share `memory` of the difference before.
        """
        which, before = np.array([index]), 1.0
        for coarse, fine in pairwise(values):
            change = abs(fine - coarse) if math.isfinite(fine - coarse) else math.inf
            error = max(change / gain, memory * before if memory else 0)
            is_done = self._accept(which, *np.array([[fine], [coarse], [error]]))[0]
            yield self._progress()
            if is_done:
                return
            before = change

    def _progress(self) -> tuple[None, float]:
        return None, math.inf if np.isnan(self.values).any() else 0.0

    def _accept(self, which: np.ndarray, fine: Array, coarse: Array, errors: Array) -> np.ndarray:
        """Keep the fine values where their errors are small enough, and say where that is."""
        agree = errors <= self._allowed(which, np.maximum(fine, coarse))
        self.values[which[agree]], self.errors[which[agree]] = fine[agree], errors[agree]
        return agree

    def _are_sensitive(self, which: np.ndarray, plain: Array, perturbed: Array) -> np.ndarray:
        """Whether each series is sensitive to round-off, which marks it as in a tail."""
        highest = np.fmax(perturbed, plain)
        in_tail = np.abs(perturbed - plain) > self._allowed(which, highest)
        in_tail |= np.isnan(plain) & (perturbed > -np.inf)
        self.in_tail[which[in_tail]] = True
        # The noise then puts it too high. If even that is far down, no more is needed.
        is_low = in_tail & (highest < self.floors[which] - 3)
        self.values[which[is_low]], self.errors[which[is_low]] = perturbed[is_low], _UNKNOWN
        return in_tail

    def _allowed(self, which: np.ndarray, values: Array) -> Array:
        depth = self.floors[which] - values
        return np.where(depth > 1, 0.1 + 0.05 * depth, self.closely[which])
