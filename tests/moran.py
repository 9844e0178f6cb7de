"""An independent solution for several alleles: Moran chains of c copies, extrapolated in 1 / c.

A copy of i becomes j at the rate c x_i (c x_j / size + b_j). For a force that creates no allele,
x_i b_j is replaced by (x_i b_j - x_j b_i) / 2. That has the same mean and adds no variance, so
strong selection needs fewer copies.
"""

import math
from collections.abc import Callable
from itertools import pairwise, permutations
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.integrate import RK45
from scipy.special import ive


class Force(NamedTuple):
    """The velocity `strength(t) * field(x)`."""

    field: Callable
    strength: Callable = lambda t: 1.0
    creates_alleles: bool = False


class Stage(NamedTuple):
    """A model for some time. Unless it `is_smooth`, it is constant between its `jumps`."""

    duration: float
    forces: tuple = ()
    size: Callable = lambda t: 1.0
    jumps: tuple = ()
    is_smooth: bool = False


class Chain:
    def __init__(self, alleles, copies):
        self.copies = copies
        cube = np.indices((copies + 1,) * (alleles - 1), dtype=np.int16).reshape(alleles - 1, -1)
        first = cube[:, cube.sum(axis=0) <= copies].astype(int)
        self.counts = np.vstack([first, copies - first.sum(axis=0)])
        self.x = self.counts / copies
        self._strides = np.append((copies + 1) ** np.arange(alleles - 2, -1, -1), 0)
        self._codes = self._strides @ self.counts
        self._places = np.zeros((copies + 1) ** (alleles - 1), dtype=np.int32)
        self._places[self._codes] = np.arange(len(self._codes))

    def start(self, initial):
        """One state, if there is such a state. A rare allele is interpolated from 0 to 7 copies."""
        wanted, masses = np.multiply(initial, self.copies), np.zeros(len(self._codes))
        whole = wanted.round().astype(int)
        if np.allclose(wanted, whole, rtol=0, atol=1e-9):
            masses[self._places[self._strides @ whole]] = 1
            return masses
        rare, common = np.where(wanted > 0, wanted, np.inf).argmin(), wanted.argmax()
        for k in range(8):
            counts = whole.copy()
            counts[rare], counts[common] = k, whole[common] + whole[rare] - k
            weight = math.prod((wanted[rare] - m) / (k - m) for m in range(8) if m != k)
            masses[self._places[self._strides @ counts]] = weight
        return masses

    def advance(self, masses, stage):
        x, c = self.x, self.copies
        parts = [(lambda t: 1 / stage.size(t), lambda i, j: c * c * x[i] * x[j])]
        parts += [(force.strength, self._rates(force)) for force in stage.forces]
        cuts = [0, *(t for t in sorted(stage.jumps) if t < stage.duration), stage.duration]
        for start, end in pairwise(cuts):
            if stage.is_smooth:
                matrices = [(factor, self._matrix(rates)) for factor, rates in parts]
                masses = _by_steps(matrices, masses, start, end)
            else:
                matrix = self._matrix(lambda i, j, t=start: sum(f(t) * r(i, j) for f, r in parts))
                masses = _by_chebyshev(matrix, masses, end - start)
        return masses

    def _rates(self, force):
        x, b = self.x, self.copies * force.field(self.x)
        if force.creates_alleles:
            return lambda i, j: x[i] * b[j]
        return lambda i, j: (x[i] * b[j] - x[j] * b[i]) / 2

    def _matrix(self, rates):
        """The generator, for a column of masses."""
        pairs, states = list(permutations(range(len(self.x)), 2)), np.arange(len(self._codes))
        values, targets = np.zeros((len(states), len(pairs) + 1)), [states]
        for column, (i, j) in enumerate(pairs, start=1):
            can = self.counts[i] > 0
            values[:, column] = can * rates(i, j)
            targets.append(self._places[self._codes + can * (self._strides[j] - self._strides[i])])
        values[:, 0] = -values.sum(axis=1)
        starts = np.arange(0, values.size + 1, len(targets), dtype=np.int32)
        rows = np.column_stack(targets).astype(np.int32).ravel()
        return sparse.csc_array((values.ravel(), rows, starts), shape=(len(states),) * 2)


def _by_chebyshev(matrix, masses, time):
    """exp(time * matrix) @ masses. A series that round-off would spoil is cut in halves."""
    rate, length = np.abs(matrix.diagonal()).max(), time
    while time > 0:
        length = min(length, time)
        older, newer = masses, masses + matrix @ masses / rate
        total, k, largest = ive(0, rate * length) * masses, 1, 0.0
        while (term := (weight := 2 * ive(k, rate * length)) * np.abs(newer).sum()) > 1e-13:
            if (largest := max(largest, term)) > 1e3:
                break
            total += weight * newer
            older, newer, k = newer, 2 * newer + (2 / rate) * (matrix @ newer) - older, k + 1
        if largest > 1e3:
            length /= 2
        else:
            masses, time = total, time - length
    return masses


def _by_steps(matrices, masses, start, end):
    def slope(t, masses):
        t = min(t, math.nextafter(end, 0))
        return sum(factor(t) * (matrix @ masses) for factor, matrix in matrices)

    stepper = RK45(slope, start, masses, end, rtol=1e-8, atol=1e-12, max_step=(end - start) / 50)
    while stepper.status == "running":
        stepper.step()
    return stepper.y


def extrapolated(initial, stages, measure, sizes):
    """The limit of `measure(x, masses)` for chains of these sizes, and an estimate of its error."""
    return limit(sizes, [measured(initial, stages, measure, copies) for copies in sizes])


def measured(initial, stages, measure, copies):
    chain = Chain(len(initial), copies)
    masses = chain.start(initial)
    for stage in stages:
        masses = chain.advance(masses, stage)
    return measure(chain.x, masses)


def limit(sizes, values):
    """That of the values as the size grows, and how much it changes without the first size."""
    h = sizes[0] / np.array(sizes)
    best, rougher = (
        np.linalg.solve(np.vander(h[skip:], increasing=True), values[skip:])[0] for skip in (0, 1)
    )
    return best, np.abs(best - rougher)


def work(alleles, stages, copies):
    """About how many multiplications a chain takes."""
    products = 50.0  # Of a matrix and the masses. Making the matrix costs about as many.
    for stage in stages:
        sizes = np.array([stage.size(t) for t in np.linspace(0, stage.duration, 20)])
        events = copies**2 * stage.duration * np.mean(1 / sizes)
        if stage.is_smooth:
            products += (1 + len(stage.forces)) * max(3 * events, 300)
        else:
            products += math.sqrt(60 * events * (1 + len(stage.jumps)))
    return products * alleles**2 * math.comb(copies + alleles - 1, copies)
