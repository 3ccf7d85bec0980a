"""A checked design problem: the plant, the cost and the units of the uncertainty."""

from dataclasses import dataclass
from typing import Any

from .._base.checks import as_choice
from .._base.limits import Size
from .._base.linalg import Array
from .layout import make_scale
from .plant import Channels, Plant, make_plant
from .weights import Weights, make_weights

CRITERIA = ("regret", "cost")


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything about a design but the ball."""

    plant: Plant
    weights: Weights
    scale: Array  # one value for each entry of xi
    criterion: str

    def size(self, rank: int, samples: int = 0, *, bounded: bool = False) -> Size:
        """The normal form's dimensions, for a nominal covariance of at most this `rank`."""
        plant, layout = self.plant, self.plant.layout
        fixed = min(layout.driving, (plant.horizon + 1) * plant.nx) * (self.criterion == "cost")
        columns = int((self.scale > 0).sum())
        if not bounded:
            columns = min(columns, fixed + plant.horizon * (plant.nu + plant.ny))
        return Size(
            horizon=plant.horizon,
            nu=plant.nu,
            ny=plant.ny,
            entries=layout.size,
            fixed=fixed,
            columns=columns,
            rank=min(rank, columns),
            samples=samples,
            bounded=bounded,
        )


def make_problem(
    sys: Any,
    Q: Any,
    R: Any,
    horizon: Any,
    *,
    terminal_weight: Any = None,
    cross_weight: Any = None,
    control_indices: Channels = None,
    disturbance_indices: Channels = None,
    scale: Any = None,
    criterion: Any = "regret",
) -> Problem:
    """Check the arguments that synthesis and analysis share."""
    plant = make_plant(sys, horizon, control_indices, disturbance_indices)
    return Problem(
        plant,
        make_weights(plant, Q, R, terminal_weight, cross_weight),
        make_scale(scale, plant.layout),
        as_choice(criterion, "criterion", CRITERIA),
    )
