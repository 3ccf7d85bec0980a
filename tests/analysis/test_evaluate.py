import pickle
import warnings

import control as ct
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag, sqrtm
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

import control_drro as drro
from examples.designs import stationary_lqg
from tests.literal import Literal, worst_mean
from tests.plants import boeing_747, pendulum, random_plant

CRITERIA = ["regret", "cost"]
SCALAR = ct.ss(0.9, 1, 1, 0, dt=1)


def static(gain, dt=1):
    return ct.ss([], [], [], gain, dt)


def assert_literal(performance, literal, K, g, radius, mean, cov, scale=1.0):
    """All six figures against the paper's matrices, for xi = mean + scale * (unit-free change)."""
    mean, scale = np.broadcast_to(mean, literal.size), np.broadcast_to(scale, literal.size)
    unit = np.linalg.pinv(np.diag(scale))
    for criterion in CRITERIA:
        P, q, c = literal.quadratic(K, g, criterion)
        terms = scale[:, None] * P * scale, scale * (P @ mean + q), mean @ (P @ mean + 2 * q) + c
        ball = np.zeros(literal.size), unit @ cov @ unit
        expected = {
            "expected": worst_mean(*terms, 0, *ball),
            "worst": worst_mean(*terms, radius, *ball),
            "peak": np.linalg.eigvalsh(terms[0])[-1],
        }
        for kind, value in expected.items():
            assert getattr(performance, f"{kind}_{criterion}") == pytest.approx(value, rel=1e-8)


def toeplitz(sys, T):
    markov = [sys.D] + [sys.C @ np.linalg.matrix_power(sys.A, k) @ sys.B for k in range(T - 1)]
    return sum(np.kron(np.eye(T, k=-k), block) for k, block in enumerate(markov))


def purified(sys, T, M, s):
    """K and g of u = M y + s on this plant."""
    closure = np.linalg.inv(np.eye(len(M)) - M @ toeplitz(sys, T))
    return closure @ M, closure @ s


def transport(first, second, scale=1.0):
    """The 2-Wasserstein distance of two Samples, by a linear program."""
    costs = cdist(first.xi / scale, second.xi / scale, "sqeuclidean")
    m, n = costs.shape
    marginals = np.vstack([np.kron(np.eye(m), np.ones(n)), np.kron(np.ones(m), np.eye(n))])
    masses = np.concatenate([first.weights, second.weights])
    return np.sqrt(linprog(costs.ravel(), A_eq=marginals, b_eq=masses).fun)


@given(st.integers(0, 2**32), st.integers(1, 5), st.sampled_from([0, 0.01, 1, 100]), st.booleans())
def test_any_design_on_any_plant_matches_the_literal_matrices(seed, T, radius, singular):
    rng = np.random.default_rng(seed)
    nx, nu, ny = rng.integers(1, 4, 3)
    designed, sys = random_plant(rng, 2, nu, ny), random_plant(rng, nx, nu, ny, 1.1)
    ctrl = drro.lqg_synthesize(designed, 1, 1, T, drro.Moments(0.5, 1))
    literal = Literal(sys, T)
    mean = rng.standard_normal(literal.size)
    root = rng.standard_normal((literal.size, 1 if singular else literal.size))
    performance = drro.evaluate(sys, ctrl, 1, 1, T, radius, drro.Moments(mean, root @ root.T))
    K, g = purified(sys, T, *ctrl.output_feedback())
    assert_literal(performance, literal, K, g, radius, mean, root @ root.T)


@pytest.mark.parametrize("form", [ct.ss, ct.tf])
def test_an_lti_controller_with_direct_terms_on_both_sides(form):
    rng, T = np.random.default_rng(0), 6
    plant, inner = random_plant(rng, 3, 2, 2, 0.5), random_plant(rng, 2, 2, 2, 0.5)
    sys = ct.ss(plant.A, plant.B, plant.C, rng.standard_normal((2, 2)), 1)
    ctrl = 0.05 * ct.ss(inner.A, inner.B, inner.C, rng.standard_normal((2, 2)), 1)
    literal = Literal(sys, T)
    K, g = purified(sys, T, toeplitz(ctrl, T), np.zeros(2 * T))
    performance = drro.evaluate(sys, form(ctrl), 1, 1, T, 2, drro.Moments(0.3, 2))
    assert_literal(performance, literal, K, g, 2, 0.3, 2 * np.eye(literal.size))


