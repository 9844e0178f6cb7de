"""A `Population` and its run from flat settings, as flags or a row of a table give them.

To add a setting, add it to `SETTINGS`, which makes it a column of a batch, and give it a flag in
cli/arguments.py. One that `Population` takes needs nothing more. Any other is a field of `Run`.
"""

from functools import partial
from typing import Any, Literal, Self

import attrs
import numpy as np
from scipy.special import comb

from lagrangian_wf._base import Array, checked, count, one_of
from lagrangian_wf._messages import Message, Name
from lagrangian_wf.genetics.conditions import Given
from lagrangian_wf.genetics.population import Population, evolve_near_the_ends
from lagrangian_wf.results.sampling import MAX_SAMPLE
from lagrangian_wf.results.solution import Solution, distribution_of, summaries_of
from lagrangian_wf.results.summary import CHANCES, SAMPLE
from lagrangian_wf.solving.conditions import CONDITIONS
from lagrangian_wf.solving.driver import AnyMethod, checked_method

# Each setting, and how its text is parsed.
SETTINGS: dict[str, Literal["number", "list", "switch", "text"]] = {
    "size": "number",
    "ploidy": "number",
    "s": "number",
    "h": "number",
    "fitness": "list",
    "selfing": "number",
    "gain": "number",
    "loss": "number",
    "migration": "number",
    "migrant_frequency": "number",
    "terms": "text",
    "scaled_terms": "text",
    "demes": "text",
    "deme": "text",
    "start": "number",
    "ignore_migration": "switch",
    "initial": "number",
    "generations": "list",
    "tolerance": "number",
    "method": "text",
    "given": "text",
    "sample": "number",
    "discrete": "switch",
}


def population_from(demes: Any = None, ignore_migration: bool = False, **model: Any) -> Population:
    """From a `size`, or from a `demes` file and a `start`.

    Without a file `ignore_migration` has no effect, so that a table may set it for all its rows.
    """
    if demes is not None:
        if "start" not in model:
            text = "{start} is missing; give the generations before the present to begin at"
            raise ValueError(Message(text))
        return Population.from_demes(demes, ignore_migration=ignore_migration, **model)
    for name in ("deme", "start"):
        if name in model:
            text = (
                "{setting} is {value!r}, but {demes} is not given; give the model's file, or "
                "leave this out"
            )
            raise ValueError(Message(text, setting=Name(name), value=model[name]))
    if "size" not in model:
        raise ValueError(Message("{size} is missing; give the number of individuals, such as 1000"))
    return Population(**model)


def _sample_size(n: Any) -> int | None:
    return None if n is None else count("sample", n, 1, MAX_SAMPLE)


@attrs.frozen(kw_only=True)
class Run:
    """A population, with the start, the generations and the options of one solve."""

    population: Population
    initial: Any
    generations: Any
    tolerance: float = 1e-5
    method: AnyMethod = attrs.field(default="particles", validator=checked(checked_method))
    given: Given | None = attrs.field(
        default=None, validator=checked(partial(one_of, choices=CONDITIONS))
    )
    sample: int | None = attrs.field(default=None, converter=_sample_size)
    discrete: bool = False

    @classmethod
    def from_settings(cls, **settings: Any) -> Self:
        """With a Demes model, `generations` defaults to the present."""
        own = {name: settings.pop(name) for name in attrs.fields_dict(cls) if name in settings}
        population = population_from(**settings)
        if own.setdefault("generations", settings.get("start")) is None:
            raise ValueError(Message("{generations} is missing; give one or more, such as 100,500"))
        if "initial" not in own:
            raise ValueError(Message("{initial} is missing; give the starting frequency"))
        return cls(population=population, **own)

    def solve(self) -> Solution:
        if self.discrete:
            return self.population.evolve_discrete(self.initial, self.generations, self.given)
        return self.population.evolve(
            self.initial, self.generations, self.tolerance, self.method, self.given
        )

    def solve_near_the_ends(self) -> tuple[Solution, dict[str, Array]]:
        """The diffusion, and the chances of being under one copy from loss and from fixation."""
        solution, near = evolve_near_the_ends(
            self.population, self.initial, self.generations, self.tolerance, self.method, self.given
        )
        return solution, {"nearly_lost": near[:, 0], "nearly_fixed": near[:, 1]}

    def samples(self, solution: Solution) -> list[list[float]]:
        """The chances of each count in the sample, for each generation. No density is kept."""
        if (n := self.sample) is None:
            return []
        if n > SAMPLE:
            return [distribution_of(e).sample_probabilities(n).tolist() for e in solution._entries]
        # The solve has checked a sample of 30, and a smaller one is drawn from that.
        k, among = np.arange(n + 1), np.arange(SAMPLE + 1)[:, None]
        hypergeometric = comb(among, k) * comb(SAMPLE - among, n - k) / comb(SAMPLE, n)
        checked_chances = summaries_of(solution._entries, [0.0] * len(solution))[:, CHANCES]
        return [(chances @ hypergeometric).tolist() for chances in checked_chances]
