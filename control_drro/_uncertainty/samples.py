"""The empirical distribution of recorded runs."""

from collections.abc import Mapping, Sequence

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import as_array, as_count
from .._base.linalg import Array, frozen
from .._logs.runs import AXES, LAYOUT_ADVICE, describe, read_runs, read_starts, stack_steps
from .._problem.layout import Layout
from .._problem.plant import Channels
from .factor import Factor
from .nominal import Centre, Nominal
from .reduction import entry_metric, reduce_points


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
        self._layout: Layout | None = None  # known only for samples that came as runs

    @classmethod
    def from_trajectories(
        cls,
        x0: ArrayLike,
        w: ArrayLike,
        v: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        axes: Sequence[str] = AXES,
    ) -> "Samples":
        """Stack recorded runs into samples of ``xi``.

        Parameters
        ----------
        x0 : array_like or DataFrame
            The initial states: ``(signal, trace)``, one vector that all runs share, or a
            DataFrame with one row a run.
        w, v : array_like or list of DataFrame
            The disturbances and the sensor noise, with one step for each of the horizon:
            ``(signal, trace, time)``, or a list, a dict or a ``groupby`` with one DataFrame or
            Series a run, whose rows are steps. The first run's columns set the signals' order.
        weights : array_like, optional
            The probability of each run. Equal unless given.
        axes : sequence of str, optional
            The order of the axes of arrays and of lists of arrays, which is never guessed:
            ``("trace", "signal", "time")`` for a list of runs that are each ``(signal, time)``.
            `x0` has the same order, less ``"time"``.

        Returns
        -------
        Samples
            One sample a run.

        See Also
        --------
        cut_windows : Runs from one long record.
        RecordedNoise : For when only ``w`` was recorded.

        Examples
        --------
        >>> Samples.from_trajectories(x0=[[1, 2]], w=[[[3, 4], [5, 6]]], v=np.zeros((1, 2, 2))).xi
        array([[1., 3., 4., 0., 0.],
               [2., 5., 6., 0., 0.]])
        """
        w, v = read_runs(w, "w", axes), read_runs(v, "v", axes)
        if w.shape[1:] != v.shape[1:]:
            raise ValueError(
                f"w and v must have the same runs and steps, but w has {describe(w)}, and v has "
                f"{describe(v)}. {LAYOUT_ADVICE}"
            )
        x0 = read_starts(x0, w.shape[1], axes)
        samples = cls(np.hstack([x0.T, stack_steps(w), stack_steps(v)]), weights)
        samples._layout = Layout(len(x0), len(w), len(v), w.shape[2])
        return samples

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
        units = entry_metric(scale, sys, control_indices, disturbance_indices, size)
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

    def _subset(self, runs: Array) -> "Samples":
        """The distribution given that the sample is one of `runs`."""
        return Samples(self.xi[runs], self.weights[runs] / self.weights[runs].sum())

    def _centre(self, layout: Layout) -> Centre:
        if self._layout not in (None, layout):
            raise ValueError(
                f"the nominal's samples have {self._layout}, but the plant and the horizon need "
                f"{layout}: x0 of shape ({layout.nx}, runs), w of ({layout.nw}, runs, "
                f"{layout.horizon}) and v of ({layout.ny}, runs, {layout.horizon}). {LAYOUT_ADVICE}"
            )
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
