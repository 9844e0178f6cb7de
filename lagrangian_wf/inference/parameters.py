"""What a fit varies: its parameters, their bounds and scales, and the population that they make."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np

from lagrangian_wf._base import Array, floats
from lagrangian_wf._messages import Message, invalid, message_of
from lagrangian_wf.genetics.population import Population

Free: TypeAlias = str | Iterable[str] | Mapping[str, tuple[float, float] | None]

NAMED = ("s", "h", "size", "s1", "s2")
SPACING = 0.8  # The longest step in position: far from the centre, a factor of 2.2.
MAX_FREE = 6  # The search for a maximum in more is no longer sure.


@attrs.frozen
class Parameter:
    """A free parameter. Searches step evenly in its `position`.

    That is ln(value) if it has no `unit`, and else asinh((value - centre) / unit): linear within a
    unit of the centre, and logarithmic beyond.
    """

    name: str
    low: float
    high: float
    start: float
    centre: float = 0.0
    unit: float | None = None
    has_own_bounds: bool = True
    """Whether the user gave the bounds. Otherwise they only stand for infinity."""
    saturates: tuple[float, float] = (-math.inf, math.inf)
    """Positions beyond which a likelihood that has gone flat stays flat."""

    def position(self, value: Any) -> Any:
        return np.log(value) if self.unit is None else np.arcsinh((value - self.centre) / self.unit)

    def value(self, position: Any) -> Any:
        inside = (
            np.exp(position) if self.unit is None else self.centre + self.unit * np.sinh(position)
        )
        for place, value in self._exact.items():
            inside = np.where(position == place, value, inside)
        return inside[()]

    def value_at(self, position: float) -> float:
        """`value`, for one position."""
        return self._exact[position] if position in self._exact else float(self.value(position))

    @cached_property
    def _exact(self) -> dict[float, float]:
        """By their positions, the values that round-off must not change."""
        return {float(self.position(value)): value for value in (self.start, self.high, self.low)}

    @cached_property
    def lattice(self) -> list[float]:
        """The positions of the bounds, and at least fifteen between, of which one is the start."""
        (low, high), origin = self.ends, float(self.position(self.start))
        spacing = min(SPACING, (high - low) / 16)
        steps = range(-int((origin - low) / spacing), int((high - origin) / spacing) + 1)
        inside = (origin + step * spacing for step in steps)
        return sorted(
            {low, origin, high, *(at for at in inside if min(at - low, high - at) > spacing / 3)}
        )

    def straight(self, position: Array) -> Array:
        """The coordinate in which ln L is nearest to a parabola."""
        return position if self.unit is None else np.sinh(position)

    def from_straight(self, coordinate: Array) -> Array:
        return coordinate if self.unit is None else np.arcsinh(coordinate)

    @property
    def ends(self) -> tuple[float, float]:
        """The positions of the bounds."""
        return float(self.position(self.low)), float(self.position(self.high))

    @property
    def open_ends(self) -> tuple[float, float]:
        """What an interval that does not close reaches to."""
        if self.has_own_bounds:
            return self.low, self.high
        return self.low if self.unit is None else -math.inf, math.inf


class Family(NamedTuple):
    """The populations that a fit chooses among."""

    parameters: list[Parameter]
    build: Callable[..., Population]
    null: Population | None
    is_named: bool
    """Whether the parameters are a `Population`'s own, and not the arguments of a function."""
    caveat: str = ""
    """What is wrong with the likelihood-ratio test of this null, if anything is known to be."""

    def twin(self, values: tuple[float, ...]) -> tuple[float, ...] | None:
        """With h on a bound, ln L may be much the same where s and h - 1/2 change their signs."""
        named = {p.name: (p, value) for p, value in zip(self.parameters, values, strict=True)}
        if not (self.is_named and {"s", "h"} <= named.keys()):
            return None
        (_, s), (dominance, h) = named["s"], named["h"]
        if h not in (dominance.low, dominance.high):
            return None
        changed = {"s": -s, "h": 1 - h}
        return tuple(
            min(max(changed.get(name, value), p.low), p.high) for name, (p, value) in named.items()
        )

    def population(self, values: Iterable[float]) -> Population:
        names = (parameter.name for parameter in self.parameters)
        population = self.build(**dict(zip(names, map(float, values), strict=True)))
        if not isinstance(population, Population):
            text = "the function given as {population} returned {value!r}; return a Population"
            raise TypeError(Message(text, value=population))
        return population


def family_of(model: Any, free: Free, span: float, null: Population | None = None) -> Family:
    """From the arguments of `fit`. `span` is the last generation with a sample."""
    bounds = _bounds(free)
    if not isinstance(null, Population | None):
        raise TypeError(invalid("null", null, "give a Population"))
    if isinstance(model, Population):
        _check_named(model, bounds)
        parameters = [_named(model, name, bounds, span) for name in bounds]
        caveat = "" if null else _null_left_out(model, parameters)
        return Family(parameters, partial(_changed, model), null or model, True, caveat)
    if not callable(model):
        raise TypeError(
            invalid("population", model, "give a Population, or a function that returns one")
        )
    try:
        inspect.signature(model).bind(**bounds)
    except TypeError as error:
        fix = "the function cannot be called with just those names ({cause})"
        raise TypeError(invalid("free", list(bounds), fix, cause=str(error))) from None
    return Family([_argument(name, given) for name, given in bounds.items()], model, null, False)


