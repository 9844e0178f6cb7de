"""BLAS has one thread inside, and the user's setting outside."""

import threading

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from lagrangian_wf._threads import one_blas_thread
from lagrangian_wf._workers import map_in_order
from lagrangian_wf.genetics.chain import run_chain


def threads():
    return {blas["num_threads"] for blas in threadpool_info() if blas["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def _users_setting():
    with threadpool_limits(2, "blas"):
        if threads() != {2}:
            pytest.skip("this BLAS has no threads to control")
        yield


def test_it_nests_and_restores_after_an_error():
    @one_blas_thread
    def fail():
        assert one_blas_thread(threads)() == threads() == {1}
        raise KeyError

    with pytest.raises(KeyError):
        fail()
    assert threads() == {2}


def test_the_last_thread_to_leave_restores():
    entered, leave = threading.Event(), threading.Event()
    other = threading.Thread(target=one_blas_thread(lambda: (entered.set(), leave.wait())))
    with one_blas_thread:
        other.start()
        entered.wait()
    meanwhile = threads()
    leave.set()
    other.join()
    assert (meanwhile, threads()) == ({1}, {2})


def test_the_chain_has_one_thread():
    seen = set()
    run_chain(lambda g: 4, lambda x, g: seen.update(threads()) or x, 0.5, [1])
    assert (seen, threads()) == ({1}, {2})


def threads_for(item):
    return threads()


@pytest.mark.parametrize("workers", [1, 2])
def test_shared_work_has_one_thread(workers):
    assert list(map_in_order(threads_for, [0], workers=workers)) == [{1}]
