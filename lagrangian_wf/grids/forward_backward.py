"""The forward-backward algorithm: the distribution at some times, given evidence at all of them.

The evidence at a time is its chance at each frequency. It may be a sample, or the allele's fate.
The forward row holds the evidence before a time, the backward function the rest, and the
distribution is their product.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from lagrangian_wf._base import Array
from lagrangian_wf.grids.propagator import Propagator
from lagrangian_wf.grids.scaled import Scaled

Evidence: TypeAlias = Callable[[Array], Array]
"""From frequencies to the logarithms of chances, with a row for each time."""


class Passes:
    """The two passes of one solver over the increasing `times`, which begin with 0."""

    def __init__(self, solver: Propagator, times: Array, evidence: Evidence) -> None:
        self.solver, self.intervals = solver, list(pairwise(times.tolist()))
        self.chances = list(map(Scaled.from_logs, evidence(solver.grid.nodes)))

    def backward(self) -> Iterator[Scaled]:
        """The chance of the evidence from each time on, from the last time to the first."""
        yield (function := self.chances[-1])
        for interval, chance in zip(self.intervals[::-1], self.chances[-2::-1], strict=True):
            yield (function := self.solver.backward(function, *interval).times(chance))

    def forward(self, first: Array) -> Iterator[Scaled]:
        """The row at each time, weighted by the evidence before it."""
        yield (row := Scaled.of(first))
        for interval, chance in zip(self.intervals, self.chances[:-1], strict=True):
            yield (row := self.solver.forward(row.times(chance), *interval))


def log_interpolant(solver: Propagator, function: Scaled) -> Callable[[Array], Array]:
    """ln of a backward function at any frequencies, and -inf where it is not above 0."""

    def at(x: Array) -> Array:
        signs, logs = solver.grid.scaled_at(function, x)
        for end in (0, -1):  # Exactly, since a chance that is 0 there must stay so.
            signs[x == -end], logs[x == -end] = function.signs[end], function.logs[end]
        return np.where(signs > 0, logs, -np.inf)

    return at
