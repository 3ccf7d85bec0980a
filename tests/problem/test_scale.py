"""``scale``: units, entries known exactly, and designs that round-off would wreck."""

import control as ct
import numpy as np
import picos
import pytest
from numpy.testing import assert_allclose

import control_drro as drro
from tests.literal import Literal, worst_mean
from tests.plants import boeing_747, pendulum, random_plant

T = 5
SCALE = {"x0": np.array([1, 0.5]), "w": np.array([2, 0.3]), "v": np.array([0.2, 1])}
EXACT = {"x0": 0, "v": 0}
DESIGNS = {
    "regret": lambda *a, nominal, **k: drro.drro_synthesize(*a, 2, nominal, **k),
    "cost": lambda *a, nominal, **k: drro.drro_synthesize(*a, 2, nominal, criterion="cost", **k),
    "lqg": drro.lqg_synthesize,
    "hinf": lambda *a, nominal, **k: drro.hinf_synthesize(*a, **k),
}


def stack(scale):
    return np.r_[scale["x0"], np.tile(scale["w"], T), np.tile(scale["v"], T)]


def in_units(units):
    """One plant and its data, with each signal multiplied by its entry of `units`."""
    rng = np.random.default_rng(0)
    base = random_plant(rng, nx=2, nu=3, ny=2)
    x, w, y = units["x0"], units["w"], units["v"]
    A, B = x[:, None] * base.A / x, x[:, None] * base.B / np.r_[1, w]
    sys = ct.ss(A, B, y[:, None] * base.C / x, 0, dt=1)
    samples = drro.Samples((1 + rng.standard_normal((8, 22))) * stack(units))
    return (sys, 1 / x**2, 1, T), samples, {key: SCALE[key] * units[key] for key in SCALE}


