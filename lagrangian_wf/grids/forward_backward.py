"""The forward-backward algorithm: the law at each of some times, given evidence at all of them.

The evidence at a time is its chance at each frequency. It may be a sample, or the allele's fate.
The forward row holds the evidence before a time, the backward function the rest, and the law is
their product.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.grids.collocation import Collocation
from lagrangian_wf.grids.differences import Differences
from lagrangian_wf.grids.scaled import Scaled

Evidence: TypeAlias = Callable[[Array], Array]
"""From frequencies to the logarithms of chances, with a row for each time."""


class Passes:
    """The two passes of one solver over the increasing `times`, which begin with 0.

    A `shaken` pair has the estimated errors of the Magnus steps added, to show what they matter.
    """

    def __init__(
        self, solver: Collocation, times: Array, evidence: Evidence, shaken: bool = False
    ) -> None:
        self.solver, self.intervals = solver, list(pairwise(times.tolist()))
        self.chances = list(map(Scaled.from_logs, evidence(solver.grid.nodes)))
        self.shaken = shaken

    def backward(self) -> Iterator[Scaled]:
        """The chance of the evidence from each time on, from the last time to the first."""
        yield (function := self.chances[-1])
        for i in reversed(range(len(self.intervals))):
            yield (function := self._carry(function, i, forward=False).times(self.chances[i]))

    def forward(self, first: Array) -> Iterator[Scaled]:
        """The row at each time, weighted by the evidence before it."""
        yield (row := Scaled.of(first))
        for i in range(len(self.intervals)):
            yield (row := self._carry(row.times(self.chances[i]), i, forward=True))

    def _carry(self, vector: Scaled, i: int, forward: bool) -> Scaled:
        if isinstance(self.solver, Differences):
            return self.solver.carry(vector, *self.intervals[i], forward)
        matrix, error = self.solver.transition(*self.intervals[i])
        matrix = matrix + error if self.shaken else matrix
        values, scale = vector.normalised()
        return Scaled.of(values @ matrix if forward else matrix @ values, scale)


def log_interpolant(solver: Collocation, function: Scaled) -> Callable[[Array], Array]:
    """ln of a backward function at any frequencies, and -inf where it is not above 0."""

    def at(x: Array) -> Array:
        if isinstance(solver, Differences):
            values, scale = solver.local.scaled_at(function, x)
        else:
            at_nodes, top = function.normalised()
            values, scale = solver.grid.interpolate(at_nodes, x), np.full(len(x), top)
        for end in (0, -1):  # Exactly, since a chance that is 0 there must stay so.
            on_end = x == -end
            values[on_end], scale[on_end] = function.signs[end], function.logs[end]
        with np.errstate(divide="ignore"):
            return np.log(values.clip(0)) + scale

    return at
