"""Pairing a plant with a controller, ours or python-control's, with all the checks."""

import inspect
import warnings
from dataclasses import dataclass
from typing import Any

import control as ct
import numpy as np

from .._base.checks import as_array
from .._base.linalg import Array
from .._problem.plant import Channels, Plant, make_plant
from .controller import PurifiedOutputController
from .law import Law


@dataclass(frozen=True, eq=False)
class LinearLaw:
    """An LTI controller as a `Law`: its loop through the plant's ``D`` is solved at each step."""

    A: Array
    B: Array
    C: Array
    D: Array
    plant_direct: Array  # (T, ny, nu)
    closure: Array  # (T, nu, nu): the inverse of I - D plant_direct

    @property
    def memory_size(self) -> int:
        """The number of the controller's states."""
        return len(self.A)

    def start(self, affine: Array) -> Array:
        """The memory at step 0: the controller at rest."""
        return np.zeros((self.memory_size, len(affine)))

    def control(self, step: int, memory: Array, measured: Array, affine: Array) -> Array:
        """The input at `step`. `memory` is advanced to the next step in place."""
        u = self.closure[step] @ (self.C @ memory + self.D @ measured)
        memory[:] = self.A @ memory + self.B @ (measured + self.plant_direct[step] @ u)
        return u


def channels_of(
    ctrl: Any, control_indices: Channels, disturbance_indices: Channels
) -> tuple[Channels, Channels]:
    """The channel indices, which are the controller's own if neither is given."""
    given = control_indices is not None or disturbance_indices is not None
    if given or not isinstance(ctrl, PurifiedOutputController):
        return control_indices, disturbance_indices
    return ctrl.control_indices, ctrl.disturbance_indices


def make_loop(
    sys: Any, ctrl: Any, horizon: Any, control_indices: Channels, disturbance_indices: Channels
) -> tuple[Plant, Law]:
    """The plant and the law, over the controller's or the plant's own horizon unless given."""
    _check_type(ctrl, "ctrl")
    if isinstance(sys, PurifiedOutputController):
        raise TypeError("sys is a controller: pass the plant first, and the controller second")
    if horizon is None and isinstance(ctrl, PurifiedOutputController):
        horizon = ctrl.horizon
    elif horizon is None and isinstance(sys, list | tuple):
        horizon = len(sys)
    elif horizon is None:
        raise ValueError("horizon must be given, since an LTI controller has none of its own")
    plant = make_plant(sys, horizon, *channels_of(ctrl, control_indices, disturbance_indices))
    return plant, make_law(plant, ctrl)


def make_law(plant: Plant, ctrl: Any, name: str = "ctrl") -> Law:
    """Check a controller against a plant; messages call it `name`."""
    _check_type(ctrl, name)
    if ctrl.isctime(strict=True):
        raise ValueError(
            f"{name} is a continuous-time system: discretise it with ctrl.sample(dt), or pass dt "
            "when building it"
        )
    if (ctrl.ninputs, ctrl.noutputs) != (plant.ny, plant.nu):
        raise ValueError(
            f"{name} has {ctrl.ninputs} inputs and {ctrl.noutputs} outputs, but it must take the "
            f"plant's {plant.ny} outputs and give its {plant.nu} controls; control_indices says "
            "which inputs of sys those are"
        )
    try:
        ct.common_timebase(plant.dt, ctrl.dt)
    except ValueError as error:
        raise ValueError(
            f"{name} has the sample time {ctrl.dt}, but sys has {plant.dt}: they must be the same"
        ) from error
    if not isinstance(ctrl, PurifiedOutputController):
        return _linear_law(plant, ctrl, name)
    if plant.horizon > ctrl.horizon:
        raise ValueError(
            f"horizon is {plant.horizon}, but {name} was designed for {ctrl.horizon} steps and "
            "cannot run for longer"
        )
    return ctrl._policy


def _check_type(ctrl: Any, name: str) -> None:
    if not isinstance(ctrl, PurifiedOutputController | ct.StateSpace | ct.TransferFunction):
        raise TypeError(
            f"{name} must be a PurifiedOutputController, or a discrete-time StateSpace or "
            f"TransferFunction from y to u, got {type(ctrl).__name__}; a static gain is "
            "ct.ss([], [], [], gain, dt)"
        )


def _linear_law(plant: Plant, ctrl: ct.StateSpace | ct.TransferFunction, name: str) -> LinearLaw:
    system = _realise(ctrl, name)
    A, B, C, D = (as_array(getattr(system, matrix), f"{name}.{matrix}") for matrix in "ABCD")
    through = D @ plant.D
    if np.abs(1 - np.linalg.eigvals(through)).min() < 1e-10:
        raise ValueError(
            f"the loop is ill-posed: I - {name}.D @ sys.D is singular, so y and u do not "
            "determine each other. Remove one of the direct terms"
        )
    law = LinearLaw(A, B, C, D, plant.D, np.linalg.inv(np.eye(plant.nu) - through))
    if not plant.varying:
        radius = np.abs(np.linalg.eigvals(loop_matrices(plant, law)[0])).max()
        if radius > 1 + 1e-7:
            warnings.warn(
                f"the loop with {name} is unstable (a pole of magnitude {radius:.4g}). "
                "Check the feedback sign: the loop is u = +ctrl(y), so a controller designed for "
                "negative feedback must be passed as -ctrl",
                stacklevel=_caller_level(),
            )
    return law


def _caller_level() -> int:
    """The `stacklevel` at which a warning points at the first line outside this package."""
    package, frame, level = __name__.partition(".")[0], inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == package:
        frame, level = frame.f_back, level + 1
    return level


def _realise(ctrl: ct.StateSpace | ct.TransferFunction, name: str) -> ct.StateSpace:
    """A state-space form, built entry by entry where python-control would need slycot."""
    try:
        try:
            system = ct.ss(ctrl)
        except ct.ControlMIMONotImplemented:
            nu, ny = ctrl.noutputs, ctrl.ninputs
            entries = ct.append(*(ct.ss(ctrl[i, j]) for i in range(nu) for j in range(ny)))
            system = np.kron(np.eye(nu), np.ones(ny)) * entries * np.tile(np.eye(ny), (nu, 1))
    except ValueError as error:
        raise ValueError(f"{name} must be proper, so that it is causal: {error}") from error
    return system


def loop_matrices(plant: Plant, law: LinearLaw) -> tuple[Array, Array, Array, Array]:
    """The time-invariant loop from ``w`` and ``v`` to ``y`` and ``u``, plant states first."""
    states = plant.nx + law.memory_size
    columns = np.eye(states + plant.nw + plant.ny)
    x, memory, w, v = np.split(columns, [plant.nx, states, states + plant.nw])
    measured = plant.C[0] @ x + plant.Dw[0] @ w + v
    u = law.control(0, memory, measured, np.zeros(len(columns)))
    ahead = np.vstack([plant.A[0] @ x + plant.B[0] @ u + plant.Bw[0] @ w, memory])
    seen = np.vstack([measured + plant.D[0] @ u, u])
    return ahead[:, :states], ahead[:, states:], seen[:, :states], seen[:, states:]
