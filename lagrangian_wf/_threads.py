"""Holding BLAS to one thread.

The matrices here are too small to gain from more, and on a busy machine BLAS's threads spend their
time waiting for each other, which makes a solve tens of times slower.
"""

import os
import threading
from contextlib import ContextDecorator
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which must be loaded to be found.
from threadpoolctl import ThreadpoolController


@cache  # The search takes milliseconds.
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _set_threads(blas: Any, threads: int) -> None:
    blas.set_num_threads(threads)
    # Recent versions of threadpoolctl ignore every other Python thread until this one lets go.
    if hasattr(blas, "clear_controlling_thread"):
        blas.clear_controlling_thread()


class _OneThread(ContextDecorator):
    """A context manager and a decorator, which may be nested and used from several threads.

    The setting belongs to the whole process, so the first to enter changes it and the last to
    leave restores it.
    """

    def __init__(self) -> None:
        self._entered = 0
        self._previous: list[tuple[Any, int]] = []
        self._renew_lock()
        if hasattr(os, "register_at_fork"):  # Another thread may hold the lock during a fork.
            os.register_at_fork(after_in_child=self._renew_lock)

    def __enter__(self) -> None:
        with self._lock:
            if not self._entered:
                self._previous = [(blas, blas.get_num_threads()) for blas in _libraries()]
                for blas, threads in self._previous:
                    if threads != 1:
                        _set_threads(blas, 1)
            self._entered += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._entered -= 1
            if not self._entered:
                for blas, threads in self._previous:
                    if threads != 1:
                        _set_threads(blas, threads)

    def _renew_lock(self) -> None:
        self._lock = threading.Lock()


one_blas_thread = _OneThread()
