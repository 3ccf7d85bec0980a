"""Design on an ellipsoidal support, against the paper's matrices built literally."""

import control as ct
import numpy as np
import picos
import pytest
from hypothesis import given
from hypothesis import strategies as st

from control_drro import (
    Ellipsoid,
    Moments,
    Samples,
    SynthesisError,
    WhiteNoise,
    drro_synthesize,
    evaluate,
    worst_case_expectation,
)
from control_drro._base import picos_driver
from control_drro._uncertainty import support_lmis
from tests.literal import Literal
from tests.plants import mass_spring, pendulum, random_plant

CRITERIA = ["regret", "cost"]
SCALAR = ct.ss(1.1, 1, 1, 0, dt=1)


def draw(size, count, seed=0, weighted=False):
    rng = np.random.default_rng(seed)
    xi = rng.standard_normal((count, size)) + 0.5
    return Samples(xi, rng.dirichlet(np.ones(count)) if weighted else None)


def snug(samples, slack=1.0):
    return Ellipsoid.ball(0, slack * np.linalg.norm(samples.xi, axis=1).max())


def tilted(samples, seed=0):
    rng, size = np.random.default_rng(seed), samples.xi.shape[1]
    root, centre = np.eye(size) + 0.3 * rng.normal(size=(size, size)), 0.3 * rng.normal(size=size)
    P, level = root @ root.T, 1.05 * np.sum(((samples.xi - centre) @ root) ** 2, axis=1).max()
    return Ellipsoid(P, -P @ centre, centre @ P @ centre - level)


def true_value(literal, ctrl, radius, samples, support, criterion="regret"):
    terms = literal.quadratic(ctrl.K, ctrl.g, criterion)
    return worst_case_expectation(*terms, radius, samples, support=support)


def literal_optimum(literal, radius, samples, support, criterion):
    """Section 3.2's LMIs, after a Schur complement, on the paper's K and g."""
    count, (rows, columns), problem = len(samples), literal.causal.shape, picos.Problem()
    K, g = picos.RealVariable("K", (rows, columns)), picos.RealVariable("g", rows)
    lam, alpha = picos.RealVariable("lam", lower=0), picos.RealVariable("alpha", count, lower=0)
    gamma = picos.RealVariable("gamma", count)
    for i, j in np.argwhere(~literal.causal).tolist():
        problem += K[i, j] == 0
    error = (K * picos.Constant(literal.CG) - literal.Kstar) & K
    # Cost and regret differ by the clairvoyant's cost, whatever the controller.
    idle = np.zeros((rows, columns)), np.zeros(rows)
    extra = literal.quadratic(*idle, criterion)[0] - literal.quadratic(*idle)[0]
    P2, q2, inverse = picos.Constant(support.P), picos.Constant(support.q), np.linalg.inv(literal.D)
    for i, zeta in enumerate(samples.xi):
        corner = lam * (zeta @ zeta) + alpha[i] * support.c + gamma[i]
        edge = alpha[i] * q2 - lam * picos.Constant(zeta)
        body = lam * picos.I(literal.size) + alpha[i] * P2 - extra
        lmi = [[corner, edge.T, g.T], [edge, body, error.T], [g, error, picos.Constant(inverse)]]
        problem += picos.block(lmi) >> 0
    problem.minimize = lam * radius**2 + (picos.Constant(samples.weights) | gamma)
    problem.solve(solver="cvxopt")
    return problem.value


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("criterion", CRITERIA)
def test_design_matches_the_literal_sdp(criterion, weighted):
    literal, samples = Literal(SCALAR, 3), draw(7, 4, weighted=weighted)
    support = tilted(samples)
    ctrl = drro_synthesize(SCALAR, 1, 1, 3, 2, samples, support=support, criterion=criterion)
    proof, optimum = ctrl.certificate, literal_optimum(literal, 2, samples, support, criterion)
    assert proof.method == "sdp" and proof.gap <= 1e-6
    assert proof.value == pytest.approx(optimum, rel=1e-6)
    assert proof.value < 0.99 * literal.value(
        ctrl.K, ctrl.g, 2, samples.mean, samples.cov, criterion
    )


@given(
    seed=st.integers(0, 10**6),
    count=st.sampled_from([1, 2, 5]),
    radius=st.sampled_from([1e-5, 0.3, 2, 1e7]),
    criterion=st.sampled_from(CRITERIA),
)
def test_certificate_is_the_controllers_own_worst_case(seed, count, radius, criterion):
    sys = random_plant(np.random.default_rng(seed), spectral_radius=1.3)
    literal, samples = Literal(sys, 2), draw(8, count, seed, weighted=True)
    support = tilted(samples, seed)
    ctrl = drro_synthesize(sys, 1, 1, 2, radius, samples, support=support, criterion=criterion)
    value = true_value(literal, ctrl, radius, samples, support, criterion)
    assert ctrl.certificate.value == pytest.approx(value, rel=1e-8, abs=1e-13)