def test_time_varying_plant_with_disturbance_inputs_and_every_weight():
    rng, T = np.random.default_rng(1), 4
    steps = [random_plant(rng, 2, 2, 1) for _ in range(T)]
    sys = [ct.ss(s.A, s.B, s.C, [[0, 0.7]], 1) for s in steps]
    Q, QT, N = np.diag([1.0, 2.0]), np.diag([5.0, 0.0]), np.array([[0.3], [-0.2]])
    cross = np.vstack([np.kron(np.eye(T), N), np.zeros((2, T))])
    literal = Literal(sys, T, block_diag(*[Q] * T, QT), 3 * np.eye(T), cross, disturbances=1)
    ctrl = drro.lqg_synthesize(sys, 1, 1, T, drro.Moments(1, 1), disturbance_indices=1)
    performance = drro.evaluate(sys, ctrl, Q, 3, T, 1.5, terminal_weight=QT, cross_weight=N)
    assert_literal(performance, literal, ctrl.K, ctrl.g, 1.5, 0, np.eye(literal.size))


def test_weights_that_couple_steps():
    T = 4
    R = np.eye(T) + np.diff(np.eye(T), axis=0).T @ np.diff(np.eye(T), axis=0)
    ctrl, literal = drro.lqg_synthesize(SCALAR, 1, 1, T), Literal(SCALAR, T, Ju=R)
    performance = drro.evaluate(SCALAR, ctrl, 1, R, T, 1, drro.Moments(1, 1))
    assert_literal(performance, literal, ctrl.K, ctrl.g, 1, 1, np.eye(literal.size))


@pytest.mark.parametrize("x0_scale", [0.0, 3.0])
def test_the_ball_and_the_peak_are_in_units_of_the_scale(x0_scale):
    sys, T = random_plant(np.random.default_rng(2)), 4
    scale = {"x0": x0_scale, "w": [2, 0.1], "v": 0.5}
    nominal = drro.WhiteNoise(1, 2, x0_scale, x0=[1, -2])
    ctrl, literal = drro.lqg_synthesize(sys, 1, 1, T), Literal(sys, T)
    performance = drro.evaluate(sys, ctrl, 1, 1, T, 2, nominal, scale=scale)
    mean, cov = np.r_[1, -2, np.zeros(3 * T)], np.diag([x0_scale] * 2 + [1] * 2 * T + [2] * T)
    units = np.array([x0_scale] * 2 + [2, 0.1] * T + [0.5] * T)
    assert_literal(performance, literal, ctrl.K, ctrl.g, 2, mean, cov, units)
    for criterion in CRITERIA:
        worst = performance.worst_distribution(criterion)
        again = drro.evaluate(sys, ctrl, 1, 1, T, 0, worst, scale=scale)
        assert getattr(again, f"expected_{criterion}") == pytest.approx(
            getattr(performance, f"worst_{criterion}"), rel=1e-9
        )


def test_a_design_may_be_cut_short():
    ctrl, literal = drro.lqg_synthesize(SCALAR, 1, 1, 9), Literal(SCALAR, 4)
    performance = drro.evaluate(SCALAR, ctrl, 1, 1, 4, 1)
    assert_literal(performance, literal, ctrl.K[:4, :4], ctrl.g[:4], 1, 0, np.eye(literal.size))


@pytest.mark.parametrize("factor", [1e-90, 1e90])
def test_figures_scale_with_the_weights(factor):
    plain, scaled = (drro.evaluate(SCALAR, static(-0.4), k, k, 8, 2) for k in (1, factor**2))
    assert scaled.worst_cost / factor**2 == pytest.approx(plain.worst_cost, rel=1e-10)
    assert scaled.peak_regret / factor**2 == pytest.approx(plain.peak_regret, rel=1e-10)


