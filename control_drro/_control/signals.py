"""The start and the signals that drive a simulation, as checked arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base.checks import as_array
from .._base.linalg import Array
from .._problem.layout import time_series
from .stepper import NO_SETPOINTS, by_output


def steps_covered(w: Any, v: Any, setpoint: Any, held: int) -> int | None:
    """The number of steps that the signals cover, if any is not constant."""
    lengths = []
    for value, constants in ((w, None), (v, None), (setpoint, held)):
        if hasattr(value, "columns"):
            lengths.append(len(value))
        elif isinstance(value, Mapping):
            lengths += [
                as_array(each, "a signal").shape[-1] for each in value.values() if np.ndim(each)
            ]
        elif (shape := as_array(value, "a signal").shape) not in ((), (constants,), (constants, 1)):
            lengths.append(shape[-1])
    return min(lengths, default=None)


def read_start(value: Any, labels: Sequence[str]) -> tuple[Array, bool]:
    """The state as ``(nx, traces)``, and whether it came with a trace axis."""
    nx = len(labels)
    x0 = time_series(value, "initial_state", labels)
    if x0.shape in ((), (nx,)):
        return np.broadcast_to(x0, nx)[:, None], False
    if x0.ndim != 2 or len(x0) != nx or not x0.size:
        raise ValueError(
            f"initial_state must be a scalar or have shape ({nx},) or ({nx}, traces), "
            f"got {x0.shape}"
        )
    return x0, x0.shape[1] > 1


def read_setpoint(value: Any, held: list[str], ctrl: Any, horizon: int) -> tuple[Array, bool]:
    """The set points, as `read_signal` gives them."""
    if not held:
        if value is not None and (hasattr(value, "keys") or as_array(value, "setpoint").any()):
            raise ValueError(NO_SETPOINTS)
        return np.zeros((1, 0, 1)), False
    value = by_output(0 if value is None else value, held, ctrl.input_labels[-len(held) :])
    given = time_series(value, "setpoint", held)
    if given.shape in ((len(held),), (len(held), 1)):
        return np.broadcast_to(given.reshape(-1, 1), (horizon + 1, len(held), 1)), False
    return read_signal(given, "setpoint", held, horizon)


def read_signal(value: Any, name: str, labels: Sequence[str], horizon: int) -> tuple[Array, bool]:
    """A signal as ``(time, signal, traces)``, and whether it came with a trace axis."""
    given, signals = time_series(value, name, labels), len(labels)
    if given.ndim == 0 or (isinstance(value, Mapping) and given.ndim == 1):
        return np.broadcast_to(given.reshape(-1, 1), (horizon + 1, signals, 1)), False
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
