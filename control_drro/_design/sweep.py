"""One fold's designs along the grid of radii, and their scores on its held-out runs."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .._base.errors import SolverFailure
from .._base.linalg import Array, squared_norm
from .._base.progress import Progress
from .._finite.lift import Lift
from .._finite.normal_form import NormalForm
from .._finite.solve import solve
from .._finite.solvers.base import Candidate, Options
from .._finite.solvers.best_response import best_response, hedged_gain
from .._finite.solvers.newton import gain_newton
from .._uncertainty.recorded import RecordedNoise
from .._uncertainty.samples import Samples
from .._uncertainty.worst_case import worst_case
from .folds import Fold

# A fold's design may be short of the best by these shares of its worst-case regret, and of the
# part of it that the radius adds. That moves a score far less than holding out other runs would.
_OF_REGRET, _OF_PREMIUM = 0.05, 0.2
_TIGHTEST = 1e-7


@dataclass(frozen=True, eq=False)
class Sweep:
    """What all folds share. It pickles, so an executor can run `scores`."""

    lift: Lift
    samples: Samples | RecordedNoise
    radii: Array  # rising

    def scores(self, fold: Fold, progress: Progress | None = None) -> tuple[Array, Array]:
        """By radius: the exact mean on the held-out runs, and whether the design met its gap."""
        layout, coordinates = self.lift.problem.plant.layout, self.lift.coordinates()
        centre = self.samples._subset(fold.training)._centre(layout)
        held_out = self.samples._subset(fold.held_out)._centre(layout)
        spread = held_out.factor.after(coordinates)
        bias = coordinates @ (held_out.mean - centre.mean)
        widest = self.lift.normal_form(centre, float(self.radii[-1]))
        fitted = widest.response(best_response(widest, widest.factor)[0])[widest.fixed :]

        scores, met, start = [], [], None
        for radius in self.radii:
            form = widest.with_radius(float(radius))
            candidate, enough = _rough_design(form, start, squared_norm(fitted @ form.factor))
            response = form.response(candidate.gain)
            at_centre = np.concatenate([form.fixed_mean, candidate.offset]) * form.distance_unit
            score = squared_norm(response @ spread) + squared_norm(response @ bias + at_centre)
            scores.append(score * form.gain_unit**2)
            met.append(enough)
            # The nominal design overfits few runs without bound, so it is no place to start.
            start = candidate.gain if radius > 0 else None
            if progress is not None:
                progress.advance()
        return np.array(scores), np.array(met)


def _rough_design(form: NormalForm, start: Array | None, least: float) -> tuple[Candidate, bool]:
    """A design that is good enough to rank by, and whether it showed so.

    `least` is the least regret under the nominal itself.
    """
    options = Options()
    if form.hedges:
        start = hedged_gain(form) if start is None else start
        options = Options(_ranking_tol(form, start, least), start=start)
        # At so loose a gap the barrier keeps Newton's method on the gain well conditioned, even
        # with few runs. It yields only a gain whose duality gap meets the goal.
        with suppress(np.linalg.LinAlgError, SolverFailure):
            return next(gain_newton.solve(form, options, last=False)), True
    solution = solve(form, ["newton"], options)
    return solution.candidate, solution.bounds.gap <= options.tol


def _ranking_tol(form: NormalForm, gain: Array, least: float) -> float:
    """The relative gap to ask for, judged from a gain near the solution.

    A fixed gap would not tell small radii apart, since most of their value is the nominal one.
    Nor would it for the cost, most of which may be the clairvoyant's.
    """
    response, fixed = form.response(gain), form.fixed
    spread = response @ form.factor
    value = regret = _pushed(response[fixed:], spread[fixed:], form.radius)
    if fixed:
        mean = np.concatenate([form.fixed_mean, np.zeros(len(gain))])
        value = worst_case(response, spread, mean, form.radius).value
    slack = min(_OF_REGRET * regret, _OF_PREMIUM * (regret - least))
    return max(slack / value, _TIGHTEST) if value else _TIGHTEST


def _pushed(response: Array, spread: Array, radius: float) -> float:
    """The mean regret once the nominal moves straight uphill: the worst case to first order."""
    slope = response.T @ spread
    return squared_norm(spread + radius / (np.linalg.norm(slope) or 1.0) * (response @ slope))
