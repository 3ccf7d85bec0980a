"""method="consensus" in this process. tests/parallel has it on real executors."""

import tracemalloc
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

import control_drro as drro
from control_drro._finite.solvers.consensus import method as consensus
from control_drro._finite.solvers.consensus.anderson import Anderson
from control_drro._finite.solvers.consensus.metric import pack, unpack
from control_drro._finite.solvers.consensus.worker import project
from control_drro._finite.solvers.elimination.eliminated import EliminatedLMIs
from tests.literal import Literal
from tests.plants import REFERENCE, boeing_747, mass_spring, pendulum, random_plant
from tests.proof import assert_value, newton

synthesize = partial(drro.drro_synthesize, method="consensus")


def assert_agrees_with_newton(*problem, tol=1e-6, **settings):
    """Each method's bounds hold the other's, and so pin the optimum to `tol`."""
    found = synthesize(*problem, tol=tol, **settings).certificate
    known = newton(*problem, **settings).certificate
    assert found.method == "consensus"
    assert found.gap <= tol
    assert found.lower_bound <= known.value * (1 + 1e-10) + 1e-20
    assert known.lower_bound <= found.value * (1 + 1e-10) + 1e-20
    return found


def test_the_papers_example():
    xi = np.random.default_rng(0).normal(1, 1, (50, 22))
    ctrl = synthesize(mass_spring(), 1, 1, 5, 10**0.5, drro.Samples(xi))
    assert_value(ctrl, Literal(mass_spring(), 5), xi.mean(axis=0), np.cov(xi.T, bias=True))
    assert ctrl.certificate.iterations <= 60


@pytest.mark.parametrize(
    "plant, horizon, radius, variance, lower, upper",
    [case for case in REFERENCE if case[1] <= 30],
)
def test_known_optimum(plant, horizon, radius, variance, lower, upper):
    found = synthesize(plant(), 1, 1, horizon, radius, drro.Moments(0, variance)).certificate
    assert lower * (1 - 1e-10) <= found.value <= upper * (1 + 1e-6)
    assert found.lower_bound <= upper * (1 + 1e-10)


@pytest.mark.parametrize("plant", [mass_spring, boeing_747, pendulum])
def test_reference_plants_at_thirty_steps(plant):
    found = assert_agrees_with_newton(plant(), 1, 1, 30, 60**0.5, tol=1e-4)
    assert found.iterations <= 100


@pytest.mark.parametrize("criterion", ["regret", "cost"])
@pytest.mark.parametrize(
    "radius, nominal, scale",
    [
        pytest.param(2, drro.Moments(3, 1), None, id="mean"),
        pytest.param(2, drro.Moments(3, 0), None, id="mean-alone"),
        pytest.param(2, drro.Moments(0, 0), None, id="point"),
        pytest.param(2, drro.WhiteNoise(1, 0, 0, x0=1), None, id="singular"),
        pytest.param(2, None, {"x0": 0, "v": 0}, id="known-entries"),
        pytest.param(1e-2, None, None, id="small-radius"),
        pytest.param(1e6, None, None, id="huge-radius"),
        pytest.param(
            30, drro.Samples(np.random.default_rng(1).normal(1, 1, (4, 26))), None, id="few-samples"
        ),
    ],
)
def test_corners(radius, nominal, scale, criterion):
    assert_agrees_with_newton(
        mass_spring(), 1, 1, 6, radius, nominal, scale=scale, criterion=criterion
    )


@given(
    seed=st.integers(0, 10**6),
    horizon=st.integers(1, 5),
    samples=st.sampled_from([1, 2, 6, 60]),
    radius=st.floats(0.05, 50),
    criterion=st.sampled_from(["regret", "cost"]),
)
def test_random_problems(seed, horizon, samples, radius, criterion):
    rng = np.random.default_rng(seed)
    nx, nu, ny = rng.integers(1, 4, 3)
    sys = random_plant(rng, nx, nu, ny, spectral_radius=rng.uniform(0.5, 1.4))
    nominal = drro.Samples(rng.normal(1, 1, (samples, nx + horizon * (nx + ny))))
    assert_agrees_with_newton(sys, 1, 1, horizon, radius, nominal, criterion=criterion)


