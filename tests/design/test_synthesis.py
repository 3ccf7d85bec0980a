"""The methods, the certificate and the manners of drro_synthesize."""

import dataclasses
import pickle
import tracemalloc
import warnings

import control as ct
import cvxopt.solvers
import numpy as np
import picos
import pytest

import control_drro as drro
from tests.literal import Literal
from tests.plants import boeing_747, mass_spring, pendulum
from tests.proof import assert_optimal, assert_value, newton, precise, random_definite


@pytest.mark.parametrize("radius", [0, 0.01, 3])
@pytest.mark.parametrize("plant", [mass_spring, boeing_747, pendulum])
def test_optimal_by_the_papers_matrices(plant, radius):
    assert_optimal(precise(plant(), 1, 1, 8, radius), Literal(plant(), 8))


@pytest.mark.parametrize("solver", ["cvxopt", "qics"])
def test_sdp_with_each_solver(solver, monkeypatch, capfd):
    asked, solve = [], picos.Problem.solve

    def spy(problem, **options):
        asked.append(options["solver"])
        return solve(problem, **options)

    monkeypatch.setattr(picos.Problem, "solve", spy)
    ctrl = drro.drro_synthesize(mass_spring(), 1, 1, 5, 10**0.5, method="sdp", solver=solver)
    assert set(asked) == {solver}
    assert ctrl.certificate.method == "sdp"
    assert ctrl.certificate.value == pytest.approx(137.87726, rel=1e-6)
    assert_value(ctrl, Literal(mass_spring(), 5))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("horizon, method", [(3, "sdp"), (40, "newton")])
def test_auto_takes_the_sdp_only_where_it_is_quick(horizon, method):
    assert drro.drro_synthesize(mass_spring(), 1, 1, horizon, 1).certificate.method == method


def test_certificate_is_consistent_and_frozen():
    certificate = newton(mass_spring(), 1, 1, 10, 2, tol=1e-3).certificate
    assert certificate.gap == pytest.approx(1 - certificate.lower_bound / certificate.value)
    assert 0 <= certificate.gap <= 1e-3
    assert certificate.iterations > 0
    assert certificate.solve_time > 0
    best = precise(mass_spring(), 1, 1, 10, 2).certificate.value
    assert certificate.lower_bound <= best <= certificate.value * (1 + 1e-10)
    with pytest.raises(dataclasses.FrozenInstanceError):
        certificate.value = 0


@pytest.mark.parametrize("method", ["sdp", "newton"])
def test_a_design_leaves_no_trace(method, capfd, monkeypatch):
    monkeypatch.setitem(cvxopt.solvers.options, "maxiters", 1)
    monkeypatch.setitem(cvxopt.solvers.options, "show_progress", True)
    rng, sys = np.random.default_rng(0), mass_spring()
    Q, R, cov = (random_definite(rng, size) for size in (8, 3, 14))
    mean, scale, cross = rng.standard_normal(14), np.array([1.0, 2.0]), np.full((2, 1), 0.01)
    Q[0, 1] += 1e-14  # so that it has to be symmetrised
    arrays = [Q, R, cov, mean, scale, cross, sys.A, sys.B, sys.C, sys.D]

    def state():
        settings = (cvxopt.solvers.options, ct.config.defaults, np.geterr())
        legacy = np.random.get_state()  # noqa: NPY002
        seen = [(array.tobytes(), array.flags.writeable) for array in arrays]
        return [*map(dict, settings), list(warnings.filters), legacy[1].tobytes(), legacy[2], seen]

    def design():
        options = {"cross_weight": cross, "scale": {"w": scale}, "method": method}
        return drro.drro_synthesize(sys, Q, R, 3, 1, drro.Moments(mean, cov), **options)

    before = state()
    with warnings.catch_warnings(action="error"):
        ctrl = design()
    assert state() == before
    assert capfd.readouterr() == ("", "")
    gain = design().K
    sys.A[:], mean[:] = 0, 0  # the controller holds no view of them
    np.testing.assert_array_equal(ctrl.K, gain)


def stop_picos_early(monkeypatch, iterations):
    solve = picos.Problem.solve

    def hurried(problem, **options):
        return solve(problem, **options | {"max_iterations": iterations})

    monkeypatch.setattr(picos.Problem, "solve", hurried)


def test_an_unproven_design_raises_with_its_controller(monkeypatch):
    stop_picos_early(monkeypatch, 2)
    with pytest.raises(drro.SynthesisError, match=r"gap of .* not tol=1e-06") as caught:
        drro.drro_synthesize(mass_spring(), 1, 1, 5, 10**0.5, method="sdp")
    revived = pickle.loads(pickle.dumps(caught.value))
    assert str(revived) == str(caught.value)
    for ctrl in (caught.value.controller, revived.controller):
        proof = ctrl.certificate
        assert proof.gap > 1e-6
        assert proof.lower_bound < 137.877256 < proof.value
        true = Literal(mass_spring(), 5).value(ctrl.K, ctrl.g, 10**0.5)
        assert proof.value == pytest.approx(true, rel=1e-9)


