"""Both duality theorems, against closed forms and the paper's SDPs typed out literally."""

import numpy as np
import picos
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from control_drro import (
    Ellipsoid,
    Moments,
    Samples,
    SynthesisError,
    WhiteNoise,
    worst_case_expectation,
)
from control_drro._base import picos_driver
from control_drro._problem.metric import Metric
from control_drro._uncertainty.bounded import bounded_worst_case, make_support
from tests.literal import worst_mean

KINDS = ["indefinite", "positive", "negative", "zero", "rank one", "negative rank one", "identity"]
CURVED = [kind for kind in KINDS if kind != "zero"]
METHODS = ["eigen", "sdp"]


def quadratic(rng, kind, n):
    A = rng.standard_normal((n, n))
    one = np.outer(A[0], A[0])
    P = [A + A.T, A @ A.T, -A @ A.T, 0 * A, one, -one, np.eye(n)][KINDS.index(kind)]
    return P, rng.standard_normal(n), rng.standard_normal()


def values(P, q, c, xi):
    return np.einsum("ij,jk,ik->i", xi, P, xi) + 2 * xi @ q + c


def around(rng, xi, slack):
    """A tilted, off-centre ellipsoid, `slack` times the size that just holds the rows."""
    n = xi.shape[1]
    root, centre = rng.standard_normal((n, n)), rng.standard_normal(n)
    P = root @ root.T + 0.3 * np.eye(n)
    level = slack**2 * values(P, np.zeros(n), 0, xi - centre).max()
    return Ellipsoid(P, -P @ centre, centre @ P @ centre - level)


def literal_section_3_1(P, q, c, r, mean, cov):
    n, La = len(P), picos.Constant(np.linalg.cholesky(cov))
    gamma, beta = picos.RealVariable("gamma", lower=0), picos.RealVariable("beta")
    X, problem = picos.SymmetricVariable("X", n), picos.Problem()
    room, edge = gamma * picos.I(n) - P, gamma * picos.Constant(mean) + picos.Constant(q)
    problem += picos.block([[X, gamma * La.T], [gamma * La, room]]) >> 0
    problem += picos.block([[beta - c, edge.T], [edge, room]]) >> 0
    problem.minimize = gamma * (r**2 - np.trace(cov) - mean @ mean) + picos.trace(X) + beta
    problem.solve(solver="cvxopt", max_iterations=100)
    return problem.value


def literal_section_3_2(P, q, c, r, samples, support):
    count, problem = len(samples), picos.Problem()
    lam, alpha = picos.RealVariable("lam", lower=0), picos.RealVariable("alpha", count, lower=0)
    gamma = picos.RealVariable("gamma", count)
    P2, q2 = picos.Constant(support.P), picos.Constant(support.q)
    for i, zeta in enumerate(samples.xi):
        corner = lam * (zeta @ zeta) - c + alpha[i] * support.c + gamma[i]
        edge = alpha[i] * q2 - lam * picos.Constant(zeta) - picos.Constant(q)
        body = lam * picos.I(len(P)) - P + alpha[i] * P2
        problem += picos.block([[corner, edge.T], [edge, body]]) >> 0
    problem.minimize = lam * r**2 + (picos.Constant(samples.weights) | gamma)
    problem.solve(solver="cvxopt", max_iterations=100)
    return problem.value


@pytest.mark.parametrize("kind", KINDS)
def test_unbounded_theorem(kind):
    rng = np.random.default_rng(KINDS.index(kind))
    terms, root, mean = quadratic(rng, kind, 4), rng.normal(size=(4, 6)), rng.normal(size=4)
    nominal = Moments(mean, root @ root.T)
    expected = literal_section_3_1(*terms, 0.8, mean, nominal.cov)
    for method in METHODS:
        found = worst_case_expectation(*terms, 0.8, nominal, method=method)
        assert type(found) is float
        assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_ellipsoidal_theorem(kind, weighted):
    rng = np.random.default_rng(KINDS.index(kind))
    terms, xi = quadratic(rng, kind, 3), rng.standard_normal((5, 3))
    samples = Samples(xi, rng.dirichlet(np.ones(5)) if weighted else None)
    support = around(rng, xi, 1.02)
    expected = literal_section_3_2(*terms, 1.5, samples, support)
    for method in METHODS:
        found = worst_case_expectation(*terms, 1.5, samples, support=support, method=method)
        assert found == pytest.approx(expected, rel=1e-6)


