"""Interpolation through a few values, for many loci at once."""

from collections.abc import Callable

import numpy as np

from lagrangian_wf._base import Array


class Polynomials:
    """For each locus a polynomial in Newton's form, to be used between its two `ends`."""

    @np.errstate(all="ignore")  # With under six values, nodes repeat, and the error is nan.
    def __init__(self, nodes: Array, values: Array, errors: Array, ends: Array) -> None:
        self.nodes, self.ends, self.differences = nodes, ends, values.copy()
        for order in range(1, len(nodes)):
            rises = self.differences[order:] - self.differences[order - 1 : -1]
            self.differences[order:] = rises / (nodes[order:] - nodes[:-order])
        # Half way across: what the furthest node adds, and what the values' own errors do.
        offsets = ends.mean(axis=0) - nodes
        product = offsets.prod(axis=0)
        self.error = np.abs(self.differences[-1] * product) / np.abs(offsets).max(axis=0)
        spans = nodes[:, None] - nodes + np.eye(len(nodes))[..., None]
        self.error += (np.abs(product / offsets / spans.prod(axis=1)) * errors).sum(axis=0)

    def __call__(self, t: Array) -> Array:
        return self._horner(t)[0]

    def slope(self, t: Array) -> Array:
        return self._horner(t)[1]

    def peak(self) -> Array:
        return self._bisected(lambda t: self.slope(t) > 0)

    def crossing(self, level: Array, rising: bool) -> Array:
        return self._bisected(lambda t: (self(t) < level) == rising)

    def _bisected(self, is_before: Callable[[Array], np.ndarray]) -> Array:
        t, half = self.ends.mean(axis=0), (self.ends[1] - self.ends[0]) / 2
        for _ in range(24):
            half = half / 2
            t = t + np.where(is_before(t), half, -half)
        return t

    @np.errstate(all="ignore")
    def _horner(self, t: Array) -> tuple[Array, Array]:
        value, slope = self.differences[-1], np.zeros(len(t))
        for node, difference in zip(self.nodes[-2::-1], self.differences[-2::-1], strict=True):
            offset = t - node
            value, slope = value * offset + difference, slope * offset + value
        return value, slope
