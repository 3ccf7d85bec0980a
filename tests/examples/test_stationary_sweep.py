"""A slice of the infinite horizon's sweep, and proof that its judge can say no."""

import dataclasses
from types import SimpleNamespace

import pytest

from examples.benchmarks.stationary_sweep import Case, check, make_case, true_reasons, verdict


@pytest.mark.parametrize("seed", [*range(30), 1288, 11105, 60082])
def test_a_random_problem_is_certified_or_refused_for_a_true_reason(seed):
    case = make_case(seed)
    assert check(case)[0] == ("refused truly" if true_reasons(case) else "certified")


def test_a_refusal_for_a_slow_pole_is_confirmed_and_its_controller_judged():
    assert check(make_case(863))[0] in ("too slow", "certified")


def forged(ctrl, **claims):
    parts = {name: getattr(ctrl, name) for name in ("A", "B", "C", "D", "y0", "u0")}
    return SimpleNamespace(**parts, certificate=dataclasses.replace(ctrl.certificate, **claims))


@pytest.mark.parametrize("seed", [0, 1, 4, 5])
def test_the_judge_catches_either_bound_when_it_is_slightly_off(seed):
    case = make_case(seed)
    ctrl, optimum = case.design(tol=1e-3), case.design().certificate.value
    assert verdict(case, ctrl) is None
    assert "value" in verdict(case, forged(ctrl, value=ctrl.certificate.value * (1 - 1e-6)))
    raised = optimum * (1 + 1e-5)
    assert raised < ctrl.certificate.value
    assert "bound" in verdict(case, forged(ctrl, lower_bound=raised))


def test_the_judge_catches_a_wrong_refusal(monkeypatch):
    def refuse(case):
        raise ValueError("the plant cannot be stabilised")

    monkeypatch.setattr(Case, "design", refuse)
    assert check(make_case(0))[0] == "REFUSED WRONGLY"
