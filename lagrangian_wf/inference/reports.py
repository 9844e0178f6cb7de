"""What a fit and a scan both report of a maximum."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy.special import chdtrc

from lagrangian_wf._base import show
from lagrangian_wf._messages import Message, Name
from lagrangian_wf.genetics.population import Population
from lagrangian_wf.inference.likelihood import Likelihood
from lagrangian_wf.inference.parameters import Parameter
from lagrangian_wf.inference.series import TimeSeries

IMPOSSIBLE = (
    "the data are impossible under every population tried; check {initial}, or allow for an {error}"
)
ONE_ALLELE = (
    "the samples hold only one allele, which from an unknown start is no evidence of change"
)
OUT_OF_REACH = (
    "ln L cannot be computed under {model}: no two grids agree. The data may be too far from what "
    "this model allows, or its velocity too rough"
)
JUMPS = "ln L jumps at an end of the interval of {name}, so its confidence may not be 95%"


def likelihood_ratio(
    best: Any, null: Any, freedom: int, is_no_evidence: Any = False
) -> tuple[Any, Any]:
    """The statistic and its p-value."""
    statistic = np.where(is_no_evidence, 0.0, np.maximum(2 * (best - null), 0))
    return statistic, chdtrc(freedom, statistic)


def about_founders(replicates: Sequence[TimeSeries], data: Likelihood) -> Message | None:
    """What to warn of if one of several replicates has an unknown start, and no sample of it."""
    if len(replicates) > 1 and not data.shared_start and data.point is None:
        for number, series in enumerate(replicates, 1):
            sampled = series.generations[series.sizes > 0].tolist()
            if sampled and min(sampled) > 0:
                return _starts_apart(series._replicate, number, len(replicates))
    return None


@cache  # A scan may say it of every locus.
def _starts_apart(label: str | None, number: int, total: int) -> Message:
    which = f"{number} of {total}, in the order given," if label is None else show(label)
    text = (
        "replicate {which} has no sample in generation 0, and starts apart from the others; if one "
        "population founded them all, give {shared_start}"
    )
    return Message(text, which=which, shared_start=Name("shared_start", True))


def joined(warnings: Iterable[str | None]) -> str:
    """Several warnings as one, which still knows the arguments that they name."""
    texts = {f"text{i}": text for i, text in enumerate(warnings) if text}
    if len(texts) > 1 and any(isinstance(text, Message) for text in texts.values()):
        return Message("; ".join(f"{{{name}}}" for name in texts), **texts)
    return "; ".join(texts.values()) if len(texts) > 1 else next(iter(texts.values()), "")


def remark(parameter: Parameter, estimate: float, interval: Iterable[float], is_flat: bool) -> str:
    """What to say of an estimate that is not a plain peak, if anything."""
    name = parameter.name
    if is_flat:
        return f"the likelihood is flat in {name}, so the data say nothing about it"
    sides = [
        side
        for side, end, limit in zip(("below", "above"), interval, parameter.open_ends, strict=True)
        if end == limit
    ]
    remarks = []
    if sides:
        reached = " and ".join(
            f"{parameter.low if side == 'below' else parameter.high:g}" for side in sides
        )
        remarks.append(
            f"the interval of {name} is open {' and '.join(sides)} (sought as far as {reached})"
        )
    if estimate in (parameter.low, parameter.high):
        remarks.insert(0, f"the estimate of {name} is on its bound, {estimate:g}")
    return ", and ".join(remarks)


def about_origin(replicates: Sequence[TimeSeries], population: Population) -> Message | None:
    """What to warn of if an allele shows long after selection would have spread a single copy."""
    energy, unit = population.energy, population.time_unit
    for series in replicates:
        for end, copies in enumerate((series.counts, series.sizes - series.counts)):
            first = series.generations[copies > 0].min(initial=np.inf)
            absent = series.generations[(series.generations < first) & (series.sizes > 0)]
            if first == np.inf or not absent.any():
                continue
            times = (np.linspace(0.005, 0.995, 100) * absent.max() / unit).tolist()
            growth = np.mean([energy.slope(np.array([1.0 * end]), t) for t in times]) * times[-1]
            is_supplied = any(energy.inflow(t)[end] for t in times)
            if growth > 1.5 * np.log(2 * population.value_at("size")) and not is_supplied:
                text = (
                    "{allele} is absent until generation {last:g}, long after selection would have "
                    "spread a single copy, which biases the estimate; if it arose late, give {rate}"
                )
                allele, rate = (("the allele", "gain"), ("the other allele", "loss"))[end]
                return Message(text, allele=allele, last=absent.max(), rate=Name(rate))
    return None
