"""The package's own exceptions."""

from typing import Any


class SynthesisError(RuntimeError):
    """A design could not be certified to the tolerance asked for.

    Parameters
    ----------
    message : str
        What went wrong, and what to try.
    controller : PurifiedOutputController, optional
        The best controller found.

    Attributes
    ----------
    controller : PurifiedOutputController or None
        The best controller found, with its true certificate, or None if there is none.
    """

    def __init__(self, message: str, controller: Any = None) -> None:
        super().__init__(message)
        self.controller = controller


class SolverFailure(Exception):
    """A solver can propose nothing more; the message says why."""