@given(st.integers(0, 10**6), st.sampled_from(CURVED), st.sampled_from([0, 1e-3, 1, 50]))
def test_singular_covariance_matches_a_scalar_search(seed, kind, radius):
    rng = np.random.default_rng(seed)
    terms, samples = quadratic(rng, kind, 5), Samples(rng.standard_normal((3, 5)))
    expected = pytest.approx(worst_mean(*terms, radius, samples.mean, samples.cov), rel=1e-6)
    assert worst_case_expectation(*terms, radius, samples) == expected
    assert worst_case_expectation(*terms, radius, samples, method="sdp") == expected
    assert worst_case_expectation(*terms, radius, Moments(samples.mean, samples.cov)) == expected


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("P", "q", "radius", "nominal", "support", "expected"),
    [
        (1, 0, 0.5, Moments(0, 4), None, 2.5**2),
        (-1, 0, 0.5, Moments(0, 4), None, -(1.5**2)),
        (-1, 0, 7, Moments(0, 4), None, 0),  # the ball reaches the peak, with distance to spare
        (-1, 0, 1e6, Moments(3, 0), None, 0),
        (0, [3, 4], 2, Moments([1, 0], 1), None, 6 + 20),
        (0, 0, 2, Moments(0, 1), None, 0),
        ([2, 1], 0, 3, Moments(0, 0), None, 18),
        ([2, 1], 0, 3, Moments(0, [0, 1]), None, 4 + 2 * 8),  # no variance along the top direction
        ([0, -1], 0, 3, Moments(0, [1, 0]), None, 0),
        (1, 0, 5, Samples([[0, 0]]), Ellipsoid.ball(0, 2), 4),
        (1, 0, 1, Samples([[0, 0]]), Ellipsoid.ball(0, 2), 1),  # a quarter of the mass jumps
        (1, 0, 1e9, Samples([[0, 0]]), Ellipsoid([1, 0.25], 0, -1), 4),
        (1, 0, 1, Samples([[2, 0], [0, -2]]), Ellipsoid.ball(0, 2), 4),  # already on the surface
        (0, [1, 0], 9, Samples([[0, 1]]), Ellipsoid.ball([1, 0], 2), 6),
        (-1, 0, 9, Samples([[4], [5]]), Ellipsoid.ball(4, 1), -9),
        (0, 0, 1, Samples([[0.5]]), Ellipsoid.ball(0, 1), 0),
    ],
)
def test_closed_forms(P, q, radius, nominal, support, expected, method):
    found = worst_case_expectation(P, q, 1.5, radius, nominal, support=support, method=method)
    assert found == pytest.approx(expected + 1.5, rel=1e-12 if method == "eigen" else 1e-6)


def test_support_matches_transport_on_a_grid():
    grid, zeta, weights = np.linspace(-1, 2, 601), np.array([-0.5, 0.2, 1.5]), [0.5, 0.3, 0.2]
    plan = linprog(
        -np.tile(grid**2 - 0.6 * grid, 3),
        A_ub=[np.subtract.outer(zeta, grid).ravel() ** 2],
        b_ub=[0.7**2],
        A_eq=np.kron(np.eye(3), np.ones(len(grid))),
        b_eq=weights,
    )
    samples, interval = Samples(zeta[:, None], weights), Ellipsoid.ball(0.5, 1.5)
    found = worst_case_expectation(1, -0.3, 0, 0.7, samples, support=interval)
    assert -plan.fun - 1e-9 <= found <= -plan.fun + 1e-5


