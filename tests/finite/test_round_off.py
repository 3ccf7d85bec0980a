"""Problems that strain the precision, judged in 80 digits."""

from dataclasses import replace

import control as ct
import numpy as np
import pytest
from scipy import signal

import control_drro as drro
from control_drro._problem import coordinates
from examples.benchmarks.sweeps.finite_cases import Case, graded, make_case, white
from examples.benchmarks.sweeps.finite_judge import decimal, true_value

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def output_cost(sys, R, horizon, radius=1.0, disturbances=0):
    """Regret for the cost |y|^2 + R |u|^2, around unit white noise."""
    R, nx = np.array([R]), sys.nstates
    case = Case("", "", "regret", sys, sys.C.T @ sys.C, R, horizon, radius, None, None, None)
    options = {"disturbance_indices": disturbances}
    case = replace(case, stage=(np.sqrt(R)[None], sys.C), options=options)
    return white(case, np.eye(disturbances or nx), np.eye(sys.noutputs), np.eye(nx))


def evaluated(case, ctrl):
    arguments = case.Q, case.R, case.horizon, case.radius, case.nominal
    performance = drro.evaluate(case.system, ctrl, *arguments, **case.options)
    return getattr(performance, f"worst_{case.criterion}")


def assert_right(case, rel=1e-9):
    ctrl = case.design()
    value = true_value(case, ctrl, decimal)[0]
    assert ctrl.certificate.gap <= 1e-6
    assert ctrl.certificate.value == pytest.approx(value, rel=rel, abs=0)
    assert evaluated(case, ctrl) == pytest.approx(value, rel=rel, abs=0)


def butterworth(order):
    return ct.tf(*signal.butter(order, 10, analog=True))


def companion(order=8, inputs=1):
    A, B, C, _ = signal.tf2ss(*(p[0][0] for p in ct.tfdata(butterworth(order).sample(0.01))))
    return ct.ss(A, np.tile(B, inputs), C, 0, dt=0.01)


@pytest.mark.parametrize("radius", [0, 1])
def test_a_regret_far_below_the_costs_round_off(radius):
    sys = ct.ss(*signal.tf2ss(*signal.butter(10, 10, analog=True))).sample(1e-3)
    assert_right(output_cost(sys, 1.0, 10, radius))


@pytest.mark.parametrize("R", [1.0, [[1.0, 1e-9], [1e-9, 1.0]]], ids=["plain", "coupled"])
def test_an_input_that_barely_acts(R):
    # To first order in b, the regret of u = 0 is that of ignoring the gradient b (x[1] + x[2]).
    sys, nominal = ct.ss(1, 1e-20, 0, 0, dt=1), drro.WhiteNoise(0, 1, 1)
    value = drro.drro_synthesize(sys, 1, R, 2, 0, nominal).certificate.value
    assert value == pytest.approx((2**2 + 1) * 1e-40, rel=1e-8, abs=0)


def test_the_same_among_many_states():
    sys = ct.ss(np.eye(70), 1e-20 * np.eye(70, 1), np.zeros((1, 70)), 0, dt=1)
    value = drro.drro_synthesize(sys, 1, 1, 2, 0, drro.WhiteNoise(0, 1, 1)).certificate.value
    assert value == pytest.approx((2**2 + 1) * 1e-40, rel=1e-8, abs=0)


def barely_moved(radius):
    """The cost is on a mode that the input moves by 1e-11, in coordinates that hide that."""
    turn = np.array([[np.cos(0.7), -np.sin(0.7)], [np.sin(0.7), np.cos(0.7)]])
    A, B, C = turn @ np.diag([0.9, 0.5]) @ turn.T, turn @ [[1e-11], [1]], turn.T[:1]
    return output_cost(ct.ss(A, B, C, 0, dt=1), 1.0, 6, radius)


