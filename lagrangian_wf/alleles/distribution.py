"""`Distribution`: the frequencies of several alleles at one time."""

import warnings
from collections.abc import Iterable
from functools import cached_property
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from lagrangian_wf._base import Array, ConvergenceError, count, floats
from lagrangian_wf._messages import Message, invalid
from lagrangian_wf._threads import one_blas_thread
from lagrangian_wf.alleles.faces import Face
from lagrangian_wf.alleles.measures import Measure, Point
from lagrangian_wf.alleles.parameters import on_the_simplex
from lagrangian_wf.alleles.probes import face_of, members
from lagrangian_wf.alleles.samples import SAMPLE, all_counts, by_subsampling, multinomial
from lagrangian_wf.results import distribution as two_alleles
from lagrangian_wf.results.cells import read_only

Alleles: TypeAlias = int | str | Iterable[int | str]

MAX_SAMPLE = 1000
_PDF_ERROR = 0.02  # As a share of the density, above which `pdf` warns.
_CDF_ERROR = 1e-3  # Above which `marginal` warns.


@attrs.frozen(eq=False, repr=False)
class Distribution:
    """The joint distribution of several alleles' frequencies, loss and fixation included.

    `lwf.alleles.solve` returns one for each time, and takes one as `initial`. Its methods take an
    allele by its index, or by its name if it has one.

    Attributes
    ----------
    mean, lost, fixed : ndarray
        For each allele: its mean frequency, and the chances that this is exactly 0 and exactly 1.
    covariance : ndarray
        Of the frequencies of each pair of alleles.
    names : tuple of str or None
        Those that a `Population` has given to the alleles.

    Examples
    --------
    >>> d = lwf.alleles.solve(lwf.alleles.Drift(), [0.2, 0.3, 0.5], [0.2])[0]
    >>> d.lost.round(3), d.fixed.round(3)
    (array([0.316, 0.165, 0.036]), array([0.001, 0.005, 0.036]))
    """

    _is_for_several_alleles = True  # Lets the plots for two alleles say what is wrong.

    _masses: Array = attrs.field(converter=read_only)
    """Of each face."""
    _chances: Array = attrs.field(converter=read_only)
    """Of each of `all_counts`."""
    _measure: Measure
    names: tuple[str, ...] | None = None

    @cached_property
    def mean(self) -> Array:
        """The mean frequency of each allele."""
        return read_only(np.minimum(self._chances @ all_counts(self._alleles) / SAMPLE, 1))

    @cached_property
    def covariance(self) -> Array:
        """The covariance of the frequencies of each pair of alleles."""
        counts = all_counts(self._alleles)
        pairs = (counts.T * self._chances) @ counts / (SAMPLE * (SAMPLE - 1))
        covariance = pairs - np.outer(self.mean, self.mean)
        np.fill_diagonal(covariance, 0)
        return read_only(covariance - np.diag(covariance.sum(axis=1).clip(max=0)))

    @cached_property
    def lost(self) -> Array:
        """The probability that each allele is absent."""
        return read_only(np.minimum(self._masses @ ~members(self._alleles), 1))

    @cached_property
    def fixed(self) -> Array:
        """The probability that each allele is the only one."""
        return read_only(self._masses[1 << np.arange(self._alleles)])

    def probability(self, present: Alleles) -> float:
        """The probability that exactly these alleles are left.

        Parameters
        ----------
        present : list of int or str
            The alleles whose frequency is above 0. All the others are absent.

        Returns
        -------
        float

        Examples
        --------
        >>> d = lwf.alleles.solve(lwf.alleles.Drift(), [0.2, 0.3, 0.5], [0.2])[0]
        >>> print(f"{d.probability(present=[1, 2]):.4f}")
        0.2750
        """
        return float(self._masses[face_of(self._indices("present", present))])

    @one_blas_thread
    def marginal(self, alleles: Alleles) -> two_alleles.Distribution:
        """The distribution of one allele's frequency, or of the total of several.

        Its `lost`, `fixed`, mean and samples of up to 10 are within the tolerance. Its density is
        the one of greatest entropy with the moments that the solver found.

        Parameters
        ----------
        alleles : int or str, or a list of them
            The allele, or the group.

        Returns
        -------
        lwf.Distribution

        Warns
        -----
        UserWarning
            If its cdf changes by over 0.001 when it is fitted to fewer moments.

        Examples
        --------
        >>> d = lwf.alleles.solve(lwf.alleles.Drift(), [0.2, 0.3, 0.5], [0.2])[0]
        >>> print(f"{d.marginal([0, 1]).lost:.4f} {d.marginal([0, 1]).cdf(0.5):.4f}")
        0.0361 0.5000
        """
        group = self._indices("alleles", alleles)
        has = members(self._alleles)
        in_group, outside = has[:, group].any(axis=1), np.delete(has, group, axis=1).any(axis=1)
        ends = float(self._masses[~in_group].sum()), float(self._masses[~outside].sum())
        marginal, cdf_error = self._measure.marginal(group, ends)
        copies = all_counts(self._alleles)[:, group].sum(axis=1)
        expected = np.bincount(copies, self._chances, SAMPLE + 1)
        error = np.abs(marginal.sample_probabilities(SAMPLE) - expected).max()
        if not error <= self._measure.tolerance + 1e-12:
            text = (
                "no density fits the moments of {group!r} to within the {tolerance}, but only to "
                "{error:.1g}; solve with a smaller one"
            )
            raise ConvergenceError(Message(text, group=alleles, error=error))
        if cdf_error > _CDF_ERROR + self._measure.tolerance:
            text = (
                "the cdf of {group!r} may be off by {error:.1g}, since it has a narrow feature, as "
                "just after mutation starts; its lost, fixed, mean and samples of up to {most} hold"
            )
            warning = Message(text, group=alleles, error=cdf_error, most=SAMPLE)
            warnings.warn(UserWarning(warning), stacklevel=3)
        return marginal

    @one_blas_thread
    def sample_probability(self, counts: ArrayLike) -> Any:
        """The probability of these numbers of copies of the alleles in a random sample.

        Parameters
        ----------
        counts : array_like
            Whole numbers, with the alleles on the last axis. A sample has at most 1000 copies.

        Returns
        -------
        float or ndarray
            One for each sample.

        Warns
        -----
        UserWarning
            If a sample has over 10 copies, and its probability may be outside the tolerance.

        Examples
        --------
        >>> d = lwf.alleles.solve(lwf.alleles.Drift(), [0.2, 0.3, 0.5], [0.2])[0]
        >>> d.sample_probability([[1, 1, 1], [0, 0, 3]]).round(4)
        array([0.0542, 0.2486])
        """
        whole = self._counts(counts)
        distinct, places = np.unique(whole.reshape(-1, self._alleles), axis=0, return_inverse=True)
        chances, is_small = np.empty(len(distinct)), distinct.sum(axis=1) <= SAMPLE
        chances[is_small] = by_subsampling(self._chances, distinct[is_small])
        if not is_small.all():
            chances[~is_small], error = self._measure.sample_probabilities(distinct[~is_small])
            if error > self._measure.tolerance:
                text = (
                    "the {tolerance} covers samples of up to {most}, and these larger ones may be "
                    "off by {error:.1g}; solve with a smaller one"
                )
                warnings.warn(UserWarning(Message(text, most=SAMPLE, error=error)), stacklevel=3)
        return chances[places].reshape(whole.shape[:-1])[()]

    @one_blas_thread
    def pdf(self, x: ArrayLike) -> Any:
        """The density where all the alleles are present, over all the frequencies but the last.

        Its integral is the probability that none is lost. The tolerance does not cover it.

        Parameters
        ----------
        x : array_like
            Frequencies that add up to 1, with the alleles on the first axis.

        Returns
        -------
        float or ndarray
            Shaped like `x[0]`.

        Warns
        -----
        UserWarning
            If the last two runs of the solver differ by over 2% in it.

        Examples
        --------
        >>> d = lwf.alleles.solve(lwf.alleles.Drift(), [0.2, 0.3, 0.5], [0.2])[0]
        >>> print(f"{d.pdf([0.2, 0.3, 0.5]):.3f}")
        1.466
        """
        x = on_the_simplex("x", x)
        if len(x) != self._alleles:
            text = "{x} has shape {shape}; give the {count} alleles on its first axis"
            raise ValueError(Message(text, shape=x.shape, count=self._alleles))
        everything = tuple(range(self._alleles))
        density, errors = self._measure.density(everything, x.reshape(len(x), -1))
        # Where the density is low, the error is measured against the uniform one of that mass.
        uniform = self._masses[-1] * np.arange(1, self._alleles).prod()
        allowed = _PDF_ERROR * np.maximum(density, uniform) + self._measure.tolerance
        if (errors > allowed).any():
            worst = np.argmax(errors / allowed)
            text = (
                "the density may be off by {error:.2g} where it is {value:.3g}, since the "
                "distribution is narrow or is steep near a face; use its marginals or samples"
            )
            warning = Message(text, error=errors[worst], value=density[worst])
            warnings.warn(UserWarning(warning), stacklevel=3)
        return density.reshape(x.shape[1:])[()]

    def __repr__(self) -> str:
        return f"<Distribution of {self._summary()}>"

    @property
    def _alleles(self) -> int:
        return len(self._masses).bit_length() - 1

    def _summary(self) -> str:
        columns = (
            f"{name} [{', '.join(f'{value:.4g}' for value in getattr(self, name))}]"
            for name in ("lost", "fixed", "mean")
        )
        title = ", ".join(self.names) if self.names else f"{self._alleles} alleles"
        return f"{title}: {', '.join(columns)}"

    def _indices(self, name: str, alleles: Any) -> Face:
        is_one = isinstance(alleles, str) or not np.iterable(alleles)
        found = []
        for allele in [alleles] if is_one else alleles:
            if not isinstance(allele, str):
                found.append(count(name, allele, 0, self._alleles - 1))
            elif allele in (self.names or ()):
                found.append((self.names or ()).index(allele))
            else:
                fix = "give an index, or one of {names}" if self.names else "give an index"
                raise ValueError(invalid(name, allele, fix, names=list(self.names or ())))
        if not found or len(set(found)) < len(found):
            raise ValueError(invalid(name, alleles, "give one or more alleles, each of them once"))
        return tuple(sorted(found))

    def _counts(self, counts: ArrayLike) -> np.ndarray:
        array = floats("counts", counts)
        if array.shape[-1:] != (self._alleles,):
            text = "{counts} has shape {shape}; give the {count} alleles on its last axis"
            raise ValueError(Message(text, shape=array.shape, count=self._alleles))
        if not ((array >= 0) & (array == array.round())).all():
            raise ValueError(invalid("counts", array, "give whole numbers of at least 0"))
        if (array.sum(axis=-1) > MAX_SAMPLE).any():
            fix = "give samples of at most {most} copies"
            raise ValueError(invalid("counts", array, fix, most=MAX_SAMPLE))
        return array.astype(int)


def at_point(x: Array) -> Distribution:
    """All the mass at these frequencies."""
    point, masses = Point(x), np.zeros(2 ** len(x))
    masses[face_of(point.present)] = 1
    return Distribution(masses, multinomial(all_counts(len(x)), x), point)
