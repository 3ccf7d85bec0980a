"""From recorded data to a nominal distribution and a radius."""

from .._uncertainty.recorded import RecordedNoise
from .._uncertainty.windows import cut_windows
from .cross_validation import select_radius
from .selection import RadiusSelection

__all__ = ["RadiusSelection", "RecordedNoise", "cut_windows", "select_radius"]
