"""The smoothed worst case on a support, with each sample's multiplier minimised out.

Sample ``i`` lies at ``s_i`` in the unit ball that the ellipsoid whitens to, and moves by ``F t``.
With the price ``lam`` on squared distance and its own multiplier ``alpha_i`` on the ball, it earns

    max over t of  |M (zeta_i + F t) + h|^2 - lam |F t|^2 + alpha_i (1 - |s_i + t|^2).

One frame ``F`` makes the curvature ``F' (lam I - M'M) F + alpha_i I`` diagonal for all samples.
Its inverse is ``D_i``. The objective is ``lam r^2 - mu log(lam)`` plus the weighted mean of those
earnings and of the barriers ``mu logdet(D_i / alpha_i)``. Its minimiser over ``alpha_i`` is a move
with the mean ``t_i`` and the covariance ``mu D_i`` that stays in the ball in mean square.
"""

from copy import copy

import numpy as np

from ...._base.linalg import Array, row_dots
from ...._uncertainty.graded import graded_spectrum
from ...normal_form import NormalForm
from .moves import Moves

_MAX_PRICES = 40
_SLIGHT = 1e-8  # a change of price that does not need a new frame


class Point:
    """A policy ``[h, Y]`` and a price, under the barrier's weight `mu`. Rows are samples."""

    def __init__(self, form: NormalForm, policy: Array, price: float, mu: float) -> None:
        support = form.support
        assert support is not None
        self.form, self.support, self.policy, self.price = form, support, policy, price
        M, lengths = form.response(policy[:, 1:]), support.lengths
        axes = support.directions * lengths
        G = M @ axes
        self._poles, basis = graded_spectrum(np.diag(price * lengths**2) - G.T @ G, lengths)
        self.F, self.G = axes @ basis, G @ basis
        self.distance = self.F.T @ self.F  # a move t has the squared length t' distance t
        self._starts = support.whiten(support.points) @ basis
        self._z = support.points @ M.T + np.concatenate([form.fixed_mean, policy[:, 0]])
        self.barriers = len(lengths) + 2  # the gap on the central path, in units of mu
        self.weigh(mu)

    def weigh(self, mu: float) -> None:
        """Set the barrier's weight, and all that depends on it."""
        weights, starts, price = self.support.weights, self._starts, self.price
        room = np.maximum(1 - row_dots(starts, starts), 0.0)
        floor = max(-float(self._poles[0]), 0.0)
        depths, slopes = self._poles + floor, self._z @ self.G - floor * starts
        shifts = _multipliers(depths, floor, slopes, starts, room, mu)[:, None]
        self.mu, self.alpha, self.D = mu, floor + shifts[:, 0], 1 / (depths + shifts)
        self.t = (slopes - shifts * starts) * self.D
        self.ends, self.z = starts + self.t, self._z + self.t @ self.G.T
        self.pulled = self.t @ self.distance
        self.scatter = float(weights @ self.D @ self.distance.diagonal())
        self.spent = float(weights @ row_dots(self.pulled, self.t)) + mu * self.scatter
        self.gain = price * self.form.radius**2 + float(
            weights @ (self.alpha * room + row_dots(self.t, self.t / self.D))
        )
        self.value = float(weights @ row_dots(self._z, self._z)) + self.gain
        barriers = np.log(self.D).sum(axis=1) - np.log(self.alpha)
        self.objective = self.value + mu * (float(weights @ barriers) - np.log(price))

        # Half the second derivatives in each alpha, in it and the price, and in the price alone
        # once the alphas follow it.
        D, squares = self.D, self.D**2
        self.W = (D.T * weights) @ D
        self.stiffness = row_dots(D * self.ends, self.ends) + mu / 2 * (
            squares.sum(axis=1) + self.alpha**-2.0
        )
        self.coupling = row_dots(D * self.ends, self.pulled) + mu / 2 * (
            squares @ self.distance.diagonal()
        )
        own = weights @ (row_dots(D * self.pulled, self.pulled) - self.coupling**2 / self.stiffness)
        self.curvature = (
            max(float(own + mu / 2 * np.vdot(self.W, self.distance**2)), 0.0) + mu / 2 / price**2
        )
        self.slope = (self.form.radius**2 - self.spent - mu / price) / 2
        # What the gap suffers from distance left unspent, or from mixing an excess away.
        excess = self.spent - self.form.radius**2
        self.mispricing = max(-price * excess, excess / self.spent * self.gain)

    def repriced(self, change: float) -> "Point":
        """The same policy at a price that is higher by `change`."""
        lengths, price = self.support.lengths, self.price + change
        ball = lengths[0] - lengths[-1] <= 1e-13 * lengths[0]
        if not ball and abs(change) > _SLIGHT * price:
            return Point(self.form, self.policy, price, self.mu)
        point = copy(self)
        point.price, point._poles = price, self._poles + change * self.distance.diagonal()
        if not ball:
            # A ball's frame suits every price. Another is turned: a new one's round-off, which
            # differs at each price, could outweigh so slight a change.
            sizes = np.sqrt(np.abs(point._poles) + self.mu)
            curvature = np.diag(self._poles) + change * self.distance
            point._poles, turn = graded_spectrum(curvature, sizes)
            point.F, point.G, point._starts = self.F @ turn, self.G @ turn, self._starts @ turn
            point.distance = point.F.T @ point.F
        point.weigh(self.mu)
        return point

    def moves(self) -> Moves:
        """The adversary. It keeps to the support, and to the radius once the price is right."""
        return Moves(self.t @ self.F.T, self.F[None], np.sqrt(self.mu * self.D))


