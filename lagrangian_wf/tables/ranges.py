"""`FIRST:LAST:STEP`, which stands for a list of generations in a flag or in a cell."""

from collections.abc import Callable
from decimal import Decimal

_MAX_STEPS = 100_000  # Each is a row of output, so more is a slip.
_FORM = "write FIRST:LAST:STEP, such as 0:1500:10"


def expand_range(text: str, number: Callable[[str], float]) -> list[float]:
    """The values of a range, or the one value of a number. `number` reads each part.

    LAST is included if a step lands on it, and STEP defaults to 1.
    """
    parts = text.split(":")
    if len(parts) == 1:
        return [number(text)]
    if len(parts) > 3 or not all(map(str.strip, parts)):
        raise ValueError(f"{text!r} is not a range; {_FORM}")
    # In decimals, so that 0:0.3:0.1 lands on 0.3.
    first, last, step, *_ = (Decimal(repr(number(part))) for part in [*parts, "1"])
    if step <= 0:
        raise ValueError(f"the step of the range {text} is not positive; {_FORM}")
    if last < first:
        raise ValueError(f"the range {text} ends before it starts; {_FORM}")
    if step > last - first > 0:
        raise ValueError(f"the step of the range {text} is longer than the range; {_FORM}")
    if last - first > _MAX_STEPS * step:
        raise ValueError(f"the range {text} has over {_MAX_STEPS:,} steps; give a longer step")
    return [float(first + i * step) for i in range(int((last - first) / step) + 1)]
