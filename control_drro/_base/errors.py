"""The package's own exceptions."""

from collections.abc import Sequence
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


class InfeasibleError(SynthesisError):
    """No affine controller can keep the limits. The message says what would help.

    Parameters
    ----------
    message : str
        Which limit fails, and the changes that would mend it.
    signal : str, optional
        The label of the limit that is most in the way.
    step : int, optional
        The step at which it is.
    remedies : sequence of dict, optional
        The message's changes, as keyword arguments.

    Attributes
    ----------
    signal : str
        As above.
    step : int
        As above.
    remedies : list of dict
        Each has a new value for ``constraints``, ``risk`` or ``constraint_radius``. With any one
        of them in place of the call's own, some controller keeps the limits.
    controller : None
        There is no controller.

    Examples
    --------
    >>> sys = ct.ss(0.9, 1, 1, 0, dt=1)
    >>> try:
    ...     lqg_synthesize(sys, 1, 1, 5, constraints={"x[0]": (-1, 1)})
    ... except InfeasibleError as error:
    ...     ctrl = lqg_synthesize(sys, 1, 1, 5, **error.remedies[0])
    >>> ctrl.certificate.margin >= 0
    True
    """

    def __init__(
        self, message: str, signal: str = "", step: int = 0, remedies: Sequence[dict[str, Any]] = ()
    ) -> None:
        super().__init__(message)
        self.signal, self.step, self.remedies = signal, step, list(remedies)


class SolverFailure(Exception):
    """A solver can propose nothing more; the message says why."""
