"""What a velocity is like at one time, as read at fixed points of the simplex.

A face is the set of states in which exactly some alleles are present, and is numbered by the sum
of 2^i over them. It is closed if no other allele arises there. Only closed faces hold any mass.
"""

from collections.abc import Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy.fft import dct

from lagrangian_wf._base import Array
from lagrangian_wf._messages import Message, Time
from lagrangian_wf.alleles.parameters import jumps_in
from lagrangian_wf.alleles.terms import Model, Term
from lagrangian_wf.model.schedules import steps_called_by

_POINTS_ON_A_FACE = 24
_BLOCK = 3000  # States in one call of a term, whose temporary arrays then stay in the cache.
_NUDGE = 1e-3  # The frequency at which an allele counts as rare.
_CHORDS, _POINTS_ON_A_CHORD = 24, 512


@cache
def members(alleles: int) -> np.ndarray:
    """Whether each face, a row each, has each allele."""
    return (np.arange(2**alleles)[:, None] >> np.arange(alleles)) % 2 == 1


def face_of(alleles: Sequence[int]) -> int:
    return sum(1 << allele for allele in alleles)


@cache
def face_points(alleles: int) -> Array:
    """Points within each face, as [allele, face, point]. The empty face has the interior's."""
    shares = np.random.default_rng(0).exponential(size=(alleles, 2**alleles, _POINTS_ON_A_FACE))
    shares[:, 1:] *= members(alleles).T[:, 1:, None]
    return shares / shares.sum(axis=0)


class Dynamics(NamedTuple):
    """A model of `total` alleles, on the face of those that can be `present`."""

    model: Model
    total: int
    present: tuple[int, ...]

    @classmethod
    def whole(cls, model: Model, alleles: int) -> "Dynamics":
        return cls(model, alleles, tuple(range(alleles)))

    @property
    def alleles(self) -> int:
        return len(self.present)

    def velocity(self, x: Array, t: float) -> Array:
        """At frequencies of any shape."""
        columns = x.reshape(len(x), -1)
        total = np.zeros(columns.shape)
        for first in range(0, columns.shape[1], _BLOCK):
            for part in self._parts(columns[:, first : first + _BLOCK], t):
                total[:, first : first + _BLOCK] += part
        return total.reshape(x.shape)

    def jumps(self) -> set[float]:
        """Those that the terms announce, and those of any `Steps` that they call."""
        called = steps_called_by(partial(self.velocity, face_points(self.alleles)[:, 0]))
        return self.model.jumps() | jumps_in(called)

    def inflow(self, t: float, x: Array | None = None) -> np.ndarray:
        """Whether each allele arises where it is absent, at each of x or of the `face_points`.

        It raises unless the velocity keeps the frequencies on the simplex.
        """
        x = face_points(self.alleles) if x is None else x
        inflow, total, largest = np.zeros(x.shape), np.zeros(x.shape[1:]), 0.0
        for part in self._parts(x, t):
            speed = np.abs(part).max()
            inflow += np.where((x == 0) & (np.abs(part) > 1e-14 * speed + 1e-15), part, 0)
            total, largest = total + part.sum(axis=0), max(largest, speed)
        if np.abs(total).max() > 1e-9 * largest + 1e-14:
            face, point = np.unravel_index(np.abs(total).argmax(), total.shape)
            text = (
                "the velocity of {terms} adds up to {value:.3g} at x = {x}, {time}; make it add up "
                "to 0, for example by subtracting x times that sum"
            )
            raise ValueError(self._at(text, x[:, face, point], t, value=total[face, point]))
        if inflow.min() < -1e-14 * largest:
            allele, face, point = np.unravel_index(inflow.argmin(), inflow.shape)
            text = (
                "the velocity of {terms} is {value:.3g} for the absent allele {allele} at x = {x}, "
                "{time}, which points out of the simplex; make it vanish, as by a factor x"
            )
            raise ValueError(
                self._at(
                    text, x[:, face, point], t, value=inflow.min(), allele=self.present[allele]
                )
            )
        return inflow > 1e-14 * inflow.max()

    def partly_closed_faces(self, t: float) -> np.ndarray:
        """Whether other alleles arise on a part of each face, and not on the rest."""
        x = face_points(self.alleles)
        nothing_arises = np.asarray(((x > 0) | (self.velocity(x, t) <= 0)).all(axis=0))
        return np.asarray(nothing_arises.any(axis=1) & self.inflow(t).any(axis=(0, 2)))

    def growth_when_rare(self, t: float) -> float:
        """The largest rate at which a rare allele multiplies."""
        x = face_points(self.alleles)[:, :, :3].reshape(self.alleles, -1)
        allele, point = np.nonzero(x == 0)
        absent = x[:, point]
        rare = absent + _NUDGE * (np.eye(self.alleles)[:, allele] - absent)
        change = np.diff(self.velocity(np.stack([absent, rare], axis=-1), t))[..., 0]
        return max(float(change[allele, np.arange(len(point))].max()) / _NUDGE, 0.0)

    def detail(self, t: float) -> Array:
        """For each degree, the largest Chebyshev coefficient from there on, along some lines."""
        coefficients = dct(self.velocity(_chords(self.alleles), t)) / _POINTS_ON_A_CHORD
        return np.maximum.accumulate(np.abs(coefficients).max(axis=(0, 1))[::-1])[::-1]

    def _parts(self, x: Array, t: float) -> list[Array]:
        given = x.reshape(self.alleles, -1)
        columns = given if self.alleles == self.total else self._with_absent_alleles(given)
        rows = list(self.present)
        parts = (_checked_velocity(term, columns, t) for term in self.model.forces)
        return [(part if columns is given else part[rows]).reshape(x.shape) for part in parts]

    def _with_absent_alleles(self, x: Array) -> Array:
        whole = np.zeros((self.total, *x.shape[1:]))
        whole[list(self.present)] = x
        return whole

    def _at(self, text: str, x: Array, t: float, **values: object) -> Message:
        terms, place = str(Model(self.model.forces)), _rounded(self._with_absent_alleles(x))
        return Message(text, terms=terms, x=place, time=Time(t), **values)


