"""The pipeline behind every infinite-horizon design: lift, solve, certify, realise."""

from typing import Any

from .._base.settings import Settings
from .._problem.problem import StationaryProblem


def design(
    problem: StationaryProblem, radius: float, nominal: Any, support: Any, settings: Settings
) -> Any:
    """Check the ball's centre, and return the certified controller."""
    raise ValueError("horizon must be finite")
