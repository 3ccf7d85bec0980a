"""Conversions of the user's numbers and arrays, with errors that name the argument."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
import scipy.sparse

from .limits import check_memory
from .linalg import Array


def as_array(value: Any, name: str) -> Array:
    """A float64 copy of real, finite data."""
    if scipy.sparse.issparse(value):
        check_memory(2.0 * math.prod(value.shape), f"{name}, made dense,", "Use a smaller problem")
        value = value.toarray()
    if np.ma.is_masked(value):
        value = np.ma.filled(value.astype(float), np.nan)
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is ragged: its rows must all have the same length") from error
    if array.dtype.kind == "c":
        raise TypeError(f"{name} must be real, but has complex entries")
    if value is None or array.dtype.kind not in "biufO":
        raise TypeError(f"{name} must be a number or an array of numbers, got {value!r:.60}")
    try:
        array = array.astype(float)
    except OverflowError as error:
        raise ValueError(f"{name} must be finite, but has an integer beyond 1e308") from error
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"{name} must be a number or an array of numbers, got {value!r:.60}"
        ) from error
    if not np.isfinite(array).all():
        index = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0]) if array.ndim else ()
        place = f" at index {index}" if index else ""
        raise ValueError(f"{name} must be finite, but has {array[index]}{place}")
    return array


def as_count(value: Any, name: str, minimum: int = 1) -> int:
    """A whole number of at least `minimum`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, got {value!r:.60}")
    number = as_number(value, name)
    if not number.is_integer() or number < minimum:
        raise ValueError(f"{name} must be a whole number of at least {minimum}, got {value}")
    return int(number)


def as_number(value: Any, name: str) -> float:
    """One real, finite number."""
    array = as_array(value, name)
    if array.ndim:
        raise ValueError(f"{name} must be one number, got an array of shape {array.shape}")
    return float(array)


def as_radius(value: Any, name: str = "radius") -> float:
    """A finite number of at least 0."""
    radius = as_number(value, name)
    if radius < 0:
        raise ValueError(f"{name} must be at least 0, got {radius:g}")
    return radius


def as_tolerance(value: Any) -> float:
    """A relative gap."""
    tol = as_number(value, "tol")
    if not 0 < tol < 1:
        raise ValueError(f"tol must lie between 0 and 1, such as 1e-6, got {tol:g}")
    return tol


def as_choice(value: Any, name: str, choices: Collection[str]) -> str:
    """One of a few strings."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}")
    return value


def as_vector(array: Array, name: str, size: int, meaning: str) -> Array:
    """A vector of `size` entries, from a scalar, a vector, a row or a column."""
    if array.ndim == 0:
        return np.full(size, float(array))
    if array.shape not in ((size,), (size, 1), (1, size)):
        raise ValueError(
            f"{name} must be a scalar or have {size} entries ({meaning}), got shape {array.shape}"
        )
    return array.reshape(size)
