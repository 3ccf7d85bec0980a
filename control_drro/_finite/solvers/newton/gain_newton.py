"""Newton's method on the gain, along the barrier's central path."""

from collections.abc import Iterator

import numpy as np

from ...._base.errors import SolverFailure
from ...._base.linalg import Array
from ...normal_form import NormalForm
from ..base import Candidate, Options
from ..best_response import hedged_gain
from .barrier import Gradient, NewtonSystem, Point

_MAX_PRODUCTS = 2000  # of the Hessian, in one Newton step
_CENTRED = 5.0  # the Newton decrement, in units of the barrier's weight, at which that may fall


def solve(form: NormalForm, options: Options, patience: int | None = None) -> Iterator[Candidate]:
    """Yield a candidate whenever the estimated gap meets the tolerance, and the last point.

    With a `patience`, give up without a candidate once a step needs that many Hessian products.
    """
    size, goal = len(form.factor), 0.9 * options.tol
    point = _start(form, options)
    decrement, accuracy, last_gap = np.inf, 0.3, np.inf
    for steps in range(200 if patience is None else 50):
        gradient = Gradient(point)
        options.progress.advance(gradient.gap)
        if gradient.gap <= goal:
            yield _candidate(point, steps)
            goal /= 3
        system = NewtonSystem(gradient)

        # Where the nominal outweighs the barrier, the function is smooth by itself: a point counts
        # as centred sooner, and the barrier's weight may fall much further.
        mu, share = point.mu, system.barrier_share
        if decrement * share <= _CENTRED * mu:
            floor = min(mu, goal / 3 * point.value / size)
            stalled = mu <= 1.1 * floor and gradient.gap > last_gap / 4
            accuracy = max(accuracy / 10, 1e-6) if stalled else min(accuracy, 0.1)
            mu = max(0.1 * share**2 * mu, floor)
        last_gap = gradient.gap

        step, decrement, products = system.step(mu, accuracy, patience or _MAX_PRODUCTS)
        del gradient, system
        if products == patience:
            return
        # A step that follows the path to a new weight need only not go uphill.
        expected = decrement if mu == point.mu else 0.0
        decrement *= mu / point.mu if share < 0.3 else 1.0
        if mu != point.mu:
            point.weigh(mu)
        trial, length = _search(point, step, expected)
        if trial is point and expected:
            break
        point, decrement = trial, decrement if length == 1 else np.inf
    if patience is None:
        yield _candidate(point, steps)
        raise SolverFailure("Newton's method stopped making progress")


def _start(form: NormalForm, options: Options) -> Point:
    """The first point, under a barrier that takes up much of the radius."""
    budget = form.radius**2 / len(form.factor)
    gain = hedged_gain(form) if options.start is None else options.start
    point = Point(form, gain, 1e-3 * budget)
    # A smaller weight would accept a warm start as it is, and neighbouring radii would tie.
    point.weigh(0.5 * point.gamma * budget)
    return point


def _search(point: Point, step: Array, decrement: float) -> tuple[Point, float]:
    """Halve a step until it lowers the objective; `point` itself if it never does."""
    length = 1.0
    for _ in range(20):
        trial = Point(point.form, point.gain + length * step, point.mu)
        if trial.objective <= point.objective - 0.05 * length * decrement + 1e-15 * point.value:
            return trial, length
        length /= 2
    return point, 0.0


def _candidate(point: Point, steps: int) -> Candidate:
    offset = point.form.offset(point.gain, point.gamma)
    return Candidate(point.gain, offset, point.adversary(), steps)
