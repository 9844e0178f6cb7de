"""Any function over any stream: in order, a little ahead, and to the end whatever dies."""

import itertools
import math
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import pytest

from lagrangian_wf import _workers as workers
from lagrangian_wf._workers import map_in_order

AGES = 600  # Seconds that no machine is busy enough to take.
LOCAL = {
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "processes": False,
    "protocol": "tcp",
}


class TwoPartError(Exception):
    """Pickle cannot rebuild it, since its arguments are not those of `Exception`."""

    def __init__(self, what, why):
        super().__init__(f"{what} {why}")


def refuse(item):
    raise TwoPartError(item, "is refused")


@pytest.mark.parametrize("count", [1, 2])
def test_results_and_exceptions_come_in_order(count):
    two, negative, three = map_in_order(math.sqrt, iter([4, -1, 9]), workers=count)
    assert (two, type(negative), three) == (2, ValueError, 3)


@pytest.mark.parametrize("count", [1, 2])
def test_an_exception_that_pickle_cannot_carry_keeps_its_text(count):
    (error,) = map_in_order(refuse, ["this"], workers=count)
    assert str(error).endswith("this is refused")


def test_only_so_many_items_are_in_hand():
    counter = itertools.count()
    with ThreadPoolExecutor(2) as executor:
        results = map_in_order(abs, counter, executor, workers=2, ahead=3)
        assert list(itertools.islice(results, 10)) == list(range(10))
    assert next(counter) == 9 + 2 * 3


def test_windows_gets_no_more_processes_than_it_allows(monkeypatch):
    asked = []

    def pool(processes, *_):
        asked.append(processes)
        return ThreadPoolExecutor(1)

    monkeypatch.setattr(workers, "ProcessPoolExecutor", pool)
    monkeypatch.setattr(sys, "platform", "win32")
    assert list(map_in_order(abs, [-1], workers=128)) == [1]
    assert asked == [61]


def test_an_executor_that_was_shut_down_is_replaced():
    with ThreadPoolExecutor(1) as executor:
        results = map_in_order(abs, [-1, -2], executor)
    with pytest.warns(UserWarning, match="local processes"):
        assert list(results) == [1, 2]


@pytest.fixture
def impatient(monkeypatch):
    """Trouble is soon given up on, but a scheduler that is only slow to answer is no trouble."""
    monkeypatch.setattr(workers, "_DASK_PATIENCE", 0.2)
    monkeypatch.setattr(workers, "_DASK_REPLY", AGES)


@contextmanager
def dask(n_workers):
    from distributed import Client, LocalCluster

    with (
        LocalCluster(n_workers=n_workers, threads_per_worker=1, **LOCAL) as cluster,
        Client(cluster.scheduler_address, timeout=AGES, set_as_default=False) as client,
    ):
        yield cluster, client


def test_a_cluster_without_workers_is_given_up(impatient):
    with dask(0) as (_, client), pytest.warns(UserWarning, match="had no workers"):
        assert list(map_in_order(abs, range(-50, 0), client.get_executor(), 2)) == list(
            range(50, 0, -1)
        )


def test_a_slow_item_on_a_live_cluster_is_waited_for(impatient, recwarn):
    with dask(1) as (_, client):
        client.wait_for_workers(1)
        assert list(map_in_order(time.sleep, [0.6], client.get_executor(), 1)) == [None]
    assert not [warning for warning in recwarn if "local processes" in str(warning.message)]


@pytest.mark.skipif(not hasattr(os, "waitid"), reason="needs signals")
@pytest.mark.parametrize("fate", ["SIGKILL", "SIGSTOP"])
def test_a_scheduler_that_dies_or_freezes_is_given_up(impatient, monkeypatch, fate):
    from distributed import Client

    code = (
        "import distributed, sys\n"
        f"cluster = distributed.LocalCluster(n_workers=1, **{LOCAL})\n"
        "cluster.wait_for_workers(1)\n"
        "print(cluster.scheduler_address, flush=True)\n"
        "sys.stdin.read()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as cluster:
        try:
            client = Client(cluster.stdout.readline().strip(), timeout=AGES, set_as_default=False)
            results = map_in_order(abs, range(100), client.get_executor(), 1, ahead=4)
            assert next(results) == 0
            cluster.send_signal(getattr(signal, fate))
            os.waitid(os.P_PID, cluster.pid, os.WEXITED | os.WSTOPPED | os.WNOWAIT)
            monkeypatch.setattr(workers, "_DASK_REPLY", 0.1)  # No answer can come any more.
            with pytest.warns(UserWarning, match="the rest runs on local processes"):
                assert list(results) == list(range(1, 100))
        finally:
            cluster.kill()
    with suppress(OSError):  # It may wait for the scheduler's farewell.
        client.close(timeout=1)
