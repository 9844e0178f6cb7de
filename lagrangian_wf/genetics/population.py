"""`Population`: a model in individuals, generations and rates per generation."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from typing import Any, Literal, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from lagrangian_wf._base import Array, non_negative
from lagrangian_wf._messages import Message
from lagrangian_wf.genetics import caveats
from lagrangian_wf.genetics.chain import run_chain
from lagrangian_wf.genetics.conditioned_chain import run_conditioned_chain
from lagrangian_wf.genetics.conditions import Condition, Given
from lagrangian_wf.genetics.demes import DemeSizes, read_deme
from lagrangian_wf.genetics.diffusion import energy_of
from lagrangian_wf.genetics.parameters import Parameters
from lagrangian_wf.genetics.simulation import DiffusionFate, Simulation
from lagrangian_wf.model.energy import EnergyFunctional
from lagrangian_wf.model.held import held_from
from lagrangian_wf.results.fitting import Initial
from lagrangian_wf.results.solution import Solution, summaries_of
from lagrangian_wf.results.summary import NEAR_0, NEAR_1, Margin, no_margin
from lagrangian_wf.solving.driver import AnyMethod, solve_with_margin
from lagrangian_wf.solving.fate import FATES
from lagrangian_wf.spectrum.driver import frequency_spectrum
from lagrangian_wf.theory.absorption import absorption_time, fixation_probability

_collected: ContextVar[list[str] | None] = ContextVar("caveats", default=None)


@attrs.frozen(kw_only=True, repr=False)
class Population(Parameters):
    """A population of diploids or haploids, and an allele A in it.

    Generations count forward from 0. Each parameter but `ploidy`, `fitness` and the terms may be a
    number, a function of the generation, or `Steps`.

    Parameters
    ----------
    size : float
        The effective number of individuals N under random mating. Diploids carry 2N copies.
    ploidy : {2, 1}
        1 for haploids, who carry N copies, and have no `h` and no `selfing`.
    s, h : float, default 0 and 0.5
        Selection and dominance: the fitnesses of aa, Aa and AA are 1, 1 + 2hs and 1 + 2s. Those
        of haploid a and A are 1 and 1 + s.
    fitness : three floats, optional
        The fitnesses of aa, Aa and AA, in place of `s` and `h`; or two, of haploid a and A. Only
        their ratios matter.
    selfing : float, default 0
        The share r of offspring that come from self-fertilisation. With F = r / (2 - r), it
        divides the size by 1 + F, and exposes the allele in homozygotes.
    gain, loss : float, default 0
        The chance per generation that a copy mutates from a to A, and from A to a.
    migration : float, default 0
        The share of the population that migrants replace in each generation.
    migrant_frequency : float, optional
        The frequency of A among the migrants.
    terms : list of Term, optional
        Further forces, whose `velocity(x, t)` is the change per generation in generation t.
    scaled_terms : list of Term, optional
        Further forces in the units of `lwf.solve`: 4N times that change, at a time in 4N
        generations. N is this population's size in generation 0, and haploids have 2N for 4N.
        So under another `size`, as in a fit, the same term is another force per generation.

    Attributes
    ----------
    time_unit : float
        The generations in a unit of the time of `energy`: 4N at first, or 2N for haploids.

    Examples
    --------
    >>> lwf.Population(size=1000, s=0.005)
    <Population: size 1000; fitness aa 1, Aa 1.005, AA 1.01>
    >>> lwf.Population(size=40, s=0.3, ploidy=1)
    <Population: haploid; size 40; fitness a 1, A 1.3>
    """

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        for caveat in caveats.about_terms(self.terms):
            warn(caveat, stacklevel=4)

    @classmethod
    def from_demes(
        cls,
        model: Any,
        deme: str | None = None,
        *,
        start: float,
        ignore_migration: bool = False,
        **parameters: Any,
    ) -> Self:
        """A deme of a Demes model, followed back through its ancestors, with its size and selfing.

        Parameters
        ----------
        model : path or demes.Graph
            The demographic model, in any time units.
        deme : str, optional
            Its name, which may be left out if the model has only one.
        start : float
            How many generations before the present to begin. That becomes generation 0.
        ignore_migration : bool, default False
            Leave out migration and pulses into the deme, which are otherwise an error.
        **parameters
            Those of `Population` but `size`, such as `s`. `selfing` only if the model has none.

        Returns
        -------
        Population
            One that can be evolved up to the present, which is generation `start`.

        Examples
        --------
        >>> import demes
        >>> model = demes.Builder()
        >>> model.add_deme("a", epochs=[{"start_size": 900, "end_time": 30}, {"start_size": 60}])
        >>> population = lwf.Population.from_demes(model.resolve(), start=100)
        >>> population.size(0), population.size(100)
        (900.0, 60.0)
        """
        if "size" in parameters:
            raise ValueError(
                Message("{size} is given beside a Demes model, which sets it; leave it out")
            )
        size, selfing = read_deme(model, deme, start, ignore_migration)
        if selfing and "selfing" in parameters:
            text = "{selfing} is given beside a Demes model that sets it; leave it out"
            raise ValueError(Message(text))
        return cls(size=size, selfing=parameters.pop("selfing", selfing), **parameters)

    @cached_property
    def energy(self) -> EnergyFunctional:
        """The same model in the solvers' units."""
        return energy_of(self, self.time_unit)

    def evolve(
        self,
        initial: Initial,
        generations: ArrayLike,
        tolerance: float = 1e-5,
        method: AnyMethod = "particles",
        given: Given | None = None,
    ) -> Solution:
        """The distribution of the frequency of A over time, by the diffusion.

        It warns where the diffusion is a poor model: in a small population or under strong forces.

        Parameters
        ----------
        initial : float or distribution
            The frequency in generation 0, in any form that `lwf.solve` takes.
        generations : float or list of float
            When to report, in increasing order.
        tolerance : float, default 1e-5
            The largest absolute error, as in `lwf.solve`.
        method : {"particles", "spectral", "auto"} or Method
            As in `lwf.solve`. "auto" is the quickest.
        given : {"fixed", "lost", "present", "segregating"}, optional
            As in `lwf.solve`. For its fate, a Demes model keeps its last parameters for ever.

        Returns
        -------
        Solution
            A `Distribution` for each of `generations`.

        Examples
        --------
        >>> lwf.Population(size=1000, s=0.005).evolve(0.1, [100, 500]).mean.round(3)
        array([0.153, 0.472])
        """
        return _evolve(self, initial, generations, tolerance, method, given, no_margin)

    def evolve_discrete(
        self, initial: Initial, generations: ArrayLike, given: Given | None = None
    ) -> Solution:
        """The same by the Wright-Fisher chain, which is exact but takes at most 5000 copies.

        Each generation has selection, mutation, migration and the terms, in that order, and then
        draws the next generation's copies, rounded to a whole number: N for haploids, and
        2N / (1 + F) for diploids. The inbreeding F is at its equilibrium for that generation's
        `selfing`, and sets the shares of the genotypes under selection too.

        Parameters
        ----------
        initial : float or distribution
            The frequency in generation 0, in any form that `lwf.solve` takes.
        generations : int or list of int
            When to report, in whole generations and in increasing order.
        given : {"fixed", "lost", "present", "segregating"}, optional
            Count only the histories in which A is fixed or lost in the end, or else those in which
            it is present or segregating in the generation reported. It may be arbitrarily rare.
            A start at 0, given fixation, is one new copy.

        Returns
        -------
        Solution
            With an atom at each possible number of copies.

        Examples
        --------
        >>> lwf.Population(size=1).evolve_discrete(0.5, [1, 2]).fixed
        array([0.25 , 0.375])
        >>> lwf.Population(size=1).evolve_discrete(0.5, [1, 2], given="fixed").fixed
        array([0.5 , 0.75])
        """
        times = self.checked_generations(generations, whole=True)
        if given is None:
            solution = run_chain(self.copies, self.expected_frequency, initial, times)
        else:
            solution = run_conditioned_chain(Condition(self, given), initial, times)
        warn(caveats.about_chain(self, times[-1]))
        return self.labelled(solution, solution.times, given)

    def simulate(
        self,
        initial: Initial,
        generations: ArrayLike,
        replicates: int = 1,
        rng: Any = None,
        given: Given | None = None,
    ) -> Array:
        """Random histories of the frequency of A: the chain of `evolve_discrete`, at any size.

        Parameters
        ----------
        initial : float or distribution
            The frequency in generation 0, in any form that `lwf.solve` takes. Each replicate draws
            its own from a distribution.
        generations : int or list of int
            When to report, in whole generations and in increasing order. `range(101)` is every
            generation up to 100, and `100` is that one alone.
        replicates : int, default 1
            The number of independent histories.
        rng : int or numpy.random.Generator, optional
            A seed or a generator.
        given : {"fixed", "lost", "present", "segregating"}, optional
            Draw only histories in which A is fixed or lost in the end, or else is present or
            segregating in the last of `generations`. A rare condition costs no more than a common
            one. A start at 0, given fixation, is one new copy. Up to 5000 copies the steps are
            exact. With more, the condition must be "fixed" or "lost", and unless A is neutral the
            parameters must be constant, and the steps have the diffusion's error, of order s.

        Returns
        -------
        ndarray
            Frequencies, with a row for each replicate and a column for each of `generations`.

        Examples
        --------
        >>> population = lwf.Population(size=100, s=0.02)
        >>> sweeps = population.simulate(0, [0, 100, 5000], replicates=3, rng=0, given="fixed")
        >>> sweeps.shape, sweeps[:, 0], sweeps[:, -1]
        ((3, 3), array([0.005, 0.005, 0.005]), array([1., 1., 1.]))
        """
        simulation = Simulation(
            self, self.checked_generations(generations, whole=True), replicates, rng
        )
        caveat = caveats.about_chain(self, simulation.last)
        if given is None or (condition := Condition(self, given)).is_certain:
            histories = simulation.plain(initial)
        elif condition.is_fate and condition.is_neutral:
            histories = simulation.by_tilting(condition, initial)
        elif condition.fits(simulation.last):
            histories = simulation.by_exact_chances(condition, initial)
        else:
            times = np.arange(max(simulation.last, 1) + 1) / self.time_unit
            with self.errors_in_generations():
                fate = DiffusionFate(condition, _energy_given(self, given), times)
            histories = simulation.by_tilting(condition, initial, fate)
            caveat = caveats.about_run(self, 0.0)
        warn(caveat)
        return histories

    def frequency_spectrum(
        self, n: int = 20, generations: float = 0, theta: float = 1, tolerance: float = 1e-6
    ) -> Array:
        """The expected number of sites with k derived copies in a sample of n, for k = 0..n.

        Each derived allele is like A. Before generation 0 the population is at equilibrium.

        Parameters
        ----------
        n : int
            The number of gene copies in the sample.
        generations : float
            When it is taken. For a Demes model, the present is generation `start`.
        theta : float
            4N times the mutation rate of the whole sequence, or 2N times in haploids, with N the
            size in generation 0.
        tolerance : float
            The largest error of any class, as a share of the largest class.

        Returns
        -------
        ndarray
            Of length n + 1, with 0 at both ends.

        Examples
        --------
        >>> growth = lwf.Population(size=lwf.Steps([0, 800], [10_000, 50_000]))
        >>> growth.frequency_spectrum(n=4, generations=2800).round(3)
        array([0.   , 1.155, 0.502, 0.333, 0.   ])
        """
        (until,) = self.checked_generations(non_negative("generations", generations))
        with self.errors_in_generations():
            spectrum = frequency_spectrum(self.energy, n, until / self.time_unit, theta, tolerance)
        warn(caveats.about_run(self, until))
        return spectrum

    def fixation_probability(self, initial: ArrayLike, log: bool = False) -> Any:
        """The probability that A is fixed in the end, under constant parameters.

        Parameters
        ----------
        initial : float or array
            The starting frequency. One copy is 1 / (ploidy * size).
        log : bool, default False
            Return the natural logarithm, for a probability that is too small for a float.

        Returns
        -------
        float or array
            In the shape of `initial`.

        Examples
        --------
        >>> print(f"{lwf.Population(size=1000, s=0.005).fixation_probability(1 / 2000):.5f}")
        0.00995
        """
        with self.errors_in_generations():
            probability = fixation_probability(self._energy_for_all_time(), initial, log=log)
        warn(caveats.about_run(self, 0.0))
        return probability

    def absorption_time(
        self, initial: ArrayLike, given: Literal["fixed", "lost"] | None = None
    ) -> Any:
        """The mean time until A is lost or fixed, under constant parameters.

        Parameters
        ----------
        initial : float or array
            The starting frequency.
        given : {"fixed", "lost"}, optional
            Count only the histories that end in this way.

        Returns
        -------
        float or array
            In generations, in the shape of `initial`.

        Examples
        --------
        >>> print(f"{lwf.Population(size=1000).absorption_time(1 / 2000, given='fixed'):.0f}")
        3999
        """
        with self.errors_in_generations():
            time = absorption_time(self._energy_for_all_time(), initial, given=given)
        warn(caveats.about_run(self, 0.0))
        return self.time_unit * time

    def _energy_for_all_time(self) -> EnergyFunctional:
        """The energy, for a question about all future time, which a Demes model cannot answer."""
        if isinstance(self.size, DemeSizes):
            raise ValueError(
                Message(
                    "loss or fixation may come after the present, where a Demes model ends; use "
                    "{evolve} for their chances by then, or give a constant {size}"
                )
            )
        return self.energy


