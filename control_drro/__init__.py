"""Distributionally robust regret-optimal control for python-control."""

from ._analysis import *  # noqa: F403
from ._certificate import Certificate
from ._control import *  # noqa: F403
from ._errors import SynthesisError
from ._synthesis import drro_synthesize, hinf_synthesize, lqg_synthesize
from ._tuning import *  # noqa: F403
from ._uncertainty import *  # noqa: F403

__version__ = "0.1.0"

__all__ = ["Certificate", "SynthesisError", "drro_synthesize", "hinf_synthesize", "lqg_synthesize"]
