"""Evaluating and comparing controllers."""

from .comparison import Comparison
from .evaluation import compare, evaluate
from .noise import sample_noise
from .performance import Performance

__all__ = ["Comparison", "Performance", "compare", "evaluate", "sample_noise"]
