"""The eigenpairs of a symmetric matrix whose rows and columns differ vastly in size.

The usual solvers err by round-off of the largest eigenvalue, which can swamp the small ones.
Cholesky's method and Jacobi's keep each one's own digits, if the matrix is positive definite
(Demmel and Veselic, 1992).
"""

from bisect import bisect_left

import numpy as np
from scipy.linalg import lapack

from .._base.linalg import EPS, Array, cholesky

_MILD = 100.0  # the ratio of sizes up to which the usual solver will do


def graded_spectrum(matrix: Array, sizes: Array) -> tuple[Array, Array]:
    """The eigenvalues, ascending, and vectors of a matrix whose rows and columns carry `sizes`."""
    largest = float(np.abs(matrix).sum(axis=1).max())
    if sizes.max() <= _MILD * sizes.min() or not 0 < largest < np.inf:
        return np.linalg.eigh(matrix)
    # A shift makes it definite. It is kept small, since its own round-off stays in the result.
    identity, least = np.eye(len(matrix)), max(EPS * (sizes.min() / sizes.max()) ** 2, 1e-250)
    shifts = 2 * largest * 4.0 ** np.arange(np.log2(least) // 2, 1)
    first = bisect_left(shifts, True, key=lambda shift: _definite(matrix + shift * identity))
    shift = 2 * shifts[first]
    factor = cholesky(matrix + shift * identity).T
    roots, _, vectors, units, _, failed = lapack.dgejsv(factor, joba=0, jobu=3, jobv=0, jobp=0)
    if failed:
        raise np.linalg.LinAlgError("Jacobi's method did not converge")
    return (units[0] / units[1] * roots[::-1]) ** 2 - shift, vectors[:, ::-1].copy()


def _definite(matrix: Array) -> bool:
    try:
        cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True
