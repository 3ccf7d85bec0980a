"""The user's state-space systems as checked arrays, split into controls and disturbances."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import control as ct
import numpy as np

from .._base.checks import as_array, as_count
from .._base.limits import check_horizon
from .._base.linalg import Array
from .layout import Layout

Channels = int | str | slice | Sequence[int | str] | Array | None


@dataclass(frozen=True, eq=False)
class Plant:
    """``x+ = A x + B u + Bw w`` and ``y = C x + D u + Dw w + v``, with one matrix a step."""

    A: Array
    B: Array
    Bw: Array
    C: Array
    D: Array
    Dw: Array
    dt: float | bool
    varying: bool
    control_indices: tuple[int, ...]
    disturbance_indices: tuple[int, ...]  # empty where w adds to every state
    state_labels: tuple[str, ...]
    input_labels: tuple[str, ...]
    output_labels: tuple[str, ...]

    @property
    def horizon(self) -> int:
        """The number of steps."""
        return len(self.A)

    @property
    def nx(self) -> int:
        """The number of states."""
        return self.A.shape[1]

    @property
    def nu(self) -> int:
        """The number of controls."""
        return self.B.shape[2]

    @property
    def nw(self) -> int:
        """The number of disturbances."""
        return self.Bw.shape[2]

    @property
    def ny(self) -> int:
        """The number of outputs."""
        return self.C.shape[1]

    @property
    def layout(self) -> Layout:
        """The shape of this plant's ``xi``."""
        return Layout(self.nx, self.nw, self.ny, self.horizon)

    @property
    def control_labels(self) -> list[str]:
        """The names of the control inputs."""
        return [self.input_labels[i] for i in self.control_indices]


def make_plant(
    sys: Any, horizon: Any, control_indices: Channels = None, disturbance_indices: Channels = None
) -> Plant:
    """Check a system, or one a step, and split its inputs."""
    horizon = as_count(horizon, "horizon")
    check_horizon(horizon)
    varying = isinstance(sys, Sequence) and not isinstance(sys, str)
    systems = list(sys) if varying else [sys]
    names = [f"sys[{t}]" for t in range(len(systems))] if varying else ["sys"]
    for system, name in zip(systems, names, strict=True):
        _check_system(system, name)
    if varying and len(systems) != horizon:
        raise ValueError(
            f"sys must have one system a step: horizon is {horizon}, but it has {len(systems)}"
        )
    first = systems[0]
    dt = _common_timebase(systems, names)
    A, B, C, D = (
        np.array([as_array(getattr(s, m), f"{n}.{m}") for s, n in zip(systems, names, strict=True)])
        for m in "ABCD"
    )
    controls, disturbances = _split_inputs(first, control_indices, disturbance_indices)
    if disturbances:
        Bw, Dw = B[:, :, disturbances], D[:, :, disturbances]
    else:
        Bw, Dw = np.eye(first.nstates)[None], np.zeros((1, first.noutputs, first.nstates))
    A, B, Bw, C, D, Dw = (
        np.broadcast_to(matrix, (horizon, *matrix.shape[1:]))
        for matrix in (A, B[:, :, controls], Bw, C, D[:, :, controls], Dw)
    )
    return Plant(
        A,
        B,
        Bw,
        C,
        D,
        Dw,
        dt=dt,
        varying=varying,
        control_indices=tuple(controls),
        disturbance_indices=tuple(disturbances),
        state_labels=tuple(first.state_labels),
        input_labels=tuple(first.input_labels),
        output_labels=tuple(first.output_labels),
    )


