"""The cost's weights in all their forms, checked and factored."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import as_array
from .._base.limits import check_memory
from .._base.linalg import Array, block_diagonal
from .._base.roots import square_root
from .plant import Model, Plant

_JOINT = "the joint weight [[R, N'], [N, Q]] of Q, R and cross_weight"


@dataclass(frozen=True, eq=False)
class Weights:
    """``cost = sum_t |stage[t] @ col(u[t], x[t])|^2 + |terminal @ x[T]|^2``.

    Where the weights couple steps, ``cost = |coupled @ col(u, x)|^2`` on the stacked signals
    instead, and the other two hold its diagonal blocks, which serve to stabilise the plant.
    """

    stage: Array  # (T, nu + nx, nu + nx)
    terminal: Array  # (nx, nx)
    coupled: Array | None = None


def make_weights(
    plant: Plant, Q: Any, R: Any, terminal_weight: Any = None, cross_weight: Any = None
) -> Weights:
    """Check the user's weights against the plant."""
    T, nx, nu = plant.horizon, plant.nx, plant.nu
    check_memory(
        3.0 * T * (nx + nu) ** 2,
        f"a plant of {nx} states over horizon {T:,}",
        "Use a shorter horizon or a smaller model",
    )
    Q, R = as_array(Q, "Q"), as_array(R, "R")
    if terminal_weight is None:
        if Q.shape == (T, nx, nx):
            raise ValueError(
                f"Q, of shape {Q.shape}, stops short of the final state: add a matrix for step "
                f"{T}, or give terminal_weight"
            )
        state, stacked_state = _per_step(Q, "Q", T + 1, nx)
        terminal = _factors(state[-1:], "Q" if len(state) == 1 else f"Q[{T}]")[0]
    else:
        if Q.shape in ((T + 1, nx, nx), ((T + 1) * nx,) * 2, ((T + 1) * nx,)):
            raise ValueError(
                f"terminal_weight was given, but Q, of shape {Q.shape}, already covers step {T}: "
                "give one or the other"
            )
        state, stacked_state = _per_step(Q, "Q", T, nx, may_couple=False)
        last, _ = _per_step(as_array(terminal_weight, "terminal_weight"), "terminal_weight", 1, nx)
        terminal = _factors(last, "terminal_weight")[0]
    control, stacked_control = _per_step(R, "R", T, nu)
    state = state[:T]

    stage = np.zeros((T, nu + nx, nu + nx))
    stage[:, :nu, :nu] = _factors(control, "R", definite=True)
    stage[:, nu:, nu:] = _factors(state, "Q")
    cross = _cross(cross_weight, T, nx, nu)
    if cross.any():
        joint = np.empty((max(len(state), len(control), len(cross)), nu + nx, nu + nx))
        joint[:, :nu, :nu], joint[:, nu:, nu:] = control, state
        joint[:, nu:, :nu], joint[:, :nu, nu:] = cross, cross.mT
        stage[:] = _factors(joint, _JOINT)
    if stacked_state is None and stacked_control is None:
        return Weights(stage, terminal)

    check_memory(
        6.0 * ((T + 1) * (nx + nu)) ** 2,
        f"a cost that couples {T:,} steps",
        "Use a shorter horizon, or weights that do not couple steps",
    )
    if stacked_state is None:
        steps = np.broadcast_to(state, (T, nx, nx))
        stacked_state = block_diagonal(np.concatenate([steps, [terminal.T @ terminal]]))
    if stacked_control is None:
        stacked_control = block_diagonal(np.broadcast_to(control, (T, nu, nu)))
    stacked_cross = block_diagonal(np.broadcast_to(cross, (T, nx, nu)))
    return Weights(stage, terminal, _coupled(stacked_state, stacked_control, stacked_cross))


