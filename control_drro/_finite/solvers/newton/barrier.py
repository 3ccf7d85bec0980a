"""The gradient and the Newton system of the smoothed worst case.

docs/theory.md derives every formula here, with the same symbols.
"""

from copy import copy

import numpy as np

from ...._base.linalg import Array, cholesky, invert_lower, squared_norm, triangle
from .conjugate import conjugate_gradients, preconditioner, stiffness
from .point import Point

__all__ = ["Gradient", "NewtonSystem", "Point"]

_LARGE = 64**2  # entries of J, from which arithmetic outweighs the calls
_SINGLE_STIFFNESS = 1e5  # up to which single precision gives as good a step


class Gradient:
    """Half the objective's gradient at a point, ``blocktril(M Sw)``, and the gap that it shows.

    Its products, and those of its Newton system, are in the precision of `dtype`.
    """

    def __init__(self, point: Point, dtype: type = np.float64) -> None:
        form, gamma, mu = point.form, point.gamma, point.mu
        count, rank = form.innovations, form.factor.shape[1]
        self.point, pull = point, point.pull()
        payoff = point.payoff(pull)
        U, self.pull = point.U.astype(dtype, copy=False), pull.astype(dtype, copy=False)
        self.U, self.scale = U[form.fixed :], np.sqrt(point.inverse).astype(dtype)[:, None]
        V = U.T @ point.M[:, :count].astype(dtype, copy=False)
        self.F = V.T @ self.pull
        self.F[:, :rank] += form.factor[:count]
        if point.lean is not None:
            self.F += point.lean.move[:count] / gamma
        V *= self.scale  # now J = I + V'V
        Sw = V.T @ V
        Sw.flat[:: count + 1] += 1
        Sw *= mu / gamma
        Sw += self.F @ self.F.T
        try:
            L = cholesky(Sw)
        except np.linalg.LinAlgError:
            noise = np.sqrt(mu / gamma) * np.vstack([np.eye(count), V])
            L = triangle(np.vstack([self.F.T, noise])).T
        self.right = invert_lower(L).astype(dtype, copy=False)
        self.root = V @ self.right.T
        self.pushed = (self.pull @ self.F.T) @ self.right.T
        self.whitened = self.U @ (gamma * self.pushed + mu * self.scale * self.root)
        saving = squared_norm(self.whitened * form.mask)  # by the best response to Sw
        self.upper, self.multiplier = point.worst_case()
        self.gap = 1 - (payoff - saving) / self.upper
        largest = float(np.einsum("ij,ij->i", self.right, self.right).max(initial=0.0))
        self.condition = max(float(Sw.diagonal().max(initial=0.0)) * largest, 1.0) / point.room


class NewtonSystem:
    """Half the gradient and Hessian at a point, in coordinates where the Hessian's lead is I.

    That term is ``X -> Ao X Sw``. With ``Ao = Ua' Ua`` and ``Sw = L L'``, both factors lower
    triangular, the coordinates ``Ua X L`` keep a gain causal.
    """

    def __init__(self, g: Gradient) -> None:
        point, scale, dtype = g.point, g.scale, g.right.dtype
        gamma, mu, inverse = point.gamma, point.mu, g.scale**2
        self.mu, self.mask, self.right = mu, point.form.mask.astype(dtype), g.right
        root = g.U[::-1] * (gamma**0.5 * scale.T)
        self.left = invert_lower(cholesky(root @ root.T)).T[::-1, ::-1].astype(dtype, order="C")
        U = self.left.T @ g.U
        self.Z = U @ (scale * g.root)
        whitened = self.left.T @ g.whitened
        self.E = whitened - mu / 2 * self.Z
        self.gradient = whitened * self.mask
        pull = U @ g.pull
        self.B = gamma * (pull @ pull.T)
        self.J = g.right @ g.right.T
        self.J += g.root.T @ g.root
        self.barrier_share = min(mu / gamma * float(self.J.diagonal().max(initial=0.0)), 1.0)

        # Minus the gradient's derivative in gamma. F's is -(D + V' q) / gamma, with q below.
        stretch = point.s.astype(dtype)[:, None] * inverse
        slope = U @ (stretch * g.pushed + mu * inverse * scale * g.root)
        mixing = (pull @ g.pull.T) * (gamma * scale.T)
        if point.lean is not None:
            q = inverse * point.P.astype(dtype) / gamma
            mixing += (pull @ q.T) / scale.T
            move = point.lean.move[: len(self.J)].astype(dtype) / gamma
            slope += ((U @ q) @ g.F.T + pull @ move.T) @ g.right.T
        slope += mixing @ g.root
        slope *= self.mask
        self.slope = slope * (2 / point.curvature) ** 0.5
        self.drift = self.Z * self.mask - point.pressure / point.curvature * slope

    def apply(self, X: Array) -> Array:
        """The Hessian's product with a direction."""
        product = self.B @ X @ self.J
        if len(X) < X.shape[1]:
            product += (self.Z @ X.T) @ self.E
            product += (self.E @ X.T) @ self.Z
        else:
            product += self.Z @ (X.T @ self.E)
            product += self.E @ (X.T @ self.Z)
        product *= self.mask
        product += X
        product -= np.vdot(self.slope, X) * self.slope
        return product

    def step(self, mu: float, accuracy: float, limit: int) -> tuple[Array, float, int]:
        """The Newton step for the weight `mu`, its decrement, and the products that it took."""
        downhill = (self.mu - mu) * self.drift - self.gradient
        rough = self
        if self.J.size > _LARGE and stiffness(self.B, self.J, self.mask) < _SINGLE_STIFFNESS:
            # The step need only be roughly right, and single precision takes half the time.
            rough = copy(self)
            for name in ("B", "J", "Z", "E", "mask", "slope"):
                setattr(rough, name, getattr(self, name).astype(np.float32, copy=False))
        smooth = preconditioner(rough.B, rough.J, rough.mask)
        X, used = conjugate_gradients(
            rough.apply, downhill.astype(rough.J.dtype, copy=False), smooth, accuracy, limit
        )
        return self.left @ X @ self.right, 2 * float(np.vdot(downhill, X)), used
