"""Evaluating, comparing and plotting controllers."""

from .comparison import Comparison
from .comparison_plots import radius_plot, spread_plot
from .evaluation import compare, evaluate
from .noise import sample_noise
from .performance import Performance
from .signal_plots import gain_plot, trajectory_plot

__all__ = [
    "Comparison",
    "Performance",
    "compare",
    "evaluate",
    "gain_plot",
    "radius_plot",
    "sample_noise",
    "spread_plot",
    "trajectory_plot",
]
