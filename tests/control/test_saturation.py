"""Actuators at their stops, and inputs that the controller did not choose."""

import control as ct
import numpy as np
import pandas as pd
import pytest

import control_drro as drro
from tests.plants import boeing_747
from tests.proof import assert_close

BOEING = boeing_747()
BOEING.update_names(inputs=["elevator", "thrust"])
STEPS, STOPS = 12, ([-0.1, -0.3], [0.2, np.inf])
W, V = np.split(np.random.default_rng(1).standard_normal((6, STEPS)), [4])


@pytest.fixture(scope="module", params=[STEPS, np.inf])
def ctrl(request):
    return drro.drro_synthesize(BOEING, 1, 1, request.param, 1, method="newton", tol=1e-3)


def drive(step):
    x, inputs = np.zeros(4), []
    for w, v in zip(W.T, V.T, strict=True):
        inputs.append(step(BOEING.C @ x + v, inputs[-1] if inputs else None))
        x = BOEING.A @ x + BOEING.B @ inputs[-1] + w
    return np.transpose(inputs)


def test_the_stepper_the_simulators_and_applied_agree(ctrl):
    told, untold = ctrl.stepper(STOPS), ctrl.stepper()
    u = drive(lambda y, last: told.step(y))
    assert (u.min(axis=1) == STOPS[0]).all() and u[0].max() <= 0.2
    assert_close(drive(lambda y, last: np.clip(untold.step(y, applied=last), *STOPS)), u)
    assert_close(
        drro.closed_loop_response(BOEING, ctrl, W, V, saturation=STOPS).outputs[2:, :-1], u
    )
    loop = drro.closed_loop(BOEING, ctrl, saturation=STOPS)
    assert_close(ct.input_output_response(loop, np.arange(STEPS), np.vstack([W, V])).outputs[2:], u)


def test_lqg_under_saturation_is_the_kalman_filter_of_the_applied_inputs():
    A, B, C = BOEING.A, BOEING.B, BOEING.C
    gain, P = (
        ct.dlqr(A, B, np.eye(4), np.eye(2))[0],
        ct.dlqe(A, np.eye(4), C, np.eye(4), np.eye(2))[1],
    )
    update, estimate = P @ C.T @ np.linalg.inv(C @ P @ C.T + np.eye(2)), np.zeros(4)

    def textbook(y, last):
        estimate[:] = estimate if last is None else A @ estimate + B @ last
        estimate[:] += update @ (y - C @ estimate)
        return np.clip(-gain @ estimate, *STOPS)

    stepper = drro.lqg_synthesize(BOEING, 1, 1, np.inf).stepper(STOPS)
    assert_close(drive(lambda y, last: stepper.step(y)), drive(textbook), 1e-7)


def test_a_plain_controller_is_only_clipped_and_sees_the_true_output():
    sys, summing = ct.ss(0.5, 1, 1, 0.25, dt=1), ct.ss(1, -0.1, 1, 0, dt=1)
    run = drro.closed_loop_response(sys, summing, w=np.ones(30), saturation=(-0.5, 0.5))
    y, u = run.outputs[:, :-1]
    assert_close(y, run.states[0, :-1] + 0.25 * u)
    assert_close(u[1:], np.clip(-0.1 * np.cumsum(y)[:-1], -0.5, 0.5))


@pytest.mark.parametrize(
    "stops",
    [
        ([-0.1, -0.3], [0.2, None]),
        np.array(STOPS),
        {"thrust": (-0.3, None), "elevator": (-0.1, 0.2)},
        (pd.Series({"thrust": -0.3, "elevator": -0.1}), {"elevator": 0.2}),
    ],
)
def test_the_ways_to_state_the_stops(ctrl, stops):
    given, usual = ctrl.stepper(stops), ctrl.stepper(STOPS)
    assert_close(drive(lambda y, last: given.step(y)), drive(lambda y, last: usual.step(y)))


@pytest.mark.parametrize(
    "stops, message",
    [
        (5, "must be a pair"),
        ((1, 2, 3), "must be a pair"),
        ((1, -1), "'elevator' the lower bound 1 is above"),
        ((np.nan, 1), "must be finite"),
        ((np.inf, None), "must be finite"),
        (([0, 0, 0], 1), "2 entries"),
        ({"flaps": (0, 1)}, "'flaps'"),
    ],
)
def test_bad_stops(ctrl, stops, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ctrl.stepper(stops)


@pytest.mark.parametrize("bad", [{"applied": [np.nan, 0]}, {"applied": 1}, {"setpoint": 1}])
def test_a_refused_step_leaves_the_run_as_it_was(ctrl, bad):
    stepper, twin = ctrl.stepper(), ctrl.stepper()
    stepper.step([1, 2]), twin.step([1, 2])
    with pytest.raises(ValueError, match=next(iter(bad))):
        stepper.step([3, 4], **{"applied": [5, 5]} | bad)
    assert_close(stepper.step([3, 4]), twin.step([3, 4]))
    assert stepper.steps_taken == 2
