"""What the loop is to follow: a reference in the cost, and set points given at run time."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.labels import find, match
from .._base.linalg import Array
from .layout import per_signal, time_series
from .plant import Wiring


@dataclass(frozen=True, eq=False)
class Reference:
    """The cost is on ``x - self.x`` and ``u - self.u``."""

    x: Array  # (T + 1, nx), or (nx,) at the infinite horizon
    u: Array  # (T, nu), or (nu,)


@dataclass(frozen=True, eq=False)
class Setpoints:
    """The outputs to hold, and the weight on the running sum of each one's error."""

    outputs: tuple[int, ...] = ()
    integral_weight: Array | None = None  # (len(outputs),), positive; None for no integrators


def make_reference(reference: Any, plant: Wiring, horizon: int | None) -> Reference | None:
    """Check the user's ``reference``; `horizon` is None if it is infinite."""
    if reference is None:
        return None
    if not isinstance(reference, Mapping):
        raise TypeError(
            f"reference must be a dict such as {{'x': [1, 0], 'u': 0.5}}, got {reference!r:.60}"
        )
    if unknown := [key for key in reference if key not in ("x", "u")]:
        raise ValueError(
            f"reference takes the keys 'x' and 'u', got {unknown[0]!r}; by label, it is "
            f"{{'x': {{{plant.state_labels[0]!r}: 1}}}}"
        )
    x = _path(reference.get("x", 0), "reference['x']", plant.state_labels, horizon, 1)
    u = _path(reference.get("u", 0), "reference['u']", plant.control_labels, horizon, 0)
    return Reference(x, u) if x.any() or u.any() else None


def _path(value: Any, name: str, labels: Sequence[str], horizon: int | None, extra: int) -> Array:
    """One row a step, for ``horizon + extra`` steps; or the constants, with no horizon."""
    size = len(labels)
    if hasattr(value, "columns") and match(value.columns, labels, name) is None:
        by_row = match(value.index, labels, name) is not None
        value = value if by_row else value.T  # a DataFrame has one row a step
    value = time_series(value, name, labels)
    shape = value.shape
    if shape in ((), (size,), (size, 1)) or (shape == (1, size) and size > 1):
        constants = per_signal(value, name, size, labels)
        return constants if horizon is None else np.tile(constants, (horizon + extra, 1))
    if horizon is None:
        raise ValueError(
            f"{name} must be a scalar or {size} constants at the infinite horizon, got shape "
            f"{shape}. For a path use a finite horizon; for values given at run time, setpoints"
        )
    path = np.atleast_2d(value)
    if path.shape not in ((size, horizon + extra), (size, horizon + 1)):
        raise ValueError(
            f"{name} must be a scalar, {size} constants, or a path of shape (signal, time) = "
            f"{(size, horizon + extra)}, for the steps 0 to {horizon + extra - 1}; got {shape}"
        )
    return path.T[: horizon + extra].copy()


def make_setpoints(setpoints: Any, integral_weight: Any, plant: Wiring) -> Setpoints:
    """Check the user's ``setpoints`` and ``integral_weight``."""
    labels = plant.output_labels
    if isinstance(setpoints, np.ndarray):
        setpoints = setpoints.tolist()
    if setpoints is None or isinstance(setpoints, str | numbers.Integral):
        setpoints = [] if setpoints is None else [setpoints]
    if not isinstance(setpoints, Sequence):
        raise TypeError(
            f"setpoints must list outputs by label or position, such as [{labels[0]!r}]; their "
            f"values are given at run time. Got {setpoints!r:.60}"
        )
    outputs = []
    for item in setpoints:
        place = find(item, labels, "sys") if isinstance(item, str) else None
        if np.issubdtype(type(item), np.integer) and -len(labels) <= item < len(labels):
            place = int(item) % len(labels)
        if place is None:
            raise ValueError(
                f"setpoints has {item!r}, but the outputs of sys are {list(labels)}, numbered 0 "
                f"to {len(labels) - 1}. It names outputs; their values are given at run time"
            )
        if place in outputs:
            raise ValueError(f"setpoints names the output {labels[place]!r} twice")
        outputs.append(place)
    if integral_weight is None:
        return Setpoints(tuple(outputs))
    if not outputs:
        raise ValueError("integral_weight needs setpoints: name the outputs whose error it sums")
    held = [labels[i] for i in outputs]
    weight = per_signal(integral_weight, "integral_weight", len(held), held)
    if not weight.min() > 0:
        raise ValueError(
            f"integral_weight must be positive for each set point, but is {weight.min():g} for "
            f"{held[weight.argmin()]!r}; leave it out for no integrators"
        )
    return Setpoints(tuple(outputs), weight)
