"""The three SDP methods, against the paper's literal matrices and its SDP as printed."""

import control as ct
import numpy as np
import picos
import pytest

import control_drro as drro
from examples import paper_literal
from tests.literal import Literal
from tests.plants import REFERENCE, mass_spring, pendulum, random_plant

every_method = pytest.mark.parametrize("method", ["sdp", "sdp-full", "sdp-eliminated"])
both_criteria = pytest.mark.parametrize("criterion", ["regret", "cost"])


def moments(size, rank, seed=0):
    rng = np.random.default_rng(seed)
    factor = rng.standard_normal((size, rank))
    return rng.standard_normal(size), factor @ factor.T / max(rank, 1)


def check(plant, horizon, radius, rank, method, criterion="regret", **options):
    """The value is that of the literal K and g, and as low as another method's."""
    literal = Literal(plant, horizon)
    mean, cov = moments(literal.size, literal.size + 2 if rank is None else rank)
    problem = (plant, 1, 1, horizon, radius, drro.Moments(mean, cov))
    ctrl = drro.drro_synthesize(*problem, method=method, criterion=criterion, **options)
    other = drro.drro_synthesize(*problem, method="newton", criterion=criterion).certificate
    certificate = ctrl.certificate
    assert certificate.method == method and certificate.gap <= 1e-6
    # The ridge keeps round-off from making a singular covariance indefinite.
    ridge = 1e-15 * np.eye(literal.size) if rank else 0
    value = literal.value(ctrl.K, ctrl.g, radius, mean, cov + ridge, criterion)
    assert certificate.value == pytest.approx(value, rel=1e-7)
    assert certificate.value == pytest.approx(other.value, rel=1e-6)
    assert certificate.lower_bound <= other.value * (1 + 1e-12)


@pytest.mark.parametrize("method", ["sdp-full", "sdp-eliminated"])
def test_known_optimum(method):
    plant, horizon, radius, _, lower, upper = REFERENCE[0]
    certificate = drro.drro_synthesize(plant(), 1, 1, horizon, radius, method=method).certificate
    assert lower <= certificate.value <= upper * (1 + 1e-6)
    assert upper * (1 - 2e-6) <= certificate.lower_bound <= upper


@pytest.fixture(scope="module")
def biased():
    """A small problem with a non-zero mean, and the solution of Section 4.1 as printed."""
    plant, horizon, radius = mass_spring(), 3, 1.5
    literal = Literal(plant, horizon)
    mean, cov = moments(literal.size, 2 * literal.size)
    problem = (plant, horizon, radius, mean, cov)
    return problem, literal, paper_literal.solve_full(*problem)


def synthesize(plant, horizon, radius, mean, cov, **options):
    return drro.drro_synthesize(plant, 1, 1, horizon, radius, drro.Moments(mean, cov), **options)


@every_method
def test_value_is_that_of_section_4_1_as_printed(biased, method):
    problem, literal, printed = biased
    assert literal.value(printed.K, printed.g, *problem[2:]) == pytest.approx(printed.value, 1e-6)
    value = synthesize(*problem, method=method).certificate.value
    assert value == pytest.approx(printed.value, rel=1e-6)


def test_g_and_beta_can_be_eliminated(biased):
    (plant, horizon, radius, mean, cov), literal, printed = biased
    ctrl = synthesize(plant, horizon, radius, mean, cov, method="sdp-full")
    centred = synthesize(plant, horizon, radius, 0, cov, method="sdp")
    assert ctrl.certificate.value == pytest.approx(centred.certificate.value, rel=1e-6)
    for solved in (ctrl, printed):
        g = -np.hstack([solved.K @ literal.CG - literal.Kstar, solved.K]) @ mean
        assert np.abs(g).max() > 0.1
        np.testing.assert_allclose(solved.g, g, atol=1e-5)


