"""The certificate's bounds, with the value recomputed from the policy and the plant alone."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from .._base.linalg import spectral_radius
from .._control.stationary_policy import StationaryPolicy
from .._problem.coordinates import nudged
from .scenario import Scenario, UnboundedLoop

_FRAGILE = 1e4  # the loop's size, over its slowest pole's distance from the unit circle


@dataclass(frozen=True)
class Bounds:
    """A policy's value, a lower bound on the optimum, and the round-off in both."""

    value: float
    claimed: float
    zero: float

    @property
    def lower(self) -> float:
        """The claimed bound; one above the value shows an error, and goes as far below it."""
        return max(self.value - abs(self.value - self.claimed), 0.0)

    @property
    def gap(self) -> float:
        """The relative gap."""
        return 0.0 if self.value <= self.zero else 1 - self.lower / self.value


def worst_value(scenario: Scenario, policy: StationaryPolicy, radius: float, hint: float) -> float:
    """The policy's worst case, with no grid; infinite if its loop or its observer is unstable.

    A slow pole magnifies round-off, and so do large gains that cancel in the loop. The value is
    then taken again with each matrix off in its last digits, and raised by ten times the changes.
    """
    if spectral_radius(policy.A - policy.windup @ policy.C) >= 1:
        return np.inf
    criterion, order = scenario.lift.problem.criterion, len(policy.A) - len(scenario.lift.summed)
    try:
        figures = scenario.figures(policy, criterion)
        worst = figures.worst(radius, hint if 0 < hint < np.inf else None)
        margin = 1 - spectral_radius(figures.response.A)
        if not np.isfinite(worst.value) or _loop_size(scenario, policy) < _FRAGILE * margin:
            return float(worst.value)
        blur = 0.0
        for name in "ABCD":
            # The integrators' rows stay exact, since a leak would leave their sums unbounded.
            matrix, rows = getattr(policy, name).copy(), slice(order if name in "AB" else None)
            matrix[rows] = nudged(matrix[rows])
            again = scenario.figures(replace(policy, **{name: matrix}), criterion)
            blur += abs(again.worst(radius, worst.gamma if radius else None).value - worst.value)
    except (UnboundedLoop, np.linalg.LinAlgError):
        return np.inf
    return float(worst.value + 10 * blur)


def _loop_size(scenario: Scenario, policy: StationaryPolicy) -> float:
    """The largest entry of the loop's matrix in balanced units, or 1 if that is more."""
    loop = scenario.loop_matrix(policy)
    return float(np.abs(lapack.dgebal(loop, scale=1)[0]).max(initial=1.0)) if loop.size else 1.0
