"""The progress bar, which a long run shows on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

_QUIET_SECONDS = 2  # A shorter run shows no bar.


@contextmanager
def progress_bar(
    total: float, text: str = "t = {n:.3g} of {total:.3g}", wanted: bool = True
) -> Iterator[Callable[[float], object]]:
    """A function to tell how much of the `total` is done. In the `text`, that is `n`."""
    if not (wanted and sys.stderr and sys.stderr.isatty()):
        yield lambda _: None
        return
    layout = "{percentage:3.0f}%|{bar}| " + text + " [{elapsed}]"
    with tqdm(total=total, delay=_QUIET_SECONDS, leave=False, bar_format=layout, miniters=0) as bar:
        yield lambda done: bar.update(min(done, total * (1 - 1e-12)) - bar.n)
