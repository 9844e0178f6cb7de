"""`Population`: several alleles in individuals, generations and rates per generation.

The solver has no unit of time of its own, so the model is given to it in generations.
"""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from functools import cached_property, partial
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from lagrangian_wf._base import Array, count, number, output_times
from lagrangian_wf._messages import Message, Name, Time, invalid, rewording
from lagrangian_wf.alleles import driver
from lagrangian_wf.alleles.distribution import Distribution
from lagrangian_wf.alleles.measures import Point
from lagrangian_wf.alleles.parameters import (
    array_at,
    changes_in_steps,
    check_alleles,
    frozen,
    jumps_in,
    rate_matrix,
    validate_array,
    vector_or_matrix,
)
from lagrangian_wf.alleles.probes import Dynamics, face_points
from lagrangian_wf.alleles.solution import Solution
from lagrangian_wf.alleles.terms import (
    COUPLING,
    Drift,
    Model,
    Mutation,
    Recombination,
    Selection,
    Term,
    is_built_in,
)
from lagrangian_wf.genetics.caveats import FEW_COPIES, is_large
from lagrangian_wf.genetics.chain import whole_generations
from lagrangian_wf.genetics.population import warn
from lagrangian_wf.genetics.scaling import MAX_SCANNED
from lagrangian_wf.model.schedules import Schedule, Steps, describe, validate, value_at
from lagrangian_wf.model.timeline import just_before

MAX_FREQUENCIES = 10**8  # That `simulate` returns: 800 MB.
_SIZE, _RECOMBINATION = partial(number, low=1), partial(number, low=0, high=0.5)


def _ploidy(ploidy: Any) -> int:
    if number("ploidy", ploidy) not in (1, 2):
        raise ValueError(invalid("ploidy", ploidy, "give 1 for haploids or 2 for diploids"))
    return int(ploidy)


def _terms(terms: Term | Iterable[Term]) -> tuple[Term, ...]:
    return Model(terms if isinstance(terms, Iterable) else [terms]).terms


def _names(names: Iterable[str] | None) -> tuple[str, ...] | None:
    if names is None:
        return None
    given = tuple(names) if np.iterable(names) and not isinstance(names, str) else ()
    if not (given and all(isinstance(name, str) for name in given) and len({*given}) == len(given)):
        raise ValueError(invalid("names", names, "give a list of different strings"))
    check_alleles("names", len(given))
    return tuple(map(str, given))


def _mutation(name: str, value: Any) -> Array:
    if (rates := rate_matrix(name, value)).sum(axis=1).max() > 1:
        raise ValueError(invalid(name, rates, "give chances per generation, at most 1 in a row"))
    return rates