def test_a_radius_whose_square_underflows_is_zero():
    performance = drro.evaluate(SCALAR, static(-0.4), 1, 1, 5, 1e-160)
    assert performance.worst_cost == performance.expected_cost


def test_a_loop_with_nothing_at_stake_scores_zero():
    performance = drro.evaluate(SCALAR, static(0), 0, 1, 5, 2)
    assert performance.worst_cost == performance.worst_regret == performance.peak_cost == 0
    np.testing.assert_array_equal(performance.worst_distribution().cov, np.eye(11))


def test_with_everything_known_the_worst_case_is_the_one_run():
    nominal, known = drro.WhiteNoise(0, 0, 0, x0=2), {"x0": 0, "w": 0, "v": 0}
    performance = drro.evaluate(SCALAR, static(-0.9), 1, 1, 3, 5, nominal, scale=known)
    assert performance.worst_cost == pytest.approx(2**2 + 1.8**2)
    assert performance.peak_cost == 0


def test_accurate_on_an_unstable_plant_over_a_long_horizon():
    sys, T = pendulum(), 250  # the open loop grows 1e30 times
    ctrl = drro.drro_synthesize(sys, 1, 1, T, 3)
    assert drro.evaluate(sys, ctrl, 1, 1, T, 3).worst_regret == pytest.approx(
        ctrl.certificate.value, rel=1e-9
    )

    stationary = stationary_lqg(sys, np.eye(4), np.eye(1), np.eye(4), np.eye(2))
    A = np.block(
        [
            [sys.A + sys.B @ stationary.D @ sys.C, sys.B @ stationary.C],
            [stationary.B @ sys.C, stationary.A],
        ]
    )
    B = np.block([[np.eye(4), sys.B @ stationary.D], [np.zeros((4, 4)), stationary.B]])
    to_u = np.hstack([stationary.D @ sys.C, stationary.C])
    S, cost = block_diag(np.eye(4), np.zeros((4, 4))), 0.0
    for _ in range(T):
        cost += np.trace(S[:4, :4]) + np.trace(to_u @ S @ to_u.T) + np.sum(stationary.D**2)
        S = A @ S @ A.T + B @ B.T
    assert drro.evaluate(sys, stationary, 1, 1, T, 0).expected_cost == pytest.approx(
        cost + np.trace(S[:4, :4]), rel=1e-9
    )


def test_the_peak_cost_rises_to_the_loops_hinf_norm():
    gain = -0.4
    loop = ct.ss(0.9 + gain, [[1, gain]], [[1], [gain]], [[0, 0], [0, gain]], 1)
    norm = np.linalg.norm(ct.dcgain(loop), 2)  # the loop is a low-pass filter
    peak = drro.evaluate(SCALAR, static(gain), 1, 1, 200, 0).peak_cost
    assert norm**2 * 0.999 < peak < norm**2


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("rank, bias", [(14, 1), (2, 1), (0, 1), (0, 0)])
@pytest.mark.parametrize("radius", [0, 0.5, 30])
def test_worst_moments_lie_in_the_ball_and_attain_the_value(criterion, rank, bias, radius):
    rng, T = np.random.default_rng(rank), 4
    sys = random_plant(rng)
    ctrl, literal = drro.lqg_synthesize(sys, 1, 1, T), Literal(sys, T)
    mean, root = bias * rng.standard_normal(14), rng.standard_normal((14, rank))
    performance = drro.evaluate(sys, ctrl, 1, 1, T, radius, drro.Moments(mean, root @ root.T))
    worst = performance.worst_distribution(criterion)

    overlap = np.trace(sqrtm(root.T @ worst.cov @ root)) if rank else 0
    squared = np.sum((worst.mean - mean) ** 2) + np.trace(worst.cov) + np.sum(root**2) - 2 * overlap
    assert squared == pytest.approx(radius**2, abs=1e-7)
    attained = literal.value(ctrl.K, ctrl.g, 0, worst.mean, worst.cov, criterion)
    assert attained == pytest.approx(getattr(performance, f"worst_{criterion}"), rel=1e-9)


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("spread", [1, 0], ids=["scattered", "all-zero"])
@pytest.mark.parametrize("size", [None, 3.5], ids=["unbounded", "bounded"])
def test_worst_samples_lie_in_the_ball_and_attain_the_value(criterion, spread, size):
    rng, T, radius = np.random.default_rng(5), 3, 2.0
    sys, units = random_plant(rng), np.array([1, 1] + [2, 0.5] * T + [1] * T)
    ctrl, literal = drro.lqg_synthesize(sys, 1, 1, T), Literal(sys, T)
    samples = drro.Samples(spread * rng.uniform(-1, 1, (4, 11)), [0.5, 0, 0.2, 0.3])
    support = None if size is None else drro.Ellipsoid.ball(0.1, size)
    performance = drro.evaluate(
        sys, ctrl, 1, 1, T, radius, samples, scale={"w": [2, 0.5]}, support=support
    )
    worst = performance.worst_distribution(criterion)

    assert transport(samples, worst, units) <= radius * (1 + 1e-9)
    assert support is None or support.contains(worst.xi).all()
    attained = literal.value(ctrl.K, ctrl.g, 0, worst.mean, worst.cov, criterion)
    assert attained == pytest.approx(getattr(performance, f"worst_{criterion}"), rel=1e-8)


