"""The folds of `select_radius` on real executors."""

from concurrent.futures import ThreadPoolExecutor

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

import control_drro as drro

SYS = ct.ss(0.9, 1, 1, 0, dt=1)
DRIFT = np.random.default_rng(0).standard_normal((1, 10, 8)).cumsum(axis=2)


def select(executor, progress=None):
    runs = drro.RecordedNoise(DRIFT, RN=0.01, P0=0)
    return drro.select_radius(
        SYS, 1, 1, 8, runs, executor=executor, method="newton", progress=progress
    )


def test_an_executor_gives_the_same_choice(executor, capsys):
    here, there = select(None), select(executor, progress=True)
    assert there.radius == here.radius
    assert_allclose(there.fold_scores, here.fold_scores, rtol=1e-9)
    assert "5/5" in capsys.readouterr().err


def test_each_fold_is_one_task():
    class Counting(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *arguments):
            self.tasks += 1
            return super().submit(*arguments)

    with Counting(2) as threads:
        assert_allclose(select(threads).scores, select(None).scores, rtol=1e-9)
    assert threads.tasks == 5


def test_a_closed_executor_is_a_clear_error():
    closed = ThreadPoolExecutor(1)
    closed.shutdown()
    with pytest.raises(RuntimeError, match="executor is closed"):
        select(closed)
