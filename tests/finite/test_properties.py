"""What holds for the design of any plant."""

import control as ct
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

import control_drro as drro
from tests.literal import Literal
from tests.plants import mass_spring, random_plant
from tests.proof import (
    assert_close,
    assert_same_design,
    assert_value,
    inputs_for,
    newton,
    precise,
    random_definite,
    worst_covariance,
)

radii = st.floats(-2, 1.3).map(lambda power: 10**power)


class Case:
    """A random plant, stable or not, with weights and a coloured, biased nominal."""

    def __init__(self, seed, nx, nu, ny, horizon, spectral_radius):
        self.rng = rng = np.random.default_rng(seed)
        self.sys, self.T = random_plant(rng, nx, nu, ny, spectral_radius), horizon
        self.Q, self.R = random_definite(rng, nx), random_definite(rng, nu)
        Jx, Ju = np.kron(np.eye(horizon + 1), self.Q), np.kron(np.eye(horizon), self.R)
        self.literal = Literal(self.sys, horizon, Jx, Ju)
        self.mean = rng.standard_normal(self.literal.size)
        self.cov = random_definite(rng, self.literal.size)

    def design(self, radius, synthesize=newton, **options):
        nominal = drro.Moments(self.mean, self.cov)
        return synthesize(self.sys, self.Q, self.R, self.T, radius, nominal, **options)


cases = st.builds(
    Case,
    seed=st.integers(0, 2**32),
    nx=st.integers(1, 3),
    nu=st.integers(1, 2),
    ny=st.integers(1, 2),
    horizon=st.integers(1, 4),
    spectral_radius=st.sampled_from([0.5, 1.0, 1.5]),
)


@given(cases, radii)
def test_the_methods_agree_with_each_other_and_with_the_paper(case, radius):
    first, second = case.design(radius), case.design(radius, method="sdp")
    assert first.certificate.value == pytest.approx(second.certificate.value, rel=1e-6)
    for ctrl, other in [(first, second), (second, first)]:
        assert_value(ctrl, case.literal, case.mean, case.cov)
        assert ctrl.certificate.lower_bound <= other.certificate.value * (1 + 1e-12)


@given(cases, radii)
def test_the_value_grows_with_the_radius(case, radius):
    none, small, large = (case.design(r).certificate for r in (0, radius, 1.1 * radius))
    assert none.value < small.lower_bound
    assert small.value < large.lower_bound


@given(cases, radii, st.integers(0, 3))
def test_an_input_depends_on_no_later_measurement(case, radius, step):
    ctrl, step = case.design(radius), step % case.T
    y = case.rng.standard_normal((case.T, case.sys.noutputs))
    changed = y + (np.arange(case.T) >= step)[:, None]
    before, after = inputs_for(ctrl, y), inputs_for(ctrl, changed)
    np.testing.assert_array_equal(before[:step], after[:step])
    assert (before[step] != after[step]).all()
    assert not ctrl.output_feedback()[0][~case.literal.causal].any()


@given(cases, radii, st.integers(-8, 8), st.integers(-8, 8))
def test_scaling_the_cost_or_the_noise_keeps_the_gain(case, radius, cost_power, noise_power):
    cost, noise, plain = 10.0**cost_power, 10.0**noise_power, case.design(radius, precise)
    nominal = drro.Moments(noise * case.mean, noise**2 * case.cov)
    scaled = precise(case.sys, cost * case.Q, cost * case.R, case.T, noise * radius, nominal)
    assert_same_design(scaled, plain, cost * noise**2)
    assert_close(scaled.g, noise * plain.g, 1e-4)


@given(cases, radii)
def test_rotating_the_state_keeps_the_controller(case, radius):
    sys, T, plain = case.sys, case.T, case.design(radius, precise)
    U = np.linalg.qr(case.rng.standard_normal(sys.A.shape))[0]
    whole = block_diag(*[U] * (T + 1), np.eye(T * sys.noutputs))
    nominal = drro.Moments(whole @ case.mean, whole @ case.cov @ whole.T)
    rotated = precise(ct.similarity_transform(sys, U), U @ case.Q @ U.T, case.R, T, radius, nominal)
    assert_same_design(rotated, plain)
    assert_close(rotated.g, plain.g, 1e-4)


def simulated_regret(sys, ctrl, literal, xi):
    """Each row's simulated cost, less the least cost that any input has for the same noise."""
    T, nx, driving = ctrl.horizon, sys.nstates, literal.G.shape[1]
    x0, w, v = np.split(xi, [nx, driving], axis=1)
    w, v = (signal.reshape(len(xi), T, -1).transpose(2, 0, 1) for signal in (w, v))
    response = drro.closed_loop_response(sys, ctrl, w, v, x0.T)
    x = np.asarray(response.states).transpose(2, 0, 1).reshape(-1, len(xi))
    u = np.asarray(response.outputs)[sys.noutputs :, :, :T].transpose(2, 0, 1).reshape(-1, len(xi))
    state_root, input_root = (np.linalg.cholesky(J).T for J in (literal.Jx, literal.Ju))
    cost = np.sum((state_root @ x) ** 2, axis=0) + np.sum((input_root @ u) ** 2, axis=0)
    free = np.vstack([state_root @ literal.G @ xi[:, :driving].T, np.zeros(u.shape)])
    return cost - np.linalg.lstsq(np.vstack([state_root @ literal.F, input_root]), -free)[1]


def sigma_points(mean, cov):
    """Equally likely rows with exactly this mean and covariance."""
    spread = np.sqrt(len(cov)) * np.linalg.cholesky(cov).T
    return mean + np.vstack([spread, -spread])


@given(cases, radii)
def test_the_worst_distribution_costs_the_regret_claimed_in_simulation(case, radius):
    ctrl = case.design(radius)
    worst = worst_covariance(case.literal.quadratic(ctrl.K, ctrl.g)[0], case.cov, radius)
    regret = simulated_regret(case.sys, ctrl, case.literal, sigma_points(case.mean, worst))
    assert regret.min() >= -1e-9 * regret.max()
    assert regret.mean() == pytest.approx(ctrl.certificate.value, rel=1e-7)


@pytest.mark.parametrize("radius", [0, 0.3, 3])
def test_no_move_of_the_samples_within_the_radius_exceeds_the_value(radius):
    rng, sys, literal = np.random.default_rng(0), mass_spring(), Literal(mass_spring(), 6)
    xi = rng.exponential(size=(40, literal.size))
    ctrl = newton(sys, 1, 1, 6, radius, drro.Samples(xi))
    P, q, _ = literal.quadratic(ctrl.K, ctrl.g)
    moved = xi
    for _ in range(200):  # steepest ascent over moves with a root mean square of `radius`
        slope = moved @ P + q
        moved = xi + radius * slope / np.sqrt(np.sum(slope**2) / len(xi))
    regret = simulated_regret(sys, ctrl, literal, moved).mean()
    assert 0.999 * ctrl.certificate.value <= regret <= ctrl.certificate.value * (1 + 1e-9)