@pytest.mark.parametrize("design", DESIGNS)
def test_a_unit_changed_with_its_scale_changes_nothing(design):
    results = []
    for x0, w, v in [([1, 1], [1, 1], [1, 1]), ([1e3, 0.1], [1e-4, 60], [1e5, 1e-3])]:
        problem, nominal, scale = in_units({"x0": np.r_[x0], "w": np.r_[w], "v": np.r_[v]})
        ctrl = DESIGNS[design](
            *problem, nominal=nominal, scale=scale, control_indices=1, method="newton"
        )
        result = drro.evaluate(problem[0], ctrl, *problem[1:], 2, nominal, scale=scale)
        figures = [result.expected_cost, result.worst_cost, result.worst_regret, result.peak_regret]
        results.append([ctrl.K * np.tile(v, T), ctrl.g, ctrl.certificate.value, figures])
    for first, second in zip(*results, strict=True):
        assert_allclose(second, first, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("criterion", ["regret", "cost"])
def test_the_ball_is_round_in_units_of_the_scale(criterion):
    problem, nominal, scale = in_units(dict.fromkeys(SCALE, np.ones(2)))
    ctrl = DESIGNS[criterion](
        *problem, nominal=nominal, scale=scale, control_indices=1, method="newton"
    )
    P, q, c = Literal(problem[0], T, disturbances=2).quadratic(ctrl.K, ctrl.g, criterion)
    s = stack(scale)
    square = np.outer(s, s)
    value = worst_mean(P * square, q * s, c, 2, nominal.mean / s, nominal.cov / square)
    assert ctrl.certificate.value == pytest.approx(value, rel=1e-7)


def state_feedback_optimum(sys, horizon, radius, deviation):
    """The least worst regret of u[t] = gain(x[0], w[0] .. w[t-1]), by an SDP with no sensors."""
    literal, nx = Literal(sys, horizon), sys.nstates
    size, inputs = literal.G.shape[1], horizon * sys.ninputs
    causal = np.kron(np.tri(horizon, horizon + 1), np.ones((sys.ninputs, nx)))
    free, gamma = picos.RealVariable("K", (inputs, size)), picos.RealVariable("gamma")
    X, eye = picos.SymmetricVariable("X", size), picos.Constant(np.eye(size))
    error, zero = free - literal.Kstar, np.zeros((inputs, size))
    problem = picos.Problem()
    problem.minimize = gamma * (radius**2 - size * deviation**2) + picos.trace(X)
    problem += [free[int(i), int(j)] == 0 for i, j in np.argwhere(causal == 0)]
    coupling = deviation * gamma * eye
    rows = [
        [X, coupling, zero.T],
        [coupling, gamma * eye, error.T],
        [zero, error, np.linalg.inv(literal.D)],
    ]
    problem += picos.block(rows) >> 0
    problem.solve(solver="cvxopt")
    return problem.value


@pytest.mark.parametrize("method", ["newton", "sdp"])
def test_noiseless_full_state_sensors_give_state_feedback(method):
    A, B = [[1.1, 0.4], [-0.3, 0.8]], [[0], [1]]
    optimum = state_feedback_optimum(ct.ss(A, B, np.eye(2), 0, dt=1), 4, 1.5, 0.7)
    for C in (np.eye(2), [[1, 2], [3, 4], [4, 6]]):  # any sensors that determine the state
        nominal = drro.WhiteNoise(0.49, 0, 0.49)
        ctrl = drro.drro_synthesize(
            ct.ss(A, B, C, 0, dt=1), 1, 1, 4, 1.5, nominal, scale={"v": 0}, method=method
        )
        assert ctrl.certificate.value == pytest.approx(optimum, rel=3e-6)


def test_noiseless_full_state_lqg_is_the_riccati_gain():
    plane = boeing_747()
    sys = ct.ss(plane.A, plane.B, np.eye(4), 0, dt=1)
    gain, riccati, _ = ct.dlqr(sys, np.eye(4), np.eye(2))
    ctrl = drro.lqg_synthesize(sys, 1, 1, T, scale={"v": 0}, terminal_weight=riccati)
    assert_allclose(ctrl.output_feedback()[0], -np.kron(np.eye(T), gain), atol=1e-9)


def with_zero(zero):
    """A plant whose path from w to y has this zero."""
    return ct.ss([[0.5, 0.2], [1, 0]], [[0, 1], [1, 0]], [[1, -zero]], 0, dt=1)


@pytest.mark.parametrize("design", DESIGNS)
def test_inverting_a_non_minimum_phase_zero_is_refused(design):
    with pytest.raises(drro.SynthesisError, match=r"round-off.*small positive scale") as caught:
        DESIGNS[design](
            with_zero(2), 1, 1, 60, nominal=None, scale=EXACT, control_indices=1, tol=1e-3
        )
    assert caught.value.controller is None


@pytest.mark.parametrize(
    ("sys", "horizon", "scale", "channels"),
    [
        (with_zero(0.5), 60, EXACT, 1),
        (with_zero(1), 60, EXACT, 1),
        (with_zero(2), 20, EXACT, 1),
        (with_zero(2), 60, {"x0": 0, "v": 1e-3}, 1),
        (pendulum(), 60, EXACT, None),
        (pendulum(), 60, {"w": 0, "v": 0}, None),
        (ct.ss(1.3, 1, [[1], [2], [-1]], 0, dt=1), 20, {"w": 0, "v": [0, 1, 1]}, None),
        (random_plant(np.random.default_rng(0), 4, 2, 2), 20, {"w": 0, "v": [1, 0]}, None),
        (random_plant(np.random.default_rng(0), 2, 1, 3), 5, {"w": 0, "v": 0}, None),
    ],
    ids=[
        "minimum phase",
        "zero on the circle",
        "short horizon",
        "as the refusal advises",
        "unstable",
        "unstable, only the start unknown",
        "state revealed at once",
        "state revealed in four steps",
        "more sensors than unknowns",
    ],
)
def test_a_healthy_design_runs_as_certified(sys, horizon, scale, channels):
    options = {"scale": scale, "control_indices": channels, "criterion": "cost"}
    ctrl = drro.drro_synthesize(sys, 1, 1, horizon, 1, method="newton", **options)
    simulated = drro.evaluate(sys, ctrl, 1, 1, horizon, 1, scale=scale)
    assert simulated.worst_cost == pytest.approx(ctrl.certificate.value, rel=1e-7)


@pytest.mark.parametrize(
    ("scale", "error", "message"),
    [
        (2, TypeError, "scale must be a dict"),
        ({"u": 1}, ValueError, "keys 'x0', 'w' and 'v', got 'u'"),
        ({"w": [1, 2, 3]}, ValueError, r"scale\['w'\] must be a scalar or have 2 entries"),
        ({"v": -1}, ValueError, "at least 0"),
        ({"x0": np.nan}, ValueError, "finite"),
        ({"w": [1, 0]}, ValueError, r"scale is 0 for w\[1\] at step 0.*variance is 4"),
    ],
)
def test_a_bad_scale_is_refused(scale, error, message):
    with pytest.raises(error, match=message):
        drro.lqg_synthesize(with_zero(0), 1, 1, T, drro.Moments(0, 4), scale=scale)
