"""Masks are never lost, and nothing huge is copied before it is refused."""

import tracemalloc
from collections import deque

import control as ct
import numpy as np
import pytest

import control_drro as drro

SYS = ct.ss([[0.9, 0.2], [0, 0.8]], [[0], [1]], [[1, 0]], 0, dt=0.1)
GAIN = ct.ss([], [], [], -0.3, dt=0.1)
HIDDEN, FULL = np.ma.array([1.0, 999], mask=[0, 1]), np.ma.array([1.0, 2])


def objects(*items):
    array = np.empty(len(items), object)
    array[:] = list(items)
    return array


@pytest.mark.parametrize(
    "call",
    [
        lambda row: drro.Samples([row, FULL]),
        lambda row: drro.Samples((list(row), [1, 2])),
        lambda row: drro.Samples(deque([FULL, row.astype(int)])),
        lambda row: drro.Samples([objects(*row)]),
        lambda row: drro.Samples.from_trajectories([0], [[FULL]], [[row]]),
        lambda row: drro.RecordedNoise([[FULL, row]], 1, 1),
        lambda row: drro.RecordedNoise([np.ma.stack([FULL, row])], 1, 1),
        lambda row: drro.cut_windows([FULL, list(row)], 2),
        lambda row: drro.Moments([row], 1),
        lambda row: drro.WhiteNoise([[3, 1], row], 1, 1),
        lambda row: drro.evaluate(SYS, GAIN, [[3, 1], row], 1, 2, 1),
        lambda row: drro.evaluate(SYS, GAIN, 1, 1, 2, 1, scale={"w": [row]}),
        lambda row: drro.evaluate(SYS, GAIN, 1, 1, 1, 1, reference={"x": [FULL, row]}),
        lambda row: drro.closed_loop_response(SYS, GAIN, w=[FULL, row], horizon=2),
        lambda row: drro.lqg_synthesize(SYS, 1, 1, 2).stepper().step([row[1]]),
    ],
)
def test_a_mask_inside_a_list_is_a_gap(call):
    call(FULL)
    with pytest.raises(ValueError, match="has nan"):
        call(HIDDEN)


def test_a_masked_window_is_dropped():
    assert drro.cut_windows([[3, 4], HIDDEN], 1, missing="drop").tolist() == [[[3]], [[1]]]


def huge(*shape):
    return np.broadcast_to(0.0, shape)


@pytest.mark.parametrize(
    "call",
    [
        lambda: drro.closed_loop_response(SYS, GAIN, w=huge(2, 10**8, 12), horizon=12),
        lambda: drro.closed_loop_response(SYS, GAIN, v=huge(1, 10**8, 2), horizon=2),
        lambda: drro.closed_loop_response(SYS, GAIN, initial_state=huge(2, 10**8), horizon=12),
        lambda: drro.RecordedNoise(huge(2, 10**8, 2), 1, 1),
        lambda: drro.RecordedNoise([huge(10**8, 12)] * 2, 1, 1),
        lambda: drro.RecordedNoise([huge(10**8, 2)] * 2, 1, 1),
        lambda: drro.Samples(huge(10**8, 5)),
        lambda: drro.Samples.from_trajectories([0], huge(1, 10**8, 2), huge(1, 10**8, 2)),
        lambda: drro.cut_windows(huge(5, 10**8), 12),
    ],
)
def test_a_huge_broadcast_is_refused_before_it_is_copied(call):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="too large"):
            call()
        assert tracemalloc.get_traced_memory()[1] < 1e7
    finally:
        tracemalloc.stop()


def test_a_large_broadcast_is_still_a_copy():
    row = np.arange(4.0)
    samples = drro.Samples(np.broadcast_to(row, (300_000, 4)))
    row[:] = 0
    assert samples.mean.tolist() == [0, 1, 2, 3]
