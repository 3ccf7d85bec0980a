"""The controller that runs without end, among python-control's tools and in files."""

import copy
import pickle

import control as ct
import numpy as np
import pytest

import control_drro as drro
from tests.proof import assert_close

A, B = np.array([[0.9, 0.2], [-0.1, 0.8]]), np.array([[0.3, 1], [1, 0]])
C, D = np.array([[1, 0], [0.2, 1]]), np.array([[0.1, 0], [0.4, 0.2]])
NAMES = {"inputs": ["push", "load"], "outputs": ["pos", "vel"]}
PLANT = ct.ss(A, B, C, D, dt=0.5, **NAMES)
LOADED = drro.ColoredNoise(ct.tf([1, 0], [1, -0.8], 0.5), 0.1, mean=2)
STEPS = 40
W, V = np.split(np.random.default_rng(0).standard_normal((3, STEPS)), [1])


def design(nominal=None, **keywords):
    return drro.drro_synthesize(PLANT, 1, 1, np.inf, 1, nominal, control_indices=1, **keywords)


@pytest.fixture(scope="module")
def plain():
    return design()


@pytest.fixture(scope="module")
def full():
    return design(LOADED, setpoints=["pos"], integral_weight=0.1, name="servo")


def by_hand(ctrl, sys, setpoint):
    """The loop ``u = u0 + ctrl(y - y0, r)``, solved for u at each step."""
    x, s, inputs = np.zeros(2), np.zeros(ctrl.nstates), []
    for w, v in zip(W.T, V.T, strict=True):
        e = np.r_[sys.C @ x + sys.D[:, 1:] @ w + v - ctrl.y0, setpoint]
        through = np.pad(sys.D[:, :1], ((0, len(setpoint)), (0, 0)))
        u = np.linalg.solve(1 - ctrl.D @ through, ctrl.u0 + ctrl.C @ s + ctrl.D @ e)
        x, s = sys.A @ x + sys.B @ np.r_[u, w], ctrl.A @ s + ctrl.B @ (e + through @ u)
        inputs.append(u)
    return np.transpose(inputs)


@pytest.mark.parametrize("direct", [1, 0.8, 1.2])
def test_the_matrices_take_the_true_output_of_any_plant(full, direct):
    sys = ct.ss(A, B, C, direct * D, dt=0.5, **NAMES)
    expected = by_hand(full, sys, [3])
    response = drro.closed_loop_response(sys, full, W, V, setpoint=3)
    assert_close(response.outputs[2:, :-1], expected)
    assert response.input_labels == ["load", "v[0]", "v[1]", "pos_ref"]
    assert_close(drro.closed_loop_response([sys] * STEPS, full, W, V, setpoint=3).y, response.y)
    loop = drro.closed_loop(sys, full)
    signals = np.vstack([W, V, np.full(STEPS, 3)])
    assert_close(ct.input_output_response(loop, response.time[:-1], signals).outputs[2:], expected)


def test_the_stepper_takes_the_output_less_the_direct_term(full):
    stepper, x, inputs = full.stepper(), np.zeros(2), []
    for t, (w, v) in enumerate(zip(W.T, V.T, strict=True)):
        inputs.append(stepper.step(C @ x + D[:, 1:] @ w + v, setpoint=None if t else {"pos": 3}))
        x = A @ x + B @ np.r_[inputs[-1], w]
        stepper = pickle.loads(pickle.dumps(stepper))
    assert_close(np.transpose(inputs), by_hand(full, PLANT, [3]))
    stepper.reset()
    assert_close(stepper.step([1, 2]), full.stepper().step([1, 2], setpoint=0))


def test_python_control_closes_the_same_loop(plain):
    loop = ct.feedback(PLANT, np.eye(2, 1) * plain, sign=1)
    theirs = ct.forced_response(loop, inputs=np.vstack([0 * W, W]))
    assert_close(drro.closed_loop_response(PLANT, plain, W).outputs[:2, :-1], theirs.outputs)
    assert isinstance(drro.closed_loop(PLANT, plain), ct.StateSpace)
    assert (plain.dt, plain.horizon, plain.input_labels) == (0.5, np.inf, ["pos", "vel"])


def test_a_step_response_of_the_interconnection_settles_at_the_set_point():
    sys = ct.ss(A, B, C, 0, dt=0.5, **NAMES)
    ctrl = drro.drro_synthesize(sys, 1, 1, np.inf, 1, control_indices=1, setpoints=["pos"])
    loop = ct.interconnect([sys, ctrl], inputs="pos_ref", outputs="pos", ignore_inputs=["load"])
    assert ct.step_response(loop, 200).outputs[-1] == pytest.approx(1)


@pytest.mark.parametrize("setpoint", [2, [2], {"pos": 2}, {"pos_ref": np.full(STEPS, 2)}])
def test_the_ways_to_give_a_set_point(full, setpoint):
    response = drro.closed_loop_response(PLANT, full, W, V, setpoint=setpoint)
    assert_close(response.outputs[2:, :-1], by_hand(full, PLANT, [2]))


def test_the_length_of_a_simulation(plain, full):
    assert len(drro.closed_loop_response(PLANT, full, setpoint=np.ones(7)).time) == 8
    assert len(drro.closed_loop_response(PLANT, plain, v=V, horizon=np.inf).time) == STEPS + 1
    with pytest.raises(ValueError, match="horizon must be given"):
        drro.closed_loop_response(PLANT, full, setpoint=1)
    with pytest.raises(ValueError, match="needs a controller with set points"):
        drro.closed_loop_response(PLANT, plain, W, setpoint=1)
    with pytest.raises(ValueError, match="too large"):
        drro.closed_loop_response(PLANT, plain, horizon=10**10)


def test_the_certified_matrices_cannot_change(plain):
    with pytest.raises(ValueError, match="read-only"):
        plain.A[0, 0] = 0
    with pytest.raises(AttributeError, match="plain copy"):
        plain.D = 2 * plain.D
    free = ct.ss(plain)
    free.D *= 2
    assert_close(free.D, 2 * plain.D)


def saved(ctrl, path):
    ctrl.save(path)
    return drro.load_controller(path)


@pytest.mark.parametrize(
    "twin", [saved, lambda c, _: copy.deepcopy(c), lambda c, _: pickle.loads(pickle.dumps(c))]
)
def test_a_saved_controller_keeps_everything(full, twin, tmp_path):
    loaded = twin(full, tmp_path / "servo.npz")
    assert type(loaded) is drro.StationaryController and str(loaded) == str(full)
    assert (loaded.certificate, loaded.setpoints) == (full.certificate, ["pos"])
    runs = [
        drro.closed_loop_response(PLANT, each, W, V, setpoint=3, saturation=(-1, 1)).outputs
        for each in (full, loaded)
    ]
    assert (runs[0] == runs[1]).all()
