import copy
import pickle
import warnings

import control as ct
import numpy as np
import pytest

import control_drro as drro
from tests.literal import Literal
from tests.plants import boeing_747, mass_spring, pendulum
from tests.proof import assert_close, inputs_for, newton, random_system, stack

T = 6
TIME = 0.01 * np.arange(T + 1)
SYS = ct.ss(mass_spring(), inputs="force", outputs=["spare", "speed"], name="plant")
Y = np.random.default_rng(0).standard_normal((2, T + 1))


@pytest.fixture
def ctrl():
    nominal = drro.Moments(np.linspace(-1, 1, 2 + 4 * T), 1)
    return newton(SYS, 1, 1, T, 1, nominal, name="regulator")


def replay(system, y=Y, time=TIME, **options):
    return np.asarray(ct.input_output_response(system, time, y, squeeze=False, **options).outputs)


def test_it_has_the_plants_labels_and_timebase(ctrl):
    assert isinstance(ctrl, ct.NonlinearIOSystem)
    assert (ctrl.input_labels, ctrl.output_labels) == (["spare", "speed"], ["force"])
    assert (ctrl.name, ctrl.dt, ctrl.horizon) == ("regulator", 0.01, T)
    assert (ctrl.criterion, ctrl.radius) == ("regret", 1)


def test_str(ctrl):
    text = str(ctrl)
    for fact in ["regulator", "speed", "force", "6 steps of 0.01", "regret at radius 1", "newton"]:
        assert fact in text
    assert f"{ctrl.certificate.value:.8g}" in text
    assert len(text.splitlines()) < 8
    assert len(repr(ctrl)) < 120


@pytest.mark.parametrize("varying", [False, True])
def test_every_form_of_the_policy_gives_the_papers_loop(varying):
    rng = np.random.default_rng(1)
    systems = [random_system(rng, 3, 4, 2, direct=True) for _ in range(T)]
    sys = systems if varying else systems[0]
    literal = Literal(sys, T, disturbances=2)
    nominal = drro.Moments(rng.standard_normal(literal.size), 1)
    ctrl = newton(sys, 1, 1, T, 1, nominal, disturbance_indices=2)
    x0, (w, v) = rng.standard_normal(3), rng.standard_normal((2, 2, T))

    eta = literal.CG @ np.r_[x0, stack(w)] + stack(v)
    u = ctrl.K @ eta + ctrl.g
    y = eta + literal.C @ literal.F @ u  # less D u
    M, s = ctrl.output_feedback()
    assert_close(M @ y + s, u)
    inverse = np.linalg.inv(np.eye(len(u)) + ctrl.K @ literal.C @ literal.F)
    assert_close(np.c_[M, s], inverse @ np.c_[ctrl.K, ctrl.g])
    assert_close(inputs_for(ctrl, y.reshape(T, 2)).ravel(), u)
    assert_close(stack(replay(ctrl, y.reshape(T, 2).T, np.arange(T))), u)
    response = drro.closed_loop_response(sys, ctrl, w, v, x0)
    assert_close(stack(response.outputs[2:, :T]), u)
    assert_close(stack(response.states), literal.F @ u + literal.G @ np.r_[x0, stack(w)])


def test_the_gains_cannot_be_changed_by_accident(ctrl):
    for array in (ctrl.K, ctrl.g):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    before = ctrl.output_feedback()[0].copy()
    ctrl.output_feedback()[0][:] = 0
    assert_close(ctrl.output_feedback()[0], before)


@pytest.mark.parametrize("simulate", [ct.input_output_response, ct.forced_response])
@pytest.mark.parametrize(
    "connect",
    [
        lambda ctrl: ct.feedback(SYS, ctrl, sign=1),
        lambda ctrl: ct.feedback(SYS, -ctrl),
        lambda ctrl: ct.interconnect(
            [SYS, ctrl], inplist=["plant.force"], outputs=SYS.output_labels
        ),
    ],
    ids=["positive feedback", "negated", "interconnect"],
)
def test_python_control_closes_the_loop(ctrl, connect, simulate):
    push = np.sin(np.arange(T + 1))
    expected = drro.closed_loop_response(SYS, ctrl, SYS.B * push, initial_state=[1, 0])
    loop = connect(ctrl)
    for _ in range(2):  # a simulation leaves nothing behind
        assert_close(simulate(loop, TIME, push, [1, 0]).outputs, expected.outputs[:2])


