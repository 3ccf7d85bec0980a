"""Conversions of the user's numbers and arrays, with errors that name the argument."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
import scipy.sparse

from .limits import check_memory
from .linalg import EPS, Array

# Asymmetry or negativity up to this fraction of a matrix's size counts as round-off.
_ROUND_OFF = 1e-9
_SINGLE_ROUND_OFF = 1e-5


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


def _round_off(matrix: Array) -> float:
    """The relative error to forgive, which is larger for data that came as float32."""
    with np.errstate(over="ignore"):
        if (matrix.astype(np.float32) != matrix).any():
            return _ROUND_OFF
    # Numbers such as 5 or 0.25 fit a float32 too, but so few digits are typed, not rounded.
    entries = np.abs(matrix[matrix != 0])
    digits = entries * 10.0 ** (3 - np.floor(np.log10(entries)))
    typed = (np.abs(digits - np.round(digits)) < 1e-9).all()
    return _ROUND_OFF if typed else _SINGLE_ROUND_OFF


def symmetrised(matrix: Array, name: str) -> Array:
    """The symmetric part of a matrix that is symmetric up to round-off."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} must be a square matrix, got shape {matrix.shape}")
    skew = np.abs(matrix - matrix.T)
    if not skew.any():
        return matrix
    if skew.max() > _round_off(matrix) * np.abs(matrix).max():
        i, j = np.unravel_index(skew.argmax(), skew.shape)
        raise ValueError(
            f"{name} must be symmetric, but entry [{i}, {j}] is {matrix[i, j]:.9g} "
            f"and entry [{j}, {i}] is {matrix[j, i]:.9g}"
        )
    return (matrix + matrix.T) / 2


def square_root(matrix: Array, name: str, *, definite: bool = False) -> Array:
    """``F`` of full column rank with ``F F' = matrix``, which must be positive semidefinite.

    A scalar or a diagonal, given as such, comes back as its square root in the same form.
    """
    kind = "positive definite" if definite else "positive semidefinite"

    def refuse(eigenvalue: float) -> ValueError:
        return ValueError(f"{name} must be {kind}, but has the eigenvalue {eigenvalue:.6g}")

    if matrix.ndim < 2:
        least = matrix.min(initial=np.inf)
        if least <= 0 and (definite or least < -_round_off(matrix) * matrix.max(initial=0.0)):
            raise refuse(least)
        return np.sqrt(np.maximum(matrix, 0.0))

    given, matrix = matrix, symmetrised(matrix, name)
    # On a unit diagonal, signals in very different units all keep their accuracy and their rank.
    live = np.diag(matrix) > 0
    size = np.sqrt(np.where(live, np.diag(matrix), 1.0))
    with np.errstate(over="ignore"):
        unit = np.clip(matrix / size[:, None] / size, -2.0, 2.0)
    values, vectors = np.linalg.eigh(unit[np.ix_(live, live)])
    if values.min(initial=0.0) < -_ROUND_OFF or matrix[~live].any():
        size = np.ones(len(matrix))
        plain, _ = np.linalg.eigh(matrix)
        if plain[0] < -_round_off(given) * plain[-1]:
            raise refuse(plain[0])
        values, vectors = np.linalg.eigh(matrix[np.ix_(live, live)])
    # The negative eigenvalues show how large the round-off in the small positive ones is.
    noise = max(4 * len(matrix) * EPS * values.max(initial=0.0), -2 * values.min(initial=0.0))
    keep = values > noise
    if definite and keep.sum() < len(matrix):
        raise refuse(0.0)
    factor = np.zeros((len(matrix), int(keep.sum())))
    factor[live] = size[live, None] * vectors[:, keep] * np.sqrt(values[keep])
    return factor
