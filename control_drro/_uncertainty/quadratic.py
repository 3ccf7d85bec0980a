"""What moving a distribution anywhere within a Wasserstein ball can add to a quadratic's mean."""

import numpy as np

from .._base.linalg import Array
from .worst_case import secular_root


def free_gain(P: Array, slopes: Array, radius: float) -> tuple[float, float]:
    """The most that the mean of ``x' P x + 2 q' x`` can rise, and the price of squared distance.

    ``slopes' slopes`` is the nominal's second moment of ``P x + q``. The rise is the least of
    ``gamma r^2 + tr(slopes (gamma I - P)^-1 slopes')`` over ``gamma >= 0`` with ``gamma I >= P``.
    """
    poles, basis = np.linalg.eigh(P)
    # In these units the radius is 1, and no square overflows.
    unit = max(float(np.abs(poles).max()) * radius, float(np.abs(slopes).max(initial=0.0))) or 1.0
    poles, pulls = poles * radius / unit, np.sum((slopes @ basis / unit) ** 2, axis=0)
    top, live = max(float(poles[-1]), 0.0), pulls > 0
    shift = secular_root(top - poles, pulls, 1.0)
    gain = top + shift + float(np.sum(pulls[live] / (top - poles + shift)[live]))
    return gain * unit * radius, (top + shift) * unit / radius
