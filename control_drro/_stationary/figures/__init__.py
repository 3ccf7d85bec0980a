"""The mean, the peak and the worst-case mean of a stable map, with no frequency grid."""

from .bounded_real import is_above, squared_peak
from .systems import balanced, frequency_response, series
from .worst import Figures, Worst

__all__ = [
    "Figures",
    "Worst",
    "balanced",
    "frequency_response",
    "is_above",
    "series",
    "squared_peak",
]
