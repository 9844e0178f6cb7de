"""The paper's discrete energy of a mesh, as a convex part plus a concave part.

The first and last particles are pinned at 0 and 1, and each carries half a cell. `positions`
includes them; gradients and Hessians are with respect to the particles between them.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.sparse import dia_array

from lagrangian_wf._base import Array
from lagrangian_wf.model.velocity import VelocityField


def as_sparse(bands: Array) -> dia_array:
    """The matrix with these diagonals, uppermost first, as LAPACK stores them. No copy is made."""
    reach, size = len(bands) // 2, bands.shape[1]
    return dia_array((bands, np.arange(reach, -reach - 1, -1)), shape=(size, size))


class EnergyPart(ABC):
    """One part of the energy, as a function of the positions, for given masses and time."""

    def __init__(self, forces: VelocityField, size: float, masses: Array, t: float) -> None:
        self.forces, self.size, self.t = forces, size, t
        self.masses = masses[1:-1]
        self.concavity = forces.concavity(t)
        self.links = (masses[:-1] + masses[1:]) / 2
        self.links[0] += masses[0] / 2
        self.links[-1] += masses[-1] / 2

    @abstractmethod
    def value(self, positions: Array) -> float:
        """This part of the energy."""

    @abstractmethod
    def linearize(self, positions: Array) -> tuple[Array, Array]:
        """The gradient, and the Hessian's diagonals in the layout of `as_sparse`."""

    def gradient(self, positions: Array) -> Array:
        return self.linearize(positions)[0]

    def hessian(self, positions: Array) -> dia_array:
        return as_sparse(self.linearize(positions)[1])


class ConvexPart(EnergyPart):
    """sum w ln(w / gap) / size + sum m (V(x) + K x^2/2), with w the mass of each link."""

    def value(self, positions: Array) -> float:
        x = positions[1:-1]
        entropy = self.links @ np.log(self.links / np.diff(positions)) / self.size
        potential = self.forces.potential(x, self.t) + self.concavity / 2 * x**2
        return float(entropy + self.masses @ potential)

    def linearize(self, positions: Array) -> tuple[Array, Array]:
        x, gaps = positions[1:-1], positions[1:] - positions[:-1]
        pressure = self.links / (self.size * gaps)
        stiffness = pressure / gaps
        pull = self.forces.gradient(x, self.t) + self.concavity * x
        bands = np.empty((3, len(x)))
        np.negative(stiffness[:-1], out=bands[0])
        np.negative(stiffness[1:], out=bands[2])
        np.multiply(self.masses, self.forces.curvature(x, self.t) + self.concavity, out=bands[1])
        bands[1] += stiffness[:-1] + stiffness[1:]
        return pressure[1:] - pressure[:-1] + self.masses * pull, bands


class ConcavePart(EnergyPart):
    """sum m (ln(x(1-x)) / size - K x^2/2)."""

    def value(self, positions: Array) -> float:
        x = positions[1:-1]
        return float(self.masses @ (np.log(x * (1 - x)) / self.size - self.concavity / 2 * x**2))

    def linearize(self, positions: Array) -> tuple[Array, Array]:
        x = positions[1:-1]
        near, far = 1 / x, 1 / (1 - x)
        gradient = self.masses * ((near - far) / self.size - self.concavity * x)
        return gradient, (-self.masses * ((near**2 + far**2) / self.size + self.concavity))[None]