def _bounds(free: Free) -> dict[str, tuple[float, float] | None]:
    names = [free] if isinstance(free, str) else list(free) if isinstance(free, Iterable) else []
    if not (1 <= len(names) <= MAX_FREE and all(isinstance(name, str) for name in names)):
        fix = "give one to {most} names, such as ['s'], or a dict from names to (low, high)"
        raise ValueError(invalid("free", free, fix, most=MAX_FREE))
    bounds: dict[str, tuple[float, float] | None] = dict.fromkeys(names)
    for name, given in free.items() if isinstance(free, Mapping) else ():
        if given is not None:
            pair = floats(f"the bounds of {name}", given)
            if pair.shape != (2,) or not -np.inf < pair[0] < pair[1] < np.inf:
                text = "{free} gives {name} the bounds {value!r}; give finite (low, high)"
                raise ValueError(Message(text, name=name, value=given))
            bounds[name] = float(pair[0]), float(pair[1])
    return bounds


def _argument(name: str, bounds: tuple[float, float] | None) -> Parameter:
    if bounds is None:
        text = "{free} has no bounds for {name}; a function needs a dict of (low, high)"
        raise ValueError(Message(text, name=name))
    low, high = bounds
    if low > 0 and high >= 1e4 * low:
        return Parameter(name, low, high, start=math.sqrt(low * high))
    if low <= 0 <= high:  # Effects of very different sizes are all near 0.
        return Parameter(name, low, high, start=0.0, unit=(high - low) / 16)
    return Parameter(name, low, high, (low + high) / 2, (low + high) / 2, unit=high - low)


def _check_named(population: Population, names: Iterable[str]) -> None:
    names = list(names)

    def refuse(fix: str) -> None:
        raise ValueError(invalid("free", names, fix))

    if set(names) - set(NAMED):
        refuse(
            "give some of 's', 'h', 'size', 's1' and 's2', or for any other parameter a function "
            "that returns a Population"
        )
    by_genotype, by_dominance = ({*names} & kind for kind in ({"s1", "s2"}, {"s", "h"}))
    if by_genotype and by_dominance:
        refuse("give either 's' and 'h' or 's1' and 's2', which say the same")
    if population.ploidy == 1 and {*names} & {"h", "s1", "s2"}:
        refuse("haploids have no heterozygote, so give 's'")
    if population.fitness and by_dominance:
        refuse(
            "the population is given by its {fitness}; free 's1' and 's2', or give it {s} and {h}"
        )
    if by_genotype and population.fitness_at()[0] == 0:
        refuse("'s1' and 's2' are relative to aa, which is lethal in this population")
    if names == ["h"] and population.s == 0:
        refuse("without selection, dominance has no effect; free 's' too, or set {s}")
    replaced = {*names} - by_genotype | ({"s", "h"} if by_genotype else set())
    for name in sorted(replaced):
        if callable(getattr(population, name)):
            refuse(
                f"the population's {name} changes with time; give a function that returns a "
                "Population from the numbers to fit"
            )


def _null_left_out(null: Population, parameters: list[Parameter]) -> str:
    for p in parameters:
        if not p.low <= (value := _value_in(null, p.name)) <= p.high:
            return (
                f"the null has {p.name} = {value:g}, outside the bounds {p.low:g} to {p.high:g}, "
                "so the chi-squared p-value does not hold; widen them to include it"
            )
    return ""


def _value_in(population: Population, name: str) -> float:
    if name in ("s1", "s2"):
        return population.fitness_at()[int(name[1])] - 1
    return population.value_at(name)


def _named(population: Population, name: str, bounds: Mapping[str, Any], span: float) -> Parameter:
    size, start = population.value_at("size"), _value_in(population, name)
    # Selection shows once it outweighs drift, and has had the time to act.
    unit: float | None = min(2.0 ** round(-math.log2(min(max(span, 1), 2 * size))), 1 / 16)
    centre, saturates = 0.0, (-3.0, 3.0)
    if name == "size":
        limits, unit = (2.0, 1e8), None
        saturates = -math.inf, math.log(10 * span + 10)
    elif name == "h":
        limits, centre, unit = (-9.0, 10.0), 0.5, 1.0
        saturates = -math.inf, math.inf
    elif name == "s":
        limits = (-1 / population.ploidy, 1 / population.ploidy)
        if population.ploidy == 2 and "h" not in bounds and not callable(population.h):
            h = population.value_at("h")  # No genotype may have a negative fitness.
            limits = (-0.5 / max(h, 1), 0.5 / max(-h, 1))
    else:
        limits = (-1.0, 1.0)
    low, high = bounds[name] or (min(limits[0], start), max(limits[1], start))
    for bound in bounds[name] or ():
        try:
            _changed(population, **{name: bound})
        except ValueError as error:
            text = "{free} lets {name} reach {bound:g}, but then {cause}"
            raise ValueError(
                Message(text, name=name, bound=bound, cause=message_of(error))
            ) from None
    return Parameter(
        name, low, high, min(max(start, low), high), centre, unit, bool(bounds[name]), saturates
    )


def _changed(population: Population, **values: Any) -> Population:
    if values.keys() & {"s1", "s2"}:
        _, one, two = population.fitness_at()
        fitness = (1, 1 + values.pop("s1", one - 1), 1 + values.pop("s2", two - 1))
        values |= {"fitness": fitness, "s": None, "h": None}
    return attrs.evolve(population, **values)
