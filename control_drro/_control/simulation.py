"""The closed loop, as a python-control system and as a time response."""

from collections.abc import Iterable
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import as_array
from .._base.limits import check_memory
from .._base.linalg import Array
from .._problem.plant import Channels, Plant
from . import clock
from .law import Law, run_loop
from .loop import LinearLaw, loop_matrices, make_loop
from .runs import Runs


def closed_loop(
    sys: Any,
    ctrl: Any,
    *,
    horizon: int | None = None,
    control_indices: Channels = None,
    disturbance_indices: Channels = None,
    name: str | None = None,
) -> ct.NonlinearIOSystem:
    """Connect a plant and a controller into one I/O system.

    Parameters
    ----------
    sys : StateSpace or sequence of StateSpace
        The discrete-time plant, or one a step. It need not be the design's plant.
    ctrl : PurifiedOutputController or LTI
        The controller. A python-control system acts as ``u = +ctrl(y)``.
    horizon : int, optional
        The number of steps: the controller's own unless given. A loop of two LTI systems has no
        end, and needs none.
    control_indices, disturbance_indices : int, slice or list of int or str, optional
        As in `drro_synthesize`. If neither is given, the controller's own.
    name : str, optional
        The system's name.

    Returns
    -------
    NonlinearIOSystem
        Its inputs are ``w`` then ``v``, its outputs are ``y`` then ``u``, and the plant's states
        come first. For an LTI plant and controller it is a `control.StateSpace`.

    Examples
    --------
    >>> sys = ct.ss(0.9, 1, 1, 0, dt=1)
    >>> closed_loop(sys, drro_synthesize(sys, 1, 1, 5, 1)).input_labels
    ['w[0]', 'v[0]']
    """
    if horizon is None and isinstance(sys, ct.LTI) and isinstance(ctrl, ct.LTI):
        horizon = 1
    plant, law = make_loop(sys, ctrl, horizon, control_indices, disturbance_indices)
    inputs, outputs = _signal_labels(plant)
    memory = [f"ctrl_state[{i}]" for i in range(law.memory_size)]
    common = {"inputs": inputs, "outputs": outputs, "dt": _timebase(plant, ctrl), "name": name}
    if isinstance(law, LinearLaw) and not plant.varying:
        states = _distinct([*plant.state_labels, *memory])
        return ct.ss(*loop_matrices(plant, law), states=states, **common)
    loop = _Loop(plant, law)
    states = _distinct([*plant.state_labels, *clock.LABELS, *memory])
    return ct.NonlinearIOSystem(loop.next_state, loop.outputs, states=states, **common)


def closed_loop_response(
    sys: Any,
    ctrl: Any,
    w: ArrayLike = 0,
    v: ArrayLike = 0,
    initial_state: ArrayLike = 0,
    *,
    horizon: int | None = None,
    control_indices: Channels = None,
    disturbance_indices: Channels = None,
) -> ct.TimeResponseData:
    """Simulate a plant under a controller, for one run or many at once.

    Parameters
    ----------
    sys : StateSpace or sequence of StateSpace
        The discrete-time plant, or one a step. It need not be the design's plant.
    ctrl : PurifiedOutputController or LTI
        The controller. A python-control system acts as ``u = +ctrl(y)``.
    w, v : float or array_like, optional
        The disturbances and the sensor noise: a constant, ``(signal, time)``, or
        ``(signal, trace, time)`` for many runs. A single signal may be ``(time,)``. There are
        `horizon` time points, or one more, which reaches only the last output.
    initial_state : float or array_like, optional
        The plant's first state, ``(state,)`` or ``(state, trace)``.
    horizon : int, optional
        The number of steps: the controller's own unless given. An LTI controller needs it.
    control_indices, disturbance_indices : int, slice or list of int or str, optional
        As in `drro_synthesize`. If neither is given, the controller's own.

    Returns
    -------
    TimeResponseData
        At ``horizon + 1`` time points: the plant's states, ``y`` then ``u`` as outputs, and
        ``w`` then ``v`` as inputs. The last ``u`` is 0. Its ``plot()`` draws the outputs,
        and of many runs overlays the first 100.

    Examples
    --------
    >>> sys = ct.ss(0.9, 1, 1, 0, dt=1)
    >>> closed_loop_response(sys, drro_synthesize(sys, 1, 1, 5, 1), initial_state=1).outputs.shape
    (2, 6)
    """
    plant, law = make_loop(sys, ctrl, horizon, control_indices, disturbance_indices)
    T, nx, nw, ny, nu = plant.horizon, plant.nx, plant.nw, plant.ny, plant.nu
    given = {
        "initial_state": _initial_state(initial_state, nx),
        "w": _signal(w, "w", nw, T),
        "v": _signal(v, "v", ny, T),
    }
    counts = {name: array.shape[-1] for name, (array, many) in given.items() if many}
    if len(set(counts.values()) - {1}) > 1:
        raise ValueError(f"initial_state, w and v must have the same number of traces: {counts}")
    runs = max(counts.values(), default=1)
    check_memory(
        2.0 * runs * ((T + 1) * (nx + nw + 2 * ny + nu) + law.memory_size),
        f"a simulation of {runs:,} runs",
        "Simulate them in batches",
    )
    x0, w, v = (np.broadcast_to(a, (*a.shape[:-1], runs)) for a, _ in given.values())

    states, outputs = np.empty((T + 1, nx, runs)), np.empty((T + 1, ny + nu, runs))
    with np.errstate(over="ignore", invalid="ignore"):
        for t, (x, y, u) in enumerate(run_loop(plant, law, x0, w, v, np.ones(runs))):
            states[t], outputs[t, :ny], outputs[t, ny:] = x, y, u
    if not (np.isfinite(states).all() and np.isfinite(outputs).all()):
        raise ValueError(
            "the simulation overflowed: ctrl does not stabilise sys. Check the feedback sign, or "
            "use a shorter horizon"
        )
    inputs = np.zeros((T + 1, nw + ny, runs))
    inputs[: len(w), :nw], inputs[: len(v), nw:] = w, v

    input_labels, output_labels = _signal_labels(plant)
    traces = {"trace_labels": [f"run {i}" for i in range(runs)], "trace_types": ["run"] * runs}
    return (Runs if runs > 1 else ct.TimeResponseData)(
        np.arange(T + 1) * float(_timebase(plant, ctrl)),
        *(np.moveaxis(a if counts else a[..., 0], 0, -1) for a in (outputs, states, inputs)),
        issiso=False,
        output_labels=output_labels,
        state_labels=list(plant.state_labels),
        input_labels=input_labels,
        title="Closed-loop response",
        sysname=ctrl.name,
        plot_inputs=False,
        **(traces if counts else {}),
    )


