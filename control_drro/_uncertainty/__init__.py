"""Nominal distributions, supports, and worst cases over a Wasserstein ball."""

from .ellipsoid import Ellipsoid
from .expectation import worst_case_expectation
from .nominal import Moments, WhiteNoise
from .samples import Samples

__all__ = ["Ellipsoid", "Moments", "Samples", "WhiteNoise", "worst_case_expectation"]