def _check_system(system: Any, name: str) -> None:
    if isinstance(system, ct.TransferFunction):
        raise TypeError(
            f"{name} is a transfer function, but the weights refer to states: "
            "choose a realisation with ct.ss(sys)"
        )
    if not isinstance(system, ct.StateSpace):
        raise TypeError(
            f"{name} must be a discrete-time control.StateSpace, such as ct.ss(A, B, C, D, dt), "
            f"got {type(system).__name__}"
        )
    if system.isctime(strict=True):
        raise ValueError(
            f"{name} is a continuous-time system: discretise it with sys.sample(dt), or pass dt "
            "to ct.ss if its matrices are already discrete"
        )
    for kind in ("state", "input", "output"):
        count, labels = getattr(system, f"n{kind}s"), getattr(system, f"{kind}_labels")
        if not count:
            raise ValueError(f"{name} must have at least one {kind}, but has none")
        if len(labels) != count:
            raise ValueError(f"{name} must have a distinct label for each {kind}, got {labels}")


def _common_timebase(systems: list[ct.StateSpace], names: list[str]) -> float | bool:
    """The timebase of systems of one size; never None, which simulators read inconsistently."""
    first, dt = systems[0], systems[0].dt
    for system, name in zip(systems[1:], names[1:], strict=True):
        sizes = [(s.nstates, s.ninputs, s.noutputs) for s in (system, first)]
        if sizes[0] != sizes[1]:
            raise ValueError(
                f"{name} has (states, inputs, outputs) = {sizes[0]}, but sys[0] has {sizes[1]}"
            )
        try:
            dt = ct.common_timebase(dt, system.dt)
        except ValueError as error:
            raise ValueError(
                f"{name} has the sample time {system.dt}, but earlier steps have {dt}"
            ) from error
    return True if dt is None or dt is True else float(dt)


def _split_inputs(
    system: ct.StateSpace, control_indices: Channels, disturbance_indices: Channels
) -> tuple[list[int], list[int]]:
    labels = system.input_labels
    controls = _indices(control_indices, "control_indices", labels, count_from_end=False)
    disturbances = _indices(disturbance_indices, "disturbance_indices", labels, count_from_end=True)
    if control_indices is None:
        controls = [i for i in range(len(labels)) if i not in disturbances]
    elif disturbance_indices is None:
        disturbances = [i for i in range(len(labels)) if i not in controls]
    if shared := set(controls) & set(disturbances):
        raise ValueError(
            f"control_indices and disturbance_indices both name the input {labels[min(shared)]!r}"
        )
    if not controls:
        raise ValueError(
            "control_indices and disturbance_indices leave no control input; "
            f"choose at least one of {labels}"
        )
    return controls, disturbances


def _indices(spec: Any, name: str, labels: list[str], *, count_from_end: bool) -> list[int]:
    """The positions of the inputs that `spec` names."""
    everything = list(range(len(labels)))
    if spec is None:
        return []
    if isinstance(spec, slice):
        try:
            return everything[spec]
        except (TypeError, ValueError) as error:
            raise TypeError(
                f"{name} must be a slice of positions, got {spec}; give labels as a list"
            ) from error
    if isinstance(spec, np.ndarray):
        spec = spec.tolist()
    if isinstance(spec, numbers.Integral):
        count = as_count(spec, name, minimum=0)
        if count > len(labels):
            raise ValueError(f"{name} counts {count} inputs, but sys has only {len(labels)}")
        return everything[len(labels) - count :] if count_from_end else everything[:count]
    if isinstance(spec, str):
        spec = [spec]
    if not isinstance(spec, Sequence):
        raise TypeError(
            f"{name} must be a list of indices or labels, a slice or a count, got {spec!r:.60}"
        )
    found = []
    for item in spec:
        if isinstance(item, str) and item in labels:
            found.append(labels.index(item))
        elif np.issubdtype(type(item), np.integer) and -len(labels) <= item < len(labels):
            found.append(everything[item])
        else:
            raise ValueError(
                f"{name} has {item!r}, but the inputs of sys are {labels}, "
                f"numbered 0 to {len(labels) - 1}"
            )
    if len(set(found)) < len(found):
        raise ValueError(f"{name} names an input twice: {list(spec)}")
    return found