class _Loop:
    """The update and output functions of a loop whose state is ``x``, a clock and a memory."""

    def __init__(self, plant: Plant, law: Law) -> None:
        self.plant, self.law = plant, law

    def next_state(self, t: float, state: Array, inputs: Array, params: Any) -> Array:
        """The update function."""
        return self._advance(state, inputs)[0]

    def outputs(self, t: float, state: Array, inputs: Array, params: Any) -> Array:
        """The output function."""
        return self._advance(state, inputs)[1]

    def _advance(self, state: Array, inputs: Array) -> tuple[Array, Array]:
        plant, state, one = self.plant, np.array(state, dtype=float), np.ones(1)
        x, count, memory = np.split(state, [plant.nx, plant.nx + len(clock.LABELS)])
        w, v = np.split(np.asarray(inputs, dtype=float), [plant.nw])
        step = clock.read(count, plant.horizon)
        t = min(step, plant.horizon - 1)
        measured, u = plant.C[t] @ x + plant.Dw[t] @ w + v, np.zeros(plant.nu)
        if step == 0:
            memory[:] = self.law.start(one)[:, 0]
        if step < plant.horizon:
            u = self.law.control(t, memory[:, None], measured[:, None], one)[:, 0]
        x[:] = plant.A[t] @ x + plant.B[t] @ u + plant.Bw[t] @ w
        count[0] += 1
        return state, np.concatenate([measured + plant.D[t] @ u, u])


def _timebase(plant: Plant, ctrl: Any) -> float | bool:
    return ct.common_timebase(plant.dt, ctrl.dt)


def _signal_labels(plant: Plant) -> tuple[list[str], list[str]]:
    """The labels of ``w`` and ``v``, and of ``y`` and ``u``; the plant's own come first."""
    named = [plant.input_labels[i] for i in plant.disturbance_indices]
    made = [] if named else [f"w[{i}]" for i in range(plant.nw)]
    made += [f"v[{i}]" for i in range(plant.ny)]
    labels = _distinct([*plant.output_labels, *plant.control_labels, *named, *made])
    return labels[plant.ny + plant.nu :], labels[: plant.ny + plant.nu]


def _distinct(labels: Iterable[str]) -> list[str]:
    """The labels with repeats renamed, since python-control would merge them silently."""
    seen: dict[str, None] = {}
    for label in labels:
        while label in seen:
            label = "_" + label
        seen[label] = None
    return list(seen)


def _initial_state(value: ArrayLike, nx: int) -> tuple[Array, bool]:
    """The state as ``(nx, traces)``, and whether it came with a trace axis."""
    x0 = as_array(value, "initial_state")
    if x0.shape in ((), (nx,)):
        return np.broadcast_to(x0, nx)[:, None], False
    if x0.ndim != 2 or len(x0) != nx or not x0.size:
        raise ValueError(
            f"initial_state must be a scalar or have shape ({nx},) or ({nx}, traces), "
            f"got {x0.shape}"
        )
    return x0, x0.shape[1] > 1


def _signal(value: ArrayLike, name: str, signals: int, horizon: int) -> tuple[Array, bool]:
    """A signal as ``(time, signal, traces)``, and whether it came with a trace axis."""
    given = as_array(value, name)
    if given.ndim == 0:
        return np.full((horizon + 1, signals, 1), given), False
    array = given[None] if given.ndim == 1 else given
    if array.ndim == 2:
        array = array[:, None]
    fits = array.ndim == 3 and len(array) == signals and array.shape[2] in (horizon, horizon + 1)
    if not fits or not array.size:
        raise ValueError(
            f"{name} must be a scalar or have shape (signal, time) = ({signals}, {horizon}) or "
            f"(signal, trace, time) = ({signals}, traces, {horizon}), with {horizon} or "
            f"{horizon + 1} time points; got {given.shape}"
        )
    return np.moveaxis(array, 2, 0), given.ndim == 3
