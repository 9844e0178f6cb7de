"""What a fit and a scan both report of a maximum."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.special import chdtrc

from lagrangian_wf.inference.parameters import Parameter

IMPOSSIBLE = (
    "the data are impossible under every population tried; check {initial}, or allow for an {error}"
)
ONE_ALLELE = "the samples hold only one allele, so the test reflects the starting law and no change"
OUT_OF_REACH = (
    "ln L cannot reach the {tolerance} {value:g} under {model}: no two grids agree. The data may "
    "be too far from what this model allows, or its velocity too rough"
)


def likelihood_ratio(best: Any, null: Any, freedom: int) -> tuple[Any, Any]:
    """The statistic and its p-value."""
    statistic = np.maximum(2 * (best - null), 0)
    return statistic, chdtrc(freedom, statistic)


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