@pytest.mark.parametrize("kind", KINDS)
@given(
    seed=st.integers(0, 10**6),
    count=st.sampled_from([1, 2, 9]),
    slack=st.sampled_from([1, 1.3, 1e6]),
    radius=st.sampled_from([1e-4, 0.5, 3, 1e3]),
    symmetric=st.booleans(),
)
def test_worst_distribution_is_feasible_and_attains_the_bound(
    kind, seed, count, slack, radius, symmetric
):
    rng = np.random.default_rng(seed)
    (P, q, c), xi = quadratic(rng, kind, 4), rng.standard_normal((count, 4))
    support = around(rng, xi, slack)
    if symmetric:  # the hard case: nothing points along the top eigenvector
        P, q, xi = np.diag(np.linalg.eigvalsh(P)), 0 * q, xi * [1, 1, 1, 0]
        support = Ellipsoid.ball(0, slack * np.linalg.norm(xi, axis=1).max())
    samples = Samples(xi, rng.dirichlet(np.ones(count)))
    region = make_support(support, samples, Metric(np.ones(4)), "")
    at_mean = values(P, q, c, samples.mean[None])[0]
    worst = bounded_worst_case(P, q + P @ samples.mean, at_mean, radius, region)

    points = region.restore(worst.points)
    assert support.contains(points).all()
    assert np.bincount(worst.sources, worst.weights) == pytest.approx(samples.weights)
    moved = np.sum((points - xi[worst.sources]) ** 2, axis=1)
    assert worst.weights @ moved <= radius**2 * (1 + 1e-9)
    assert worst.weights @ values(P, q, c, points) == pytest.approx(worst.value, rel=1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_value_rises_to_the_unbounded_one_as_the_support_grows(kind):
    rng = np.random.default_rng(3)
    terms, samples = quadratic(rng, kind, 3), Samples(rng.standard_normal((6, 3)))
    reach = np.linalg.norm(samples.xi, axis=1).max()
    found = [
        worst_case_expectation(*terms, 2, samples, support=Ellipsoid.ball(0, factor * reach))
        for factor in (1, 1.2, 2, 1e8)
    ]
    assert np.diff(found).min() >= -1e-10
    assert found[-1] == pytest.approx(worst_case_expectation(*terms, 2, samples), rel=1e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("bounded", [False, True])
@pytest.mark.parametrize(("length", "worth"), [(1e-8, 1e-9), (1e7, 1e12)])
def test_units_do_not_matter(length, worth, bounded, method):
    rng = np.random.default_rng(0)
    (P, q, c), xi = quadratic(rng, "indefinite", 3), rng.uniform(-1, 1, (4, 3))

    def value(length, worth, method):
        terms = P * worth / length**2, q * worth / length, c * worth
        support = Ellipsoid.ball(0, 1.8 * length) if bounded else None
        return worst_case_expectation(
            *terms, length, Samples(xi * length), support=support, method=method
        )

    assert value(length, worth, method) / worth == pytest.approx(value(1, 1, "eigen"), rel=1e-6)


@pytest.mark.parametrize("radius", [0, 1e-200, 1e-20])
@pytest.mark.parametrize("support", [None, Ellipsoid.ball(0, 5)])
@pytest.mark.parametrize("method", METHODS)
def test_vanishing_radius_gives_the_nominal_mean(radius, support, method):
    samples = Samples([[3, 4], [0, 1]])
    found = worst_case_expectation(1, 1, 0, radius, samples, support=support, method=method)
    assert found == pytest.approx((39 + 3) / 2, rel=1e-12)


def test_a_solver_that_stops_short_is_not_believed(monkeypatch):
    monkeypatch.setattr(picos_driver, "_MAX_ITERATIONS", 1)
    with pytest.raises(SynthesisError, match='method="eigen"'):
        worst_case_expectation([1, -2], 1, 0, 1, Moments(0, 1), method="sdp")


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"P": [[1, 2], [0, 1]]}, ValueError, "P must be symmetric"),
        ({"P": np.ones((2, 3))}, ValueError, "P must be a square"),
        ({"P": [1, np.nan]}, ValueError, "P must be finite"),
        ({"P": []}, ValueError, "at least one entry"),
        ({"q": [1, 2, 3]}, ValueError, "q must be a scalar or have 2"),
        ({"c": [1, 2]}, ValueError, "c must be one number"),
        ({"radius": -1}, ValueError, "radius must be at least 0"),
        ({"radius": 1e200}, ValueError, "overflowed"),
        ({"nominal": Moments(0, np.eye(3))}, ValueError, "nominal's cov"),
        ({"nominal": Samples(np.ones((4, 3)))}, ValueError, "must have 2 entries"),
        ({"nominal": WhiteNoise(1, 1, 1)}, TypeError, "Moments or Samples"),
        ({"method": "newton"}, ValueError, "method must be one of"),
        ({"solver": "none"}, ValueError, "solver must be"),
        ({"support": 3.0}, TypeError, "support must be an Ellipsoid"),
        ({"support": Ellipsoid.ball(0, 1)}, ValueError, "1 of 2 lie outside.*sample 1.* 5 times"),
        ({"support": Ellipsoid.ball([0, 0, 0], 9)}, ValueError, "support's center"),
        ({"support": Ellipsoid.ball(0, 9), "nominal": Moments(0, 1)}, ValueError, "needs Samples"),
        ({"P": np.ones(10**5), "nominal": Moments(0, 1)}, ValueError, "too large"),
        ({"P": np.ones(300), "nominal": Moments(0, 1), "method": "sdp"}, ValueError, "too large"),
        (
            {"nominal": Samples(np.eye(9000, 2)), "support": Ellipsoid(1, 0, -4), "method": "sdp"},
            ValueError,
            r"too large.*Samples\.reduce",
        ),
    ],
)
def test_bad_input(change, error, message):
    good = {"P": np.eye(2), "q": 0, "c": 0, "radius": 1, "nominal": Samples([[0, 1], [3, 4]])}
    with pytest.raises(error, match=message):
        worst_case_expectation(**good | change)
