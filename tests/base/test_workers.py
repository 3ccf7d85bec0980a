import math
import multiprocessing
import operator
import os
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import threadpoolctl

from control_drro._base.parallel import Workers


def blas_threads(pools):
    return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}


def check_order_and_progress(executor):
    ticks = []
    with Workers(executor) as workers:
        held = workers.hold(np.arange(3))
        results = workers.map(operator.mul, [(held, i) for i in range(7)], lambda: ticks.append(1))
    np.testing.assert_array_equal(results, np.outer(range(7), range(3)))
    assert len(ticks) == 7


def test_map_in_process():
    check_order_and_progress(None)


def test_map_on_an_executor(executor):
    check_order_and_progress(executor)
    assert Workers(executor).count == 2
    assert os.getpid() not in Workers(executor).map(os.getpid, [()] * 4)


def test_a_task_keeps_its_own_error(executor):
    with pytest.raises(ValueError, match=r"math domain|nonnegative"):
        Workers(executor).map(math.sqrt, [(1,), (-1,), (4,)])


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_error_or_an_interrupt_cancels_the_rest(error):
    started, gate = [], threading.Event()

    def task(index):
        started.append(index)
        if index:
            gate.wait(30)
        elif error is ZeroDivisionError:
            raise error

    def interrupt():
        raise KeyboardInterrupt

    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(error):
            Workers(pool).map(task, [(index,) for index in range(20)], interrupt)
        gate.set()
    assert started in ([0], [0, 1])


@pytest.fixture
def two_blas_threads():
    # A limit binds other threads for as long as the thread that set it lives.
    def in_passing(*call):
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(*call).result()

    limit = in_passing(threadpoolctl.threadpool_limits, 2, "blas")
    yield
    in_passing(limit.restore_original_limits)


def test_blas_has_one_thread_in_a_task_and_its_own_count_after(two_blas_threads):
    with ThreadPoolExecutor(3) as pool:
        before = threadpoolctl.threadpool_info()
        inside = Workers(pool).map(threadpoolctl.threadpool_info, [()] * 9)
        assert 2 in blas_threads(before)
        assert all(blas_threads(pools) == {1} for pools in inside)
        assert threadpoolctl.threadpool_info() == before


def test_a_pool_that_lost_a_process():
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), os._exit, (1,))
    with pool, pytest.raises(RuntimeError, match="executor is closed or broken"):
        Workers(pool).map(abs, [(1,)])


def test_a_pool_closed_while_tasks_wait():
    pool, gate = ThreadPoolExecutor(1), threading.Event()

    def close():
        pool.shutdown(wait=False, cancel_futures=True)
        gate.set()

    with pytest.raises(RuntimeError, match="executor is closed or broken"):
        Workers(pool).map(gate.wait, [(0,), (30,), (30,)], close)


def test_a_closed_dask_client(dask_client):
    with type(dask_client)(dask_client.scheduler.address, set_as_default=False) as client:
        workers = Workers(client.get_executor())
    for use in (lambda: workers.count, lambda: workers.hold(1), lambda: workers.map(abs, [(1,)])):
        with pytest.raises(RuntimeError, match="executor is closed or broken"):
            use()
