"""Which of a system's inputs are controls, and which are disturbances."""

import numbers
from collections.abc import Sequence
from typing import Any

import control as ct
import numpy as np

from .._base.checks import as_count
from .._base.linalg import Array

Channels = int | str | slice | Sequence[int | str] | Array | None


def split_inputs(
    system: ct.StateSpace, control_indices: Channels, disturbance_indices: Channels
) -> tuple[list[int], list[int]]:
    """The positions of the controls, and of the disturbances."""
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
