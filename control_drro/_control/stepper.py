"""Running a controller one measurement at a time."""

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import as_array
from .._base.linalg import Array
from .policy import Policy


class Stepper:
    """One run of a controller, for a real control loop.

    Make one with `PurifiedOutputController.stepper`.

    Attributes
    ----------
    steps_taken : int
        The number of inputs computed since the start.
    """

    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self.reset()

    @property
    def steps_taken(self) -> int:
        """The number of inputs computed since the start."""
        return self._step

    def reset(self) -> None:
        """Go back to step 0, for a new run."""
        self._step = 0
        self._memory = self._policy.start(np.ones(1))

    def step(self, y: ArrayLike) -> Array:
        """Take this step's measurement and return this step's input.

        Parameters
        ----------
        y : float or array_like
            The plant's outputs, less ``D u`` where the plant has a direct term.

        Returns
        -------
        ndarray
            The control inputs, one entry each.

        Raises
        ------
        ValueError
            If `y` is not finite or has the wrong size, or the horizon is used up. The run is
            left as it was.
        """
        policy = self._policy
        if self._step == policy.horizon:
            raise ValueError(
                f"all {policy.horizon} steps of the horizon are used: call reset() for a new run, "
                "or design for a longer horizon"
            )
        measured = as_array(y, "y")
        if measured.size != policy.ny or measured.squeeze().ndim > 1:
            raise ValueError(
                f"y must have {policy.ny} entries, one an output, got shape {measured.shape}"
            )
        u = policy.control(self._step, self._memory, measured.reshape(-1, 1), np.ones(1))
        self._step += 1
        return u[:, 0]
