"""Valid problems of the kinds that trip up Riccati and SDP solvers."""

import control as ct
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import control_drro as drro
from tests.literal import Literal
from tests.plants import mass_spring
from tests.proof import assert_close, assert_same_design, assert_value, newton, precise

each_method = pytest.mark.parametrize("method", ["newton", "sdp"])
A, B, C = [[0.9, 0.3], [-0.2, 0.7]], [[0], [1]], [[1, 0]]


@each_method
@pytest.mark.parametrize(
    "matrices",
    [
        pytest.param(([[0, 1], [0, 0]], B, C), id="singular A"),
        pytest.param((np.zeros((2, 2)), B, C), id="A = 0"),
        pytest.param((A, [[0, 0], [1, 0]], C), id="zero column in B"),
        pytest.param((A, B, [[1, 0], [0, 0]]), id="zero row in C"),
        pytest.param((A, B, [[1, 0], [1, 0]]), id="repeated row in C"),
        pytest.param((A, B, [[0, 0]]), id="C = 0"),
        pytest.param(([[1.5, 0], [1, 0.5]], B, [[1, 1]]), id="unstabilisable"),
        pytest.param(([[0.5, 0], [1, 1.5]], [[1], [1]], C), id="undetectable"),
    ],
)
def test_degenerate_plant(matrices, method):
    sys = ct.ss(*matrices, 0, dt=1)
    assert_value(drro.drro_synthesize(sys, 1, 1, 4, 1, method=method), Literal(sys, 4))


@pytest.mark.parametrize(
    "matrices",
    [([[5, 0], [1, 0.5]], B, [[1, 1]]), ([[0.5, 0], [1, 5]], [[1], [1]], C)],
    ids=["unstabilisable", "undetectable"],
)
def test_a_hopeless_plant_says_that_it_overflowed(matrices):
    with pytest.raises(drro.SynthesisError, match=r"overflow.*horizon") as caught:
        newton(ct.ss(*matrices, 0, dt=1), 1, 1, 500, 1)
    assert caught.value.controller is None


@each_method
@pytest.mark.parametrize("Q, actuator", [(0, B), (1, [[0], [0]])], ids=["Q = 0", "B = 0"])
def test_nothing_to_regret(Q, actuator, method):
    ctrl = drro.drro_synthesize(ct.ss(A, actuator, C, 0, dt=1), Q, 1, 4, 1, method=method)
    proof = ctrl.certificate
    assert proof.value == proof.lower_bound == proof.gap == 0
    assert not ctrl.K.any()
    assert not ctrl.g.any()


@each_method
def test_noiseless_sensors_in_the_nominal(method):
    sys = ct.ss(A, B, [[1, 0], [1, 0]], 0, dt=1)
    ctrl = drro.drro_synthesize(sys, 1, 1, 4, 1, drro.WhiteNoise(1, 0, 1), method=method)
    assert_value(ctrl, Literal(sys, 4), cov=np.r_[np.ones(10), np.zeros(8)])


def test_w_adds_to_every_state_whatever_the_inputs():
    sys = ct.ss(np.eye(3, k=1) + 0.5 * np.eye(3), [[0], [0], [1]], [[1, 0, 0]], 0, dt=1)
    ctrl = newton(sys, 1, 1, 4, 1, drro.WhiteNoise(np.diag([1, 2, 3]), 1, 1))
    assert_value(ctrl, Literal(sys, 4), cov=np.r_[1, 1, 1, [1, 2, 3] * 4, [1] * 4])


@each_method
def test_one_step_by_hand(method):
    # With x1 = a x0 + u + w and the cost u^2 + p x1^2, the regret is (1 + p) (u + c (a x0 + w))^2
    # for c = p / (1 + p). For u = k y it is a square of one linear form in xi, whose deviation the
    # adversary stretches by 1 + radius, and k = -c a / 2 makes that form shortest.
    a, p, radius = 0.8, 3.0, 0.5
    c = p / (1 + p)
    sys = ct.ss(a, 1, 1, 0, dt=1)
    ctrl = drro.drro_synthesize(sys, 7, 1, 1, radius, terminal_weight=p, method=method)
    value = (1 + p) * c**2 * (a**2 / 2 + 1) * (1 + radius) ** 2
    assert ctrl.certificate.value == pytest.approx(value, rel=1e-6)
    assert ctrl.K.item() == pytest.approx(-c * a / 2, rel=1e-3)


