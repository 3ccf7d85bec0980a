"""Nominal distributions, supports, and worst cases over a Wasserstein ball."""

from .nominal import Moments, WhiteNoise
from .samples import Samples

__all__ = ["Moments", "Samples", "WhiteNoise"]