def test_a_zero_mean_gives_a_linear_controller():
    ctrl = drro.drro_synthesize(mass_spring(), 1, 1, 3, 1.5, method="sdp-full")
    assert np.abs(ctrl.g).max() < 1e-9 < np.abs(ctrl.K).max()


def test_section_4_3_as_printed_matches_section_4_1(biased):
    problem, literal, printed = biased
    rebuilt = paper_literal.solve_eliminated(*problem)
    assert not rebuilt.K[~literal.causal].any()
    assert rebuilt.value == pytest.approx(printed.value, rel=1e-6)
    assert literal.value(rebuilt.K, rebuilt.g, *problem[2:]) <= rebuilt.value


def test_elimination_solves_one_sdp_without_the_gain(monkeypatch):
    solved, solve = [], picos.Problem.solve

    def spy(problem, **settings):
        solved.append((set(problem.variables), len(problem.constraints)))
        return solve(problem, **settings)

    monkeypatch.setattr(picos.Problem, "solve", spy)
    drro.drro_synthesize(mass_spring(), 1, 1, 3, 1.5, method="sdp-eliminated")
    assert solved == [({"gamma", "X"}, 4 + 1)]  # T + 1 LMIs and a bound on gamma


@every_method
@both_criteria
@pytest.mark.parametrize("rank", [None, 2, 0], ids=["full", "singular", "zero"])
def test_covariances(method, criterion, rank):
    check(random_plant(np.random.default_rng(1), 2, 2, 1), 3, 1.0, rank, method, criterion)


@every_method
@both_criteria
@pytest.mark.parametrize("radius", [1e-6, 1e4])
def test_extreme_radii(method, criterion, radius):
    check(mass_spring(), 3, radius, None, method, criterion)


@every_method
def test_tiny_radius_around_few_samples(method):
    # The nominal regret can be cancelled outright, so the value is of the order of radius^2.
    plant = random_plant(np.random.default_rng(2), 1, 1, 2)
    samples = drro.Samples(np.random.default_rng(3).standard_normal((2, 10)))
    small, tiny = (
        drro.drro_synthesize(plant, 1, 1, 3, radius, samples, method=method).certificate
        for radius in (1e-5, 1e-6)
    )
    assert tiny.gap <= 1e-6
    assert tiny.value == pytest.approx(small.value / 100, rel=1e-3)


@every_method
@pytest.mark.parametrize("plant", [pendulum(), ct.ss(3, 1, 1, 0, dt=1)], ids=["pendulum", "x3"])
def test_unstable_plants(method, plant):
    check(plant, 4, 2.0, None, method)


@every_method
@both_criteria
@pytest.mark.parametrize("scale", [{"x0": 0, "v": 0}, {"v": [0, 1]}, {"w": 0, "v": 0}], ids=str)
def test_ragged_innovations(method, criterion, scale):
    values = [
        drro.drro_synthesize(
            mass_spring(), 1, 1, 3, 1.0, scale=scale, criterion=criterion, method=name
        ).certificate.value
        for name in (method, "newton")
    ]
    assert values[0] == pytest.approx(values[1], rel=1e-6)


@every_method
@both_criteria
def test_qics(method, criterion):
    pytest.importorskip("qics")
    check(mass_spring(), 2, 1.0, None, method, criterion, solver="qics")


@every_method
@pytest.mark.parametrize("tol", [1e-2, 1e-8])
def test_other_tolerances(method, tol):
    plant, horizon, radius, _, lower, upper = REFERENCE[0]
    ctrl = drro.drro_synthesize(plant(), 1, 1, horizon, radius, method=method, tol=tol)
    assert ctrl.certificate.gap <= tol
    assert lower <= ctrl.certificate.value <= upper / (1 - tol)


@every_method
def test_a_long_horizon_is_refused(method):
    with pytest.raises(ValueError, match=f'method="{method}" at horizon 60 is too large.*"newton"'):
        drro.drro_synthesize(mass_spring(), 1, 1, 60, 1.0, method=method)
