"""LQG, H-infinity and the robust-cost design, against references that share no code with them."""

import control as ct
import numpy as np
import picos
import pytest
from scipy.linalg import block_diag, sqrtm

import control_drro as drro
from examples.designs import stationary_lqg
from tests.literal import Literal
from tests.plants import boeing_747, mass_spring, pendulum, random_plant

METHODS = ["newton", "sdp", "sdp-full", "sdp-eliminated", "consensus"]


def definite(rng, size):
    root = rng.standard_normal((size, size))
    return root @ root.T / size + 0.2 * np.eye(size)


def textbook_lqg(sys, Q, R, QT, QN, RN, P0, x0, y):
    """The expected cost by the separation principle, and the inputs for the outputs `y`."""
    A, B, C = sys.A, sys.B, sys.C
    P, gains, penalties, cost = QT, [], [], 0.0
    for _ in y:
        cost += np.trace(P @ QN)
        gains.insert(0, np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A))
        penalties.insert(0, A.T @ P @ B @ gains[0])
        P = Q + A.T @ P @ A - penalties[0]
    cost += np.trace(P @ P0) + x0 @ P @ x0
    estimate, S, inputs = x0, P0, []
    for K, penalty, measured in zip(gains, penalties, y, strict=True):
        L = S @ C.T @ np.linalg.inv(C @ S @ C.T + RN)
        estimate, S = estimate + L @ (measured - C @ estimate), S - L @ C @ S
        cost += np.trace(penalty @ S)
        inputs.append(-K @ estimate)
        estimate, S = A @ estimate + B @ inputs[-1], A @ S @ A.T + QN
    return cost, np.array(inputs)


def cost_map(literal):
    """L and E with cost = |L K [CG, I] xi + E xi + L g|^2, for unit weights."""
    L = np.vstack([literal.F, np.eye(literal.F.shape[1])])
    E = np.zeros((len(L), literal.size))
    E[: len(literal.G), : literal.G.shape[1]] = literal.G
    return L, E


def regret_map(literal):
    """The same for the regret."""
    L = sqrtm(literal.D)
    return L, np.hstack([-L @ literal.Kstar, np.zeros((len(L), len(literal.CG)))])


def sensing(literal):
    return np.hstack([literal.CG, np.eye(len(literal.CG))])


def causal_variable(problem, literal):
    K = picos.RealVariable("K", literal.causal.shape)
    for i, j in np.argwhere(~literal.causal):
        problem.add_constraint(K[int(i), int(j)] == 0)
    return K


