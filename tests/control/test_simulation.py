import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest

import control_drro as drro
from tests.plants import mass_spring
from tests.proof import assert_close, newton, random_system

T = 5
SYS = mass_spring()


@pytest.fixture(scope="module")
def ctrl():
    return newton(SYS, 1, 1, T, 1, drro.WhiteNoise(1, 1, 1, x0=[1, 0]))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def by_hand(systems, ctrl, w, v, x):
    """The states and outputs of plants whose inputs are one control, then the disturbances."""
    stepper, states, outputs = ctrl.stepper(), [x], []
    for t, s in enumerate(systems):
        free = s.C @ x + s.D[:, 1:] @ w[:, t] + v[:, t]
        u = stepper.step(free)
        outputs.append(np.r_[free + s.D[:, :1] @ u, u])
        x = s.A @ x + s.B @ np.r_[u, w[:, t]]
        states.append(x)
    outputs.append(np.r_[s.C @ x + s.D[:, 1:] @ w[:, -1] + v[:, -1], 0])
    return np.transpose(states), np.transpose(outputs)


@pytest.mark.parametrize("simulate", [ct.input_output_response, ct.forced_response])
@pytest.mark.parametrize("kind", ["constant", "varying", "not the design's"])
def test_direct_terms_and_channels(kind, simulate):
    rng = np.random.default_rng(0)
    systems = [random_system(rng, 3, 3, 2, direct=True) for _ in range(T)]
    sys = systems if kind == "varying" else systems[0]
    ctrl = newton(systems[1] if kind == "not the design's" else sys, 1, 1, T, 1, control_indices=1)
    x0, (w, v) = rng.standard_normal(3), rng.standard_normal((2, 2, T + 1))
    states, outputs = by_hand(systems if kind == "varying" else [sys] * T, ctrl, w, v, x0)

    response = drro.closed_loop_response(sys, ctrl, w, v, x0)
    assert_close(response.states, states)
    assert_close(response.outputs, outputs)
    assert_close(response.inputs, np.r_[w, v])
    loop = drro.closed_loop(sys, ctrl)
    simulated = simulate(loop, np.arange(T + 1), np.r_[w, v], np.pad(x0, (0, loop.nstates - 3)))
    assert_close(simulated.states[:3], states)
    assert_close(simulated.outputs, outputs)
    assert loop.input_labels == response.input_labels == ["u[1]", "u[2]", "v[0]", "v[1]"]
    assert loop.output_labels == response.output_labels == ["y[0]", "y[1]", "u[0]"]


def test_a_direct_term_in_a_loop_wired_by_label():
    sys = ct.ss(0.9, 1, 1, 0.5, dt=1, inputs="u", outputs="y")
    ctrl, time = newton(sys, 1, 1, T, 1), np.arange(T + 1)
    stripped = ct.ss(sys.A, sys.B, sys.C, 0, dt=1, inputs="u", outputs="y")
    loop = ct.interconnect([stripped, ctrl], inputs=0, outputs=["y", "u"])
    y, u = ct.input_output_response(loop, time, initial_state=1).outputs
    expected = drro.closed_loop_response(sys, ctrl, initial_state=1).outputs
    assert_close([y + 0.5 * u, u], expected)


def test_a_plant_whose_own_signals_are_called_w_and_v():
    labels = {"inputs": ["w[0]"], "outputs": ["v[0]", "v[1]"], "states": ["step", "x"]}
    sys = ct.ss(SYS, **labels)
    ctrl, noise = newton(sys, 1, 1, T, 1), np.random.default_rng(1).standard_normal((4, T + 1))
    loop = drro.closed_loop(sys, ctrl, name="loop")
    assert loop.output_labels == ["v[0]", "v[1]", "w[0]"]
    assert len({*loop.input_labels, *loop.output_labels}) == 7
    assert len(loop.state_labels) == loop.nstates
    assert (loop.name, loop.dt, loop.state_labels[:2]) == ("loop", 0.01, ["step", "x"])
    expected = drro.closed_loop_response(sys, ctrl, noise[:2], noise[2:])
    assert_close(ct.input_output_response(loop, expected.time, noise).outputs, expected.outputs)


def test_a_scalar_initial_state_reaches_only_the_plant(ctrl):
    expected = drro.closed_loop_response(SYS, ctrl, initial_state=[2, 2])
    response = ct.initial_response(drro.closed_loop(SYS, ctrl), expected.time, 2)
    assert_close(response.outputs, expected.outputs)


def test_thousands_of_runs_equal_single_ones(ctrl):
    rng = np.random.default_rng(2)
    w, v, x0 = (rng.standard_normal(shape) for shape in [(2, 5000, T), (2, T), (2, 5000)])
    kept = w.copy()
    many = drro.closed_loop_response(SYS, ctrl, w, v, x0)
    assert isinstance(many, ct.TimeResponseData)
    assert (many.states.shape, many.outputs.shape) == ((2, 5000, T + 1), (3, 5000, T + 1))
    for run in (0, 1234, 4999):
        one = drro.closed_loop_response(SYS, ctrl, w[:, run], v, x0[:, run])
        assert_close(many.states[:, run], one.states)
        assert_close(many.outputs["u[0]"][run], one.outputs["u[0]"])
    np.testing.assert_array_equal(w, kept)


