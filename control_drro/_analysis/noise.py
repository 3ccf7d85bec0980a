"""Random runs from a nominal distribution, in the simulator's layout."""

from collections.abc import Mapping, Sequence

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import as_count
from .._base.limits import check_memory
from .._base.linalg import Array
from .._problem.metric import make_metric
from .._problem.plant import Channels, make_plant
from .._uncertainty.nominal import Nominal, make_centre


def sample_noise(
    sys: ct.StateSpace | Sequence[ct.StateSpace],
    nominal: Nominal | None,
    horizon: int,
    count: int,
    *,
    seed: int | np.random.Generator | None = None,
    control_indices: Channels = None,
    disturbance_indices: Channels = None,
    scale: Mapping[str, ArrayLike] | None = None,
) -> tuple[Array, Array, Array]:
    """Draw initial states, disturbances and sensor noise for many runs.

    Parameters
    ----------
    sys : StateSpace or sequence of StateSpace
        The plant, which gives the signals' sizes.
    nominal : Moments, WhiteNoise, Samples, RecordedNoise or None
        The distribution. Recorded runs are drawn with replacement, and moments as a Gaussian.
        None is zero mean and identity covariance in units of `scale`.
    horizon : int
        The number of steps.
    count : int
        The number of runs.
    seed : int or numpy.random.Generator, optional
        Makes the draw repeatable.
    control_indices, disturbance_indices, scale
        As in `drro_synthesize`.

    Returns
    -------
    x0 : ndarray
        Of shape ``(state, count)``.
    w, v : ndarray
        Of shape ``(signal, count, horizon)``, as `closed_loop_response` and
        `Samples.from_trajectories` take them.

    Examples
    --------
    >>> sys = ct.ss(0.9, 1, 1, 0, dt=1)
    >>> x0, w, v = sample_noise(sys, WhiteNoise(1, 0.1, 1), horizon=20, count=500, seed=0)
    >>> x0.shape, w.shape
    ((1, 500), (1, 500, 20))
    """
    layout = make_plant(sys, horizon, control_indices, disturbance_indices).layout
    count, metric = as_count(count, "count"), make_metric(scale, layout)
    try:
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"seed must be a whole number of at least 0, a Generator or None, got {seed!r:.60}"
        ) from error
    centre = make_centre(nominal, layout, metric)
    check_memory(4.0 * count * layout.size, f"a draw of {count:,} runs", "Draw them in batches")
    xi = centre.draw(count, rng) if nominal is None else nominal._draw(layout, count, rng)
    x0, w, v = layout.split(xi)
    return x0, np.moveaxis(w, 0, -1), np.moveaxis(v, 0, -1)