def make_stage(model: Model, Q: Any, R: Any, cross_weight: Any = None) -> Array:
    """The weights of the infinite horizon: a step costs ``|stage @ col(u, x)|^2``."""
    nx, nu = model.nx, model.nu
    for name, weight, size in (("Q", Q, nx), ("R", R, nu)):
        if (shape := as_array(weight, name).shape) not in ((), (size,), (size, size)):
            raise ValueError(
                f"{name} must be a scalar, a diagonal {(size,)} or a matrix {(size, size)} at the "
                f"infinite horizon, got shape {shape}. Stacked weights, or one a step, need a "
                "finite horizon"
            )
    if cross_weight is not None and as_array(cross_weight, "cross_weight").ndim > 2:
        raise ValueError(
            f"cross_weight must be one matrix {(nx, nu)} at the infinite horizon: one a step "
            "needs a finite horizon"
        )
    return make_weights(model.over(1), Q, R, None, cross_weight).stage[0]


def _per_step(
    weight: Array, name: str, steps: int, size: int, *, may_couple: bool = True
) -> tuple[Array, Array | None]:
    """One block for all steps or one for each, and the whole matrix if it couples them."""
    whole = steps * size
    if weight.shape in ((), (size,)):
        return (weight * np.eye(size))[None], None
    if weight.shape == (size, size):
        return weight[None], None
    if weight.shape == (steps, size, size):
        return weight, None
    if may_couple and weight.shape == (whole,):
        return weight.reshape(steps, size, 1) * np.eye(size), None
    if may_couple and weight.shape == (whole, whole):
        index = np.arange(steps)
        blocks = weight.reshape(steps, size, steps, size)[index, :, index]
        return blocks, weight if np.count_nonzero(weight) > np.count_nonzero(blocks) else None
    forms = f"a scalar, a diagonal {(size,)} or a matrix {(size, size)}"
    if steps > 1:
        forms += f", or one matrix a step {(steps, size, size)}"
        forms += f", or stacked {(whole, whole)}" if may_couple else ""
    raise ValueError(f"{name} must be {forms}; got shape {weight.shape}")


def _cross(cross_weight: Any, steps: int, nx: int, nu: int) -> Array:
    if cross_weight is None:
        return np.zeros((1, nx, nu))
    cross = as_array(cross_weight, "cross_weight")
    if cross.shape == (steps, nx, nu):
        return cross
    if cross.shape == (nx, nu) or (cross.ndim < 2 and 1 in (nx, nu) and cross.size == nx * nu):
        return cross.reshape(1, nx, nu)
    if cross.shape == () and cross == 0:
        return np.zeros((1, nx, nu))
    raise ValueError(
        f"cross_weight must be a matrix {(nx, nu)} or one a step {(steps, nx, nu)}, "
        f"got shape {cross.shape}"
    )


def _factors(blocks: Array, name: str, *, definite: bool = False) -> Array:
    """Square ``F[t]`` with ``F[t]' F[t] = blocks[t]``."""
    factors = np.zeros(blocks.shape)
    for step, block in enumerate(blocks):
        label = name if len(blocks) == 1 else f"{name} at step {step}"
        diagonal = block.diagonal()
        if np.count_nonzero(block) == np.count_nonzero(diagonal):
            np.fill_diagonal(factors[step], square_root(diagonal, label, definite=definite))
        else:
            root = square_root(block, label, definite=definite)
            factors[step, : root.shape[1]] = root.T
    return factors


def _coupled(state: Array, control: Array, cross: Array) -> Array:
    """``F`` with ``|F col(u, x)|^2 = x' state x + u' control u + 2 x[:T]' cross u``."""
    controls = len(control)
    joint = np.zeros((controls + len(state),) * 2)
    joint[:controls, :controls] = _factors(control[None], "R", definite=True)[0]
    joint[controls:, controls:] = _factors(state[None], "Q")[0]
    if not cross.any():
        return joint
    joint[:controls, :controls], joint[controls:, controls:] = control, state
    joint[controls : controls + len(cross), :controls] = cross
    joint[:controls, controls : controls + len(cross)] = cross.T
    return _factors(joint[None], _JOINT)[0]
