"""The paper's two SDPs typed out as printed, in its own coordinates, for PICOS and CVXOPT.

They are the baseline for the package's methods. Both take ``J_x = I`` and ``J_u = I``, and the
mean and the positive definite covariance of ``xi`` (0 and ``I`` unless given).
"""

from typing import NamedTuple

import numpy as np
import picos
from scipy.linalg import block_diag

from control_drro._finite.solvers.elimination.projection import solve_triangular_projection

# Ten times tighter than the package's default. At CVXOPT's own 1e-8, round-off can make PICOS
# start again with a far slower factorisation, which would be no fair baseline.
SETTINGS = {"solver": "cvxopt", "*_fsb_tol": 1e-7, "*_ipm_opt_tol": 1e-7}


class Design(NamedTuple):
    """The policy ``u = K eta + g``, the objective at its SDP's solution, and the solver's time."""

    K: np.ndarray
    g: np.ndarray
    value: float
    solver_seconds: float


def lift(sys, T):
    """Section 2's ``CG``, ``K*`` and ``D``."""
    powers = [np.linalg.matrix_power(sys.A, t) for t in range(T + 1)]
    G = sum(np.kron(np.eye(T + 1, k=-t), power) for t, power in enumerate(powers))
    F = G @ np.kron(np.eye(T + 1, T, k=-1), sys.B)
    C = np.kron(np.eye(T, T + 1), sys.C)
    D = np.eye(F.shape[1]) + F.T @ F
    return C @ G, -np.linalg.solve(D, F.T @ G), D


def solve_full(sys, T, radius, mean=0.0, cov=None):
    """Section 4.1: the SDP in ``K``, ``g``, ``gamma``, ``beta`` and ``X``."""
    eta, benchmark, D_inverse, mu, Lambda = _data(sys, T, mean, cov)
    (nu, ny), (Nu, n) = sys.D.T.shape, benchmark.shape
    K = picos.block(
        [
            [
                picos.RealVariable(f"K{t}_{s}", (nu, ny)) if s <= t else np.zeros((nu, ny))
                for s in range(T)
            ]
            for t in range(T)
        ]
    )
    g, X = picos.RealVariable("g", Nu), picos.SymmetricVariable("X", n)
    gamma, beta = picos.RealVariable("gamma", lower=0), picos.RealVariable("beta")
    M = K * picos.Constant(eta) - picos.Constant(benchmark)

    problem = picos.Problem()
    problem.minimize = gamma * (radius**2 - np.sum(Lambda**2) - mu @ mu) + picos.trace(X) + beta
    problem += picos.block([[gamma * picos.I(n), M.T], [M, D_inverse]]) >> 0
    problem += _three_by_three(X, gamma, Lambda, picos.O(Nu, n), M, D_inverse) >> 0
    problem += _three_by_three(beta, gamma, mu[:, None], -g, M, D_inverse) >> 0
    solution = problem.solve(**SETTINGS)
    return Design(K.np2d, g.np2d[:, 0], problem.value, solution.searchTime)


def solve_eliminated(sys, T, radius, mean=0.0, cov=None):
    """Section 4.3: ``T + 1`` LMIs in ``gamma`` and ``X``, then ``K`` and ``g`` without a solver."""
    eta, benchmark, D_inverse, mu, Lambda = _data(sys, T, mean, cov)
    (nu, ny), (Nu, n) = sys.D.T.shape, benchmark.shape
    gamma, X = picos.RealVariable("gamma", lower=0), picos.SymmetricVariable("X", n)
    Q = _three_by_three(X, gamma, Lambda, picos.O(Nu, n), picos.Constant(-benchmark), D_inverse)

    problem = picos.Problem()
    problem.minimize = gamma * (radius**2 - np.sum(Lambda**2)) + picos.trace(X)
    Nx = n - T * ny
    for i in range(T + 1):
        # A sparse basis: the first i steps of v cancel those of CG w, and later inputs are 0.
        hidden = np.eye(n)
        hidden[Nx : Nx + i * ny] -= eta[: i * ny]
        hidden = np.delete(hidden, slice(Nx, Nx + i * ny), axis=1)
        B = picos.Constant(block_diag(np.eye(n), hidden, np.eye(Nu, i * nu)))
        problem += B.T * Q * B >> 0
    solution = problem.solve(**SETTINGS)

    # The solver ends on the boundary, and the lemma needs strict inequalities.
    L, R = np.eye(2 * n + Nu)[2 * n :], np.pad(eta, [(0, 0), (n, Nu)])
    for margin in np.logspace(-9, -4, 6):
        gamma.value *= 1 + margin
        X.value = (1 + margin) * X.np2d + margin * gamma.value * np.eye(n) / n
        try:
            K = solve_triangular_projection(Q.np2d, L, R, [nu] * T, [ny] * T)
        except np.linalg.LinAlgError:
            continue
        return Design(K, (benchmark - K @ eta) @ mu, problem.value, solution.searchTime)
    raise RuntimeError("the solver's point is too far from feasible to rebuild a gain")


def _data(sys, T, mean, cov):
    """``[CG, I]``, ``[K*, 0]``, ``D^-1``, ``mu_0`` and ``Lambda``."""
    CG, K_star, D = lift(sys, T)
    eta = np.hstack([CG, np.eye(len(CG))])
    n = eta.shape[1]
    D_inverse = np.linalg.inv(D)
    return (
        eta,
        np.pad(K_star, [(0, 0), (0, len(CG))]),
        picos.Constant((D_inverse + D_inverse.T) / 2),
        np.broadcast_to(mean, n).astype(float),
        np.eye(n) if cov is None else np.linalg.cholesky(cov),
    )


def _three_by_three(top, gamma, middle, bottom, M, D_inverse):
    """The pattern that Section 4.1's second and third LMIs share."""
    middle = gamma * picos.Constant(middle)
    return picos.block(
        [
            [top, middle.T, bottom.T],
            [middle, gamma * picos.I(M.shape[1]), M.T],
            [bottom, M, D_inverse],
        ]
    )
