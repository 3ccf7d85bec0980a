"""From a gain in the normal form to a policy, and the check that the policy does as claimed."""

from dataclasses import replace

import numpy as np

from .._base.errors import SynthesisError
from .._base.linalg import EPS, Array, flush, squared_norm
from .._control.law import run_loop
from .._control.policy import Policy
from .._uncertainty.nominal import Centre
from .lift import Lift
from .normal_form import NormalForm
from .solvers.base import Candidate

_PROBES = 3
_PLAIN_ROUND_OFF = 1e3 * EPS  # of the terms that make up z: what any evaluation of it suffers


def realise(
    lift: Lift, centre: Centre, form: NormalForm, candidate: Candidate, value: float, tol: float
) -> Policy:
    """The policy of a candidate worth `value`; refused if round-off moves that by over `tol`."""
    plant, regulator, observer = lift.problem.plant, lift.regulator, lift.observer
    T, nu, ny = plant.horizon, plant.nu, plant.ny
    feedback = lift.feedback(candidate.gain * form.gain_unit)
    offset = candidate.offset * form.gain_unit * form.distance_unit
    whitened = np.zeros((T * nu, T, ny))
    whitened[:, observer.live] = regulator.root_inverse @ feedback
    gain = (whitened.swapaxes(0, 1) @ observer.whitening).swapaxes(0, 1)
    x0, w, v = plant.layout.split(centre.mean)
    foreseen = regulator.foreseen(centre.mean)
    policy = Policy(
        A=plant.A,
        B=plant.B,
        C=plant.C,
        feedback=regulator.feedback,
        observer_gain=observer.gain,
        gain=flush(gain.reshape(T, nu, T * ny), 1e-200),
        initial_estimate=x0.copy(),
        state_offset=(plant.Bw @ w[:, :, None])[:, :, 0],
        input_offset=(regulator.root_inverse @ (offset - foreseen)).reshape(T, nu),
        output_offset=(plant.Dw @ w[:, :, None])[:, :, 0] + v,
    )
    radius = form.radius * form.distance_unit
    error = _replay_error(lift, centre, radius, policy, feedback, offset, value)
    if not error <= tol * value:
        raise SynthesisError(
            f"round-off would wreck this design: its value is {value:.3g} in exact arithmetic, "
            f"but running it changes that by {error:.1e}. Either the filter relies on a known "
            "start or a noiseless sensor (zeros in scale or in the nominal covariance) to track "
            "an unstable mode or invert a non-minimum-phase zero, and those entries need a small "
            "positive scale and variance; or a mode that cannot be stabilised or detected "
            "overflows the precision, and the horizon must be shorter"
        )
    return policy


def _replay_error(
    lift: Lift,
    centre: Centre,
    radius: float,
    policy: Policy,
    feedback: Array,
    offset: Array,
    value: float,
) -> float:
    """How far the value moves when the policy runs on a plant that is off in its last digits.

    One run is at the nominal mean; the others trace random changes of the ball's size.
    """
    plant, regulator, metric = lift.problem.plant, lift.regulator, lift.problem.metric
    size, width = plant.layout.size, centre.factor.width
    noise = np.random.default_rng(0).standard_normal((size + width, _PROBES))
    change = centre.factor.times(noise[size:]) + radius * metric.expand(
        noise[:size][metric.uncertain]
    )
    change[~metric.uncertain] = 0.0
    xi = np.column_stack([centre.mean, change])
    claimed = np.column_stack([offset, lift.regret_signal(feedback, change)])

    affine = np.eye(1 + _PROBES)[0]
    nudged = replace(plant, A=plant.A * (1 + 2 * EPS), C=plant.C * (1 - 2 * EPS))
    with np.errstate(all="ignore"):
        steps = list(run_loop(nudged, policy, *plant.layout.split(xi), affine))
        x, _, u = (np.array(signal[:-1]) for signal in zip(*steps, strict=True))
        inputs = regulator.root @ u.reshape(len(offset), -1)
        states = regulator.root @ (regulator.feedback @ x).reshape(len(offset), -1)
        foreseen = regulator.foreseen(xi, affine)
        miss = np.linalg.norm(inputs + states + foreseen - claimed, axis=0)
        terms = np.linalg.norm(np.abs(inputs) + np.abs(foreseen), axis=0)
        miss = np.maximum(miss - _PLAIN_ROUND_OFF * terms, 0.0)
        linear = np.sqrt(squared_norm(miss[1:]) / _PROBES)
        at_mean = miss[0] * (2 * np.linalg.norm(offset) + miss[0])
        return float(linear * (2 * np.sqrt(value) + linear) + at_mean)
