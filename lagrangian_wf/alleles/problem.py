"""What is to be solved, and what the model says beforehand about the degree that this needs."""

import math
from functools import cached_property
from itertools import pairwise

import attrs
import numpy as np
from scipy.special import exprel

from lagrangian_wf._base import Array, ConvergenceError
from lagrangian_wf._messages import Message, Time
from lagrangian_wf.alleles.epochs import Epoch
from lagrangian_wf.alleles.measures import Measure
from lagrangian_wf.alleles.probes import Dynamics, face_of, members
from lagrangian_wf.alleles.terms import is_built_in
from lagrangian_wf.model.timeline import just_before

_SAMPLES = 128  # Over a run, of a model that keeps changing.
_SAMPLES_OF_DETAIL = 16


def sample_times(epochs: list[Epoch], samples: int) -> Array:
    """The start of each epoch, and about so many more times over a run, where the model changes."""
    times = [epoch.start for epoch in epochs]
    for start, end, is_steady in epochs:
        if not is_steady:
            count = 3 + int(samples * (end - start) / epochs[-1].end)
            times += np.linspace(start, just_before(end), count).tolist()
    return np.unique(times)


def reachable(whole: Dynamics, epochs: list[Epoch], start: Measure) -> Dynamics:
    """The model on the face that the population never leaves. This also checks it over time."""
    arises = np.zeros((whole.total, 2**whole.total), dtype=bool)
    for t in sample_times(epochs, _SAMPLES).tolist():
        arises |= whole.inflow(t).any(axis=2)
    present = set(start.present)
    for _ in range(whole.total):
        present |= set(np.flatnonzero(arises[:, face_of(sorted(present))]).tolist())
    return whole._replace(present=tuple(sorted(present)))


@attrs.frozen(eq=False, slots=False)
class Problem:
    dynamics: Dynamics
    start: Measure
    times: Array
    """Increasing, and after 0."""
    epochs: list[Epoch]
    tolerance: float

    @cached_property
    def closed(self) -> np.ndarray:
        """Whether each face is closed, a row for each of `times`."""
        found: dict[float, np.ndarray] = {}
        for t in self.model_times:
            if t in found:
                continue
            if self.dynamics.partly_closed_faces(t).any():
                text = (
                    "at {time} an absent allele arises on one part of a face and not on another, "
                    "where polynomials cannot tell the chance of loss; make its inflow smooth"
                )
                raise ConvergenceError(Message(text, time=Time(t)))
            found[t] = self._closed_at(t)
        return np.array([found[t] for t in self.model_times])

    @cached_property
    def has_losses_and_inflow(self) -> np.ndarray:
        """At each of `times`, whether some faces are closed and others not."""
        return np.asarray(self.closed[:, 1:-1].any(axis=1) & ~self.closed[:, 1:].all(axis=1))

    @cached_property
    def model_times(self) -> list[float]:
        """For each of `times`, one at which the model is as it was just before."""
        places = np.searchsorted([epoch.end for epoch in self.epochs], self.times)
        return [
            self.epochs[i].start if self.epochs[i].is_steady else just_before(t)
            for i, t in zip(places.tolist(), self.times.tolist(), strict=True)
        ]

    @property
    def ages(self) -> Array:
        """At each of `times`, the integral of 1 / size since the densities were last rough.

        They are rough at a start from a point, and at a face to which inflow has just stopped.
        """
        return self._history[0]

    @property
    def layers(self) -> Array:
        """Up to each of `times`, the thinnest layer at a face where drift outweighs selection.

        For an allele that grows at the rate gamma when rare, it is 1 / (gamma * size).
        """
        return self._history[1]

    @cached_property
    def detail(self) -> Array:
        """`Dynamics.detail` at its largest, in units of the tolerance times the drift."""
        times = sample_times(self.epochs, _SAMPLES_OF_DETAIL)
        if all(map(is_built_in, self.dynamics.model.terms)):  # Those are cubic at most.
            times = times[:: 1 + len(times) // _SAMPLES_OF_DETAIL]
        size, until = self.dynamics.model.size, self.epochs[-1].end
        details = [self.dynamics.detail(t) * min(size(t), until) for t in times.tolist()]
        detail = np.max(details, axis=0)
        return np.where(detail > 1e-14 * detail[0], detail, 0) / self.tolerance

    def is_rough(self, degree: int) -> bool:
        """Whether the velocity has detail beyond this degree, so that errors fall slowly."""
        return bool(self.detail[min(degree, len(self.detail) // 2)] > 0.01)

    @cached_property
    def degree_of_features(self) -> int:
        """That of the narrowest feature of the velocity, which a coarser grid could miss.

        Beyond it the coefficients fall at least as they do for a jump.
        """
        n = np.arange(1, len(self.detail) // 3)
        is_flat = (self.detail[2 * n] > 0.75 * self.detail[n]) & (self.detail[n] > 0.01)
        return int(n[is_flat].max(initial=0))

    @cached_property
    def degree_of_velocity(self) -> int:
        """That of a polynomial which is as good as the velocity. Built-in terms have at most 3."""
        return int(np.count_nonzero(self.detail > 1e-4)) - 1

    def points(self, degree: int) -> int:
        """Along each axis of the grid: enough to integrate a polynomial velocity exactly."""
        return degree + min(max(math.ceil(self.degree_of_velocity / 2), 1), degree)

    def powers(self, index: int, mean: Array) -> Array:
        """For each group, size * its inflow where it is absent and the rest are as on average."""
        in_group, t = members(self.dynamics.alleles)[1:-1].T, self.model_times[index]
        x = (mean[:, None] + 1e-9) * ~in_group
        inflow = (self.dynamics.velocity(x / x.sum(axis=0), t) * in_group).sum(axis=0)
        is_open = ~self.closed[index, -2:0:-1]
        return np.pad(np.where(is_open, self.dynamics.model.size(t) * inflow.clip(1e-16), 0), 1)

    def _closed_at(self, t: float) -> np.ndarray:
        return np.asarray(~self.dynamics.inflow(t).any(axis=(0, 2)))

    @cached_property
    def _history(self) -> tuple[Array, Array]:
        sampled = sample_times(self.epochs, _SAMPLES)
        stops = np.union1d(sampled, self.times).tolist()
        is_sampled = set(sampled.tolist())
        age, width, growth, layer = self.start.age, self.start.age, 0.0, math.inf
        closed, rate, found = self._closed_at(0.0), 0.0, {}
        for t, later in pairwise(stops):
            if t in is_sampled:
                was_closed, closed = closed, self._closed_at(t)
                age *= not (closed & ~was_closed).any()
                rate = self.dynamics.growth_when_rare(t)
            step, size = later - t, self.dynamics.model.size((t + later) / 2)
            age, growth = age + step / size, growth + rate * step
            width = width * math.exp(-rate * step) + step * exprel(-rate * step) / size
            layer = min(layer, width) if growth > 1 else layer
            found[later] = age, layer
        ages, layers = np.array([found[t] for t in self.times.tolist()]).T
        return ages, layers
