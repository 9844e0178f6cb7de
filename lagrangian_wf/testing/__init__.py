"""Test your own terms and solver parts. Each failure says what is wrong, and where."""

try:
    import hypothesis  # noqa: F401
except ImportError as error:
    raise ImportError(
        'lwf.testing needs hypothesis; pip install it, or ".[testing]" in a clone'
    ) from error

from lagrangian_wf.solving.convergence import convergence
from lagrangian_wf.testing.invariants import (
    assert_energy_falls,
    assert_mass_conserved,
    assert_ordered,
)
from lagrangian_wf.testing.strategies import densities, meshes, terms
from lagrangian_wf.testing.trials import check_term

__all__ = [
    "assert_energy_falls",
    "assert_mass_conserved",
    "assert_ordered",
    "check_term",
    "convergence",
    "densities",
    "meshes",
    "terms",
]
