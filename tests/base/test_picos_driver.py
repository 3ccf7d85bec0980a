"""The driver keeps CVXOPT's global settings to one solve, and outlives PICOS's own."""

import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import cvxopt.solvers
import picos
import pytest

import control_drro as drro
from control_drro._base.picos_driver import attempt
from tests.plants import mass_spring


def test_two_threads_do_not_see_each_others_settings():
    both_inside, before = threading.Barrier(2), dict(cvxopt.solvers.options)

    def solve(abs_ipm_opt_tol, **_):
        cvxopt.solvers.options["abstol"] = abs_ipm_opt_tol  # as PICOS does
        with pytest.raises(threading.BrokenBarrierError):
            both_inside.wait(0.3)
        assert cvxopt.solvers.options["abstol"] == abs_ipm_opt_tol
        return SimpleNamespace(info=None, claimedStatus="optimal")

    problem = SimpleNamespace(solve=solve)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda accuracy: attempt(problem, "cvxopt", accuracy, "chol"), [1e-3, 1e-9]))
    assert cvxopt.solvers.options == before


def test_auto_does_without_cvxopt_where_picos_may_not_use_it(monkeypatch):
    assert drro.drro_synthesize(mass_spring(), 1, 1, 2, 1).certificate.method == "sdp"
    monkeypatch.setattr(picos.settings, "SOLVER_BLACKLIST", ["cvxopt"])
    assert drro.drro_synthesize(mass_spring(), 1, 1, 2, 1).certificate.method == "newton"
    with pytest.raises(drro.SynthesisError, match=r'not available.*method="newton"'):
        drro.drro_synthesize(mass_spring(), 1, 1, 2, 1, method="sdp")


def test_auto_gives_a_struggling_sdp_one_short_attempt(monkeypatch):
    allowed, solve = [], picos.Problem.solve

    def struggle(problem, max_iterations, **options):
        allowed.append(max_iterations)
        return solve(problem, max_iterations=2, **options)

    monkeypatch.setattr(picos.Problem, "solve", struggle)
    proof = drro.drro_synthesize(mass_spring(), 1, 1, 3, 1).certificate
    assert proof.method == "newton"
    assert proof.gap <= 1e-6
    assert sum(allowed) < 2 * 13