@attrs.frozen(kw_only=True, repr=False)
class Population:
    """A population of diploids or haploids, with 2 to 5 alleles at a locus.

    Generations count forward from 0. `size`, `fitness`, `mutation` and `recombination` may be
    `Steps` or functions of the generation, and so may any entry of a vector or a matrix.

    Parameters
    ----------
    size : float
        The effective number of individuals N.
    ploidy : {2, 1}
        Diploids carry 2N copies, and mate at random. Haploids carry N.
    fitness : vector or matrix, optional
        Of each allele in haploids, and of each genotype in diploids, as a symmetric matrix. The
        diffusion takes differences from a fitness of 1. If none is 1, the lowest is scaled to it.
    mutation : matrix, optional
        `mutation[i][j]` is the chance per generation that a copy of i becomes j. The diagonal is
        ignored.
    recombination : float, optional
        The chance of a crossover between two loci, whose haplotypes AB, Ab, aB and ab are then the
        four alleles.
    terms : list of Term, optional
        Further forces, whose `velocity(x, t)` is the change per generation in generation t.
    names : list of str, optional
        Of the alleles. The results' methods then take them, and the plots show them.

    Examples
    --------
    >>> lwf.alleles.Population(size=5000, fitness=[1.001, 1.0004, 1], ploidy=1, names=[*"ABO"])
    <Population of A, B, O: haploid; size 5000; fitness (1.001, 1.0004, 1)>
    """

    size: Schedule
    ploidy: int = attrs.field(default=2, converter=_ploidy)
    fitness: Any = attrs.field(default=None, converter=frozen)
    mutation: Any = attrs.field(default=None, converter=frozen)
    recombination: Schedule | None = None
    terms: tuple[Term, ...] = attrs.field(default=(), converter=_terms)
    names: tuple[str, ...] | None = attrs.field(default=None, converter=_names)

    def __attrs_post_init__(self) -> None:
        validate("size", self.size, _SIZE)
        counts = {"names": len(self.names)} if self.names else {}
        for name, check in ("fitness", self._checked_fitness), ("mutation", _mutation):
            if (parameter := getattr(self, name)) is not None:
                with self._errors_in_generations():
                    validate_array(name, parameter, check)
                counts[name] = len(array_at(parameter, 0.0, name, check))
        if self.recombination is not None:
            validate("recombination", self.recombination, _RECOMBINATION)
            counts["recombination"] = 4
        if len(set(counts.values())) > 1:
            parts = " and ".join(f"{name} is for {n} alleles" for name, n in counts.items())
            raise ValueError(f"{parts}; give them for one number of alleles")
        for term in self.terms:
            if isinstance(term, Drift):
                text = "{terms} holds {term}; leave it out, since {size} sets the drift"
                raise ValueError(Message(text, term=term))
            if is_built_in(term):
                text = (
                    "{terms} holds {term}, whose parameters are taken per generation, not times 4N"
                )
                warn(Message(text, term=term), stacklevel=4)

    def evolve(
        self, initial: ArrayLike | Distribution, generations: ArrayLike, tolerance: float = 1e-5
    ) -> Solution:
        """The joint distribution of the alleles' frequencies over time, by the diffusion.

        It warns where the diffusion is a poor model: in a small population or under strong forces.

        Parameters
        ----------
        initial : list of float or Distribution
            The frequency of each allele in generation 0, or an earlier result.
        generations : float or list of float
            When to report, in increasing order.
        tolerance : float, default 1e-5
            The largest absolute error, as in `lwf.alleles.solve`.

        Returns
        -------
        Solution
            A `Distribution` for each of `generations`.

        Examples
        --------
        >>> population = lwf.alleles.Population(size=5000, fitness=[1.001, 1.0004, 1], ploidy=1)
        >>> population.evolve([0.2, 0.3, 0.5], [2000]).lost.round(4)
        array([[0.1148, 0.1751, 0.1582]])
        """
        times = output_times("generations", generations)
        with self._errors_in_generations():
            start = self._start(initial)
            caveat = self._caveat(start._alleles, float(times[-1]))
            solution = driver.solve_at(self._model, start, times, tolerance, shortest=1)
        warn(caveat)
        return attrs.evolve(solution, units="generations", model=self._describe())

    def fixation_probability(
        self, initial: ArrayLike | Distribution, tolerance: float = 1e-5
    ) -> Array:
        """The probability that each allele is fixed in the end, by the diffusion.

        Parameters
        ----------
        initial : list of float or Distribution
            The frequency of each allele in generation 0, or an earlier result.
        tolerance : float, default 1e-5
            The largest absolute error, as in `lwf.alleles.fixation_probability`.

        Returns
        -------
        ndarray
            One for each allele.

        Examples
        --------
        >>> population = lwf.alleles.Population(size=5000, fitness=[1.001, 1.0004, 1], ploidy=1)
        >>> population.fixation_probability([0.2, 0.3, 0.5]).round(4)
        array([0.7943, 0.1681, 0.0376])
        """
        with self._errors_in_generations():
            start = self._start(initial)
            caveat = self._caveat(start._alleles, max(self._model.jumps(), default=0.0) + 1)
            chances = driver.fixation_at(self._model, start, tolerance, shortest=1)
        warn(caveat)
        return chances

    def simulate(
        self, initial: ArrayLike, generations: ArrayLike, replicates: int = 1, rng: Any = None
    ) -> Array:
        """Random histories of the frequencies, by the Wright-Fisher chain.

        Each generation has selection, recombination, mutation and `terms`, in that order, and then
        draws the next generation's copies, rounded to a whole number.

        Parameters
        ----------
        initial : list of float
            The frequency of each allele in generation 0.
        generations : int or list of int
            When to report, in whole generations and in increasing order.
        replicates : int, default 1
            The number of independent histories.
        rng : int or numpy.random.Generator, optional
            A seed or a generator.

        Returns
        -------
        ndarray
            Frequencies, indexed by replicate, generation and allele. So the mean over the first
            axis is shaped like the `mean` of `evolve`.

        Examples
        --------
        >>> population = lwf.alleles.Population(size=50)
        >>> population.simulate([0.2, 0.3, 0.5], [0, 10, 5000], replicates=4, rng=0).shape
        (4, 3, 3)
        """
        wanted = np.array(whole_generations(output_times("generations", generations)))
        with self._errors_in_generations():
            if not isinstance(start := self._start(initial)._measure, Point):
                raise TypeError(invalid("initial", initial, "to simulate, give the frequencies"))
            most = MAX_FREQUENCIES // (len(wanted) * len(start.x))
            x = np.repeat(start.x[:, None], count("replicates", replicates, 1, most), axis=1)
            generator, histories = _generator(rng), np.empty((x.shape[1], len(wanted), len(x)))
            for generation in range(wanted[-1] + 1):
                columns = slice(*wanted.searchsorted([generation, generation + 1]))
                histories[:, columns] = x.T[:, None]
                if generation < wanted[-1]:
                    copies = round(self.ploidy * value_at(self.size, generation + 1, "size", _SIZE))
                    x = generator.multinomial(copies, self._expected(x, generation).T).T / copies
        return histories

    def __repr__(self) -> str:
        given = {
            name: getattr(self, name) for name in ("size", "fitness", "mutation", "recombination")
        }
        parts = ["haploid"] * (self.ploidy == 1)
        parts += [f"{name} {value!r}" for name, value in given.items() if value is not None]
        parts += [f"terms {Model(self.terms)!r}"] * bool(self.terms)
        of = f" of {', '.join(self.names)}" if self.names else ""
        return f"<Population{of}: {'; '.join(parts)}>"

    @cached_property
    def _model(self) -> Model:
        """The diffusion, with time in generations."""

        def drift(t: float) -> float:
            return 2 * self.ploidy * value_at(self.size, t, "size", _SIZE)

        terms: list[Term] = [Drift(_derived(self.size, drift))]
        if self.fitness is not None:
            terms.append(Selection(_derived(self.fitness, self._fitness)))
        if self.mutation is not None:
            rates = partial(array_at, self.mutation, name="mutation", check=_mutation)
            terms.append(Mutation(_derived(self.mutation, rates)))
        if self.recombination is not None:
            terms.append(Recombination(_derived(self.recombination, self._recombination)))
        return Model([*terms, *self.terms])

    def _checked_fitness(self, name: str, value: Any) -> Array:
        fitness = vector_or_matrix(name, value)
        if fitness.ndim != self.ploidy:
            fix = "haploids have no genotypes, so give a number for each allele"
            if self.ploidy == 2:
                fix = "give a matrix with the fitness of each genotype, or {haploid} for haploids"
            raise ValueError(invalid(name, fitness, fix, haploid=Name("ploidy", 1)))
        if not np.allclose(fitness, fitness.T, rtol=1e-12, atol=0):
            fix = "the genotypes ij and ji are the same, so give a symmetric matrix"
            raise ValueError(invalid(name, fitness, fix))
        if not fitness.min() >= 0 < fitness.max():
            raise ValueError(invalid(name, fitness, "give none below 0, and one above 0"))
        return fitness

    def _fitness(self, generation: float) -> Array:
        fitness = array_at(self.fitness, generation, "fitness", self._checked_fitness)
        return fitness if (fitness == 1).any() else fitness / fitness[fitness > 0].min()

    def _recombination(self, generation: float) -> float:
        return value_at(self.recombination or 0.0, generation, "recombination", _RECOMBINATION)

    def _start(self, initial: Any) -> Distribution:
        start = driver.as_start(self._model, initial)
        if self.names and len(self.names) != start._alleles:
            text = "{initial} has {given} alleles, but there are {wanted} {names}; give as many"
            raise ValueError(Message(text, given=start._alleles, wanted=len(self.names)))
        if self.names and start.names not in (None, self.names):
            text = "{initial} is for the alleles {given!r}, not {own!r}; give the same {names}"
            raise ValueError(Message(text, given=start.names, own=self.names))
        if (change := self._largest_change(start._alleles, 0.0)) > 1:
            text = (
                "{terms} holds one with a velocity of {value:.3g}; give the change in frequency "
                "per generation, without the factor 4N"
            )
            raise ValueError(Message(text, value=change))
        return attrs.evolve(start, names=self.names or start.names)

    def _largest_change(self, alleles: int, generation: float) -> float:
        """In a generation, by `terms`, which this also checks."""
        further = Dynamics.whole(Model(self.terms), alleles)
        return float(np.abs(further.velocity(face_points(alleles), generation)).max())

    def _expected(self, x: Array, generation: int) -> Array:
        """The frequencies that the next generation is drawn from, a column for each replicate."""
        pairs: Array = np.ones((len(x), len(x)))  # The fitness of two copies that unite.
        if self.fitness is not None:
            fitness = self._fitness(generation)
            pairs = fitness if self.ploidy == 2 else np.outer(fitness, fitness)
        offspring = x * (pairs @ x)
        if self.recombination is not None:
            linkage = pairs[0, 3] * x[0] * x[3] - pairs[1, 2] * x[1] * x[2]
            offspring -= self._recombination(generation) * np.outer(COUPLING, linkage)
        everyone = offspring.sum(axis=0)
        x = np.divide(offspring, everyone, out=x.copy(), where=everyone > 0)  # Else all are lethal.
        if self.mutation is not None:
            rates = array_at(self.mutation, generation, "mutation", _mutation)
            x = x + (rates.T - np.diag(rates.sum(axis=1))) @ x
        x = x + Dynamics.whole(Model(self.terms), len(x)).velocity(x, float(generation))
        if x.min() < -1e-12 or np.abs(x.sum(axis=0) - 1).max() > 1e-9:
            text = (
                "in {time} the {terms} take the frequencies off the simplex; give a velocity that "
                "adds up to 0, and is weaker than the frequency that it lowers"
            )
            raise ValueError(Message(text, time=Time(generation)))
        return x.clip(0) / x.clip(0).sum(axis=0)

    def _caveat(self, alleles: int, until: float) -> Message | None:
        """What to warn of in a solve of the diffusion up to generation `until`, if anything."""
        moments = {0.0} | {g for g in self._model.jumps() if g < until}
        is_smooth = not self._model.is_stepwise()
        if is_smooth:
            moments |= set(np.linspace(0, just_before(until), 33).tolist())
        text = "the diffusion is a poor model with {what} of {value:.3g}; {simulate} runs the chain"
        for g in sorted(moments):
            if self.ploidy * (size := value_at(self.size, g, "size", _SIZE)) < FEW_COPIES:
                return Message(text, what="a size", value=size)
            rates = {"a recombination rate": self._recombination(g)}
            rates["a change per generation"] = self._largest_change(alleles, g)
            if self.fitness is not None:
                rates["a fitness difference"] = float(np.ptp(self._fitness(g)))
            if self.mutation is not None:
                mutation = array_at(self.mutation, g, "mutation", _mutation)
                rates["a mutation rate"] = mutation.sum(axis=1).max()
            for what, rate in rates.items():
                if is_large(rate):
                    return Message(text, what=what, value=rate)
        if is_smooth and until > MAX_SCANNED:
            text = (
                "{generations} reaches {until:,.0f}, and in a run of over {most:,} a function of "
                "time is not read in every generation; give any short event in it as Steps"
            )
            return Message(text, until=until, most=MAX_SCANNED)
        return None

    def _describe(self) -> dict[str, Any]:
        names = ("size", "fitness", "mutation", "recombination", "names")
        model = {name: describe(getattr(self, name)) for name in names}
        return model | {"ploidy": self.ploidy} | Model(self.terms).describe()

    def _errors_in_generations(self) -> AbstractContextManager[None]:
        def reworded(value: Any) -> Any:
            if isinstance(value, Time):
                return f"generation {value.t:.6g}"
            own = {"model": "the population", "times": "generations", "lwf.alleles.solve": "evolve"}
            return own.get(value.name, value) if isinstance(value, Name) else value

        return rewording(reworded)


def _derived(parameter: Any, function: Callable[[float], Any]) -> Any:
    """A function of a parameter at each time, which keeps the parameter's jumps."""
    times = sorted({0.0, *jumps_in(parameter)})
    is_constant_between = changes_in_steps(parameter)
    return Steps(times, [function(t) if is_constant_between else function for t in times])


def _generator(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        fix = "give a whole number from 0, or a NumPy generator"
        raise type(error)(invalid("rng", rng, fix)) from None
