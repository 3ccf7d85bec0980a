"""A lower bound from an iterate, tested at nodes that Newton's method has not seen."""

from dataclasses import dataclass

import numpy as np

from ..._base.linalg import Array
from ..ball import Point
from ..basis import Grid
from ..normal_form import Sampled
from .barrier import Gradient


@dataclass(frozen=True, eq=False)
class Check:
    """What the finer grid shows."""

    gradient: Gradient  # on the finer grid
    lower: float
    upper: float  # an estimate
    errors: Array  # at each node, the part of the gap that only a larger basis can close
    off_centre: float  # the part that more Newton steps would close

    @property
    def gap(self) -> float:
        """The estimated relative gap."""
        return 1 - self.lower / self.upper


def check(g: Gradient, coefficients: Array, coarse: Grid, fine: Grid, sampled: Sampled) -> Check:
    """Bound the optimum by the iterate of `g`, whose nodes are every other one of `fine`.

    For ``Sw`` in the ball and any strictly anticausal ``Lambda``, no causal ``Y`` does better than
    ``<tr M Sw M*> - <tr (G - Lambda) Sy^-1 (G - Lambda)*>``. The first mean is lowered by the whole
    difference between the two grids, and the second is doubled.
    """
    point = Point(g.point.ball, sampled, fine.weights, fine.values(coefficients), g.point.mu)
    finer = Gradient(point)
    residual = finer.G - fine.values(coarse.project(g.G, future=True), future=True)
    quadrature = abs(point.value - g.point.value)
    lower = point.value - point.mu * point.columns - quadrature - 2 * finer.savings(residual).sum()

    causal = fine.values(coarse.project(g.G))
    unfitted, off_centre = 2 * finer.savings(residual - causal), 2 * finer.savings(causal).sum()
    density = (point.energies * point.inverse).sum(axis=1)
    density += point.mu / point.gamma * (point.density[:, 0] * point.s * point.inverse).sum(axis=1)
    rough = fine.weights * np.abs(density - _interpolate(density[::2], coarse, fine)) ** 2
    rough *= quadrature / (rough.sum() or 1.0)
    missed = point.ball.radius**2 * _overshoot(fine.angles, point.s[:, -1], point.gamma)
    return Check(
        finer, float(lower), point.value + missed.max(), unfitted + rough + missed, off_centre
    )


def _interpolate(values: Array, coarse: Grid, fine: Grid) -> Array:
    return sum(fine.values(coarse.project(values, future=f), future=f) for f in (False, True))


def _overshoot(angles: Array, heights: Array, level: float) -> Array:
    """How far a parabola through each local maximum and its neighbours rises above `level`."""
    steps = np.diff(angles)
    slopes = np.diff(heights) / steps
    bend = (slopes[:-1] - slopes[1:]) / (steps[:-1] + steps[1:])
    tilt, top = slopes[:-1] - bend * steps[:-1], (slopes[:-1] > 0) & (slopes[1:] <= 0)
    rise = np.divide(tilt**2, 4 * bend, out=np.zeros_like(bend), where=top)
    return np.pad(np.maximum(heights[1:-1] + rise - level, 0.0), 1)
