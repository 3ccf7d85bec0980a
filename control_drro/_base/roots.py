"""Square roots of the user's weights and covariances."""

import numpy as np

from .linalg import EPS, Array

# Asymmetry or negativity up to this fraction of a matrix's size counts as round-off.
_ROUND_OFF = 1e-9
_SINGLE_ROUND_OFF = 1e-5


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