def test_as_many_signals_as_steps():
    ctrl, w = newton(SYS, 1, 1, 2, 1), np.array([[1.0, 2.0], [3.0, 4.0]])
    assert_close(drro.closed_loop_response(SYS, ctrl, w).states[:, 1], [1, 3])


def test_a_shorter_horizon_is_the_start_of_the_run(ctrl):
    whole = drro.closed_loop_response(SYS, ctrl, 0.1, 0.2, 1)
    start = drro.closed_loop_response(SYS, ctrl, 0.1, 0.2, 1, horizon=3)
    assert_close(start.states, whole.states[:, :4])


def test_an_lti_controller_runs_as_in_python_control():
    rng = np.random.default_rng(3)
    sys, lti = ct.ss(0.5, 1, 1, 0.3, dt=1), ct.tf([-0.2, 0.1], [1, -0.3], 1)
    v = rng.standard_normal(T + 1)
    expected = ct.forced_response(ct.feedback(lti, ct.tf(sys), sign=1), np.arange(T + 1), v).outputs
    response = drro.closed_loop_response(sys, lti, v=v, horizon=T)
    assert_close(response.outputs[1, :T], expected[:T])
    loop = drro.closed_loop(sys, lti)
    assert isinstance(loop, ct.StateSpace)
    assert_close(ct.forced_response(loop, np.arange(T + 1), [0 * v, v]).outputs[1], expected)


@pytest.mark.parametrize("squeeze", [None, True, False])
@pytest.mark.parametrize("runs", [(), (1,), (3,)])
def test_the_plot_shows_the_outputs_however_they_are_squeezed(ctrl, runs, squeeze, monkeypatch):
    w = np.random.default_rng(4).standard_normal((2, *runs, T))
    expected = np.reshape(drro.closed_loop_response(SYS, ctrl, w).outputs, (3, -1, T + 1))
    monkeypatch.setitem(ct.config.defaults, "control.squeeze_time_response", squeeze)
    plot = drro.closed_loop_response(SYS, ctrl, w).plot()
    assert [ax.get_ylabel() for ax in plot.axes.flat] == ["y[0]", "y[1]", "u[0]"]
    assert_close([[line.get_ydata() for line in ax.lines] for ax in plot.axes.flat], expected)


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_plot_of_thousands_of_runs_overlays_a_hundred(ctrl):
    response = drro.closed_loop_response(SYS, ctrl, initial_state=np.ones((2, 5000)))
    plot = response.plot("r")
    assert [len(ax.lines) for ax in plot.axes.flat] == [100] * 3
    assert "100 of 5,000 runs" in plot.figure.get_suptitle()
    assert not any(ax.get_legend() for ax in plot.axes.flat)
    assert response.outputs.shape[1] == response.ntraces == 5000


def test_runs_can_still_be_plotted_side_by_side(ctrl):
    response = drro.closed_loop_response(SYS, ctrl, initial_state=np.eye(2))
    assert response.plot(overlay_traces=False).axes.shape == (3, 2)


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"w": np.ones((T, 2))}, r"^w must .* \(signal, time\) = \(2, 5\).* got \(5, 2\)"),
        ({"w": np.ones((2, T + 2))}, "^w must .* 5 or 6 time points"),
        ({"w": np.ones((2, 0, T))}, "^w must"),
        ({"v": np.ones(T)}, "^v must"),
        ({"v": np.nan}, "^v must be finite"),
        ({"initial_state": [1, 2, 3]}, r"^initial_state must .* \(2,\)"),
        ({"w": np.ones((2, 3, T)), "initial_state": np.ones((2, 4))}, "same number of traces"),
        ({"horizon": T + 1}, "horizon is 6, but ctrl was designed for 5"),
    ],
)
def test_bad_signals(ctrl, arguments, message):
    with pytest.raises(ValueError, match=message):
        drro.closed_loop_response(SYS, ctrl, **arguments)


def test_swapped_arguments_are_named(ctrl):
    with pytest.raises(TypeError, match="plant first"):
        drro.closed_loop_response(ctrl, ct.ss(0.9, 1, 1, 0, dt=1))


def test_too_many_runs_are_refused():
    sys, lti = ct.ss(0.5, 1, 1, 0, dt=1), ct.ss([], [], [], 0, dt=1)
    with pytest.raises(ValueError, match=r"100,000 runs is too large.*batches"):
        drro.closed_loop_response(sys, lti, initial_state=np.ones((1, 10**5)), horizon=10**4)


def test_overflow_is_not_called_an_algebraic_loop(ctrl):
    wild = ct.ss(1e100 * SYS.A, SYS.B, SYS.C, 0, dt=0.01)
    with pytest.raises(ValueError, match="overflowed: ctrl does not stabilise sys"):
        drro.closed_loop_response(wild, ctrl, initial_state=1)
