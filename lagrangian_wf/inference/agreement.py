"""When ln L on two grids agrees well enough to be believed.

Collocation is accurate only against the largest value of the backward function, and unlikely data
lie in a tail under its round-off. To find those, the coarser side of each comparison is "shaken":
it has noise added on purpose. A series that feels the noise needs local differences instead.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf.grids.collocation import Collocation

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

    def accept(self, which: np.ndarray, fine: Array, coarse: Array, slack: float = 1) -> np.ndarray:
        """Keep the fine values where the two agree, and say where that is."""
        errors = np.abs(fine - coarse)
        agree = errors <= slack * self._allowed(which, np.maximum(fine, coarse))
        self.values[which[agree]], self.errors[which[agree]] = fine[agree], errors[agree]
        return agree

    def refine(
        self,
        which: np.ndarray,
        solvers: Iterable[Collocation],
        on_grid: Callable[[Collocation, np.ndarray, bool], Array],
        fewest: int = 1,
    ) -> None:
        """Try ever finer grids while so many series are left that neither agree nor feel noise."""
        coarse: Array = np.zeros(0)
        with suppress(ConvergenceError):  # A budget is spent.
            for level, solver in enumerate(solvers):
                if len(which) < (fewest if level > 3 else 1):
                    return
                if not level:
                    coarse = on_grid(solver, which, True)
                    continue
                fine = on_grid(solver, which, False)
                is_open = ~self.accept(which, fine, coarse)
                if not (which := which[is_open]).size:
                    return
                coarse = on_grid(solver, which, True)
                if level > 1 or solver.energy.is_stepwise():  # Else it may be the time steps.
                    is_open = ~self._feel_noise(which, fine[is_open], coarse)
                    which, coarse = which[is_open], coarse[is_open]

    def _feel_noise(self, which: np.ndarray, plain: Array, shaken: Array) -> np.ndarray:
        highest = np.fmax(shaken, plain)
        feel = np.abs(shaken - plain) > self._allowed(which, highest)
        feel |= np.isnan(plain) & (shaken > -np.inf)
        self.in_tail[which[feel]] = True
        # The noise then puts it too high. If even that is far down, no more is needed.
        is_low = feel & (highest < self.floors[which] - 3)
        self.values[which[is_low]], self.errors[which[is_low]] = shaken[is_low], _UNKNOWN
        return feel

    def _allowed(self, which: np.ndarray, values: Array) -> Array:
        depth = self.floors[which] - values
        return np.where(depth > 1, 0.1 + 0.05 * depth, self.closely[which])