def test_a_worst_distribution_that_round_off_spoils_says_so():
    sys, T = pendulum(), 20
    xi = np.random.default_rng(0).normal(size=(3, (T + 1) * sys.nstates + T * sys.noutputs))
    ctrl = drro.lqg_synthesize(sys, 1, 1, T)
    ball = {"scale": {"w": [1e-6, 1, 1e-6, 1e3]}, "support": drro.Ellipsoid.ball(0, 1e4)}
    performance = drro.evaluate(sys, ctrl, 1, 1, T, 4, drro.Samples(xi), **ball)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        attained = drro.evaluate(sys, ctrl, 1, 1, T, 0, performance.worst_distribution())
    short = attained.expected_regret < (1 - 1e-5) * performance.worst_regret
    assert ["only an upper bound" in str(warning.message) for warning in caught] == [True] * short


def test_a_support_caps_the_worst_case_between_its_two_closed_forms():
    ctrl, origin = drro.lqg_synthesize(SCALAR, 1, 1, 4), drro.Samples(np.zeros((1, 9)))
    free, tight, loose = (
        drro.evaluate(SCALAR, ctrl, 1, 1, 4, 3, origin, support=support)
        for support in (None, drro.Ellipsoid.ball(0, 2), drro.Ellipsoid.ball(0, 50))
    )
    assert tight.worst_regret == pytest.approx(2**2 * free.peak_regret)
    assert tight.worst_cost == pytest.approx(2**2 * free.peak_cost)
    assert loose.worst_regret == pytest.approx(3**2 * free.peak_regret)
    assert tight.peak_cost == free.peak_cost


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("kind", ["white", "few samples", "recorded"])
def test_simulation_confirms_the_worst_case(criterion, kind):
    sys, T, runs = boeing_747(), 6, 20_000
    literal = Literal(sys, T)
    nominal = drro.WhiteNoise(1, 0.1, 1, x0=1)
    if kind == "few samples":
        nominal = drro.Samples(np.random.default_rng(0).standard_normal((5, literal.size)))
    if kind == "recorded":
        nominal = drro.RecordedNoise(np.random.default_rng(0).standard_normal((4, 3, T)), 0.1, 0)
    ctrl = drro.lqg_synthesize(sys, 1, 1, T)
    performance = drro.evaluate(sys, ctrl, 1, 1, T, 3, nominal)
    x0, w, v = drro.sample_noise(sys, performance.worst_distribution(criterion), T, runs, seed=1)
    response = drro.closed_loop_response(sys, ctrl, w, v, x0)

    values = np.sum(response.states**2, axis=(0, 2)) + np.sum(
        response.outputs[2:] ** 2, axis=(0, 2)
    )
    if criterion == "regret":
        driving = np.vstack([x0, w.transpose(2, 0, 1).reshape(-1, runs)])
        best = literal.Kstar @ driving
        values -= np.sum((literal.F @ best + literal.G @ driving) ** 2, 0) + np.sum(best**2, 0)
    claimed, error = getattr(performance, f"worst_{criterion}"), values.std() / np.sqrt(runs)
    assert abs(values.mean() - claimed) < 4 * error < 0.05 * claimed