@pytest.mark.parametrize("criterion", CRITERIA)
def test_value_rises_to_the_unbounded_one_as_the_support_grows(criterion):
    samples = draw(14, 5)
    problem = (mass_spring(), 1, 1, 3, 3, samples)
    free = drro_synthesize(*problem, criterion=criterion, method="newton").certificate
    found = np.array(
        [
            drro_synthesize(
                *problem, support=snug(samples, k), criterion=criterion
            ).certificate.value
            for k in (1, 1.1, 1.3, 10, 1e8)
        ]
    )
    assert found[0] < found[1] < found[2] < 0.9999 * free.value
    assert (found <= free.value * (1 + 1e-6)).all()
    assert found[-2:] == pytest.approx(free.value, rel=1e-6)


@pytest.mark.parametrize("iterations", [1, 3, 5])
@pytest.mark.parametrize("criterion", CRITERIA)
def test_certificate_holds_when_the_solver_stops_short(criterion, iterations, monkeypatch):
    samples = draw(7, 4, weighted=True)
    problem, keywords = (SCALAR, 1, 1, 3, 2, samples), {"support": snug(samples), "method": "sdp"}
    best = drro_synthesize(*problem, criterion=criterion, **keywords).certificate
    monkeypatch.setattr(picos_driver, "_MAX_ITERATIONS", iterations)
    with pytest.raises(SynthesisError, match="certified a gap") as caught:
        drro_synthesize(*problem, criterion=criterion, **keywords)
    assert 'method="newton" may do better' in str(caught.value)
    ctrl = caught.value.controller
    assert 0 < ctrl.certificate.lower_bound < best.value < ctrl.certificate.value
    value = true_value(Literal(SCALAR, 3), ctrl, 2, samples, snug(samples), criterion)
    assert ctrl.certificate.value == pytest.approx(value, rel=1e-9)


@pytest.mark.parametrize("radius", [0.5, 50])  # the radius binds; the support binds
def test_an_infeasible_adversary_cannot_raise_the_lower_bound(radius, monkeypatch):
    samples, moves = draw(7, 4), support_lmis.SupportProgram.moves
    monkeypatch.setattr(
        support_lmis.SupportProgram, "moves", lambda self: [3 * part for part in moves(self)]
    )
    with pytest.raises(SynthesisError, match="certified a gap"):
        drro_synthesize(SCALAR, 1, 1, 3, radius, samples, support=snug(samples), method="sdp")


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("shape", [snug, tilted])
@pytest.mark.parametrize(("x0", "w", "v"), [(2, 0.5, 3), (0, 0.5, 3), (2, 0.5, 0)])
def test_scale_measures_distance_and_fixes_known_entries(x0, w, v, shape, criterion):
    units = np.repeat([x0, w, v], [1, 3, 3])
    known = np.where(units == 0, 0.7, 0.0)
    samples = Samples(draw(7, 4).xi * units + known)
    support, scale = shape(samples), {"x0": x0, "w": w, "v": v}
    ctrl = drro_synthesize(
        SCALAR, 1, 1, 3, 2, samples, scale=scale, support=support, criterion=criterion
    )
    embed = np.diag(units)[:, units > 0]  # xi = known + embed @ (the scaled entries)

    def restricted(P, q, c):
        P = P * np.eye(7) if np.ndim(P) < 2 else P
        return embed.T @ P @ embed, (P @ known + q) @ embed, (P @ known + 2 * q) @ known + c

    expected = worst_case_expectation(
        *restricted(*Literal(SCALAR, 3).quadratic(ctrl.K, ctrl.g, criterion)),
        2,
        Samples(draw(7, 4).xi[:, units > 0]),
        support=Ellipsoid(*restricted(support.P, support.q, support.c)),
    )
    assert ctrl.certificate.value == pytest.approx(expected, rel=1e-8)


def test_weights_act_as_repeated_samples():
    xi = draw(7, 3).xi
    repeated = Samples(xi[[0, 0, 0, 1, 2]])
    weighted = Samples(np.vstack([xi, 100 * xi[0]]), [0.6, 0.2, 0.2, 0])
    first, second = (
        drro_synthesize(SCALAR, 1, 1, 3, 1, samples, support=snug(repeated)).certificate.value
        for samples in (repeated, weighted)
    )
    assert first == pytest.approx(second, rel=1e-6)


