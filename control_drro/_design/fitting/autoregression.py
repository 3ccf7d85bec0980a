"""A stable vector autoregression for a spectrum, with its order chosen by the record."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, rfft

from ..._base.linalg import Array, cholesky, invert_lower
from ..._problem.filters import Filter
from .spectra import adjoint, principal

MAX_STATES = 60
_RIDGE = 1e-9  # white noise of this relative variance keeps a pure tone's poles off the circle
_ENOUGH = 0.01  # a higher order must lower the prediction's variance by this share


@dataclass(frozen=True, eq=False)
class Autoregression:
    """``w = mix @ s``, where the sum over ``k`` of ``taps[k] @ s[t - k]`` is unit white noise."""

    mix: Array  # (signal, rank)
    taps: Array  # (order + 1, rank, rank)

    @property
    def order(self) -> int:
        """How many past steps predict the next."""
        return len(self.taps) - 1

    def spectrum(self, points: int) -> Array:
        """The spectrum on so many points from 0 to pi."""
        colour = self.mix @ np.linalg.inv(rfft(self.taps, 2 * (points - 1), axis=0))
        return colour @ adjoint(colour)

    def filter(self) -> Filter:
        """The filter from that noise to ``w``, whose state is the past of ``s``."""
        rank = self.mix.shape[1]
        states, fresh = self.order * rank, np.linalg.inv(self.taps[0])
        predict = -fresh @ self.taps[1:].swapaxes(0, 1).reshape(rank, states)
        newest = np.eye(states, rank)
        A = np.eye(states, k=-rank) + newest @ predict
        return Filter(A, newest @ fresh, self.mix @ predict, self.mix @ fresh)


def fit_autoregression(spectrum: Array, rows: float, width: int) -> Autoregression:
    """Yule and Walker's fit to a spectrum that was seen through `rows` steps of `width` signals.

    The order is the least that comes near the best by Akaike's criterion, as corrected for short
    records. One Cholesky factor of the lags' Toeplitz matrix holds the fits of all orders.
    """
    lags = irfft(spectrum, axis=0)
    mix, unmix = principal(lags[0])
    rank = len(unmix)
    if not rank:
        return Autoregression(mix, np.zeros((1, 0, 0)))
    width = min(width, rank)
    orders = np.arange(int(min(max(MAX_STATES // rank, 1), rows / (4 * width))) + 1)
    blocks = (unmix @ lags[np.r_[orders, -orders[:0:-1]]] @ unmix.T)[orders[:, None] - orders]
    toeplitz = blocks.swapaxes(1, 2).reshape(len(orders) * rank, -1)
    root = cholesky(toeplitz + _RIDGE * np.eye(len(toeplitz)))

    misfit = 2 * np.log(np.diag(root)).reshape(-1, rank).sum(axis=1) / width
    scores = misfit + 2 * orders * width / np.maximum(rows - (orders + 1) * width - 1, 1)
    order = int(np.argmax(scores <= scores.min() + _ENOUGH))
    used = (order + 1) * rank
    taps = invert_lower(root[:used, :used])[-rank:].reshape(rank, order + 1, rank)
    return Autoregression(mix, taps.swapaxes(0, 1)[::-1])
