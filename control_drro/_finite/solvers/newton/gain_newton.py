"""Newton's method on the gain, along the barrier's central path."""

from collections.abc import Iterator

import numpy as np

from ...._base.errors import SolverFailure
from ...._base.linalg import EPS, Array
from ...normal_form import NormalForm
from ..base import Candidate, Options, Stall
from ..best_response import hedged_gain
from .barrier import Gradient, NewtonSystem
from .point import Point

_MAX_PRODUCTS = 500  # of the Hessian, in one Newton step
_PATIENCE = 25  # steps in which the gap must fall
_CENTRED = 5.0  # the Newton decrement, in units of the barrier's weight, at which that may fall
_FALL = 0.2  # and by how much at the least
_HARD = 12  # products in one step, which show that the nearest pole is felt
_ROOM = 0.007  # of gamma: the distance from that pole that holding the adversary keeps
_SHORTENED, _PINNED = 3, 1e-6  # steps in a row, and the distance from the pole, of a jam
_FAINT = 0.05  # the share in the Hessian below which a singular direction is left out of it
_SINGLE = 1e5  # the condition number up to which single precision serves


def solve(form: NormalForm, options: Options, *, last: bool = True) -> Iterator[Candidate]:
    """Yield a candidate whenever the estimated gap meets the tolerance.

    If the gap stops falling first, and with `last`, yield the best point too.
    """
    path, stall = _Path(form, options), Stall(_PATIENCE)
    best, least, steps = path.point, np.inf, 0
    try:
        while True:
            gap = path.look()
            options.progress.advance(gap)
            if gap < least:
                best, least = path.point, gap
            if gap <= path.goal:
                yield _candidate(path.point, steps, white=not path.smooth)
                path.goal /= 3
            stall.check(gap)
            path.step()
            steps += 1
    except (SolverFailure, np.linalg.LinAlgError):
        if last:
            yield _candidate(best, steps, white=True)
        raise


class _Path:
    """The current point, and the settings that adapt along the way."""

    def __init__(self, form: NormalForm, options: Options) -> None:
        budget = form.radius**2 / len(form.factor)
        gain = hedged_gain(form) if options.start is None else options.start
        self.point = Point(form, gain, 1e-3 * budget)
        # The barrier takes half the squared radius. With less, a warm start would be accepted as
        # it is, and neighbouring radii would tie.
        self.point.weigh(0.5 * self.point.gamma * budget)
        self.goal = 0.9 * options.tol
        self.smooth = False  # whether the barrier has ceased to matter
        self._dtype: type = np.float32 if form.radius > 1e-4 else np.float64
        # A nominal of full rank keeps gamma off the poles, so any full step counts as centred.
        size, rank = form.factor.shape
        self._centred = max(_CENTRED, size if rank == size else 0)
        self._gradient: Gradient | None = None
        self._share, self._decrement, self._products = 1.0, np.inf, 0
        self._shortened = 0  # steps in a row
        self._accuracy, self._room, self._centred_gap = 0.1, _ROOM, np.inf

    def look(self) -> float:
        """Take the gradient at the point, and return the gap that it shows."""
        self._gradient = Gradient(self.point, self._dtype)
        limit = min(_SINGLE, 1e11 * self.goal)
        if self._dtype is np.float32 and not self._gradient.condition < limit:
            self._dtype = np.float64
            return self.look()
        return max(self._gradient.gap, EPS)

    def step(self) -> None:
        """Move to the next point, under a lighter barrier if this one is centred."""
        point, mu = self.point, self.point.mu
        assert self._gradient is not None
        gap, upper = self._gradient.gap, self._gradient.upper
        # Where the nominal outweighs the barrier, the function is smooth by itself: a point counts
        # as centred sooner, and the barrier's weight may fall much further.
        # So near a pole, round-off moves the adversary and shortens every step, unless it is held.
        pinned = self._shortened >= _SHORTENED and point.room < _PINNED
        if centred := pinned or self._decrement * self._share <= self._centred * mu:
            floor = max(self.goal, EPS) / 3 * upper / len(point.form.factor)
            if mu <= 1.1 * floor and gap > self._centred_gap / 4:
                self._accuracy, self._room = max(self._accuracy / 3, 1e-6), self._room / 2
            self._centred_gap = gap
            if point.lean or pinned or (self._products >= _HARD and point.room < 3 * self._room):
                point = self.point = point.held(self._room * point.gamma)
                self._gradient = Gradient(point, self._dtype)
        system, self._gradient = NewtonSystem(self._gradient, _FAINT), None
        share = system.barrier_share
        if centred:
            fall = _FALL * (1.0 if point.lean else share**2)
            mu = min(max(fall * mu, floor * (0.01 if share < 0.1 else 1.0)), mu)
        accuracy = self._accuracy
        if share < 0.05 and self.goal < gap < 0.1:  # near the end, a few more products save a step
            accuracy = min(accuracy, max(0.02, 0.3 * (self.goal / gap) ** 0.5))
        step, decrement, self._products = system.step(mu, accuracy, _MAX_PRODUCTS)
        del system

        ratio = mu / point.mu
        self.point, length = _search(point.weighed(mu), step, decrement)
        if not length and not centred:
            raise SolverFailure("the gap stopped falling")
        self._decrement = decrement * (ratio if share < 0.3 else 1.0) if length == 1 else np.inf
        self._share, self._shortened = share, self._shortened + 1 if length < 1 else 0
        barrier_spends = mu * self.point.pressure * self.point.gamma / upper
        self.smooth = share * ratio < 1e-4 and barrier_spends < 0.05 * self.goal


def _search(point: Point, step: Array, decrement: float) -> tuple[Point, float]:
    """Halve a step until it lowers the objective enough; `point` itself if it never does."""
    length = 1.0
    for _ in range(20):
        trial = Point(point.form, point.gain + length * step, point.mu, point.lean)
        if trial.objective <= point.objective - 0.3 * length * decrement + 1e-15 * point.value:
            return trial, length
        length /= 2
    return point, 0.0


def _candidate(point: Point, steps: int, *, white: bool) -> Candidate:
    offset = point.form.offset(point.gain, point.worst_case[1])
    return Candidate(point.gain, offset, point.adversary(white=white), steps)
