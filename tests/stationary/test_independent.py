"""The infinite horizon against answers that share no code with its solver."""

import control as ct
import numpy as np
import picos
import pytest

import control_drro as drro
from examples.plants import boeing_747, mass_spring, pendulum

BOTH = pytest.mark.parametrize("criterion", ["regret", "cost"])
SMALL = ct.ss([[0.5, 0.4], [-0.3, 0.2]], [[0.2], [1]], [[1, 0]], 0, dt=1)


@pytest.mark.parametrize("plant", [mass_spring, boeing_747, pendulum])
def test_lqg_is_dlqr_after_dlqe_in_filter_form(plant):
    sys = plant()
    A, B, C, (nx, nu), ny = sys.A, sys.B, sys.C, sys.B.shape, sys.noutputs
    Q, R, N = np.diag(np.arange(1.0, nx + 1)), 2 * np.eye(nu), np.full((nx, nu), 0.2)
    QN, RN = 0.5 * np.eye(nx) + 0.1, 0.3 * np.eye(ny)
    L, P, _ = ct.dlqr(A, B, Q, R, N)
    _, S, _ = ct.dlqe(A, np.eye(nx), C, QN, RN)
    K = S @ C.T @ np.linalg.inv(C @ S @ C.T + RN)
    kept, Ac = np.eye(nx) - K @ C, A - B @ L
    classical = ct.ss(Ac @ kept, Ac @ K, -L @ kept, -L @ K, dt=sys.dt)
    cost = np.trace(P @ QN + L.T @ (R + B.T @ P @ B) @ L @ kept @ S)

    ctrl = drro.lqg_synthesize(sys, Q, R, np.inf, drro.WhiteNoise(QN, RN), cross_weight=N)
    z = np.exp(1j * np.geomspace(1e-3, np.pi, 15))
    np.testing.assert_allclose(ctrl(z), classical(z), rtol=1e-6, atol=1e-9)
    assert ctrl.certificate.value == pytest.approx(cost, rel=1e-9)
    assert ctrl.certificate.lower_bound == pytest.approx(cost, rel=1e-9)


@BOTH
@pytest.mark.parametrize("pole", [0, 0.6])
def test_the_value_is_the_slope_of_the_finite_horizons(criterion, pole):
    nominal = drro.ColoredNoise(ct.ss(pole, [[1, 0.5]], [[pole], [0]], [[1, 0.5], [0, 1]], 1), 1, 1)

    def value(horizon, radius):
        options = {"criterion": criterion, "method": "newton"}
        return drro.drro_synthesize(
            SMALL, 1, 1, horizon, radius, nominal, **options
        ).certificate.value

    short, long = (value(T, 0.5 * T**0.5) for T in (40, 80))
    assert (long - short) / 40 == pytest.approx(value(np.inf, 0.5), rel=1e-4)


@BOTH
def test_a_long_run_under_the_worst_distribution_attains_the_value(criterion):
    steps, radius, (A, B, C) = 60_000, 1.0, (SMALL.A, SMALL.B, SMALL.C)
    ctrl = drro.drro_synthesize(SMALL, 1, 1, np.inf, radius, criterion=criterion)
    worst = drro.evaluate(SMALL, ctrl, 1, 1, np.inf, radius).worst_distribution(criterion)
    _, w, v = drro.sample_noise(SMALL, worst, steps, 1, seed=0)
    w, v = w.reshape(2, steps), v.reshape(1, steps)

    x, s, cost = np.zeros(2), np.zeros(ctrl.nstates), 0.0
    for t in range(steps):
        y = C @ x + v[:, t]
        u = ctrl.C @ s + ctrl.D @ y
        cost += (x @ x + u @ u) / steps
        x, s = A @ x + B @ u + w[:, t], ctrl.A @ s + ctrl.B @ y
    if criterion == "regret":  # the clairvoyant solves one least-squares problem a frequency
        z = np.exp(2j * np.pi * np.arange(steps) / steps)[:, None, None]
        resolvent = np.linalg.inv(z * np.eye(2) - A)
        free, moved = (resolvent @ np.fft.fft(w).T[:, :, None])[..., 0], (resolvent @ B)[..., 0]
        removed = abs(np.sum(moved.conj() * free, 1)) ** 2 / (1 + np.sum(abs(moved) ** 2, 1))
        cost -= (np.sum(abs(free) ** 2) - removed.sum()) / steps**2
    assert cost == pytest.approx(ctrl.certificate.value, rel=0.03)

    # The run's own spectrum, from 600 stretches, lies at the radius from unit white noise.
    pieces = np.fft.fft(np.vstack([w, v]).reshape(3, -1, 100)).transpose(2, 0, 1) / 10
    powers = np.linalg.eigvalsh(pieces @ pieces.conj().swapaxes(1, 2) / pieces.shape[2])
    assert np.sum((powers**0.5 - 1) ** 2) / 100 == pytest.approx(radius**2, rel=0.06)


@BOTH
def test_the_value_is_that_of_an_sdp_on_a_frequency_grid(criterion):
    """``u = Q (y - G u)``, with 8 taps in ``Q``, on ``x+ = 0.3 x + u + w`` and ``y = x + v``."""
    radius, deviations, taps, count = 0.7, np.array([1.0, 0.5]), 8, 16
    problem, gamma, q = picos.Problem(), picos.RealVariable("gamma"), picos.RealVariable("q", taps)
    total = gamma * (radius**2 - deviations @ deviations)
    for k in range(count):
        z = np.exp(1j * np.pi * (k + 0.5) / count)
        G = 1 / (z - 0.3)
        free, effect, seen = np.array([[G, 0], [0, 0]]), np.array([[G], [1]]), np.array([[G, 1]])
        rows = effect.conj().T / np.linalg.norm(effect) if criterion == "regret" else np.eye(2)
        Q = picos.Constant(z ** -np.arange(taps)[None]) * q
        M = picos.Constant(rows @ free) + Q * picos.Constant(rows @ effect @ seen)
        X, root = picos.HermitianVariable(f"X{k}", 2), gamma * picos.Constant(np.diag(deviations))
        zero = picos.Constant(np.zeros((len(rows), 2)))
        blocks = [[X, root, zero.T], [root, gamma * picos.I(2), M.H], [zero, M, picos.I(len(rows))]]
        problem.add_constraint(picos.block(blocks) >> 0)
        total += picos.trace(X).real / count
    problem.set_objective("min", total)
    problem.solve(solver="cvxopt", max_iterations=60)

    sys, nominal = ct.ss(0.3, 1, 1, 0, dt=1), drro.WhiteNoise(*deviations**2)
    ctrl = drro.drro_synthesize(sys, 1, 1, np.inf, radius, nominal, criterion=criterion)
    assert ctrl.certificate.value == pytest.approx(problem.value, rel=2e-6)