def test_two_steps_by_hand():
    # For x+ = x + u + w with Q = R = 1 and a terminal weight of 3, the LQR gains are 7/11 and 3/4.
    # The Kalman gains for unit variances are 1/2 and 3/5.
    sys = ct.ss(1, 1, 1, 0, dt=1)
    ctrl = drro.drro_synthesize(sys, 1, 1, 2, 0, terminal_weight=3)
    x0, w, v = 2.0, [0.5, -1.0], [0.1, 0.2]
    estimate = (x0 + v[0]) / 2
    u0 = -7 / 11 * estimate
    x1 = x0 + u0 + w[0]
    u1 = -3 / 4 * (estimate + u0 + 3 / 5 * (x1 + v[1] - estimate - u0))
    x2 = x1 + u1 + w[1]
    for disturbance in (w, [*w, 99.0]):
        response = drro.closed_loop_response(sys, ctrl, disturbance, v, x0)
        assert_close(response.states, [[x0, x1, x2]])
        assert_close(response.outputs, [[x0 + v[0], x1 + v[1], x2], [u0, u1, 0]])


@each_method
@pytest.mark.parametrize("factor", [1e-9, 1e9])
@pytest.mark.parametrize("scaled", ["weights", "covariance"])
def test_extreme_units(scaled, factor, method):
    weight, variance = (factor, 1) if scaled == "weights" else (1, factor)
    nominal = drro.WhiteNoise(variance, 2 * variance, variance)
    ctrl = drro.drro_synthesize(
        mass_spring(), weight, weight, 4, variance**0.5, nominal, method=method
    )
    plain = precise(mass_spring(), 1, 1, 4, 1, drro.WhiteNoise(1, 2, 1))
    assert ctrl.certificate.value == pytest.approx(factor * plain.certificate.value, rel=1e-6)
    assert_close(ctrl.K, plain.K, 2e-3)


def design_with(role, matrix):
    if role == "Q":
        return precise(mass_spring(), matrix, np.abs(matrix).max(), 4, 1)
    size = float(np.abs(matrix).max())
    return precise(mass_spring(), 1, 1, 4, size**0.5, drro.WhiteNoise(matrix, size, size))


@pytest.mark.parametrize("role", ["Q", "QN"])
@pytest.mark.parametrize("size", [1e-12, 1, 1e12])
class TestRoundOff:
    @pytest.mark.parametrize(
        "exact, error",
        [
            pytest.param([[2, 1], [1, 2]], [[0, 1e-14], [0, 0]], id="asymmetric"),
            pytest.param([[1, 1], [1, 1]], [[0, 0], [0, -1e-14]], id="indefinite"),
            pytest.param([[1, 0], [0, 0]], [[0, 0], [0, -1e-14]], id="negative diagonal"),
            pytest.param([[1, 0], [0, 0]], [[0, 1e-15], [1e-15, 1e-40]], id="tiny diagonal"),
        ],
    )
    def test_is_forgiven(self, role, size, exact, error):
        spoilt = design_with(role, size * np.add(exact, error))
        assert_same_design(spoilt, design_with(role, size * np.array(exact, float)))

    @pytest.mark.parametrize("matrix", [[[1, 1 + 2e-7], [1, 1]], [[1, 0], [0, -1e-7]]])
    def test_is_forgiven_in_float32(self, role, size, matrix):
        value = design_with(role, np.float32(size * np.array(matrix))).certificate.value
        exact = design_with(role, size * np.round(matrix)).certificate.value
        assert value == pytest.approx(exact, rel=1e-5)

    @pytest.mark.parametrize(
        "matrix, message",
        [
            ([[2, 1], [1.001, 2]], r"symmetric, but entry \[0, 1\]"),
            ([[1e6, 5], [0, 1]], r"symmetric, but entry \[0, 1\]"),
            ([[1, 2], [2, 1]], "positive semidefinite, but has the eigenvalue -1"),
            ([[1e6, 1], [1, -5]], "positive semidefinite, but has the eigenvalue -5"),
        ],
    )
    def test_is_told_from_a_mistake(self, role, size, matrix, message):
        with pytest.raises(ValueError, match=f"^{role} must be {message}"):
            design_with(role, size * np.array(matrix))


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize(
    "convert",
    [np.ndarray.tolist, np.int8, np.float32, np.matrix, pd.DataFrame, scipy.sparse.csr_array],
    ids=lambda convert: convert.__name__,
)
def test_any_kind_of_array(convert):
    def design(convert):
        Q, R, cov = (convert(np.array(m, float)) for m in ([[2, 1], [1, 3]], [[2]], np.eye(2) + 1))
        nominal = drro.WhiteNoise(cov, cov, cov, convert(np.array([[1.0], [2.0]])))
        return newton(mass_spring(), Q, R, 4, 1, nominal, terminal_weight=cov)

    ctrl, plain = design(convert), design(np.asarray)
    assert ctrl.K.dtype == np.float64
    assert_close(np.c_[ctrl.K, ctrl.g], np.c_[plain.K, plain.g])


@pytest.mark.parametrize("number", [np.int8, np.uint64, np.float32, float, np.array])
def test_any_kind_of_number(number):
    ctrl = newton(mass_spring(), number(1), number(2), number(4), number(3))
    assert type(ctrl.horizon) is int
    assert_close(ctrl.K, newton(mass_spring(), 1, 2, 4, 3).K)
