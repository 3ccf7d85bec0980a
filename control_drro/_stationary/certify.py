"""The certificate's bounds, with the value recomputed from the policy and the plant alone."""

from dataclasses import dataclass

import numpy as np

from .._control.stationary_policy import StationaryPolicy
from .modes import spectral_radius
from .scenario import Scenario, UnboundedLoop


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
    """The policy's worst case, with no grid; infinite if its loop or its observer is unstable."""
    if spectral_radius(policy.A - policy.windup @ policy.C) >= 1:
        return np.inf
    try:
        figures = scenario.figures(policy, scenario.lift.problem.criterion)
    except UnboundedLoop:
        return np.inf
    return float(figures.worst(radius, hint if 0 < hint < np.inf else None).value)
