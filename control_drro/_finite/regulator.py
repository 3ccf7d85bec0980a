"""The backward sweep, which splits the cost into regret and the clairvoyant's cost."""

from dataclasses import dataclass

import numpy as np

from .._base.linalg import Array, block_diagonal, invert_lower, triangle
from .._problem.plant import Plant
from .._problem.tracking import Reference
from .._problem.weights import Weights


@dataclass(frozen=True, eq=False)
class Regulator:
    """``cost = |z|^2 + |unavoidable(xi)|^2`` for every input.

    The regret is ``|z|^2``, with ``z = root @ col(u[t] + feedback[t] @ x[t]) + foreseen(xi)``.
    Both terms are affine in ``d = col(x[0], w)``, and a reference moves only their offsets.
    The feedback stabilises the plant, so all of these stay bounded as the horizon grows.
    """

    feedback: Array  # (T, nu, nx)
    root: Array  # (T nu, T nu), block lower triangular
    root_inverse: Array
    preview: Array  # (T nu, len(d))
    clairvoyant: Array  # (at most len(d) + 1, len(d)); no rows unless asked for
    preview_offset: Array | float = 0.0  # (T nu,)
    clairvoyant_offset: Array | float = 0.0  # one for each row of `clairvoyant`

    def foreseen(self, xi: Array, affine: Array | float = 1.0) -> Array:
        """What `xi`, or each of its columns, adds to ``z``. `affine` multiplies the offset."""
        return _affine(self.preview, self.preview_offset, xi, affine)

    def unavoidable(self, xi: Array) -> Array:
        """The signal whose squared norm is the clairvoyant's cost, for `xi` or each column."""
        return _affine(self.clairvoyant, self.clairvoyant_offset, xi, 1.0)


def _affine(matrix: Array, offset: Array | float, xi: Array, affine: Array | float) -> Array:
    return matrix @ xi[: matrix.shape[1]] + np.multiply.outer(
        offset, affine * np.ones(xi.shape[1:])
    )


def make_regulator(
    plant: Plant, weights: Weights, reference: Reference | None = None, *, clairvoyant: bool
) -> Regulator:
    """Run the Riccati recursion in square-root form, carrying the future disturbances along."""
    T, nx, nu, nw = plant.horizon, plant.nx, plant.nu, plant.nw
    width = plant.layout.driving + 1  # of col(d, 1)
    wanted = reference or Reference(np.zeros((T + 1, nx)), np.zeros((T, nu)))
    missed = -(weights.stage @ np.hstack([wanted.u, wanted.x[:T]])[:, :, None])[:, :, 0]
    dynamics = np.concatenate([plant.B, plant.A], axis=2)
    joint = nu + nx
    leading = np.empty((T, nu, joint))
    preview = np.zeros((T, nu, width))
    remainder = np.zeros((T + 1, nx, width) if clairvoyant else (0, nx, width))
    kept = joint + nx if clairvoyant else joint

    # The cost from step t + 1 on is |S x[t+1] + ahead col(d, 1)|^2 plus squares that x[t+1] cannot
    # change. One QR factorisation takes that back a step: the identity records how it mixes
    # `ahead`, and the last column carries the step's reference.
    S, ahead = weights.terminal, np.zeros((nx, width))
    ahead[:, -1] = -S @ wanted.x[T]
    array = np.eye(joint + nx, joint + nx + 1, k=joint)
    for t in reversed(range(T)):
        now = nx + t * nw
        ahead[:, now : now + nw] = S @ plant.Bw[t]
        array[:nx, :joint] = S @ dynamics[t]
        array[nx:, :joint], array[nx:, -1] = weights.stage[t], missed[t]
        R = triangle(array)
        mixed = R[:kept, joint:-1] @ ahead[:, now:]
        mixed[:, -1] += R[:kept, -1]
        leading[t], S = R[:nu, :joint], R[nu:joint, nu:joint]
        preview[t, :, now:], ahead[:, now:] = mixed[:nu], mixed[nu:joint]
        if clairvoyant:
            remainder[t + 1, :, now:] = mixed[joint:]

    inverses = np.linalg.inv(leading[:, :, :nu])
    feedback = inverses @ leading[:, :, nu:]
    if weights.coupled is not None:
        return _couple(plant, weights.coupled, wanted, feedback, clairvoyant)
    if clairvoyant:
        ahead[:, :nx] = S
        remainder[0] = ahead
    rows = remainder.reshape(-1, width)
    return _assemble(
        feedback,
        block_diagonal(leading[:, :, :nu]),
        block_diagonal(inverses),
        preview.reshape(T * nu, width),
        triangle(rows) if len(rows) >= width else rows,
    )


def _assemble(
    feedback: Array, root: Array, inverse: Array, preview: Array, rest: Array
) -> Regulator:
    """The regulator, from maps of ``col(d, 1)``."""
    if len(rest) == rest.shape[1] and not rest[-1].any():
        rest = rest[:-1]  # this row holds only the cost of a reference that cannot be met
    return Regulator(
        feedback, root, inverse, preview[:, :-1], rest[:, :-1], preview[:, -1], rest[:, -1]
    )


def _couple(
    plant: Plant, cost_factor: Array, wanted: Reference, feedback: Array, clairvoyant: bool
) -> Regulator:
    """Factor a cost that couples steps, on the loop that `feedback` has stabilised."""
    T, nx, nu, nw = plant.horizon, plant.nx, plant.nu, plant.nw
    inputs = T * nu
    x = np.zeros((T + 1, nx, inputs + plant.layout.driving + 1))
    u = np.zeros((T, nu, x.shape[2]))
    x[0, :, inputs : inputs + nx] = np.eye(nx)
    for t in range(T):
        u[t] = -feedback[t] @ x[t]
        u[t, :, t * nu : (t + 1) * nu] += np.eye(nu)
        x[t + 1] = plant.A[t] @ x[t] + plant.B[t] @ u[t]
        now = inputs + nx + t * nw
        x[t + 1, :, now : now + nw] += plant.Bw[t]
    u[:, :, -1], x[:, :, -1] = -wanted.u, -wanted.x
    residual = cost_factor @ np.vstack([u.reshape(inputs, -1), x.reshape((T + 1) * nx, -1)])
    # Taking the inputs last to first makes the factor lower triangular, and so causal.
    residual[:, :inputs] = residual[:, :inputs][:, ::-1]
    R = triangle(residual)
    root = R[:inputs, :inputs][::-1, ::-1].copy()
    return _assemble(
        feedback,
        root,
        invert_lower(root),
        R[:inputs, inputs:][::-1].copy(),
        R[inputs : None if clairvoyant else inputs, inputs:],
    )
