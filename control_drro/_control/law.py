"""What a feedback law must offer to be simulated, and the loop that simulates it."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from .._base.linalg import Array
from .._problem.plant import Plant


class Law(Protocol):
    """Feedback from ``y - D u`` to ``u``, on a batch of runs with one column each.

    A run's constant terms are multiplied by its entry of `affine`: 1 for a real run, and 0 for a
    run that traces one column of the loop's linear part.
    """

    @property
    def memory_size(self) -> int:
        """The number of rows of the law's memory."""

    def start(self, affine: Array) -> Array:
        """The memory at step 0."""

    def control(self, step: int, memory: Array, measured: Array, affine: Array) -> Array:
        """The input at `step`. `memory` is advanced to the next step in place."""


def run_loop(
    plant: Plant, law: Law, x0: Array, w: Array, v: Array, affine: Array
) -> Iterator[tuple[Array, Array, Array]]:
    """Yield ``x[t]``, ``y[t]`` and ``u[t]`` for ``t = 0 .. T``, with ``u[T] = 0``.

    `x0` has shape ``(nx, runs)``, and `w` and `v` have ``(steps, signals, runs)``. If they have a
    step ``T``, it reaches the last output.
    """
    T = plant.horizon
    x, memory = x0, law.start(affine)
    for t in range(T):
        measured = plant.C[t] @ x + plant.Dw[t] @ w[t] + v[t]
        u = law.control(t, memory, measured, affine)
        yield x, measured + plant.D[t] @ u, u
        x = plant.A[t] @ x + plant.B[t] @ u + plant.Bw[t] @ w[t]
    y = plant.C[-1] @ x
    if len(w) > T:
        y += plant.Dw[-1] @ w[T]
    if len(v) > T:
        y += v[T]
    yield x, y, np.zeros((plant.nu, len(affine)))