def test_a_siso_loop_with_no_inputs():
    sys = ct.ss(0.9, 1, 1, 0, dt=1)
    ctrl = newton(sys, 1, 1, T, 1)
    loop = ct.interconnect([sys, ctrl], inputs=0, outputs="y[0]")
    response = ct.input_output_response(
        loop, np.arange(T + 1), initial_state=[[1], [0] * ctrl.nstates]
    )
    expected = drro.closed_loop_response(sys, ctrl, initial_state=1).states
    assert_close(np.ravel(response.outputs), expected[0])


@pytest.mark.parametrize("dt", [2e-6, 0.1, True, None])
def test_the_sample_time_changes_nothing(dt):
    steps, y = 50, np.random.default_rng(2).standard_normal((1, 51))  # 43 * 0.1 / 0.1 < 43
    systems = [ct.ss(0.9, 1, 1, 0, dt=timebase) for timebase in (dt, 1)]
    ctrl, plain = (newton(sys, 1, 1, steps, 1) for sys in systems)
    assert ctrl.dt is True if dt in (None, True) else ctrl.dt == dt
    np.testing.assert_array_equal(ctrl.K, plain.K)
    time = float(dt or 1) * np.arange(steps + 1)
    assert_close(replay(ctrl, y, time)[0, :steps], inputs_for(plain, y.T[:steps])[:, 0])
    response = drro.closed_loop_response(systems[0], ctrl, y, initial_state=1)
    assert_close(response.time, time)
    assert_close(response.states, drro.closed_loop_response(systems[1], plain, y, 0, 1).states)
    for simulate in (ct.input_output_response, ct.forced_response):
        loop = ct.feedback(systems[0], ctrl, sign=1)
        assert_close(simulate(loop, time, y, [1, 0], squeeze=False).outputs, response.states)


@pytest.mark.parametrize("start, initial_state", [(7.3, 0), (-1, 0), (0, 1), (0, 0.37)])
def test_any_starting_time_and_scalar_initial_state(ctrl, start, initial_state):
    assert_close(replay(ctrl, time=start + TIME, initial_state=initial_state), replay(ctrl))


def test_the_update_and_output_functions_are_pure(ctrl):
    state = ctrl.dynamics(0, np.zeros(ctrl.nstates), Y[:, 0])
    kept, expected = state.copy(), inputs_for(ctrl, Y.T[:2])[1]
    for trial in (np.zeros(2), Y[:, 5]):
        ctrl.output(0.01, state, trial)
        ctrl.dynamics(0.01, state, trial)
    np.testing.assert_array_equal(state, kept)
    assert_close(ctrl.output(0.01, state, Y[:, 1]), expected)


def test_the_last_time_point_gives_zero_and_a_later_one_an_error(ctrl):
    assert replay(ctrl)[0, T] == 0
    with pytest.raises(ValueError, match=r"passed the horizon of 6 steps.*at most 7 time points"):
        replay(ct.feedback(SYS, ctrl, sign=1), 1, 0.01 * np.arange(T + 2))


def test_a_state_given_to_the_controller_by_mistake(ctrl):
    with pytest.raises(ValueError, match="plant's states only"):
        replay(ctrl, initial_state=[0.5, 0])


def test_products_with_a_controller_that_is_not_square(ctrl):
    u = replay(ctrl)
    assert_close(replay(2 * ctrl), 2 * u)
    assert_close(replay(ctrl * 2), replay(ctrl, 2 * Y))
    assert_close(replay(np.array([[1.0], [3.0]]) * ctrl), [[1], [3]] * u)
    lag = ct.tf(1, [1, -0.5], 0.01)
    assert_close(replay(lag * ctrl), replay(ct.ss(lag), u))
    for product in (SYS * ctrl, ct.series(ctrl, SYS)):
        assert_close(replay(product), replay(SYS, u))
    assert_close(replay(ctrl * SYS, u), replay(ctrl, replay(SYS, u)))


