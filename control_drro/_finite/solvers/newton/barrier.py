"""The smoothed worst case as a function of the gain, and its Newton system.

The function is ``phi(Y, gamma) - mu logdet(gamma I - M'M)`` with ``gamma`` minimised out.
docs/theory.md derives every formula here, with the same symbols.
"""

import numpy as np

from ...._base.linalg import Array, cholesky, gram_spectrum, invert_lower, squared_norm, triangle
from ...._uncertainty.worst_case import secular_root
from ...normal_form import NormalForm
from ..base import Adversary


class Point:
    """A gain, with ``M M' = U diag(s) U'`` and the best ``gamma`` for a barrier weight ``mu``."""

    def __init__(self, form: NormalForm, gain: Array, mu: float) -> None:
        self.form, self.gain = form, gain
        self.M = form.response(gain)
        self.s, self.U = gram_spectrum(self.M)
        self.H = self.U.T @ (self.M @ form.factor)
        rows, columns = self.M.shape
        mean_poles, _, mean = form.mean_spectrum
        # gamma's poles: those of M M', those of the mean's term, and 0 for the kernel of M.
        self._poles = np.concatenate([self.s, mean_poles, [0.0]])
        energy = np.concatenate([np.einsum("ij,ij->i", self.H, self.H), mean**2, [0.0]])
        self._nominal = float(energy.sum())
        self._weights = energy * self._poles
        self._counts = np.zeros(len(energy))
        self._counts[max(rows - columns, 0) : rows] = 1
        self._counts[-1] = max(columns - rows, 0)
        self.weigh(mu)

    def weigh(self, mu: float) -> None:
        """Set the barrier's weight, and all that depends on it."""
        radius, top = self.form.radius, float(self._poles.max())
        depths = top - self._poles
        shift = secular_root(depths, self._weights, radius, mu * self._counts)
        inverse = 1 / (shift + depths)
        self.mu, self.gamma = mu, top + shift
        self.inverse = inverse[: len(self.s)]  # the eigenvalues of (gamma I - M M')^-1
        self.value = self._nominal + self.gamma * radius**2 + float(self._weights @ inverse)
        self.objective = self.value + mu * float(self._counts @ np.log(inverse))
        self.pressure = float(self._counts @ inverse)  # the barrier's slope in gamma, over -mu
        self.curvature = float((2 * self._weights * inverse + mu * self._counts) @ inverse**2)

    def adversary(self) -> Adversary:
        """The distribution in the ball with the covariance ``J S0 J + (mu / gamma) J``."""
        rotated = self.M.T @ self.U
        lift = self.inverse / (1 + np.sqrt(self.gamma * self.inverse))
        root = np.eye(len(rotated)) + (rotated * lift) @ rotated.T  # of J
        shift = rotated @ (self.inverse[:, None] * self.H)
        return Adversary(shift, np.sqrt(self.mu / self.gamma) * root)


class Gradient:
    """Half the objective's gradient at a point, ``blocktril(M Sw)``, and the gap that it shows."""

    def __init__(self, point: Point) -> None:
        form, gamma, mu, inverse = point.form, point.gamma, point.mu, point.inverse
        count = form.innovations
        self.point = point
        self.U = point.U[form.fixed :]
        self.pull = inverse[:, None] * point.H
        self.root = (point.U * np.sqrt(inverse)).T @ point.M[:, :count]  # J = I + root' root
        self.F = form.factor[:count] + self.root.T @ (np.sqrt(inverse)[:, None] * point.H)
        self.J = self.root.T @ self.root
        self.J.flat[:: count + 1] += 1
        try:
            L = cholesky(self.F @ self.F.T + mu / gamma * self.J)
        except np.linalg.LinAlgError:
            noise = np.sqrt(mu / gamma) * np.vstack([np.eye(count), self.root])
            L = triangle(np.vstack([self.F.T, noise])).T
        self.right = invert_lower(L)
        self.Up = self.U @ self.pull
        self.Z = (self.U * np.sqrt(inverse)) @ self.root
        self.whitened = (gamma * self.Up @ self.F.T + mu * self.Z) @ self.right.T
        saving = squared_norm(self.whitened * form.mask)  # by the best response to Sw
        self.gap = (saving + mu * len(form.factor)) / point.value


class NewtonSystem:
    """Half the gradient and Hessian at a point, in coordinates where the Hessian's lead is I.

    That term is ``X -> Ao X Sw``. With ``Ao = Ua' Ua`` and ``Sw = L L'``, both factors lower
    triangular, the coordinates ``Ua X L`` keep a gain causal.
    """

    def __init__(self, g: Gradient) -> None:
        point = g.point
        gamma, mu, inverse = point.gamma, point.mu, point.inverse
        self.mu, self.mask, self.right = mu, point.form.mask, g.right
        root = g.U[::-1] * np.sqrt(gamma * inverse)
        self.left = invert_lower(cholesky(root @ root.T)).T[::-1, ::-1].copy()
        whitened = self.left.T @ g.whitened
        self.Z = self.left.T @ g.Z @ g.right.T
        self.E = whitened - mu / 2 * self.Z
        pulls = self.left.T @ (g.Up @ g.Up.T)
        self.B = gamma * pulls @ self.left
        self.J = g.right @ g.J @ g.right.T
        self.barrier_share = min(mu / gamma * float(self.J.diagonal().max(initial=0.0)), 1.0)
        self.gradient = whitened * self.mask
        slope = (g.U * (point.s * inverse)) @ g.pull @ g.F.T + (
            (gamma * g.Up @ g.pull.T + mu * g.U * inverse) * np.sqrt(inverse)
        ) @ g.root
        slope = (self.left.T @ slope @ g.right.T) * self.mask
        self.slope = slope * np.sqrt(2 / point.curvature)
        self.drift = self.Z * self.mask - point.pressure / point.curvature * slope

    def apply(self, X: Array) -> Array:
        """The Hessian's product with a direction."""
        product = self.B @ X @ self.J + (self.Z @ X.T) @ self.E + (self.E @ X.T) @ self.Z
        product *= self.mask
        return X + product - np.vdot(self.slope, X) * self.slope

    def step(self, mu: float, accuracy: float, limit: int) -> tuple[Array, float, int]:
        """The Newton step by conjugate gradients, its decrement, and their count."""
        gradient = self.gradient + (mu - self.mu) * self.drift
        X, residual = np.zeros_like(gradient), -gradient
        direction, size = residual.copy(), squared_norm(residual)
        goal, used = accuracy**2 * size, 0
        while size > goal and used < limit:
            product = self.apply(direction)
            curvature = np.vdot(direction, product)
            if curvature <= 0:
                break
            X += size / curvature * direction
            residual -= size / curvature * product
            size, previous = squared_norm(residual), size
            direction = residual + size / previous * direction
            used += 1
        return self.left @ X @ self.right, -2 * float(np.vdot(gradient, X)), used
