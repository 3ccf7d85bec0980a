"""The package's own exception."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._control.controller import PurifiedOutputController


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

    def __init__(self, message: str, controller: PurifiedOutputController | None = None) -> None:
        super().__init__(message)
        self.controller = controller
