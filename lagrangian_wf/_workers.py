"""Mapping a function over a stream, in order, on workers that may die."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import islice
from multiprocessing.connection import wait
from typing import Any, TypeVar

from lagrangian_wf._base import count
from lagrangian_wf._messages import invalid
from lagrangian_wf._threads import one_blas_thread

Item = TypeVar("Item")
Result = TypeVar("Result")

_MAX_WORKERS = 10_000  # Beyond any cluster that items of milliseconds could keep busy.
_MAX_WINDOWS_PROCESSES = 61  # The most that Python can wait on there.
_DASK_PATIENCE = 20.0  # Seconds without a worker or an answer. A worker restarts in a few.
_DASK_REPLY = 5.0  # Seconds that one question to the scheduler may take.
_SILENT = "not answered"


def map_in_order(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    executor: Executor | None = None,
    workers: int | None = None,
    ahead: int = 16,
) -> Iterator[Result | BaseException]:
    """For each item in turn, `function(item)` or the exception that kept it from a result.

    The work goes to `executor`, or else to `workers` local processes, one a core by default; with
    `workers=1` it is done in this process. Nothing runs until a result is asked for, and at most
    `ahead` items for each worker are in hand, so that one slow item leaves no worker idle and
    memory stays bounded. Every call has one BLAS thread, so round-off is the same everywhere.

    >>> list(map_in_order(int, ["1", "x"], workers=1))
    [1, ValueError("invalid literal for int() with base 10: 'x'")]
    """
    if executor is not None and not isinstance(executor, Executor):
        fix = "give a concurrent.futures.Executor, such as client.get_executor() for Dask"
        raise TypeError(invalid("executor", executor, fix))
    workers = available_cores() if workers is None else count("workers", workers, 1, _MAX_WORKERS)
    task = partial(_attempt, function)
    if executor is None and workers == 1:
        return (task(item) for item in items)
    return _shared_out(task, iter(items), executor, workers, ahead * workers)


def available_cores() -> int:
    """The cores that this process may use, which on a cluster are fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def _attempt(function: Callable[[Item], Result], item: Item) -> Result | Exception:
    try:
        with one_blas_thread:
            return function(item)
    except Exception as error:
        try:  # An exception that cannot be rebuilt in the parent would break the whole pool.
            return pickle.loads(pickle.dumps(error))
        except Exception:
            return RuntimeError(f"{type(error).__name__}: {error}")


def _shared_out(
    task: Callable[[Item], Any],
    items: Iterator[Item],
    executor: Executor | None,
    workers: int,
    in_hand: int,
) -> Iterator[Any]:
    pool = _Pool(executor, workers)
    pending: deque[tuple[Item, Future[Any]]] = deque()
    try:
        while True:
            for item in islice(items, in_hand - len(pending)):
                pending.append((item, pool.submit(task, item)))
            if not pending:
                return
            item, future = pending.popleft()
            if pool.failure_of(future):
                # A dying worker takes others' items with it. Run alone, only its own fails again.
                for _, other in pending:
                    pool.failure_of(other)
                yield pool.run_alone(task, item)
            else:
                yield future.result()
    finally:
        pool.close()


class _Pool:
    """The user's executor for as long as it works, or else local processes, renewed as needed."""

    def __init__(self, executor: Executor | None, workers: int) -> None:
        self._workers, self._is_users = workers, executor is not None
        self._ending, self._end = multiprocessing.Pipe(duplex=False)
        self._executor = executor or self._local()
        self._unfinished: set[Future[Any]] = set()

    def submit(self, task: Callable[[Any], Any], item: Any) -> Future[Any]:
        try:
            future = self._executor.submit(task, item)
        except Exception as error:
            if not (isinstance(error, BrokenExecutor) or self._refuses_anything()):
                future = Future()  # The item is at fault: Dask pickles it here and now.
                future.set_exception(error)
                return future
            self._replace("the executor broke")
            future = self._executor.submit(task, item)
        self._unfinished.add(future)
        return future

    def failure_of(self, future: Future[Any]) -> BaseException | None:
        """Wait for a future, and return what went wrong with it."""
        last_alive = time.monotonic()
        while future in self._unfinished and not future.done():
            with suppress(TimeoutError, CancelledError):
                future.exception(timeout=_DASK_PATIENCE / 20)
            # Dask's futures wait without end for a worker or a scheduler that is gone.
            if future.done() or not (trouble := _dask_trouble(self._executor)):
                last_alive = time.monotonic()
            elif time.monotonic() - last_alive > _DASK_PATIENCE:
                self._replace(f"the Dask scheduler has {trouble} for {_DASK_PATIENCE:g} seconds")
        self._unfinished.discard(future)
        return future.exception() if future.done() and not future.cancelled() else CancelledError()

    def run_alone(self, task: Callable[[Any], Any], item: Any) -> Any:
        """The result of a second try, or why the item has none."""
        future = self.submit(task, item)
        if isinstance(self.failure_of(future), CancelledError):  # The executor's doing.
            if self._is_users:
                self._replace("the executor broke")
            future = self.submit(task, item)
        if (failure := self.failure_of(future)) is None:
            return future.result()
        try:
            pickle.dumps(item)
        except Exception as error:
            return TypeError(
                f"pickle cannot send it to a worker ({error}); define any function at the top of "
                "a module, or give workers=1 and no executor"
            )
        return failure

    def close(self) -> None:
        with self._ending, self._end:
            if not self._is_users:
                self._end.send(None)
            self._release()

    def _refuses_anything(self) -> bool:
        try:
            self._executor.submit(int)
        except Exception:
            return True
        return False

    def _replace(self, reason: str) -> None:
        self._release()
        if self._is_users:
            self._workers = min(self._workers, available_cores())
            warnings.warn(f"{reason}; the rest runs on local processes", stacklevel=2)
        self._executor, self._is_users = self._local(), False

    def _release(self) -> None:
        """Give up the unfinished work. The user's executor is the user's to shut down."""
        unfinished, self._unfinished = self._unfinished, set()
        if not self._is_users:
            self._executor.shutdown(cancel_futures=True)
        elif unfinished and _dask_trouble(self._executor) != _SILENT:  # Else `cancel` hangs.
            for future in unfinished:
                future.cancel()

    def _local(self) -> Executor:
        # A forked worker starts at once, and needs no `if __name__` guard in the user's script.
        # Only on Linux do the system's libraries survive a fork.
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        most = _MAX_WINDOWS_PROCESSES if sys.platform == "win32" else self._workers
        processes = min(self._workers, most)
        return ProcessPoolExecutor(processes, context, _start_worker, (self._ending,))


def _dask_trouble(executor: Executor) -> str | None:
    """Why a Dask executor can finish nothing just now. None if it can, or if it is not Dask's."""
    client: Any = getattr(executor, "_client", None)
    if not hasattr(client, "nthreads"):
        return None
    try:
        threads = client.nthreads(callback_timeout=_DASK_REPLY)
    except Exception:
        return _SILENT
    return None if threads else "had no workers"


def _start_worker(ending: Any) -> None:
    """Make a worker die of Ctrl-C without a traceback, and end with its pool or its parent."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    parent: Any = multiprocessing.parent_process()

    def watch() -> None:
        wait([ending, parent.sentinel])
        # Time to end by itself, which it never will if another died holding their queue's lock.
        time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
