"""Where `--workers` and `--scheduler` send the work."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from lagrangian_wf._workers import available_cores


@contextmanager
def shared_out(scheduler: str | None, workers: Any) -> Iterator[dict[str, Any]]:
    """The `executor` and `workers` of a batch or a scan."""
    if not scheduler:
        yield {"workers": available_cores() if workers is None else workers}
        return
    logging.disable(logging.ERROR)  # Dask logs a traceback for each row that is cut off.
    try:
        with _connect(scheduler) as client:
            if workers is None:
                workers = sum(client.nthreads().values()) or None
            yield {"executor": client.get_executor(pure=False), "workers": workers}
    finally:
        logging.disable(logging.NOTSET)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError(
            '--scheduler needs dask[distributed]; pip install it, or ".[dask]" in a clone'
        ) from error
    try:
        return Client(address, timeout="10s", set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"--scheduler {address} cannot be reached: {error}") from None
