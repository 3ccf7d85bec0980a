"""What a user could write instead of this package, and a referee for their controllers.

Everything here is for Q = I, R = I and a nominal of zero mean and identity covariance. Each solver
of the robust problem works in the paper's coordinates, and returns ``K`` of ``u = K eta``.
"""

import itertools

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import brentq

from examples.paper_literal import lift, solve_full


class Regret:
    """The regret ``|(Y W - T0) xi|^2`` for ``Y = U K``, with ``D = U'U`` and ``U`` causal."""

    def __init__(self, sys, T):
        CG, K_star, D = lift(sys, T)
        self.U = np.linalg.cholesky(D[::-1, ::-1]).T[::-1, ::-1]
        self.W = np.hstack([CG, np.eye(len(CG))])
        self.T0 = np.pad(self.U @ K_star, [(0, 0), (0, len(CG))])
        self.causal = np.kron(np.tri(T), np.ones((sys.ninputs, sys.noutputs)))

    def best_response(self, S):
        """The LQG gain ``Y`` for a covariance, its ``M``, and its expected regret."""
        WS = self.W @ S
        whitening = lapack.dtrtri(np.linalg.cholesky(WS @ self.W.T), lower=True)[0]
        Y = (self.T0 @ WS.T @ whitening.T * self.causal) @ whitening
        M = Y @ self.W - self.T0
        return Y, M, np.sum(M @ S * M)

    @staticmethod
    def worst_case(M, radius):
        """The worst covariance for ``M`` in the ball, and its expected regret."""
        s, U = np.linalg.eigh(M @ M.T)
        low, high = s[-1] * (1 + 0.99 / radius), s[-1] + 1.01 * np.linalg.norm(s) / radius
        gamma = brentq(lambda g: np.sum((s / (g - s)) ** 2) - radius**2, low, high, rtol=1e-14)
        V = M.T @ U
        S = np.eye(len(V)) + (V * ((2 * gamma - s) / (gamma - s) ** 2)) @ V.T
        return S, np.sum(s * (gamma / (gamma - s)) ** 2)

    def bounds(self, K, radius):
        """A gain's true value, and the lower bound that its own worst covariance proves."""
        S, value = self.worst_case(self.U @ K @ self.W - self.T0, radius)
        return value, self.best_response(S)[2]


def literal_sdp(sys, T, radius):
    """Section 4.1 in PICOS and CVXOPT."""
    return solve_full(sys, T, radius).K


def cvxpy_sdp(sys, T, radius, solver):
    """Section 4.2 in CVXPY, without its first LMI, which the second implies."""
    import cvxpy as cp

    regret = Regret(sys, T)
    rows, n = regret.T0.shape
    gamma, X = cp.Variable(nonneg=True), cp.Variable((n, n), symmetric=True)
    Y = cp.vstack(
        [
            cp.hstack([cp.Variable(free), np.zeros(len(row) - free)])
            if (free := int(row.sum())) < len(row)
            else cp.Variable(free)
            for row in regret.causal
        ]
    )
    M, price, zero = Y @ regret.W - regret.T0, gamma * np.eye(n), np.zeros((rows, n))
    lmi = cp.bmat([[X, price, zero.T], [price, price, M.T], [zero, M, np.eye(rows)]])
    problem = cp.Problem(cp.Minimize(gamma * (radius**2 - n) + cp.trace(X)), [lmi >> 0])
    problem.solve(solver=solver, **({"eps": 1e-6} if solver == "SCS" else {}))
    return np.linalg.solve(regret.U, Y.value)


def frank_wolfe(sys, T, radius, tuned=False, tol=1e-6):
    """Frank-Wolfe on the covariance with the step 2 / (k + 2), until its gap is `tol`.

    The textbook method takes its lower bound from the iterate, which trails inside the ball.
    With `tuned`, every tenth vertex is tried as well, which proves the gap far sooner.
    """
    regret = Regret(sys, T)
    S = np.eye(regret.W.shape[1])
    for k in itertools.count():
        Y, M, lower = regret.best_response(S)
        vertex, upper = regret.worst_case(M, radius)
        if tuned and k % 10 == 9:
            lower = max(lower, regret.best_response(vertex)[2])
        if upper - lower <= tol * upper:
            return np.linalg.solve(regret.U, Y)
        S += 2 / (k + 2) * (vertex - S)


def riccati_and_kalman(sys, T):
    """The textbook's two recursions: the LQR gains and the predictor's, with no value or check."""
    A, B, C = sys.A, sys.B, sys.C
    states, inputs, outputs = np.eye(len(A)), np.eye(sys.ninputs), np.eye(sys.noutputs)
    P, S, feedback, observer = states, states, [], []
    for _ in range(T):
        PA, AS = P @ A, A @ S
        feedback.append(np.linalg.solve(inputs + B.T @ P @ B, B.T @ PA))
        observer.append(np.linalg.solve(outputs + C @ S @ C.T, C @ AS.T).T)
        P = states + PA.T @ (A - B @ feedback[-1])
        S = states + (A - observer[-1] @ C) @ AS.T
        P, S = (P + P.T) / 2, (S + S.T) / 2
    return np.array(feedback[::-1]), np.array(observer)
