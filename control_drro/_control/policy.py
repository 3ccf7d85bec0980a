"""The controller's arithmetic, in a form that stays accurate on unstable plants."""

from dataclasses import dataclass

import numpy as np

from .._base.linalg import Array


@dataclass(frozen=True, eq=False)
class Policy:
    """An observer, a state feedback and a causal gain on the observer's innovations.

    From ``xhat[0] = initial_estimate``, with ``y`` the plant's output less ``D u``::

        e[t]      = y[t] - C[t] xhat[t] - output_offset[t]
        u[t]      = gain[t] col(e[0] .. e[t]) - feedback[t] xhat[t] + input_offset[t]
        xhat[t+1] = A[t] xhat[t] + B[t] u[t] + observer_gain[t] e[t] + state_offset[t]

    It is a `Law`, whose memory is ``xhat`` and then the innovations.
    """

    A: Array  # (T, nx, nx)
    B: Array  # (T, nx, nu)
    C: Array  # (T, ny, nx)
    feedback: Array  # (T, nu, nx)
    observer_gain: Array  # (T, nx, ny)
    gain: Array  # (T, nu, T ny)
    initial_estimate: Array  # (nx,)
    state_offset: Array  # (T, nx)
    input_offset: Array  # (T, nu)
    output_offset: Array  # (T, ny)

    @property
    def horizon(self) -> int:
        """The number of steps."""
        return len(self.A)

    @property
    def nx(self) -> int:
        """The number of states of the design's plant."""
        return self.A.shape[1]

    @property
    def nu(self) -> int:
        """The number of controls."""
        return self.B.shape[2]

    @property
    def ny(self) -> int:
        """The number of measurements."""
        return self.C.shape[1]

    @property
    def memory_size(self) -> int:
        """The number of rows of the memory."""
        return self.nx + self.horizon * self.ny

    def start(self, affine: Array) -> Array:
        """The memory at step 0."""
        memory = np.zeros((self.memory_size, len(affine)))
        memory[: self.nx] = self.initial_estimate[:, None] * affine
        return memory

    def control(self, step: int, memory: Array, measured: Array, affine: Array) -> Array:
        """The input at `step`. `memory` is advanced to the next step in place."""
        nx, seen = self.nx, (step + 1) * self.ny
        estimate, innovations = memory[:nx], memory[nx : nx + seen]
        e = measured - self.C[step] @ estimate - self.output_offset[step, :, None] * affine
        innovations[seen - len(e) :] = e
        u = self.gain[step, :, :seen] @ innovations - self.feedback[step] @ estimate
        u += self.input_offset[step, :, None] * affine
        estimate[:] = (
            self.A[step] @ estimate
            + self.B[step] @ u
            + self.observer_gain[step] @ e
            + self.state_offset[step, :, None] * affine
        )
        return u

    def affine_map(self, *, purified: bool) -> tuple[Array, Array]:
        """The matrix and the vector that give ``u`` from the outputs, or from the purified ones."""
        T, ny = self.horizon, self.ny
        affine = np.eye(1, T * ny + 1, T * ny)[0]
        memory, copy = self.start(affine), np.zeros((self.nx, len(affine)))
        u = np.empty((T, self.nu, len(affine)))
        with np.errstate(over="ignore", invalid="ignore"):
            for t in range(T):
                measured = np.eye(ny, len(affine), t * ny) + self.C[t] @ copy
                u[t] = self.control(t, memory, measured, affine)
                if purified:  # y is eta plus the output of a noise-free copy of the plant
                    copy = self.A[t] @ copy + self.B[t] @ u[t]
        stacked = u.reshape(T * self.nu, -1)
        return stacked[:, :-1].copy(), stacked[:, -1].copy()

    def open_loop_growth(self) -> float:
        """The most that a mode of the uncontrolled plant grows within the horizon."""
        transition, growth = np.eye(self.nx), 1.0
        for A in self.A:
            transition = A @ transition
            if np.abs(transition).max() > 1e100:
                return 1e100
            growth = max(growth, float(np.abs(np.linalg.eigvals(transition)).max()))
        return growth
