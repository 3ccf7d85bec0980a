"""Loops are closed by label, and what a user renames is kept."""

import copy
import pickle

import control as ct
import numpy as np
import pandas as pd
import pytest

import control_drro as drro
from tests.proof import assert_close

A, B = [[0.9, 0.2], [-0.1, 0.8]], np.array([[0.3, 0, 1], [1, 0.5, 0]])
C, INPUTS, OUTPUTS = np.array([[1, 0], [0.2, 1]]), ["push", "brake", "load"], ["pos", "vel"]
NOISE = np.random.default_rng(0).standard_normal((3, 6))


def plant(inputs=(0, 1, 2), outputs=(0, 1)):
    names = {"inputs": [INPUTS[i] for i in inputs], "outputs": [OUTPUTS[i] for i in outputs]}
    return ct.ss(A, B[:, inputs], C[outputs, :], 0, dt=0.1, states=OUTPUTS, **names)


@pytest.fixture(scope="module", params=[6, np.inf])
def ctrl(request):
    return drro.drro_synthesize(
        plant(), 1, [1, 3], request.param, 1, disturbance_indices=["load"], method="newton"
    )


@pytest.mark.parametrize("inputs", [(0, 1, 2), (1, 0, 2), (2, 1, 0)])
@pytest.mark.parametrize("outputs", [(0, 1), (1, 0)])
def test_the_order_of_the_plants_signals_does_not_matter(ctrl, inputs, outputs):
    moved, v = plant(inputs, outputs), dict(zip(OUTPUTS, NOISE[1:], strict=True))
    ours = drro.closed_loop_response(moved, ctrl, NOISE[0], v, {"pos": 1})
    usual = drro.closed_loop_response(plant(), ctrl, NOISE[0], NOISE[1:], [1, 0])
    assert_close(ours.states, usual.states)

    loop = ct.interconnect([moved, ctrl], inputs=["load"], outputs=OUTPUTS)
    theirs = ct.input_output_response(loop, 0.1 * np.arange(6), NOISE[0])
    quiet = drro.closed_loop_response(moved, ctrl, NOISE[0])
    assert_close(quiet.states[:, :6], theirs.states[:2])

    figures = drro.evaluate(moved, ctrl, 1, 1, ctrl.horizon, 1)
    expected = drro.evaluate(plant(), ctrl, 1, 1, ctrl.horizon, 1)
    assert figures.worst_cost == pytest.approx(expected.worst_cost, rel=1e-8)


def test_set_points_under_the_labels_of_the_controllers_inputs():
    held = drro.lqg_synthesize(plant(), 1, 1, np.inf, setpoints=OUTPUTS, control_indices=2)
    expected = held.stepper().step([0, 0], setpoint=[1, 2])
    given = {"VEL_ref": 2, "pos_ref": 1}
    row = pd.Series({"pos": 7, "vel": 8} | given)  # the measurements are no set points
    for setpoint in (given, pd.Series(given), row):
        assert_close(held.stepper().step([0, 0], setpoint=setpoint), expected)
    for setpoint in (given, pd.Series(given), pd.DataFrame([row] * 2), pd.DataFrame([row] * 2).T):
        response = drro.closed_loop_response(plant(), held, horizon=2, setpoint=setpoint)
        assert_close(response.outputs[2:, 0], expected)


def test_a_run_is_replayed_from_its_own_table():
    # The table also has the states and the outputs, whose labels w and v otherwise take.
    sys = ct.ss(A, B[:, :1], C[:1], 0, dt=0.1)
    lqg = drro.lqg_synthesize(sys, 1, 1, 6)
    run = drro.closed_loop_response(sys, lqg, NOISE[:2], NOISE[2])
    table = run.to_pandas()
    assert_close(drro.closed_loop_response(sys, lqg, table, table).states, run.states)
    one = drro.closed_loop_response(sys, lqg, {"w[1]": NOISE[1]})
    assert_close(one.states, drro.closed_loop_response(sys, lqg, NOISE[:2] * [[0], [1]]).states)


def test_statistics_under_the_labels_that_a_run_gives_its_noise():
    sys, table = ct.ss(A, B[:, :1], C, 0, dt=0.1), {"w[1]": 5, "v[1]": 3, "w[0]": 1, "v[0]": 0.1}
    given = pd.Series(table)

    def worst(w, v):
        nominal, scale = drro.WhiteNoise(w, v, 1), {"w": w, "v": v}
        gain = ct.ss([], [], [], [[-0.2, -0.1]], dt=0.1)
        return drro.evaluate(sys, gain, 1, 1, 3, 1, nominal, scale=scale).worst_cost

    assert worst(given, given) == pytest.approx(worst([1, 5], [0.1, 3]), rel=1e-12)