@pytest.mark.parametrize(
    "sys, ctrl, error, message",
    [
        (SCALAR, ct.tf(1, [1, 1]), ValueError, "continuous-time.*sample"),
        (SCALAR, static([[1, 1]]), ValueError, "2 inputs and 1 outputs.*plant's 1 outputs"),
        (SCALAR, static(-0.4, dt=0.5), ValueError, "sample time 0.5, but sys has 1"),
        (ct.ss(0.9, 1, 1, 2, 1), static(0.5), ValueError, "ill-posed"),
        (SCALAR, ct.tf([1, 0], 1, 1), ValueError, "proper"),
        (SCALAR, static(np.nan), ValueError, "D must be finite"),
        (SCALAR, np.eye(1), TypeError, "static gain"),
    ],
)
def test_a_bad_controller_is_named(sys, ctrl, error, message):
    with pytest.raises(error, match=f"(?=.*ctrl).*{message}"):
        drro.evaluate(sys, ctrl, 1, 1, 5, 1)
    with pytest.raises(error, match=rf"(?=.*controllers\['PI'\]).*{message}"):
        drro.compare(sys, {"none": static(0), "PI": ctrl}, 1, 1, 5, 1)


@pytest.mark.parametrize(
    "change, error, message",
    [
        ({"radius": -1}, ValueError, "radius must be at least 0"),
        ({"radius": 1e200}, ValueError, "overflow"),
        ({"horizon": 6}, ValueError, "designed for 5 steps"),
        ({"nominal": np.eye(11)}, TypeError, "nominal must be"),
        ({"nominal": drro.Moments(0, 1), "scale": {"v": 0}}, ValueError, "known exactly"),
        ({"support": drro.Ellipsoid.ball(0, 1)}, ValueError, "needs Samples"),
        ({"ctrl": static(-0.4), "horizon": 50_000}, ValueError, "too large.*GB"),
    ],
)
def test_bad_arguments(change, error, message):
    arguments = {"ctrl": drro.lqg_synthesize(SCALAR, 1, 1, 5), "horizon": 5, "radius": 1} | change
    with pytest.raises(error, match=message):
        drro.evaluate(SCALAR, Q=1, R=1, **arguments)


@pytest.mark.parametrize(
    "entry",
    [
        lambda ctrl: drro.evaluate(SCALAR, ctrl, 1, 1, 5, 1),
        lambda ctrl: drro.compare(SCALAR, {"P": ctrl}, 1, 1, 5, 1),
        lambda ctrl: drro.closed_loop(SCALAR, ctrl),
        lambda ctrl: drro.closed_loop_response(SCALAR, ctrl, horizon=5),
    ],
)
def test_the_wrong_sign_warns_at_the_callers_line(entry):
    with pytest.warns(UserWarning, match="unstable.*feedback sign") as caught:
        entry(static(0.4))
    assert [(w.filename, w.lineno) for w in caught] == [(__file__, entry.__code__.co_firstlineno)]
    with warnings.catch_warnings(action="error"):
        entry(static(-0.4))


def test_a_loop_that_overflows_is_refused():
    with pytest.warns(UserWarning), pytest.raises(ValueError, match=r"overflowed.*feedback sign"):
        drro.evaluate(SCALAR, static(1e3), 1, 1, 150, 1)


def test_performance_prints_and_pickles():
    performance = drro.evaluate(SCALAR, static(-0.4), 1, 1, 5, 1)
    assert repr(pickle.loads(pickle.dumps(performance))) == repr(performance)
    assert f"worst_regret={performance.worst_regret:.6g}" in repr(performance)
    assert performance.test_cost is None and performance.test_regret is None
    with pytest.raises(ValueError, match="criterion must be one of"):
        performance.worst_distribution("peak")
