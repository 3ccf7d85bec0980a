"""The backward sweep, which splits the cost into regret and the clairvoyant's cost."""

from dataclasses import dataclass

import numpy as np

from .._base.linalg import Array, block_diagonal, invert_lower, triangle
from .._problem.plant import Plant
from .._problem.weights import Weights


@dataclass(frozen=True, eq=False)
class Regulator:
    """``cost = |z|^2 + |clairvoyant @ d|^2`` for every input, where ``d = col(x[0], w)``.

    The regret is ``|z|^2``, with ``z = root @ col(u[t] + feedback[t] @ x[t]) + preview @ d``.
    The feedback stabilises the plant, so all of these stay bounded as the horizon grows.
    """

    feedback: Array  # (T, nu, nx)
    root: Array  # (T nu, T nu), block lower triangular
    root_inverse: Array
    preview: Array  # (T nu, len(d))
    clairvoyant: Array  # (at most len(d), len(d)); no rows unless asked for


def make_regulator(plant: Plant, weights: Weights, *, clairvoyant: bool) -> Regulator:
    """Run the Riccati recursion in square-root form, carrying the future disturbances along."""
    T, nx, nu, nw = plant.horizon, plant.nx, plant.nu, plant.nw
    driving = plant.layout.driving
    dynamics = np.concatenate([plant.B, plant.A], axis=2)
    joint = nu + nx
    leading = np.empty((T, nu, joint))
    preview = np.zeros((T, nu, driving))
    remainder = np.zeros((T + 1, nx, driving) if clairvoyant else (0, nx, driving))
    kept = joint + nx if clairvoyant else joint

    # The cost from step t + 1 on is |S x[t+1] + ahead d|^2 plus squares that x[t+1] cannot change.
    # One QR factorisation takes that back a step; the identity records how it mixes `ahead`.
    S, ahead = weights.terminal, np.zeros((nx, driving))
    array = np.eye(joint + nx, k=joint)
    for t in reversed(range(T)):
        now = nx + t * nw
        ahead[:, now : now + nw] = S @ plant.Bw[t]
        array[:nx, :joint] = S @ dynamics[t]
        array[nx:, :joint] = weights.stage[t]
        R = triangle(array)
        mixed = R[:kept, joint:] @ ahead[:, now:]
        leading[t], S = R[:nu, :joint], R[nu:joint, nu:joint]
        preview[t, :, now:], ahead[:, now:] = mixed[:nu], mixed[nu:joint]
        if clairvoyant:
            remainder[t + 1, :, now:] = mixed[joint:]

    inverses = np.linalg.inv(leading[:, :, :nu])
    feedback = inverses @ leading[:, :, nu:]
    if weights.coupled is not None:
        return _couple(plant, weights.coupled, feedback, clairvoyant)
    if clairvoyant:
        ahead[:, :nx] = S
        remainder[0] = ahead
    rows = remainder.reshape(-1, driving)
    return Regulator(
        feedback,
        block_diagonal(leading[:, :, :nu]),
        block_diagonal(inverses),
        preview.reshape(T * nu, driving),
        triangle(rows) if len(rows) > driving else rows,
    )


def _couple(plant: Plant, cost_factor: Array, feedback: Array, clairvoyant: bool) -> Regulator:
    """Factor a cost that couples steps, on the loop that `feedback` has stabilised."""
    T, nx, nu, nw = plant.horizon, plant.nx, plant.nu, plant.nw
    inputs = T * nu
    x = np.zeros((T + 1, nx, inputs + plant.layout.driving))
    u = np.zeros((T, nu, x.shape[2]))
    x[0, :, inputs : inputs + nx] = np.eye(nx)
    for t in range(T):
        u[t] = -feedback[t] @ x[t]
        u[t, :, t * nu : (t + 1) * nu] += np.eye(nu)
        x[t + 1] = plant.A[t] @ x[t] + plant.B[t] @ u[t]
        now = inputs + nx + t * nw
        x[t + 1, :, now : now + nw] += plant.Bw[t]
    residual = cost_factor @ np.vstack([u.reshape(inputs, -1), x.reshape((T + 1) * nx, -1)])
    # Taking the inputs last to first makes the factor lower triangular, and so causal.
    residual[:, :inputs] = residual[:, :inputs][:, ::-1]
    R = triangle(residual)
    root = R[:inputs, :inputs][::-1, ::-1].copy()
    return Regulator(
        feedback,
        root,
        invert_lower(root),
        R[:inputs, inputs:][::-1].copy(),
        R[inputs : None if clairvoyant else inputs, inputs:],
    )