@pytest.mark.parametrize("slack", [1, 1e5])
def test_a_sample_of_tiny_weight_changes_nothing(slack):
    xi = draw(7, 3).xi
    first, second = (
        drro_synthesize(SCALAR, 1, 1, 3, 2, samples, support=snug(Samples(xi), slack)).certificate
        for samples in (Samples(xi[:2]), Samples(xi, [0.5, 0.5, 1e-18]))
    )
    assert first.value == pytest.approx(second.value, rel=1e-6)


@pytest.mark.parametrize("criterion", CRITERIA)
def test_radius_zero_is_the_nominal_design(criterion):
    samples = draw(7, 5000)
    free, confined = (
        drro_synthesize(SCALAR, 1, 1, 3, 0, samples, support=support, criterion=criterion)
        for support in (None, snug(samples))
    )
    assert confined.certificate.value == pytest.approx(free.certificate.value, rel=1e-12)
    np.testing.assert_allclose(confined.K, free.K, atol=1e-12)


def test_nothing_to_hedge():
    samples, support = Samples(np.ones((2, 7))), Ellipsoid.ball(0, 9)
    assert drro_synthesize(SCALAR, 0, 1, 3, 1, samples, support=support).certificate.value == 0
    known = {"x0": 0, "w": 0, "v": 0}
    ctrl = drro_synthesize(SCALAR, 1, 1, 3, 1, samples, support=support, scale=known)
    assert ctrl.certificate.value == 0


@pytest.mark.parametrize(("sys", "horizon"), [(pendulum(), 4), (ct.ss(30, 1, 1, 0, dt=1), 12)])
def test_unstable_plants(sys, horizon):
    samples = draw(sys.nstates * (horizon + 1) + sys.noutputs * horizon, 3)
    problem, support = (1, 1, horizon, 2, samples), snug(samples)
    ctrl = drro_synthesize(sys, *problem, support=support)
    regret = evaluate(sys, ctrl, *problem, support=support).worst_regret
    assert ctrl.certificate.value == pytest.approx(regret, rel=1e-8)


def test_design_on_20_points_covers_the_ball_around_500_samples():
    literal, rng = Literal(mass_spring(), 4), np.random.default_rng(0)
    xi = rng.normal(size=(500, 3)) @ rng.normal(size=(3, 18)) + 0.1 * rng.normal(size=(500, 18))
    samples = Samples(xi)
    few, distance = samples.reduce(20)
    ctrl = drro_synthesize(mass_spring(), 1, 1, 4, 0.5 + distance, few, support=snug(samples))
    assert true_value(literal, ctrl, 0.5, samples, snug(samples)) <= ctrl.certificate.value
    # Without the widening, the guarantee would be false.
    naive = drro_synthesize(mass_spring(), 1, 1, 4, 0.5, few, support=snug(samples))
    assert true_value(literal, naive, 0.5, samples, snug(samples)) > naive.certificate.value


@pytest.mark.parametrize(
    ("horizon", "count", "advice"), [(10, 500, r"take \d+ or fewer"), (150, 2, "Even one")]
)
def test_size_refusal_points_to_reduction(horizon, count, advice):
    samples = draw(2 + 4 * horizon, count)
    with pytest.raises(ValueError, match=rf"too large.*{advice}.*Samples\.reduce.*newton"):
        drro_synthesize(
            mass_spring(), 1, 1, horizon, 1, samples, support=snug(samples), method="sdp"
        )


@pytest.mark.parametrize("method", ["sdp-full", "sdp-eliminated", "consensus"])
def test_other_methods_refuse_a_support(method):
    samples = draw(7, 3)
    with pytest.raises(ValueError, match=f'method="{method}" cannot take a support'):
        drro_synthesize(SCALAR, 1, 1, 3, 1, samples, support=snug(samples), method=method)


@pytest.mark.parametrize("radius", [0, 1])
@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"support": Ellipsoid.ball(0, 0.5)}, ValueError, "2 of 2 lie outside"),
        ({"support": Ellipsoid(np.eye(6), 0, -9)}, ValueError, "support's P.*7 x 7"),
        ({"support": Ellipsoid(1, 1, 8)}, ValueError, "empty"),
        ({"support": (np.eye(7), 0, -9)}, TypeError, "support must be an Ellipsoid"),
        ({"nominal": None}, ValueError, "needs Samples"),
        ({"nominal": Moments(0, 1)}, ValueError, "needs Samples"),
        ({"nominal": WhiteNoise(1, 1, 1)}, ValueError, "needs Samples"),
        ({"nominal": Samples(3 * np.eye(1, 7)), "scale": {"x0": 0}}, ValueError, "no room"),
    ],
)
def test_bad_input(change, error, message, radius):
    good = {"nominal": Samples(np.eye(2, 7)), "support": Ellipsoid.ball(0, 3)}
    with pytest.raises(error, match=message):
        drro_synthesize(SCALAR, 1, 1, 3, radius, **good | change)
