"""What every solver with a support shares: its adversary, its upper bound and its first guess."""

from dataclasses import dataclass

import numpy as np

from ...._base.linalg import Array
from ...._uncertainty.bounded import BoundedWorstCase, Support, bounded_squares
from ...normal_form import NormalForm
from ..base import Adversary
from ..best_response import best_response


@dataclass(frozen=True, eq=False)
class Moves(Adversary):
    """An adversary that moves sample ``i`` by ``shift[i] + spread[i] @ (sizes[i] * e)``.

    ``e`` is white. `shift` is ``(N, n)``, and `spread` is ``(N, n, K)``, or ``(1, n, K)`` if all
    samples scatter along the same directions.
    """

    sizes: Array  # (N, K)

    def squares(self) -> Array:
        """The mean squared length of each sample's move."""
        scatter = np.sum(self.spread**2, axis=1) * self.sizes**2
        return np.sum(self.shift**2, axis=1) + scatter.sum(axis=1)

    def reach(self, support: Support) -> Array:
        """The mean ``|s|^2`` of each moved sample: 1 on the surface."""
        spread = support.directions.T @ self.spread / support.lengths[:, None]
        return Moves(support.whiten(support.points + self.shift), spread, self.sizes).squares()

    def scatter(self, weights: Array) -> Array:
        """A factor of the weighted sum of the moves' covariances."""
        variances = weights[:, None] * self.sizes**2
        if len(self.spread) == 1:
            variances = variances.sum(axis=0, keepdims=True)
        return np.hstack(list(self.spread * np.sqrt(variances)[:, None]))


def worst_case_of(form: NormalForm, gain: Array, offset: Array) -> BoundedWorstCase:
    """The worst case of one controller, on the form's support."""
    assert form.support is not None
    M, h = form.response(gain * form.mask), np.concatenate([form.fixed_mean, offset])
    return bounded_squares(M, h, form.radius, form.support)


def first_guess(form: NormalForm) -> Array:
    """The best gain when the radius is spread evenly, as far as the support lets it."""
    support = form.support
    assert support is not None
    reach = np.minimum(support.lengths, form.radius) / np.sqrt(len(form.factor))
    return best_response(form, np.hstack([form.factor, support.directions * reach]))[0]
