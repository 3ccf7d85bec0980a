"""The empirical distribution of recorded runs."""

from collections.abc import Mapping, Sequence

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_array, as_count
from .._linalg import Array, frozen
from .._problem.layout import Layout
from .._problem.plant import Channels
from .factor import Factor
from .nominal import Centre, Nominal
from .reduction import entry_scale, reduce_points


class Samples(Nominal):
    """The empirical distribution of samples of the stacked ``xi``.

    Parameters
    ----------
    xi : array_like
        One ``xi = col(x[0], w[0] .. w[T-1], v[0] .. v[T-1])`` a row.
    weights : array_like, optional
        The probability of each row: not negative, and summing to 1. Equal unless given.

    Attributes
    ----------
    xi, weights : ndarray
        Read-only copies of the samples and their probabilities.
    mean, cov : ndarray
        The distribution's moments. The covariance divides by N, not by N - 1.

    Examples
    --------
    >>> Samples([[0, 1, 2], [2, 1, 0]]).mean
    array([1., 1., 1.])
    """

    def __init__(self, xi: ArrayLike, weights: ArrayLike | None = None) -> None:
        self._xi = frozen(as_array(xi, "xi"))
        if self._xi.ndim != 2 or not self._xi.size:
            raise ValueError(
                "xi must have one stacked sample a row, with shape (samples, entries) and at "
                f"least one of each, got shape {self._xi.shape}"
            )
        self._weights = frozen(_probabilities(weights, len(self._xi)))

    @property
    def xi(self) -> Array:
        """The samples, one a row."""
        return self._xi

    @property
    def weights(self) -> Array:
        """The probability of each sample."""
        return self._weights

    @property
    def mean(self) -> Array:
        """The mean of ``xi``."""
        # Measured from one sample, an entry that never varies keeps its value exactly.
        return self.xi[0] + self.weights @ (self.xi - self.xi[0])

    @property
    def cov(self) -> Array:
        """The covariance of ``xi``."""
        root = self._root()
        return root @ root.T

    def reduce(
        self,
        m: int,
        *,
        seed: int | np.random.Generator | None = 0,
        scale: Mapping[str, ArrayLike] | ArrayLike | None = None,
        sys: ct.StateSpace | Sequence[ct.StateSpace] | None = None,
        control_indices: Channels = None,
        disturbance_indices: Channels = None,
    ) -> tuple["Samples", float]:
        """Replace the samples by `m` weighted points, and bound the distance between the two.

        The ball of ``radius + distance`` around the new points holds the ball of ``radius`` around
        the old ones. Each new point is the mean of a cluster of samples (weighted k-means), so the
        mean of ``xi`` is kept, and an `Ellipsoid` that holds the samples holds the new points.

        Parameters
        ----------
        m : int
            The number of points. Fewer come back if there are no more distinct samples.
        seed : int or numpy.random.Generator, optional
            For the clusters' random starts.
        scale : dict or array_like, optional
            The units of the distance. Pass the design's ``scale``, with `sys`, so that the
            distance can be added to its radius; or one value for each entry of ``xi``.
        sys, control_indices, disturbance_indices : optional
            As in `drro_synthesize`. They only say which entries a dict `scale` refers to.

        Returns
        -------
        samples : Samples
            The new points and their weights.
        distance : float
            The cost of moving each sample to its cluster's mean. It is never less than the
            2-Wasserstein distance, and equals it once the clusters have settled.

        Examples
        --------
        >>> few, distance = Samples([[0, 0], [2, 0], [10, 0], [12, 0]]).reduce(2)
        >>> np.sort(few.xi[:, 0]), distance
        (array([ 1., 11.]), 1.0)
        """
        count, size = as_count(m, "m"), self.xi.shape[1]
        units = entry_scale(scale, sys, control_indices, disturbance_indices, size)
        if not (seed is None or isinstance(seed, int | np.integer | np.random.Generator)):
            raise TypeError(f"seed must be a whole number or a Generator, got {seed!r:.60}")
        if isinstance(seed, int | np.integer) and seed < 0:
            raise ValueError(f"seed must be at least 0, got {seed}")
        rng = np.random.default_rng(seed)
        points, weights, distance = reduce_points(self.xi, self.weights, count, units, rng)
        return Samples(points, weights), distance

    def __len__(self) -> int:
        return len(self.xi)

    def __repr__(self) -> str:
        return f"Samples({len(self)} samples of {self.xi.shape[1]} entries)"

    def _root(self) -> Array:
        return (self.xi - self.mean).T * np.sqrt(self.weights)

    def _centre(self, layout: Layout) -> Centre:
        return self._sized(layout.size, str(layout))

    def _draw(self, layout: Layout, count: int, rng: np.random.Generator) -> Array:
        self._centre(layout)  # checks the size
        return self.xi[rng.choice(len(self), size=count, p=self.weights)].T

    def _sized(self, size: int, meaning: str) -> Centre:
        """The moments of a vector of `size` entries."""
        if self.xi.shape[1] != size:
            hint = "; it looks transposed" if len(self) == size else ""
            raise ValueError(
                f"the nominal's samples must have {size} entries a row ({meaning}), "
                f"got shape {self.xi.shape}{hint}"
            )
        return Centre(self.mean, Factor.of(self._root()))


def _probabilities(weights: ArrayLike | None, count: int) -> Array:
    if weights is None:
        return np.full(count, 1 / count)
    array = as_array(weights, "weights")
    if array.shape != (count,):
        raise ValueError(f"weights must have shape ({count},), one a sample, got {array.shape}")
    if array.min() < 0:
        raise ValueError(
            f"weights must not be negative, but weights[{array.argmin()}] is {array.min():g}"
        )
    if abs(array.sum() - 1) > 1e-6:
        raise ValueError(f"weights must sum to 1, got {array.sum():.9g}: divide them by their sum")
    return array / array.sum()
