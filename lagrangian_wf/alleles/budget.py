"""The limits on memory and time. Costs are counted, not timed, so a solve repeats exactly."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from lagrangian_wf._base import ConvergenceError
from lagrangian_wf._messages import Message
from lagrangian_wf._progress import progress_bar
from lagrangian_wf.alleles.krylov import MAX_FLOATS
from lagrangian_wf.alleles.polynomials import row_length

MAX_BYTES = 10**9
MAX_SECONDS = 60.0  # On one core of a recent machine.


def memory_of(alleles: int, degree: int, points: int) -> float:
    """The bytes for a run on a grid of so many points an axis."""
    tables = ((alleles - 2) * degree + 3) * degree * points
    krylov = min(MAX_FLOATS, 350 * row_length(alleles, degree))
    return 8.0 * (3 * tables + (10 * alleles + 5) * points ** (alleles - 1) + krylov)


def seconds_to_apply(alleles: int, degree: int, points: int) -> float:
    """The cost of applying the generator once."""
    on_the_grid = (alleles - 1) * points ** (alleles - 1) * (7e-9 + 1.5e-10 * points)
    return 1e-5 * alleles + on_the_grid + 4e-10 * (alleles - 2) * degree**2 * points


class Budget:
    """What a solve has spent."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._report: Callable[[float], object] = lambda _: None

    @contextmanager
    def shown(self) -> Iterator[None]:
        """On a terminal, a long solve shows how near it is to its limit."""
        with progress_bar(MAX_SECONDS, "{n:.0f} of at most {total:.0f} s of work") as self._report:
            yield

    def require(self, seconds: float) -> None:
        """Raise if that much more would be too much."""
        if self.seconds + seconds > MAX_SECONDS:
            text = (
                "it would take over {most:g} seconds; give a larger {tolerance}, or fewer alleles, "
                "or Steps in place of a function of time"
            )
            raise ConvergenceError(Message(text, most=MAX_SECONDS))

    def spend(self, seconds: float) -> None:
        self.require(seconds)
        self.seconds += seconds
        self._report(self.seconds)

    def spend_floats(self, floats: float) -> None:
        self.spend(3e-10 * floats)