def test_an_lti_controller_is_matched_by_label_too():
    gain = ct.ss([], [], [], [[-0.2, -0.1]], dt=0.1, inputs=[" VEL", "pos"], outputs="push")
    response = drro.closed_loop_response(plant([0]), gain, initial_state=[1, 0], horizon=1)
    assert response.outputs["push"][0] == pytest.approx(-0.2 * 0.2 - 0.1)


def test_labels_that_half_match_go_by_position_unless_they_contradict_it():
    gain = ct.ss([], [], [], [[-0.2, -0.1]], dt=0.1, inputs=["pos", "speed"])
    response = drro.closed_loop_response(plant([0]), gain, initial_state=[1, 0], horizon=1)
    assert response.outputs["push"][0] == pytest.approx(-0.2 - 0.1 * 0.2)
    with pytest.raises(ValueError, match="'pos' is in another place"):
        drro.closed_loop_response(plant([0], (1, 0)), gain, horizon=1)


def test_the_stepper_takes_signals_by_label(ctrl):
    named, plain = ctrl.stepper(), ctrl.stepper()
    assert_close(named.step({"time": 3, "vel": 2, "Pos": 1}), plain.step([1, 2]))
    assert_close(
        named.step([0, 1], applied={"brake": 2, "push": 1}), plain.step([0, 1], applied=[1, 2])
    )
    with pytest.raises(ValueError, match=r"lacks \['vel'\]"):
        named.step({"pos": 1, "speed": 2})


@pytest.mark.parametrize("start", [[1, 0], [[1, 2], [0, 0]]])
def test_a_table_keeps_a_measurement_that_shares_a_states_label(ctrl, start):
    response = drro.closed_loop_response(plant(), ctrl, v=NOISE[1:], initial_state=start)
    frame = response.to_pandas()
    assert_close(frame["vel"], np.ravel(response.outputs[1]))
    assert_close(frame["_vel"], np.ravel(response.states[1]))
    assert response.state_labels == OUTPUTS


def test_a_table_keeps_its_time_beside_a_signal_of_that_name():
    clock = ct.ss(0.5, 1, 1, 0, dt=2, outputs="time")
    frame = drro.closed_loop_response(clock, ct.ss([], [], [], 0, dt=2), v=[5, 6]).to_pandas()
    assert list(frame["time"]) == [0, 2, 4] and list(frame["_time"]) == [5, 6, 0]


@pytest.mark.parametrize("twin", [copy.deepcopy, lambda c: pickle.loads(pickle.dumps(c))])
def test_a_copy_keeps_every_edit(ctrl, twin):
    edited, states = ctrl.copy(), [f"s{i}" for i in range(ctrl.nstates)]
    edited.dt, edited.params = 0.5, {"gain": [2]}
    edited.update_names(name="v1.2", inputs=["a", "b"], states=states)
    for each in (twin(edited), edited.copy("twin")):
        assert (each.dt, each.params, each.state_labels) == (0.5, {"gain": [2]}, states)
        assert each.input_labels == ["a", "b"] and each.params["gain"] is not edited.params["gain"]
    assert twin(edited).name == "v1.2"
    assert (ctrl.dt, ctrl.input_labels) == (0.1, OUTPUTS)


def test_whatever_is_saved_loads(ctrl, tmp_path):
    edited, states = ctrl.copy(), [f"s{i}" for i in range(ctrl.nstates)]
    edited.dt = np.float32(0.5)
    edited.update_names(name="v1.2", states=states)
    edited.save(path := tmp_path / "edited.npz")
    loaded = drro.load_controller(path)
    assert (loaded.name, loaded.dt, loaded.state_labels) == ("v1.2", 0.5, states)

    good = path.read_bytes()
    edited.dt = None
    with pytest.raises(ValueError, match=r"cannot save .* sample time is None"):
        edited.save(path)
    edited.dt = 0.1
    edited.update_names(inputs=["same", "same"])
    with pytest.raises(ValueError, match=r"cannot save .* labels"):
        edited.save(path)
    assert path.read_bytes() == good