@pytest.mark.parametrize(
    "duplicate",
    [copy.copy, copy.deepcopy, lambda c: c.copy(c.name), lambda c: pickle.loads(pickle.dumps(c))],
    ids=["copy", "deepcopy", "method", "pickle"],
)
def test_a_duplicate_is_the_same_and_independent(ctrl, duplicate):
    expected = replay(ctrl)
    ctrl.update_names(name="renamed", outputs=["thrust"])
    other = duplicate(ctrl)
    assert str(other) == str(ctrl)
    assert other.certificate == ctrl.certificate
    np.testing.assert_array_equal(replay(other), expected)
    other.update_names(inputs=["a", "b"])
    assert ctrl.input_labels == ["spare", "speed"]
    assert len({ctrl, other}) == 2  # python-control puts systems in sets


@pytest.fixture(scope="module")
def balancer():
    return newton(pendulum(), 1, 1, 300, 3, tol=1e-3)


def test_the_pendulum_stays_up_under_noise_for_300_steps(balancer):
    rng = np.random.default_rng(3)
    w, v = 0.001 * rng.standard_normal((4, 200, 301)), 0.001 * rng.standard_normal((2, 200, 301))
    states = drro.closed_loop_response(pendulum(), balancer, w, v, [0, 0, 0.1, 0]).states
    assert np.abs(states[2]).max() < 0.2  # unattended, the angle grows 1e36 times
    assert np.abs(states).max() < 2
    assert states[2, :, 200:].std() < 1.5 * states[2, :, 100:200].std()

    loop, time = drro.closed_loop(pendulum(), balancer), 0.05 * np.arange(301)
    first = ct.input_output_response(loop, time, np.r_[w[:, 0], v[:, 0]], [0, 0, 0.1, 0])
    assert_close(first.states[:4], states[:, 0])
    assert_close(inputs_for(balancer, first.outputs[:2, :300].T).T, first.outputs[2:, :300])


def test_asking_for_a_useless_gain_warns(balancer):
    with pytest.warns(UserWarning, match=r"K is too ill-conditioned.*stepper\(\)") as caught:
        assert balancer.K.shape == (300, 600)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("plant, horizon", [(pendulum, 60), (boeing_747, 100)])
def test_a_gain_given_without_a_warning_is_accurate(plant, horizon):
    sys, ctrl = plant(), newton(plant(), 1, 1, horizon, 1, tol=1e-3)
    with warnings.catch_warnings(action="error"):
        K, (M, s) = ctrl.K, ctrl.output_feedback()
    literal = Literal(sys, horizon)
    outputs = drro.closed_loop_response(sys, ctrl, initial_state=1).outputs[:, :horizon]
    assert_close(K @ literal.CG[:, :4].sum(axis=1) + ctrl.g, stack(outputs[2:]), 1e-6)
    assert_close(M @ stack(outputs[:2]) + s, stack(outputs[2:]), 1e-6)


def test_the_output_feedback_of_an_unstable_controller_warns():
    # A real pole to the right of an unstable real zero admits no stable stabilising controller.
    sys = ct.ss(ct.tf([1, -1.5], np.poly([3, 0.5]), 1))
    with pytest.warns(UserWarning, match="M is too ill-conditioned"):
        newton(sys, 1, 1, 60, 0).output_feedback()


class TestStepper:
    def test_each_has_its_own_memory_and_can_start_again(self, ctrl):
        first, second, expected = ctrl.stepper(), ctrl.stepper(), replay(ctrl).T
        for t in range(T):
            assert first.steps_taken == t
            second.step([5, 5])
            assert_close(first.step(Y[:, t]), expected[t])
        with pytest.raises(ValueError, match=r"all 6 steps .* reset\(\)"):
            first.step([0, 0])
        first.reset()
        assert_close(first.step(Y[:, :1]), expected[0])

    def test_a_run_resumes_from_a_pickle(self, ctrl):
        stepper = ctrl.stepper()
        stepper.step(Y[:, 0])[:] = np.nan  # the caller owns what it is given
        resumed = pickle.loads(pickle.dumps(stepper))
        assert_close(resumed.step(Y[:, 1]), replay(ctrl)[:, 1])

    @pytest.mark.parametrize("y", [[np.nan, 0], [1, 2, 3], 1, np.ones((2, 2))])
    def test_a_bad_measurement_does_not_spoil_the_run(self, ctrl, y):
        stepper = ctrl.stepper()
        stepper.step(Y[:, 0])
        with pytest.raises(ValueError, match=r"^y must"):
            stepper.step(y)
        assert_close(stepper.step(Y[:, 1]), replay(ctrl)[:, 1])
