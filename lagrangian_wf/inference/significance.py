"""The p-values of a whole scan: their inflation factor, and their false discovery rate."""

from array import array

import numpy as np
from scipy.special import chdtri

RATE = 0.05  # Of false discoveries.
_BINS = 100_000


def is_tested(p_value: float, frequency: float) -> bool:
    """A site whose p-value is 1 for showing one allele, or none, is no test."""
    return p_value < 1 or 0 < frequency < 1


class PValues:
    """Takes p-values one by one. Those that could be discoveries are kept, and the rest binned.

    >>> p_values = PValues()
    >>> for p in (0.001, 0.019, 0.5, 0.7, 0.9):
    ...     p_values.add(p)
    >>> round(p_values.inflation(), 3), p_values.discoveries()
    (1.0, (2, 0.019))
    """

    def __init__(self) -> None:
        self.tests, self.small, self._bins = 0, array("d"), np.zeros(_BINS + 1, dtype=int)

    def add(self, p: float) -> None:
        self.tests += 1
        if p <= RATE:
            self.small.append(p)
        else:
            self._bins[round(p * _BINS)] += 1

    def inflation(self) -> float:
        """The median test, as chi-squared with one degree of freedom, over that of chance."""
        small, ranks = np.sort(self.small), ((self.tests - 1) // 2, self.tests // 2)
        up_to = len(small) + self._bins.cumsum()
        middle = [small[i] if i < len(small) else up_to.searchsorted(i + 1) / _BINS for i in ranks]
        return float(chdtri(1, middle).mean() / chdtri(1, 0.5))

    def discoveries(self) -> tuple[int, float]:
        """How many pass `RATE` by Benjamini and Hochberg's rule, and the largest p among them.

        If none does, that is the p-value which one would have needed.
        """
        small = np.sort(self.small)
        passing = np.flatnonzero(small <= RATE * np.arange(1, len(small) + 1) / self.tests)
        if not passing.size:
            return 0, RATE / self.tests
        return int(passing[-1]) + 1, float(small[passing[-1]])