def test_auto_recovers_from_a_poor_sdp(monkeypatch):
    stop_picos_early(monkeypatch, 2)
    proof = drro.drro_synthesize(mass_spring(), 1, 1, 5, 10**0.5).certificate
    assert proof.method == "newton"
    assert proof.value == pytest.approx(137.87726, rel=1e-6)


@pytest.mark.parametrize(
    "failure",
    [ArithmeticError("singular"), ValueError("Rank(A) < p"), picos.SolutionFailure(1, "none")],
)
def test_a_solver_that_breaks_down_gives_no_controller(failure, monkeypatch):
    def broken(problem, **options):
        cvxopt.solvers.options.clear()
        raise failure

    monkeypatch.setattr(picos.Problem, "solve", broken)
    monkeypatch.setitem(cvxopt.solvers.options, "refinement", 3)
    with pytest.raises(drro.SynthesisError, match=r'cvxopt failed.*method="newton"') as caught:
        drro.drro_synthesize(mass_spring(), 1, 1, 3, 1, method="sdp")
    assert caught.value.controller is None
    assert pickle.loads(pickle.dumps(caught.value)).controller is None
    assert cvxopt.solvers.options["refinement"] == 3


COLOURED = drro.ColoredNoise(ct.ss(0.5 * np.eye(2), np.eye(2), np.eye(2), 0, dt=True), 1, 1)


@pytest.mark.parametrize(
    "horizon, options, message",
    [
        (300, {"method": "sdp"}, r'estimated .* s, and the limit is \d+ s.*method="newton"'),
        (10**7, {}, r"horizon 10,000,000 .* limit is [\d,]+ steps.* GB .* shorter horizon"),
        (50_000, {}, r"estimated .* GB .* limit is \d+ GB.*shorter horizon"),
        (
            50_000,
            {"radius": 0, "nominal": COLOURED},
            r"estimated .* GB .* limit is \d+ GB.*shorter horizon",
        ),
        (50_000, {"nominal": drro.WhiteNoise(np.eye(2), 1, 1)}, r"estimated .* GB"),
    ],
)
def test_too_large_is_refused_before_memory_is_taken(horizon, options, message):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            drro.drro_synthesize(mass_spring(), 1, 1, horizon, **{"radius": 1} | options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 30e6


@pytest.mark.parametrize(
    "argument, value, error, message",
    [
        ("radius", -1, ValueError, "at least 0, got -1"),
        ("radius", np.nan, ValueError, "finite"),
        ("radius", np.inf, ValueError, "finite"),
        ("radius", 1j, TypeError, "real"),
        ("radius", [1, 2], ValueError, "one number"),
        ("radius", None, TypeError, "a number"),
        ("horizon", 0, ValueError, "at least 1, got 0"),
        ("horizon", 2.5, ValueError, "whole number .* got 2.5"),
        ("horizon", -np.inf, ValueError, "finite"),
        ("horizon", None, TypeError, "whole number or np.inf"),
        ("horizon", 10**400, ValueError, "finite"),
        ("horizon", "5", TypeError, "whole number"),
        ("horizon", True, TypeError, "whole number"),
        ("Q", [[1, np.nan], [0, 1]], ValueError, r"nan at index \(0, 1\)"),
        ("Q", np.ma.masked_equal([1, 2], 2), ValueError, "finite"),
        ("Q", [[1, 0], [1]], ValueError, "ragged"),
        ("Q", np.eye(2, dtype=complex), TypeError, "complex"),
        ("Q", "1", TypeError, "a number"),
        ("R", np.inf, ValueError, "finite"),
        ("terminal_weight", np.nan, ValueError, "finite"),
        ("cross_weight", [1j, 0], TypeError, "complex"),
        ("nominal", np.ones((4, 14)), TypeError, r"Samples\(xi\)"),
        ("scale", 2, TypeError, "dict"),
        ("scale", {"u": 1}, ValueError, "'x0', 'w' and 'v', got 'u'"),
        ("scale", {"w": -1}, ValueError, "at least 0"),
        ("scale", {"w": [1, 2, 3]}, ValueError, "2 entries"),
        ("criterion", "loss", ValueError, "'regret', 'cost'"),
        ("method", "Newton", ValueError, "'newton'"),
        ("solver", "osqp", ValueError, "'cvxopt'"),
        ("tol", 0, ValueError, "between 0 and 1"),
        ("tol", 1, ValueError, "between 0 and 1"),
        ("executor", 4, TypeError, "Executor"),
        ("progress", "yes", TypeError, "True, False or None"),
        ("progress", np.ones(2), TypeError, "True, False or None"),
        ("name", "a.b", ValueError, "'.'"),
        ("name", 1, TypeError, "string"),
    ],
    ids=lambda value: f"{value!s:.12}",
)
def test_a_bad_argument_is_named(argument, value, error, message):
    arguments = {"Q": 1, "R": 1, "horizon": 3, "radius": 1, argument: value}
    with pytest.raises(error, match=rf"^{argument}\b.*{message}"):
        drro.drro_synthesize(mass_spring(), **arguments)