def priced(point: Point, ceiling: float = np.inf) -> Point:
    """The same policy at a price that about spends the radius.

    The search ends early once no price can bring the objective below `ceiling`.
    """
    mu, budget = point.mu, point.form.radius**2
    cheap, dear = None, None
    for _ in range(_MAX_PRICES):
        demand = point.spent + mu / point.price
        if abs(demand / budget - 1) <= 0.2 and point.mispricing <= 0.3 * mu * point.barriers:
            break
        cheap, dear = (point, dear) if demand > budget else (cheap, point)
        # Where it is smooth, the inverse of the distance is nearly linear in the price.
        change = demand / point.curvature * (np.sqrt(demand / budget) - 1)
        if cheap and dear:
            # The tangents meet below the least objective, and near a kink if there is one.
            width, rise = dear.price - cheap.price, (dear.objective - cheap.objective) / 2
            place = (dear.slope * width - rise) / (dear.slope - cheap.slope)
            if cheap.objective + 2 * cheap.slope * place > ceiling or width <= 0:
                return min(cheap, dear, key=lambda each: each.objective)
            if not cheap.price < point.price + change < dear.price:
                change = cheap.price - point.price + np.clip(place, 1e-3 * width, 0.999 * width)
        point = point.repriced(max(change, -0.75 * point.price))
    return point


def _multipliers(
    depths: Array, floor: float, slopes: Array, starts: Array, room: Array, mu: float
) -> Array:
    """How far above `floor` each ``alpha`` leaves its sample ``mu / alpha`` short of the surface.

    This is the iteration of `secular_root`, on all samples at once.
    """
    alone = np.maximum(np.abs(slopes + depths * starts), mu) - depths
    shifts = np.maximum(alone.max(axis=1), mu - floor)
    for _ in range(100):
        D, alpha = 1 / (depths + shifts[:, None]), floor + shifts
        t = (slopes - shifts[:, None] * starts) * D
        ends = starts + t
        # From the move, not from the end: a short move near the surface keeps its digits.
        slack = room - row_dots(t, starts + ends) - mu * D.sum(axis=1)
        rate = row_dots(D, 2 * ends**2 + mu * D)
        excess = np.maximum(mu / alpha - slack, 0.0)
        step = 2 * (1 + excess) * excess / (1 + np.sqrt(1 + excess)) / (rate + mu / alpha**2)
        # Solving alpha * slack = mu with the slack's tangent stays below the root too.
        lean = slack + alpha * rate
        root = np.sqrt(lean**2 + 4 * rate * alpha * excess) + np.abs(lean)
        step = np.maximum(step, np.where(lean > 0, 2 * alpha * excess / root, root / (2 * rate)))
        shifts = shifts + step
        if (step <= 1e-9 * shifts).all():
            break
    return shifts
