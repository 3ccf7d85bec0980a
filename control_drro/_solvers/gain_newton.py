"""Newton's method on the gain, along the barrier's central path."""

from collections.abc import Iterator

from .._linalg import Array
from .._problem.normal_form import NormalForm
from .barrier import NewtonSystem, Point
from .base import Candidate, Options, SolverFailure
from .best_response import hedged_gain

_MAX_STEPS = 300


def solve(form: NormalForm, options: Options) -> Iterator[Candidate]:
    """Yield a candidate whenever the estimated gap meets the tolerance, and the last point."""
    size = len(form.factor)
    gain = hedged_gain(form) if options.start is None else options.start
    point = Point(form, gain, form.radius**2 / size * 1e-3)
    point.weigh(min(0.1 * point.value, 0.1 * point.gamma * form.radius**2) / size)
    goal = 0.9 * options.tol
    for steps in range(_MAX_STEPS):
        system = NewtonSystem(point)
        gap = (system.gap + point.mu * size) / point.value
        options.progress.advance(gap)
        if gap <= goal:
            yield _candidate(point, steps)
            goal /= 3
        step, decrement, _ = system.step(0.1, 500)
        trial = _search(point, step, decrement)
        if trial is not None:
            point = trial
        if decrement <= 0.3 * point.mu * size:
            floor = 0.3 * goal * point.value / size
            if trial is None and point.mu <= 1.01 * floor:
                break
            point.weigh(max(point.mu / 10, min(floor, point.mu)))
        elif trial is None:
            break
    yield _candidate(point, steps)
    raise SolverFailure("Newton's method stopped making progress")


def _search(point: Point, step: Array, decrement: float) -> Point | None:
    length = 1.0
    for _ in range(30):
        trial = Point(point.form, point.gain + length * step, point.mu)
        if trial.objective <= point.objective - 0.1 * length * decrement + 1e-15 * point.value:
            return trial
        length /= 2
    return None


def _candidate(point: Point, steps: int) -> Candidate:
    offset = point.form.offset(point.gain, point.gamma)
    return Candidate(point.gain, offset, point.adversary(), steps)
