"""The controller: its arithmetic, its python-control face, its files and its simulation."""

from .controller import PurifiedOutputController, load_controller
from .simulation import closed_loop, closed_loop_response
from .stepper import Stepper

__all__ = [
    "PurifiedOutputController",
    "Stepper",
    "closed_loop",
    "closed_loop_response",
    "load_controller",
]
