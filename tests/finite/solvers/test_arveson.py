"""H-infinity by a search, against the norm of every corner and against the paper's formulas."""

import numpy as np
import pytest

import control_drro as drro
from control_drro._finite.certify import certify
from control_drro._finite.solvers.base import Options
from control_drro._finite.solvers.elimination.eliminated import corner
from control_drro._finite.solvers.newton import arveson
from tests.finite.solvers.test_newton import normal_form
from tests.literal import Literal
from tests.plants import boeing_747, mass_spring, random_plant

NOTHING = drro.Moments(0, 0)


def distance(form):
    corners = (corner(form, step)[0] for step in range(len(form.widths) + 1))
    return max(np.linalg.norm(N, 2) for N in corners if N.size)


@pytest.mark.parametrize("tol", [1e-6, 1e-10])
@pytest.mark.parametrize("criterion", ["regret", "cost"])
@pytest.mark.parametrize("sys", [boeing_747(), random_plant(np.random.default_rng(0), 1, 1, 3)])
def test_the_search_alone_certifies_the_distance(sys, criterion, tol):
    form = normal_form(sys, 30, 1, NOTHING, criterion)
    bounds = certify(form, next(arveson.solve(form, Options(tol))), tol)
    assert bounds.gap <= tol
    assert bounds.upper == pytest.approx(distance(form) ** 2, rel=tol)


def test_a_lower_peak_is_not_taken_for_the_distance():
    rng = np.random.default_rng(0)
    for _ in range(10):  # a plant that changes at every step has many peaks
        plants = [random_plant(rng, 2, 1, 1) for _ in range(20)]
        form = normal_form(plants, 20, 1, NOTHING, "regret")
        bounds = certify(form, next(arveson.solve(form, Options())), 1e-6)
        assert bounds.lower == pytest.approx(distance(form) ** 2, rel=1e-6)
        assert bounds.gap <= 1e-6


@pytest.mark.parametrize("rounds", [0, 8])
def test_the_design_is_right_whether_or_not_the_search_gives_up(rounds, monkeypatch):
    monkeypatch.setattr(arveson, "_ROUNDS", rounds)
    ctrl = drro.hinf_synthesize(mass_spring(), 1, 1, 20, criterion="regret", method="newton")
    value = Literal(mass_spring(), 20).value(ctrl.K, ctrl.g, 1, np.zeros(82), np.zeros((82, 82)))
    assert ctrl.certificate.value == pytest.approx(value, rel=1e-8)
    assert ctrl.certificate.gap <= 1e-6
