"""A slice of the dependability sweep: one problem of each kind."""

import dataclasses

import pytest

from examples.benchmarks.random_sweep import Case, check, make_case


@pytest.mark.parametrize("seed", range(40))
def test_random_problem_is_truly_certified(seed):
    assert check(make_case(seed))[0] == "certified"


def test_the_check_catches_a_false_certificate(monkeypatch):
    design = Case.design

    def for_a_smaller_ball(case, **options):
        return design(dataclasses.replace(case, radius=0.99 * case.radius), **options)

    monkeypatch.setattr(Case, "design", for_a_smaller_ball)
    assert check(dataclasses.replace(make_case(0), radius=1.0))[0] == "FALSE"
