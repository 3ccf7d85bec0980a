"""The paper's matrices, built literally and sharing no code with the package."""

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize_scalar


class Literal:
    """x = F u + G w and y = C x + Dw w + v, where w = col(x[0], w[0] ..), as in Section 2.

    `systems` is one StateSpace or a list. Its last `disturbances` inputs are w; with none, w adds
    to every state. Jx, Ju and the cross weight Jxu are stacked; the first two default to I.
    """

    def __init__(self, systems, T, Jx=None, Ju=None, Jxu=None, disturbances=0):
        systems = systems if isinstance(systems, list) else [systems] * T
        nx, ny = systems[0].nstates, systems[0].noutputs
        nu, nw = systems[0].ninputs - disturbances, disturbances or nx
        F, G = np.zeros((T + 1, nx, T * nu)), np.zeros((T + 1, nx, nx + T * nw))
        direct = np.zeros((T, ny, nx + T * nw))
        G[0, :, :nx] = np.eye(nx)
        for t, s in enumerate(systems):
            F[t + 1], G[t + 1] = s.A @ F[t], s.A @ G[t]
            F[t + 1, :, t * nu : (t + 1) * nu] = s.B[:, :nu]
            now = slice(nx + t * nw, nx + (t + 1) * nw)
            G[t + 1, :, now] = s.B[:, nu:] if disturbances else np.eye(nx)
            direct[t, :, now] = s.D[:, nu:] if disturbances else 0
        self.F, self.G = F.reshape((T + 1) * nx, -1), G.reshape((T + 1) * nx, -1)
        self.C = np.hstack([block_diag(*(s.C for s in systems)), np.zeros((T * ny, nx))])
        self.CG = self.C @ self.G + direct.reshape(T * ny, -1)
        self.Jx = np.eye(len(self.F)) if Jx is None else Jx
        self.Ju = np.eye(T * nu) if Ju is None else Ju
        self.Jxu = np.zeros(self.F.shape) if Jxu is None else Jxu
        coupling = self.F.T @ self.Jxu
        self.D = self.Ju + self.F.T @ self.Jx @ self.F + coupling + coupling.T
        self.Kstar = -np.linalg.solve(self.D, (self.F.T @ self.Jx + self.Jxu.T) @ self.G)
        self.size = self.G.shape[1] + T * ny
        self.causal = np.kron(np.tri(T), np.ones((nu, ny))) > 0

    def quadratic(self, K, g, criterion="regret"):
        """P, q, c with the regret or cost of u = K eta + g equal to xi' P xi + 2 q' xi + c."""
        if criterion == "regret":
            error = np.column_stack([K @ self.CG - self.Kstar, K, g])
            whole = error.T @ self.D @ error
        else:
            u = np.column_stack([K @ self.CG, K, g])
            x = self.F @ u
            x[:, : self.G.shape[1]] += self.G
            cross = x.T @ self.Jxu @ u
            whole = x.T @ self.Jx @ x + u.T @ self.Ju @ u + cross + cross.T
        return whole[:-1, :-1], whole[:-1, -1], whole[-1, -1]

    def value(self, K, g, radius, mean=0.0, cov=1.0, criterion="regret"):
        """The worst-case expected regret or cost of u = K eta + g."""
        mean = np.broadcast_to(mean, self.size)
        cov = cov * np.eye(self.size) if np.ndim(cov) < 2 else cov
        return worst_mean(*self.quadratic(K, g, criterion), radius, mean, cov)


def worst_mean(P, q, c, radius, mean, cov):
    """The dual of Section 3.1, minimised over gamma by a scalar search."""
    nominal = np.trace(P @ cov) + mean @ P @ mean + 2 * q @ mean + c
    if radius == 0:
        return nominal
    poles, basis = np.linalg.eigh(P)
    spread, axes = np.linalg.eigh(cov)
    root = axes * np.sqrt(spread * (spread > 1e-14 * spread[-1]))
    weights = poles**2 * np.sum((basis.T @ root) ** 2, axis=1) + (basis.T @ (P @ mean + q)) ** 2
    floor, size = max(poles[-1], 0), max(np.abs(poles).max(), 1e-300)

    def dual(log_excess):
        excess = size * np.exp(log_excess)
        return (floor + excess) * radius**2 + np.sum(weights / (floor - poles + excess))

    search = minimize_scalar(dual, bounds=(-32, 40), method="bounded", options={"xatol": 1e-9})
    return nominal + search.fun