def _checked_velocity(term: Term, x: Array, t: float) -> Array:
    try:
        with np.errstate(all="ignore"):  # What goes wrong shows in the values.
            velocity = np.asarray(term.velocity(x.copy(), t))
    except (IndexError, TypeError, ValueError) as error:
        error.add_note(
            f"{term!r} was given x of shape {x.shape}: a row for each of {len(x)} alleles, and a "
            "column for each state"
        )
        raise
    if velocity.shape != x.shape or velocity.dtype.kind not in "iuf":
        raise ValueError(
            f"the velocity of {term!r} has shape {velocity.shape} and type {velocity.dtype} for "
            f"{len(x)} alleles, with x of shape {x.shape}; return real numbers shaped like x"
        )
    if not np.isfinite(velocity).all():
        allele, point = np.argwhere(~np.isfinite(velocity))[0]
        text = (
            "the velocity of {term} is {value} at x = {x}, {time}; return finite numbers on the "
            "whole simplex, its faces and corners included"
        )
        value, place = velocity[allele, point], _rounded(x[:, point])
        raise ValueError(Message(text, term=repr(term), value=value, x=place, time=Time(t)))
    return velocity


def _rounded(x: Array) -> str:
    return f"({', '.join(f'{share:.3g}' for share in x)})"


@cache
def _chords(alleles: int) -> Array:
    """Chebyshev points on lines between two sides of the simplex, as [allele, line, point]."""
    ends = np.random.default_rng(0).exponential(size=(2, alleles, _CHORDS)) ** 2
    lines = np.arange(_CHORDS)
    ends[0, lines % alleles, lines] = 0
    ends[1, (lines + 1 + lines // alleles % (alleles - 1)) % alleles, lines] = 0
    first, last = (ends / ends.sum(axis=1, keepdims=True))[..., None]
    shares = np.sin(np.pi / 2 * (np.arange(_POINTS_ON_A_CHORD) + 0.5) / _POINTS_ON_A_CHORD) ** 2
    return first * (1 - shares) + last * shares
