"""The iteration: centre, check between the nodes, then lower the barrier or add poles."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._base.errors import SolverFailure
from ..._base.limits import MAX_BYTES, check_memory
from ..._base.linalg import Array
from ..._base.progress import Progress
from ..ball import Ball, Point
from ..basis import Grid, cover, make_grid, refine
from ..normal_form import NormalForm, Sampled
from .barrier import Gradient, NewtonSystem
from .check import Check, check

MAX_POLES = 600  # pairs
_CENTRED = 0.3  # the Newton decrement, in units of the barrier's weight, at which that may fall
_SETTLED = 0.01  # and at which a poor fit between the nodes is the basis's fault
_PATIENCE = 40  # steps in which the gap must halve


@dataclass(frozen=True, eq=False)
class Iterate:
    """The coefficients of ``Y`` in the functions of `grid`, and the bounds that they give."""

    coefficients: Array
    grid: Grid
    check: Check
    steps: int


@dataclass(frozen=True, eq=False)
class _Level:
    """A basis, with the normal form on its two grids."""

    ball: Ball
    poles: Array
    fine: Grid
    coarse: Grid
    sampled: Sampled  # on the fine grid

    def point(self, coefficients: Array, mu: float) -> Point:
        values = self.coarse.values(coefficients)
        return Point(self.ball, self.sampled.halved(), self.coarse.weights, values, mu)


def first_poles(form: NormalForm, ball: Ball, *more: Array) -> Array:
    """A basis that resolves the problem's own modes, and any `more`; refused if too large."""
    poles = cover(np.concatenate([form.modes, np.linalg.eigvals(ball.colour.A), *more]))
    check_memory(
        _floats(form, ball, len(poles)),
        f"a design for {len(form.lift.A)} states and {form.lift.G.shape[1]} noises",
        "Reduce the model, or let fewer disturbances act on it",
    )
    return poles


def iterates(form: NormalForm, ball: Ball, goal: float, progress: Progress) -> Iterator[Iterate]:
    """Yield an iterate whose estimated gap meets `goal`, then better ones, and at last the best."""
    level = _level(form, ball, first_poles(form, ball))
    Y = np.zeros((level.fine.causal.shape[1], *form.shape))
    Y[0] = form.white[0]
    point = level.point(Y, 0.0)
    point.weigh(0.5 * point.gamma * ball.radius**2 / point.columns)
    best, best_gap, mark, marked = None, np.inf, np.inf, 0
    decrement, formed, trouble = np.inf, False, "Newton's method stopped making progress"
    for steps in range(1000):
        gradient, mu, tired = Gradient(point), point.mu, steps - marked >= _PATIENCE
        if decrement <= _CENTRED * mu or tired:
            found = check(gradient, Y, level.coarse, level.fine, level.sampled)
            gap, barrier, unresolved = (
                1 - found.lower / found.upper,
                mu * point.columns,
                found.errors.sum(),
            )
            progress.advance(gap)
            if gap < best_gap:
                best, best_gap = Iterate(Y, level.fine, found, steps), gap
            if gap < mark / 2:
                mark, marked = gap, steps
            elif tired:
                break
            if gap <= goal and best is not None:
                yield best
                best, goal = None, max(gap, 1e-13) / 10
            floor = goal / 3 * point.value
            if unresolved <= max(barrier, floor):
                mu = min(mu, max(_fall(gradient) * mu, floor / point.columns))
            elif decrement <= _SETTLED * mu:
                poles = refine(
                    level.poles, level.fine, found.errors, max(floor / 10, 1e-4 * barrier)
                )
                if len(poles) > MAX_POLES or 8 * _floats(form, ball, len(poles)) > MAX_BYTES:
                    trouble = "the best controller has finer detail than the largest basis"
                    break
                Y = np.pad(Y, ((0, 2 * (len(poles) - len(level.poles))), (0, 0), (0, 0)))
                level = _level(form, ball, poles)
                point = level.point(Y, mu)
                gradient = Gradient(point)
        step, decrement, formed = NewtonSystem(gradient, level.coarse).step(mu, 0.03, formed)
        # A step that follows the path to a new weight need only not go uphill.
        expected = decrement if mu == point.mu else 0.0
        if mu != point.mu:
            point.weigh(mu)
            decrement = np.inf
        for length in 0.5 ** np.arange(25):
            trial = level.point(Y + length * step, mu)
            if trial.objective <= point.objective - 0.05 * length * expected + 1e-14 * point.value:
                Y, point = Y + length * step, trial
                break
    if best is not None:
        yield best
    raise SolverFailure(trouble)


def _fall(gradient: Gradient) -> float:
    """The factor on the barrier's weight: smaller where the nominal does the smoothing."""
    point = gradient.point
    noise = (gradient.J @ gradient.whitener * gradient.whitener.conj()).real.sum(axis=1)
    share = min(point.mu / point.gamma * float((point.density[:, 0] * noise).max(initial=0.0)), 1.0)
    return 0.1 * share


def _level(form: NormalForm, ball: Ball, poles: Array) -> _Level:
    fine = make_grid(poles)
    return _Level(ball, poles, fine, fine.halved(), form.sample(fine.angles, ball.colour))


def _floats(form: NormalForm, ball: Ball, pairs: int) -> float:
    """The numbers held at once with a basis of so many pairs of poles."""
    lift, (nu, ny) = form.lift, form.shape
    noises, states = lift.G.shape[1], len(lift.A) + len(ball.colour.A)
    rows = nu + ny + (lift.problem.criterion == "cost") * len(lift.Cz)
    width = min(rows, nu + ny + noises)
    colours = ball.colour.D.shape[1]
    each = 12 * width**2 + (4 * rows + 2 * colours) * noises + 2 * states * (width + colours)
    return 2.0 * (4 * pairs + 3) * (each + 10 * pairs) + 24.0 * pairs**2 * nu * ny
