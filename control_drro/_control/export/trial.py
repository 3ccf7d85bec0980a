"""A run for the C program to replay, and how much accuracy single precision would lose."""

from dataclasses import dataclass, replace

import numpy as np

from ..._base.linalg import Array
from ..._problem.saturation import Saturation
from ..policy import Policy
from ..stationary_policy import StationaryPolicy
from .laws import update_tables
from .text import rounded

_STEPS = 100  # of a run with no horizon
_LONGEST = 100_000  # the steps over which single precision is judged
_SINGLE = 2.0**-24  # the most that rounding to a float changes a number, relative to it


@dataclass(frozen=True, eq=False)
class Trial:
    """Measurements and applied inputs with one row a step, and the inputs that they call for."""

    y: Array
    applied: Array
    u: Array  # before any clipping


def make_trial(policy: Policy | StationaryPolicy, stops: Saturation, dtype: str) -> Trial:
    """A random run about the operating point, of a size that reaches the stops now and then."""
    rng, inputs = np.random.default_rng(0), policy.ny + len(policy.setpoints)
    if isinstance(policy, Policy):
        steps, y0, u0 = policy.horizon, np.zeros(inputs), np.zeros(policy.nu)
    else:
        steps, y0, u0 = _STEPS, np.pad(policy.rest, (0, inputs - policy.ny)), policy.u0
    y, applied = (rng.standard_normal((steps, size)) for size in (inputs, policy.nu))
    y += y.cumsum(axis=0) / np.sqrt(steps)
    still = replay(policy, y0 + 0 * y, u0 + 0 * applied)
    swing = np.abs(replay(policy, y0 + y, u0 + 0 * applied) - still).mean(axis=0)
    room = np.abs([stops.lower - u0, stops.upper - u0]) / np.where(swing > 0, swing, np.nan)
    room = room[np.isfinite(room) & (room > 0)]
    size = room.min() / 2 if room.size else 1.0
    # Both are numbers that C can hold, so the two sides get the very same arguments.
    y, applied = (
        rounded(each, dtype).astype(float) for each in (y0 + size * y, u0 + size * swing * applied)
    )
    return Trial(y, applied, replay(policy, y, applied))


def replay(policy: Policy | StationaryPolicy, y: Array, applied: Array) -> Array:
    """The inputs that the policy wants, in the precision of `y`."""
    one, u = np.ones(1, y.dtype), np.empty_like(applied)
    memory = policy.start(one).astype(y.dtype)
    for t in range(len(y)):
        u[t] = policy.control(t, memory, y[t, :, None], one)[:, 0]
        policy.correct(t, memory, (applied[t] - u[t])[:, None])
    return u


def single_error(policy: Policy | StationaryPolicy, trial: Trial) -> float:
    """An estimate of the error in ``u`` in single precision, relative to the size of ``u``."""
    if isinstance(policy, StationaryPolicy):
        return _long_run_error(policy)
    single = replace(policy, **{n: rounded(getattr(policy, n), "float") for n in policy.shapes()})
    with np.errstate(over="ignore", invalid="ignore"):
        u = replay(single, trial.y.astype(np.float32), trial.applied.astype(np.float32))
        error = np.abs(u - trial.u).max() / (np.abs(trial.u).max() or 1.0)
    return 3 * float(error) if np.isfinite(error) else np.inf  # another run may be worse


def _long_run_error(policy: StationaryPolicy) -> float:
    """The worst of that estimate over the inputs, and over signals from white to very slow.

    Each product in a step is off by one rounding, independently of the others. This is taken
    frequency by frequency, and needs no plant: in a loop, an error that the observer is told of
    meets the sensitivity of the state feedback alone, which is about 1.
    """
    tables, one = update_tables(policy), np.eye(policy.memory_size)
    poles = np.linalg.eigvals(policy.A)
    omega = np.union1d(np.geomspace(0.1 / _LONGEST, np.pi, 150), np.abs(np.angle(poles)))
    # Just outside the circle, a pole on it sums no more than the longest run does.
    shift = (np.exp(1j * omega + 1 / _LONGEST) - 1)[:, None, None] * one
    state = np.linalg.inv(shift + one - policy.A) @ policy.B
    reach = policy.C @ np.linalg.inv(shift - tables["drift"])
    slip = {
        name: np.maximum(_SINGLE * np.abs(each), np.abs(each - rounded(each, "float"))) ** 2
        for name, each in (tables | {"C": policy.C, "D": policy.D}).items()
    }
    # Powers, as (frequency, signal, input).
    x, u = np.abs(state) ** 2, np.abs(policy.C @ state + policy.D) ** 2
    error = np.abs(reach) ** 2 @ (slip["drift"] @ x + slip["B"] + slip["Bu"] @ u)
    error += slip["C"] @ x + slip["D"]
    if np.abs(poles).max(initial=0.0) < 1 + 1 / _LONGEST:  # it may run with no loop too
        echo = np.linalg.inv(np.eye(policy.nu) - reach @ tables["Bu"])
        error = np.maximum(error, np.abs(echo) ** 2 @ error)
    bandwidths = np.geomspace(1 / _LONGEST, 1, 6)[:, None]
    spectra = np.gradient(omega) / (bandwidths**2 + omega**2)
    error, size = spectra @ error.sum(axis=1), spectra @ u.sum(axis=1)
    return float(np.sqrt((error / np.where(size > 0, size, np.inf)).max()))