def test_running_out_of_rounds_keeps_the_best_controller(monkeypatch):
    monkeypatch.setattr(consensus, "MAX_ROUNDS", 13)
    with pytest.raises(drro.SynthesisError, match="ran out of rounds after 13") as caught:
        synthesize(mass_spring(), 1, 1, 5, 10**0.5)
    ctrl = caught.value.controller
    found = ctrl.certificate
    assert 1e-6 < found.gap < 0.1
    assert found.lower_bound < 137.877257 < found.value
    value = Literal(mass_spring(), 5).value(ctrl.K, ctrl.g, ctrl.radius)
    assert_allclose(found.value, value, rtol=1e-8)


def test_a_long_horizon_is_refused_before_memory_is_taken():
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r'"consensus" with horizon 400 is too large.*newton'):
            synthesize(mass_spring(), 1, 1, 400, 1)
        assert tracemalloc.get_traced_memory()[1] < 1e7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("guess", [2 + 1e-9, 2.5, 1e4])
def test_a_projection_is_the_nearest_feasible_point(guess):
    rng = np.random.default_rng(0)
    reach, root, X = rng.standard_normal((3, 4, 4))
    poles, seen, X = np.array([0, 0.5, 1, 2]), root @ root.T / 9, X + X.T

    def violation(gamma):
        bound = reach.T @ np.diag(gamma / (gamma - poles)) @ reach - gamma * seen
        values, vectors = np.linalg.eigh(bound - X)
        return (vectors * np.maximum(values, 0)) @ vectors.T

    best = minimize_scalar(
        lambda gamma: np.sum(violation(gamma) ** 2) + 3 * (gamma - 1) ** 2,
        bounds=(2.001, 50),
        options={"xatol": 1e-10},
    ).x
    lmi = EliminatedLMIs(poles[None], reach[None], seen[None], 2.0)
    rise, gamma = project(lmi, X, 1.0, 3.0, guess)
    assert_allclose(gamma, best, rtol=1e-3)
    # From its own answer, as in the next round, it is exact.
    rise, gamma = project(lmi, X, 1.0, 3.0, gamma)
    assert_allclose(gamma, best, rtol=1e-6)
    assert_allclose(rise, violation(best), atol=1e-6)


def test_packing_keeps_inner_products():
    matrices = np.random.default_rng(0).standard_normal((2, 5, 5))
    matrices = matrices + matrices.mT
    first, second = packed = pack(matrices)
    assert packed.shape == (2, 15)
    assert_allclose(first @ second, np.vdot(*matrices))
    assert_allclose(unpack(packed, 5), matrices)


def test_anderson_solves_a_small_linear_iteration_in_a_few_steps():
    rates, point, mixer = np.array([0.1, 0.5, 0.9]), np.zeros(3), Anderson(3)
    for _ in range(8):
        point = mixer.step(point, 1 - rates * point)
    assert_allclose(point, 1 / rates, rtol=1e-6)  # plain steps would still be 43% off


def test_anderson_undoes_an_extrapolation_that_made_things_worse():
    mixer = Anderson(1)
    point = mixer.step(np.zeros(1), np.ones(1))
    leap = mixer.step(point, np.full(1, 0.5))
    assert_allclose(leap, 2, rtol=1e-6)
    assert mixer.step(leap, np.full(1, 7.0)) == 1.5


@pytest.mark.parametrize(
    "count, rank, workers, tasks", [(6, 15, 8, 1), (31, 120, 4, 4), (31, 300, 99, 31)]
)
def test_tasks_cover_the_lmis_and_are_not_tiny(count, rank, workers, tasks):
    groups = [range(count)[group] for group in consensus.split(count, rank, workers)]
    assert len(groups) == tasks
    assert sorted(step for group in groups for step in group) == list(range(count))
