"""The nominal design for white noise, which never forms a matrix over the horizon."""

import tracemalloc
from dataclasses import replace

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import control_drro as drro
from control_drro._finite import lqg
from tests.literal import Literal
from tests.plants import mass_spring, pendulum
from tests.proof import assert_close, least_regret, random_definite, random_system

T = 5


@pytest.mark.parametrize("criterion", ["regret", "cost"])
@pytest.mark.parametrize("kind", ["white", "singular", "diagonal"])
def test_it_is_optimal_by_the_papers_matrices(kind, criterion):
    rng = np.random.default_rng(0)
    systems = [random_system(rng, 3, 4, 2, direct=True) for _ in range(T)]
    Q, R, N = random_definite(rng, 3, T + 1), random_definite(rng, 2), np.full((3, 2), 0.1)
    Jxu = np.vstack([block_diag(*[N] * T), np.zeros((3, 2 * T))])
    literal = Literal(systems, T, block_diag(*Q), block_diag(*[R] * T), Jxu, disturbances=2)
    QN, RN, P0 = (random_definite(rng, n) for n in (2, 2, 3))
    if kind == "singular":
        RN, P0 = np.ones((2, 2)), 0 * P0
    mean, cov = np.eye(1, literal.size)[0], block_diag(P0, *[QN] * T, *[RN] * T)
    nominal = drro.WhiteNoise(QN, RN, P0, [1, 0, 0])
    if kind == "diagonal":
        mean, cov = rng.standard_normal(literal.size), np.diag(rng.uniform(1, 2, literal.size))
        nominal = drro.Moments(mean, cov.diagonal())
    options = {"cross_weight": N, "disturbance_indices": 2, "criterion": criterion}
    ctrl = drro.drro_synthesize(systems, Q, R, T, 0, nominal, **options)
    assert not ctrl._policy.remembers
    value = literal.value(ctrl.K, ctrl.g, 0, mean, cov, criterion)
    assert_allclose([ctrl.certificate.value, ctrl.certificate.lower_bound], value, 1e-10)
    least = least_regret(literal, cov + 1e-13 * np.eye(len(cov)))
    assert literal.value(ctrl.K, ctrl.g, 0, mean, cov) == pytest.approx(least, rel=1e-9)


def test_a_long_horizon_takes_little_memory_and_has_the_steady_gain():
    sys = pendulum()
    tracemalloc.start()
    try:
        ctrl = drro.lqg_synthesize(sys, 1, 1, 1200)
        assert tracemalloc.get_traced_memory()[1] < 1e7  # a dense gain alone takes more
    finally:
        tracemalloc.stop()
    assert_close(ctrl._policy.feedback[0], ct.dlqr(sys, np.eye(4), 1)[0], 1e-7)
    kalman = ct.dlqe(sys.A, np.eye(4), sys.C, np.eye(4), np.eye(sys.noutputs))[0]
    assert_close(ctrl._policy.observer_gain[-1], kalman, 1e-7)


@pytest.mark.parametrize("disturbances", [0, 1])
def test_many_states(disturbances):
    sys = random_system(np.random.default_rng(0), 70, 2 + disturbances, 2)
    sys = ct.ss(sys.A / 5, sys.B, sys.C, 0, dt=1)
    nominal = drro.WhiteNoise(1, 1, 0)
    ctrl = drro.lqg_synthesize(sys, 1, 1, 3, nominal, disturbance_indices=disturbances)
    literal = Literal(sys, 3, disturbances=disturbances)
    value = literal.value(ctrl.K, ctrl.g, 0, 0, np.arange(literal.size) >= 70, "cost")
    assert_allclose([ctrl.certificate.value, ctrl.certificate.lower_bound], value, 1e-10)


def test_the_value_is_that_of_the_policy_and_not_of_the_recursion(monkeypatch):
    best, make = drro.lqg_synthesize(mass_spring(), 1, 1, T), lqg.make_policy

    def spoilt(*arguments):
        return replace(policy := make(*arguments), gain=0.9 * policy.gain)

    monkeypatch.setattr(lqg, "make_policy", spoilt)
    with pytest.warns(UserWarning, match="widened"):
        ctrl = drro.lqg_synthesize(mass_spring(), 1, 1, T)
    value = Literal(mass_spring(), T).value(ctrl.K, ctrl.g, 0, criterion="cost")
    assert ctrl.certificate.lower_bound <= best.certificate.value < value <= ctrl.certificate.value


def test_a_tie_over_a_horizon_too_long_for_the_lift(monkeypatch):
    arguments = mass_spring(), 1, 1, T, drro.WhiteNoise(1, 0, 0)
    ridge = drro.lqg_synthesize(*arguments)
    monkeypatch.setattr(lqg, "_TIE_ENTRIES", 0)
    ctrl = drro.lqg_synthesize(*arguments)
    assert ridge._policy.remembers and not ctrl._policy.remembers
    assert ctrl.certificate.value == pytest.approx(ridge.certificate.value, rel=1e-12)


@pytest.mark.parametrize("B, C", [([[0], [1]], [[1, 1]]), ([[1], [1]], [[0, 1]])])
def test_a_hopeless_plant_says_that_it_overflowed(B, C):
    with pytest.raises(drro.SynthesisError, match=r"overflow.*horizon"):
        drro.lqg_synthesize(ct.ss(np.diag([5, 0.5]), B, C, 0, dt=1), 1, 1, 500)


def test_too_large_a_design_is_refused():
    sys = ct.ss(np.eye(20), np.eye(20, 20), np.eye(20, 20), 0, dt=1)
    with pytest.raises(ValueError, match="design with horizon 100,000 is too large"):
        drro.lqg_synthesize(sys, 1, 1, 100_000)
