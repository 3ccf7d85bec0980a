"""A primal-dual interior-point method for a smooth objective under the limits' cones."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._base.linalg import Array, squared_norm
from .cones import Scaling, join
from .objectives import Model
from .rows import Rows
from .system import System

_MAX_STEPS = 250
_MANY_PRODUCTS = 60  # in one step, after which the preconditioner takes more care
_CENTRED = 30.0  # the objective's Newton decrement, in units of mu, at which mu may fall


class Iterate(NamedTuple):
    """A point on the way. It keeps every row, once the start's shortfall is made up."""

    X: Array
    prices: Array  # (m,): the multipliers of the rows
    forces: Array  # (norms, m, ...): those of the vectors under the norms, no longer than these
    mu: float
    value: float
    gap: float  # an estimate, in the value's units
    slackness: float  # the part of the gap that the rows' room accounts for
    steps: int


def iterate(
    rows: Rows,
    objective: Callable[[Array, float], Model],
    X: Array,
    slack: Array,
    gap: float,
    tol: float,
) -> Iterator[Iterate]:
    """Yield one point after another, from an `X` whose value is about `gap` above the least.

    Each row starts with the positive margin `slack`. Where that is not its true margin, the steps
    make up the difference. ``mu`` falls no further than the relative gap `tol` needs.
    """
    room, vectors = rows.parts(X)
    vectors *= rows.weights[:, None, None]
    heads = np.linalg.norm(vectors, axis=2) + slack / len(vectors)
    debt, cones = heads.sum(axis=0) - room, heads.size
    mu = gap / (2 * cones)
    prices = mu * len(vectors) / (1.5 * slack)
    s, z = join(heads, vectors), prices[:, None] * join(np.ones(1), -vectors / heads[..., None])
    careful, centred, length = False, True, 0.0
    for steps in range(_MAX_STEPS):
        model, scaling = objective(X, mu), Scaling(s, z)
        system = System(rows, model, scaling, careful)
        residual, mean = system.residual(z), float(scaling.products.mean())
        # The model has half the objective, so the multipliers and the slackness are doubled.
        miss, slackness = squared_norm(residual), 2 * cones * mean
        barriers = slackness + model.smoothing
        gap = barriers + model.saving(residual)
        yield Iterate(X, 2 * z[0, :, 0], 2 * z[..., 1:], mu, model.value, gap, slackness, steps)

        if barriers < 0.5 * tol * model.value:
            target, aim, goal = mu, scaling.aim(mean), 1e-3 * miss
            tol *= 0.8 if gap < tol * model.value else 1.0  # that was not enough for the caller
        elif not centred or (length > 0.8 and miss > slackness):
            target, aim, goal = mu, scaling.aim(mu), min(0.1 * miss, mu * cones**0.5)
        else:
            # Mehrotra's predictor says how far mu may fall, as long as the model holds that far.
            bold = system.solve(-s, debt, -mu, cones * mean)
            reach = min(scaling.longest(bold.ds, bold.dz), 1.0)
            floor = max(0.15 * model.roughness, 0.01, 0.2 * tol * model.value / barriers)
            target = mean * max((1 - reach) ** 3, floor)
            aim = scaling.aim(target) - reach * scaling.bend(bold.ds, bold.dz)
            goal = min(target * cones**0.5, 0.1 * miss + target)
        step = system.solve(aim, debt, target - mu, goal)
        careful |= system.products > _MANY_PRODUCTS

        # The step lowers the model's Lagrangian for the new duals, and must not raise the true one.
        move, duals = model.left @ step.D @ model.right, z + step.dz
        allowed = 2 * (np.vdot(duals, step.ds) + duals[0, :, 0] @ debt) + 0.02 * slackness
        boundary = scaling.longest(step.ds, step.dz)
        length = longest = min((0.9 + 0.09 * min(boundary, 1.0)) * boundary, 1.0)
        while length > 1e-5:
            trial, weight = X + length * move, mu + length * (target - mu)
            if model.rise(trial, weight) <= length * allowed + 1e-14 * model.value:
                break
            length /= 2
        else:
            return
        centred = model.roughness < 0.3 or (
            length == longest and np.vdot(step.D, model.hessian(step.D)) < _CENTRED * weight
        )
        X, mu, debt = trial, weight, (1 - length) * debt
        s, z = s + length * step.ds, z + length * step.dz
