"""One fold's designs along the grid of radii, and their scores on its held-out runs."""

from dataclasses import dataclass

import numpy as np

from .._design import solve
from .._linalg import Array, squared_norm
from .._problem.lift import Lift
from .._progress import Progress
from .._solvers.base import Options
from .._uncertainty.recorded import RecordedNoise
from .._uncertainty.samples import Samples
from .folds import Fold

# The gap for a fold's design. It moves a score far less than holding out other runs would.
RANKING_TOL = 1e-3


@dataclass(frozen=True, eq=False)
class Sweep:
    """What all folds share. It pickles, so an executor can run `scores`."""

    lift: Lift
    samples: Samples | RecordedNoise
    radii: Array  # rising

    def scores(self, fold: Fold, progress: Progress | None = None) -> tuple[Array, Array]:
        """The exact mean regret or cost on the held-out runs, and the design's gap, by radius."""
        layout, coordinates = self.lift.problem.plant.layout, self.lift.coordinates()
        centre = self.samples._subset(fold.training)._centre(layout)
        held_out = self.samples._subset(fold.held_out)._centre(layout)
        spread = held_out.factor.after(coordinates)
        bias = coordinates @ (held_out.mean - centre.mean)

        scores, gaps, start = [], [], None
        for radius in self.radii:
            form = self.lift.normal_form(centre, float(radius))
            solution = solve(form, ["newton"], Options(RANKING_TOL, start=start))
            candidate = solution.candidate
            response = form.response(candidate.gain)
            at_centre = np.concatenate([form.fixed_mean, candidate.offset]) * form.distance_unit
            score = squared_norm(response @ spread) + squared_norm(response @ bias + at_centre)
            scores.append(score * form.gain_unit**2)
            gaps.append(solution.bounds.gap)
            # The nominal design overfits few runs without bound, so it is no place to start.
            start = candidate.gain if radius > 0 else None
            if progress is not None:
                progress.advance()
        return np.array(scores), np.array(gaps)