def _energy_given(population: Population, given: str | None) -> EnergyFunctional:
    """The energy. Conditioned on a fate, a Demes model keeps its last parameters for ever."""
    if given in FATES and isinstance(population.size, DemeSizes):
        return held_from(population.energy, population.size.end / population.time_unit)
    return population.energy


def _evolve(
    population: Population,
    initial: Initial,
    generations: ArrayLike,
    tolerance: float,
    method: AnyMethod,
    given: str | None,
    margin: Margin,
) -> Solution:
    times = population.checked_generations(generations)
    caveat = caveats.about_run(population, times[-1])
    energy = _energy_given(population, given)
    with population.errors_in_generations():
        scaled = times / population.time_unit
        solution = solve_with_margin(energy, initial, scaled, tolerance, method, given, margin)
    warn(caveat, stacklevel=4)
    return population.labelled(solution, times, given)


def evolve_near_the_ends(
    population: Population,
    initial: Initial,
    generations: ArrayLike,
    tolerance: float,
    method: AnyMethod,
    given: str | None = None,
) -> tuple[Solution, Array]:
    """`evolve`, and the chances of being under one copy from each end, to the same tolerance."""

    def one_copy(t: float) -> float:
        generation = max(t * population.time_unit * (1 - 1e-15), 0.0)
        return math.nextafter(population.one_copy(generation), 0)  # One copy is not under one.

    solution = _evolve(population, initial, generations, tolerance, method, given, one_copy)
    margins = [one_copy(t) for t in (solution.times / population.time_unit).tolist()]
    return solution, summaries_of(solution._entries, margins)[:, [NEAR_0, NEAR_1]]


@contextmanager
def collecting_caveats() -> Iterator[list[str]]:
    """Put the warnings of any `Population` in a list. Unlike `warnings`, this is per thread."""
    found: list[str] = []
    token = _collected.set(found)
    try:
        yield found
    finally:
        _collected.reset(token)


def warn(caveat: str | None, stacklevel: int = 3) -> None:
    if caveat and (found := _collected.get()) is not None:
        found.append(caveat)
    elif caveat:
        warnings.warn(UserWarning(caveat), stacklevel=stacklevel)
