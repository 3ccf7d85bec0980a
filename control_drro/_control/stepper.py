"""Running a controller one measurement at a time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import as_array
from .._base.labels import locate, match
from .._base.linalg import Array
from .._problem.layout import per_signal
from .._problem.saturation import Saturation
from .policy import Policy
from .stationary_policy import StationaryPolicy

NO_SETPOINTS = (
    "setpoint needs a controller with set points: design it with horizon=np.inf and "
    "setpoints=[...]. Over a finite horizon, give the path to follow as reference"
)


class Stepper:
    """One run of a controller, for a real control loop.

    Make one with a controller's ``stepper()``.

    Attributes
    ----------
    steps_taken : int
        The number of inputs computed since the start.
    """

    # A released pickle has none of these.
    _saturation: Saturation | None = None
    _inputs: Sequence[str] = ()
    _outputs: Sequence[str] = ()
    _setpoint: Array = np.zeros(0)
    _last: Array | None = None  # the input that the memory takes as applied at the last step

    def __init__(
        self,
        policy: Policy | StationaryPolicy,
        saturation: Saturation | None,
        inputs: Sequence[str],
        outputs: Sequence[str],
    ) -> None:
        self._policy, self._saturation = policy, saturation
        self._inputs, self._outputs = inputs, outputs
        self.reset()

    @property
    def steps_taken(self) -> int:
        """The number of inputs computed since the start."""
        return self._step

    def reset(self) -> None:
        """Go back to step 0 and to set points of 0, for a new run."""
        policy = self._policy
        self._step, self._memory = 0, policy.start(np.ones(1))
        self._setpoint = np.zeros(len(policy.setpoints))
        self._last = policy.u0 if isinstance(policy, StationaryPolicy) else None

    def step(
        self, y: ArrayLike, *, setpoint: ArrayLike | None = None, applied: ArrayLike | None = None
    ) -> Array:
        """Take this step's measurement and return this step's input.

        Each argument may also be a dict or a Series, by label.

        Parameters
        ----------
        y : float or array_like
            The plant's outputs, less ``D u`` where the plant has a direct term.
        setpoint : float or array_like, optional
            The values to hold the controller's `setpoints` at. Each is 0 at first, and stays
            until it is changed.
        applied : float or array_like, optional
            The input that the plant really got at the last step, if that may not be what this
            method returned: under limits that it is not told of, or under manual control. A
            finite horizon has no step before its first, so there the first call does not use it.

        Returns
        -------
        ndarray
            The control inputs, one entry each, within any `saturation`.

        Raises
        ------
        ValueError
            If an argument is not finite or has the wrong size, or the horizon is used up. The run
            is left as it was.
        """
        policy, step, memory = self._policy, self._step, self._memory
        if step == policy.horizon:
            raise ValueError(
                f"all {policy.horizon} steps of the horizon are used: call reset() for a new run, "
                "or design for a longer horizon"
            )
        measured = _sample(y, "y", policy.ny, self._inputs, "an output")
        target = self._setpoint if setpoint is None else self._changed(setpoint)
        if applied is not None:
            got = _sample(applied, "applied", policy.nu, self._outputs, "a control")
            if self._last is not None:
                policy.correct(step - 1, memory, (got - self._last)[:, None])
            elif step:
                raise ValueError("this stepper was saved without its last input: omit applied once")
        u = policy.control(step, memory, np.concatenate([measured, target])[:, None], np.ones(1))
        if self._saturation is not None:
            wanted, u = u, self._saturation.clip(u)
            policy.correct(step, memory, u - wanted)
        self._step, self._setpoint, self._last = step + 1, target, u[:, 0].copy()
        return u[:, 0]

    def _changed(self, setpoint: Any) -> Array:
        """The set points after the user's change, which by label may name only some."""
        held = [self._inputs[i] for i in self._policy.setpoints]
        if not held:
            raise ValueError(NO_SETPOINTS)
        setpoint = by_output(setpoint, held, self._inputs[self._policy.ny :])
        return per_signal(setpoint, "setpoint", len(held), held, default=self._setpoint)


def by_output(setpoint: Any, held: Sequence[str], inputs: Sequence[str]) -> Any:
    """Labelled set points by their outputs' labels, if they have the controller's inputs'."""
    if not hasattr(setpoint, "keys"):
        return setpoint
    keys = [*setpoint.keys(), *(setpoint.index if hasattr(setpoint, "columns") else ())]
    places = locate(keys, inputs, "setpoint")
    outputs = {keys[i]: label for i, label in zip(places, held, strict=True) if i is not None}
    if isinstance(setpoint, Mapping):
        return {outputs.get(key, key): value for key, value in setpoint.items()}
    # A row of a log may have the measured outputs too, which are no set points.
    measured = [keys[i] for i in locate(keys, list(outputs.values()), "setpoint") if i is not None]
    for axis in range(setpoint.ndim):
        setpoint = setpoint.drop(measured, axis=axis, errors="ignore").rename(outputs, axis=axis)
    return setpoint


def _sample(value: Any, name: str, size: int, labels: Sequence[str], kind: str) -> Array:
    """One step's value of each signal. Among labelled data, other entries are ignored."""
    if hasattr(value, "keys") and (order := match(value.keys(), labels[:size], name)) is not None:
        values = [each for _, each in value.items()]
        value = [values[i] for i in order]
    array = as_array(value, name)
    if array.size != size or array.squeeze().ndim > 1:
        raise ValueError(f"{name} must have {size} entries, one {kind}, got shape {array.shape}")
    return array.reshape(size)