@pytest.mark.parametrize("plant, T", [(mass_spring, 1), (boeing_747, 12), (pendulum, 15)])
def test_lqg_is_the_riccati_and_kalman_recursion(plant, T):
    rng, sys = np.random.default_rng(T), plant()
    Q, QT, QN, P0 = (definite(rng, sys.nstates) for _ in range(4))
    R, RN = definite(rng, sys.ninputs), definite(rng, sys.noutputs)
    x0, y = rng.standard_normal(sys.nstates), rng.standard_normal((T, sys.noutputs))
    cost, inputs = textbook_lqg(sys, Q, R, QT, QN, RN, P0, x0, y)

    ctrl = drro.lqg_synthesize(sys, Q, R, T, drro.WhiteNoise(QN, RN, P0, x0), terminal_weight=QT)
    stepper = ctrl.stepper()
    assert ctrl.certificate.value == pytest.approx(cost, rel=1e-10)
    assert ctrl.certificate.lower_bound == pytest.approx(cost, rel=1e-10)
    np.testing.assert_allclose([stepper.step(row) for row in y], inputs, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("plant", [boeing_747, pendulum])
def test_lqg_becomes_dlqr_with_the_filter_form_kalman_gain(plant):
    sys = plant()
    nx, nu, ny = sys.nstates, sys.ninputs, sys.noutputs
    stationary = stationary_lqg(sys, np.eye(nx), np.eye(nu), np.eye(nx), np.eye(ny))

    def mismatch(T):
        """In the response to a burst of noise at mid-horizon, far from both transients."""
        v = np.zeros((ny, T))
        v[:, T // 2 - 10 : T // 2] = np.random.default_rng(0).standard_normal((ny, 10))
        ours, theirs = (
            drro.closed_loop_response(sys, ctrl, v=v, horizon=T).outputs[:, : T // 2 + 10]
            for ctrl in (drro.lqg_synthesize(sys, 1, 1, T), stationary)
        )
        return np.abs(ours - theirs).max() / np.abs(theirs).max()

    assert mismatch(200) < min(mismatch(100) / 20, 1e-3)


def test_lqg_sees_the_current_measurement():
    sys = ct.ss(0.9, 1, 1, 0, dt=1)
    K, P, _ = ct.dlqr(sys, 1, 1)
    _, predicted, _ = ct.dlqe(0.9, 1, 1, 1, 1)
    filtered = predicted / (predicted + 1)
    per_step = (P + K**2 * (1 + P) * filtered).item()
    short, long = (drro.lqg_synthesize(sys, 1, 1, T).certificate.value for T in (60, 61))
    assert long - short == pytest.approx(per_step, rel=1e-9)


@pytest.mark.parametrize("rank", [None, 3, 0])
def test_lqg_for_coloured_and_biased_noise_is_least_squares(rank):
    rng, T = np.random.default_rng(1), 4
    sys = random_plant(rng, nx=2, nu=2, ny=1, spectral_radius=1.2)
    literal = Literal(sys, T)
    mean = rng.standard_normal(literal.size)
    root = rng.standard_normal((literal.size, literal.size if rank is None else rank))
    ctrl = drro.lqg_synthesize(sys, 1, 1, T, drro.Moments(mean, root @ root.T))

    L, E = cost_map(literal)
    moments = np.block([[root, mean[:, None]], [np.zeros(root.shape[1]), 1]])
    seen = block_diag(sensing(literal), 1) @ moments
    free = np.column_stack([literal.causal, np.ones(len(literal.causal), bool)])
    regressors, target = np.kron(L, seen.T)[:, free.ravel()], (E @ moments[:-1]).ravel()
    least = np.sum((regressors @ np.linalg.lstsq(regressors, target)[0] - target) ** 2)
    assert ctrl.certificate.value == pytest.approx(least, rel=1e-8)
    actual = literal.value(ctrl.K, ctrl.g, 0, mean, root @ root.T, "cost")
    assert actual == pytest.approx(least, rel=1e-8)


def test_lqg_breaks_a_tie_as_a_vanishing_ridge_does():
    rng, T = np.random.default_rng(2), 5
    sys = random_plant(rng)
    samples = drro.Samples(rng.standard_normal((3, Literal(sys, T).size)))
    ridged = drro.Moments(samples.mean, samples.cov + 1e-9 * np.eye(len(samples.mean)))
    tied, near = (drro.lqg_synthesize(sys, 1, 1, T, nominal) for nominal in (samples, ridged))
    np.testing.assert_allclose(tied.K, near.K, atol=1e-5)


@pytest.mark.parametrize("criterion, terms", [("cost", cost_map), ("regret", regret_map)])
@pytest.mark.parametrize("seed", [0, 1])
def test_hinf_is_a_direct_norm_minimisation(criterion, terms, seed):
    sys, T = random_plant(np.random.default_rng(seed), nu=1 + seed, spectral_radius=1.1), 3
    literal, problem = Literal(sys, T), picos.Problem()
    L, E = terms(literal)
    K = causal_variable(problem, literal)
    problem.minimize = picos.SpectralNorm(picos.Constant(L) * K * sensing(literal) + E)
    problem.solve(solver="cvxopt")

    ctrl = drro.hinf_synthesize(sys, 1, 1, T, criterion=criterion, method="newton")
    assert ctrl.certificate.value == pytest.approx(problem.value**2, rel=2e-6)
    achieved = np.linalg.norm(L @ ctrl.K @ sensing(literal) + E, 2)
    assert ctrl.certificate.value == pytest.approx(achieved**2, rel=1e-9)
    assert not ctrl.g.any()


def arveson(literal, T):
    """The least peak regret: the largest block that no causal gain reaches."""
    nu, ny = len(literal.D) // T, len(literal.CG) // T
    lower = np.linalg.cholesky(literal.D[::-1, ::-1]).T[::-1, ::-1]  # D = lower' lower
    target = np.hstack([lower @ literal.Kstar, np.zeros((T * nu, T * ny))])
    basis = np.linalg.qr(sensing(literal).T, mode="complete")[0]
    return (
        max(np.linalg.norm(target[: t * nu] @ basis[:, t * ny :], 2) for t in range(1, T + 1)) ** 2
    )


@pytest.mark.parametrize("plant, T", [(mass_spring, 20), (boeing_747, 10), (pendulum, 12)])
def test_minimax_regret_is_arvesons_distance(plant, T):
    distance = arveson(Literal(plant(), T), T)
    certificate = drro.hinf_synthesize(
        plant(), 1, 1, T, criterion="regret", method="newton"
    ).certificate
    assert certificate.lower_bound * (1 - 1e-9) <= distance <= certificate.value * (1 + 1e-9)
    assert certificate.gap <= 1e-6


@pytest.mark.parametrize("criterion", ["regret", "cost"])
def test_a_vanishing_radius_gives_lqg(criterion):
    sys, T, nominal = boeing_747(), 8, drro.WhiteNoise([1, 2, 3, 4], 0.5, 1, x0=[1, 0, -1, 2])
    lqg = drro.lqg_synthesize(sys, 1, 1, T, nominal)
    for radius in (1e-1, 1e-3, 0):
        ctrl = drro.drro_synthesize(
            sys, 1, 1, T, radius, nominal, criterion=criterion, method="newton", tol=1e-10
        )
        for ours, theirs in ((ctrl.K, lqg.K), (ctrl.g, lqg.g)):
            assert np.linalg.norm(ours - theirs) <= (radius + 1e-9) * np.linalg.norm(theirs)


def test_a_growing_radius_gives_minimax_regret():
    sys, T = boeing_747(), 8
    literal = Literal(sys, T)
    distance = arveson(literal, T)
    for radius in (1e2, 1e3, 1e5):
        ctrl = drro.drro_synthesize(sys, 1, 1, T, radius, method="newton")
        peak = np.linalg.eigvalsh(literal.quadratic(ctrl.K, ctrl.g)[0])[-1]
        # The ball lies within radius + sqrt(size), in root mean square, of xi = 0.
        slack = (1 + np.sqrt(literal.size) / radius) ** 2 + 1e-6
        assert distance * (1 - 1e-9) <= peak <= ctrl.certificate.value / radius**2
        assert ctrl.certificate.value / radius**2 <= distance * slack


@pytest.fixture(scope="module")
def robust_cost():
    """A biased, coloured problem, and its optimum from an SDP on the paper's matrices."""
    rng, T, radius = np.random.default_rng(3), 3, 1.5
    sys = random_plant(rng, spectral_radius=1.1)
    literal, problem = Literal(sys, T), picos.Problem()
    mean, cov = rng.standard_normal(literal.size), definite(rng, literal.size)
    L, E = map(picos.Constant, cost_map(literal))
    K, g = causal_variable(problem, literal), picos.RealVariable("g", T)
    price = picos.RealVariable("price")
    bound = picos.SymmetricVariable("bound", literal.size + 1)
    M = L * K * sensing(literal) + E
    nominal = (M * np.linalg.cholesky(cov)) & (M * mean + L * g)
    # For each white e and move d: |nominal e + M d|^2 - price |d|^2 <= e' bound e.
    blocks = [
        [bound, 0, nominal.T],
        [0, price * picos.I(literal.size), M.T],
        [nominal, M, picos.I(L.shape[0])],
    ]
    problem.add_constraint(picos.block(blocks) >> 0)
    problem.minimize = price * radius**2 + picos.trace(bound)
    problem.solve(solver="cvxopt")
    return sys, T, radius, mean, cov, problem.value


@pytest.mark.parametrize("method", METHODS)
def test_robust_cost_by_every_method(robust_cost, method):
    sys, T, radius, mean, cov, optimum = robust_cost
    ctrl = drro.drro_synthesize(
        sys, 1, 1, T, radius, drro.Moments(mean, cov), criterion="cost", method=method
    )
    assert ctrl.certificate.method == method
    assert ctrl.certificate.value == pytest.approx(optimum, rel=2e-6)
    actual = Literal(sys, T).value(ctrl.K, ctrl.g, radius, mean, cov, "cost")
    assert ctrl.certificate.value == pytest.approx(actual, rel=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_minimax_regret_by_every_method(method):
    sys, T = random_plant(np.random.default_rng(4)), 3
    ctrl = drro.hinf_synthesize(sys, 1, 1, T, criterion="regret", method=method)
    assert ctrl.certificate.value == pytest.approx(arveson(Literal(sys, T), T), rel=2e-6)
