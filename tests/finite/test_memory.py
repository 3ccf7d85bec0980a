"""Work on a large plant is refused before anything of the size of ``xi`` exists."""

import tracemalloc

import control as ct
import numpy as np
import pytest

import control_drro as drro

PLANT = ct.ss(0.5 * np.eye(500), np.ones((500, 1)), np.ones((1, 500)), 0, dt=1)
IDLE = ct.ss([], [], [], 0, dt=1)


@pytest.mark.parametrize(
    "call",
    [
        lambda: drro.drro_synthesize(PLANT, 1, 1, 1000, 1),
        lambda: drro.drro_synthesize(PLANT, 1, 1, 10_000, 1),
        lambda: drro.hinf_synthesize(PLANT, 1, 1, 10_000),
        lambda: drro.lqg_synthesize(PLANT, 1, 1, 100_000),
        lambda: drro.evaluate(PLANT, IDLE, 1, 1, 10_000, 1),
    ],
)
def test_many_states_are_refused_before_memory_is_taken(call):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"too large.* GB"):
            call()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 50e6