@pytest.mark.parametrize("radius", [0, 1])
def test_a_regret_that_the_last_digits_decide_gets_wide_bounds_and_a_warning(radius):
    case = barely_moved(radius)
    with pytest.warns(UserWarning, match="round-off limits .* small difference") as caught:
        ctrl = case.design()
    assert caught[0].filename.endswith("finite_cases.py")
    proof = ctrl.certificate
    assert 0.5 * proof.value < proof.lower_bound < true_value(case, ctrl, decimal)[0] < proof.value
    assert proof.gap == pytest.approx(1 - proof.lower_bound / proof.value)
    with pytest.warns(UserWarning, match="round-off may move the regret of ctrl"):
        evaluated(case, ctrl)


@pytest.mark.parametrize("radius", [0, 1])
def test_a_companion_form_of_high_order(radius):
    assert_right(output_cost(companion(inputs=2), 0.01, 40, radius, disturbances=1), 1e-8)


@pytest.mark.parametrize("disturbances", [0, 1])
def test_a_companion_form_over_a_long_horizon(disturbances):
    case = output_cost(companion(inputs=1 + disturbances), 0.01, 150, 1, disturbances)
    ctrl = case.design()
    assert ctrl.certificate.gap <= 1e-6
    assert evaluated(case, ctrl) == pytest.approx(ctrl.certificate.value, rel=1e-6)


def test_good_coordinates_keep_the_mean_the_reference_and_coupled_weights():
    case, rng = output_cost(companion(8, 2), 0.0, 20, disturbances=1), np.random.default_rng(0)
    assert coordinates.Basis.better(case.system.A, 20) is not None
    change, mean = np.diff(np.eye(20), axis=0), rng.standard_normal(len(case.mean))
    path = {"x": 1e4 * rng.standard_normal((8, 21)), "u": rng.standard_normal((1, 20))}
    case = replace(case, R=change.T @ change, change=1.0, mean=mean, nominal=drro.Moments(mean, 1))
    assert_right(replace(case, criterion="cost", options=case.options | {"reference": path}), 1e-8)


def test_where_no_coordinates_help_the_realisation_is_named(monkeypatch):
    monkeypatch.setattr(coordinates.Basis, "better", lambda *_: None)
    with pytest.raises(drro.SynthesisError, match="realisation of sys is badly cond") as caught:
        output_cost(companion(inputs=2), 0.01, 150, disturbances=1).design()
    assert "noiseless" not in str(caught.value)
    assert "stabilised" not in str(caught.value)


@pytest.mark.parametrize("radius", [0, 1])
def test_a_free_input_that_grows_without_bound_is_named(radius):
    sys = ct.ss([[0.5, 0.2], [1, 0]], [[1], [0]], [[1, -2]], 0, dt=1)
    assert_right(output_cost(sys, 0.0, 10, radius))
    with pytest.raises(drro.SynthesisError, match=r"wreck.*small positive weight in R"):
        output_cost(sys, 0.0, 60, radius).design()
    assert output_cost(sys, 1e-6, 60, radius).design().certificate.gap <= 1e-6


@pytest.mark.parametrize("seed", [23, 172, 286])
def test_weights_and_covariances_that_both_span_too_much(seed):
    case, rng = make_case(seed, longest=6), np.random.default_rng([seed, 9])
    (nx, nu, _, ny), orders = case.sizes, 32 if seed % 2 else 20
    state, control, *roots = (graded(rng, size, orders) for size in (nx, nu, nx, ny, nx))
    case = replace(case, Q=state @ state.T, R=control @ control.T, stage=(control.T, state.T))
    case = white(case, *roots, radius=case.radius * rng.integers(2))
    with pytest.warns(UserWarning, match="round-off limits"):
        ctrl = case.design()
    proof = ctrl.certificate
    assert proof.lower_bound <= true_value(case, ctrl, decimal)[0] <= proof.value


def test_a_value_that_is_mere_round_off_has_the_lower_bound_0():
    # Only the sensors are noisy, so doing nothing costs nothing.
    sys, noise = ct.ss(-0.56, 1e-7, [[-0.28], [0.33]], 0, dt=1), np.outer([0.6, 0.75], [0.6, 0.75])
    nominal = drro.WhiteNoise(0, noise, 0)
    proof = drro.drro_synthesize(sys, 1, 1, 6, 0, nominal, criterion="cost").certificate
    assert (proof.lower_bound, proof.gap) == (0, 0)
    assert proof.value < 1e-26
