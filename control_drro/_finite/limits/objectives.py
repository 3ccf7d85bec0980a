"""What Newton's method minimises under the limits: the value, or the widening that they need."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..._base.linalg import Array, invert_lower, squared_norm, triangle
from ..normal_form import NormalForm
from ..solvers.base import Adversary
from ..solvers.newton.barrier import Gradient, NewtonSystem, Point
from .rows import Rows


class Model(NamedTuple):
    """Half an objective's derivatives in ``D``, for the step ``left @ D @ right`` from ``X``.

    Both factors are lower triangular, and they make the Hessian's leading term the identity. The
    objective may have a term of weight ``mu``, which makes it smooth and strictly convex. The
    defaults are those of a quadratic.
    """

    left: Array
    right: Array
    gradient: Array
    drift: Array  # the gradient's derivative in mu
    value: float  # without the term of weight mu
    smoothing: float  # what that term adds to the gap
    hessian: Callable[[Array], Array] = np.copy
    roughness: float = 0.0  # up to 1: how much the model depends on that term
    saving: Callable[[Array], float] = squared_norm  # what a gradient takes off the lower bound
    rise: Callable[[Array, float], float] = lambda X, mu: -np.inf  # from here to X, if in doubt


def homogeneous(form: NormalForm, constant: float) -> NormalForm:
    """The form whose gain is ``[h / constant, Y]``: ``xi`` gets a first entry of that size.

    The entry is seen from the start. If it is large, no adversary gains by moving it.
    """
    offsets = np.concatenate([-form.fixed_mean / constant, np.zeros(len(form.mask))])
    return replace(
        form,
        target=np.column_stack([offsets, form.target]),
        widths=form.widths + 1,
        factor=block_diag(constant, form.factor),
        fixed_mean=np.zeros(form.fixed),
    )


def large_units(form: NormalForm, X: Array) -> Array:
    """What divides an ``X`` of this size into a `homogeneous` gain; first comes its constant."""
    units = np.ones(X.shape[1])
    units[0] = 1e7 * np.linalg.norm([1.0, *X[:, 0], *form.fixed_mean])
    return units


class WorstMean:
    """The worst mean over a ball of positive radius, under the barrier of the plain design.

    The barrier is weighted so that it adds about as much to the gap as the `cones` do.
    """

    def __init__(self, form: NormalForm, start: Array, cones: int) -> None:
        self._units = large_units(form, start)
        self._form = homogeneous(form, self._units[0])
        self._cones, self._weight = cones, cones / len(self._form.factor)
        self._last = start, Point(self._form, start / self._units, 1.0)

    def __call__(self, X: Array, mu: float) -> Model:
        """The model at a point."""
        point = self._point(X, mu)
        system = NewtonSystem(Gradient(point))
        unmix = invert_lower(system.left).T

        def rise(trial: Array, weight: float) -> float:
            point.weigh(weight * self._weight)
            return self._point(trial, weight).objective - point.objective

        return Model(
            system.left,
            system.right * self._units,
            system.gradient,
            system.drift * self._weight,
            point.value,
            min(mu * self._cones, point.gamma * self._form.radius**2),
            system.apply,
            system.barrier_share,
            lambda gradient: squared_norm(unmix @ gradient * self._form.mask),
            rise,
        )

    def adversary(self, X: Array, mu: float) -> Adversary:
        """The barrier's adversary. The first column of its `shift` moves the mean."""
        return self._point(X, mu).adversary()

    def _point(self, X: Array, mu: float) -> Point:
        """The last point is kept, since an accepted trial is the next model's point."""
        known, point = self._last
        if known is not X:
            self._last = X, Point(self._form, X / self._units, mu * self._weight)
        elif point.mu != mu * self._weight:
            point.weigh(mu * self._weight)
        return self._last[1]


@dataclass(frozen=True, eq=False)
class Tether:
    """``|(X - anchor) root|^2``, which is 1 for a move of the tether's length."""

    anchor: Array
    root: Array  # lower triangular

    @classmethod
    def of(cls, rows: Rows, anchor: Array, length: float) -> "Tether":
        """A tether that prices a move of the gain as the move of the offset with its effect."""
        effect = np.hstack(list(rows.weights[:, None, None] * rows.maps))
        floor = 1e-5 * np.abs(effect).max(initial=0.0) or 1.0
        root = triangle(np.vstack([effect.T, floor * np.eye(len(effect))])).T
        return cls(anchor, block_diag(1.0, root) / length)

    def stretch(self, X: Array) -> Array:
        """What is squared."""
        return (X - self.anchor) @ self.root


def nominal_mean(whole: NormalForm, tether: Tether, X: Array, mu: float) -> Model:
    """The mean under the nominal, for a `homogeneous` form with the constant 1.

    A tether of weight `mu` settles what a singular covariance leaves open.
    """
    signal, stretch = whole.response(X) @ whole.factor, tether.stretch(X)
    seen = whole.factor[: whole.innovations]
    right = invert_lower(triangle(np.vstack([seen.T, np.sqrt(mu) * tether.root.T])).T)
    drift = stretch @ (right @ tether.root).T * whole.mask
    gradient = signal[whole.fixed :] @ (right @ seen).T * whole.mask + mu * drift
    return Model(
        np.eye(len(X)), right, gradient, drift, squared_norm(signal), mu * squared_norm(stretch)
    )


def widening(tether: Tether, X: Array, mu: float) -> Model:
    """``(1 + t)^2`` plus a tether, where ``t = X[0, 0]`` is alone in a new row above ``X``."""
    gradient = np.zeros_like(X)
    gradient[0, 0], gradient[1:] = 1 + X[0, 0], tether.stretch(X[1:])
    left = np.diag(np.append(tether.root[0, 0], np.ones(len(X) - 1)))
    return Model(left, invert_lower(tether.root), gradient, np.zeros(1), squared_norm(gradient), 0)
