"""`check_term` for a term of several alleles."""

from typing import Any

import numpy as np

from lagrangian_wf._base import count
from lagrangian_wf.alleles.epochs import epochs_of
from lagrangian_wf.alleles.parameters import MAX_ALLELES
from lagrangian_wf.alleles.probes import Dynamics, face_points
from lagrangian_wf.alleles.problem import sample_times
from lagrangian_wf.alleles.terms import Drift, Model, Term

_TIMES = 64
_POINTS = 200  # On each face, beside those that a solve checks.


def is_for_several(term: object) -> bool:
    return isinstance(term, Term)


def check_several(term: Any, alleles: int | None, until: float) -> None:
    model = Model([term])
    if alleles is None and (alleles := model._alleles()) is None:
        raise TypeError(f"{term!r} is for several alleles; say how many, as in alleles=3")
    alleles = count("alleles", alleles, 2, MAX_ALLELES)
    if model._alleles() not in (None, alleles):
        raise ValueError(f"alleles is {alleles}, but {term!r} is for {model._alleles()}")
    if not any(isinstance(part, Drift) for part in model.terms):
        model += Drift()
    x = _points(alleles)
    try:
        Dynamics.whole(model, alleles).inflow(0.0, x)
        jumps = sorted(Dynamics.whole(model, alleles).jumps())
        times = np.union1d(sample_times(epochs_of(model, alleles, until), _TIMES), jumps)
        for part in model.forces:
            _check_part(part, x, np.union1d(times, np.linspace(0, until, 12)).tolist(), jumps)
    except AssertionError:
        raise
    except Exception as error:
        cause = error if type(error) is ValueError else f"{term!r} raises {error!r}"
        notes = getattr(error, "__notes__", [])
        raise AssertionError("; ".join([str(cause), *notes])) from error


def _points(alleles: int) -> np.ndarray:
    """As `face_points`, with many more, of which some are near a smaller face."""
    usual = face_points(alleles)
    shares = np.random.default_rng(1).exponential(size=(*usual.shape[:2], _POINTS))
    shares = shares ** np.resize([1, 3], _POINTS) * (usual[:, :, :1] > 0)
    return np.concatenate([usual, shares / shares.sum(axis=0)], axis=2)


@np.errstate(all="ignore")
def _check_part(term: Term, x: np.ndarray, times: list[float], jumps: list[float]) -> None:
    alone, columns = Dynamics.whole(Model([term]), len(x)), x.reshape(len(x), -1)
    for t in times:
        alone.inflow(t, x)
        velocity = term.velocity(given := columns.copy(), t)
        if (given != columns).any():
            raise AssertionError(f"the velocity of {term!r} writes into x; return a new array")
        allowance = 1e-9 * np.abs(velocity).max()
        if np.abs(alone.velocity(columns[:, ::50], t) - velocity[:, ::50]).max() > allowance:
            raise AssertionError(
                f"the velocity of {term!r} at one state changes with the other columns of x; sum "
                "over the alleles alone, with axis=0, and use no random numbers"
            )
        last_jump = max((jump for jump in jumps if jump <= t), default=0.0)
        change = np.abs(alone.velocity(columns, last_jump) - velocity).max()
        if term.is_stepwise() and change > allowance:
            raise AssertionError(
                f"is_stepwise of {term!r} is True, but its velocity changes between t = "
                f"{last_jump:g} and t = {t:g}; return False, or list the change in jumps"
            )
