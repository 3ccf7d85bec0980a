"""Scenario reduction, against the exact optimal transport."""

import control as ct
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from control_drro import Ellipsoid, Samples
from control_drro._uncertainty import reduction


def wasserstein(first, second, scale=1.0):
    rows, columns = len(first), len(second)
    plan = linprog(
        cdist(first.xi / scale, second.xi / scale, "sqeuclidean").ravel(),
        A_eq=np.vstack([np.repeat(np.eye(rows), columns, axis=1), np.tile(np.eye(columns), rows)]),
        b_eq=np.concatenate([first.weights, second.weights]),
    )
    return plan.fun**0.5


def cloud(seed, count=40, size=5):
    rng = np.random.default_rng(seed)
    return Samples(rng.standard_normal((count, size)) + 3, rng.dirichlet(np.ones(count)))


@given(st.integers(0, 10**6), st.integers(1, 12))
def test_distance_is_the_wasserstein_distance(seed, m):
    samples = cloud(seed)
    few, distance = samples.reduce(m, seed=seed)
    assert len(few) == m
    assert distance == pytest.approx(wasserstein(samples, few), rel=1e-7)
    assert few.mean == pytest.approx(samples.mean)
    hull = Ellipsoid.ball(3, np.linalg.norm(samples.xi - 3, axis=1).max())
    assert hull.contains(few.xi).all()


def test_distance_is_a_bound_before_the_clusters_settle(monkeypatch):
    monkeypatch.setattr(reduction, "_MAX_ROUNDS", 1)
    samples = cloud(0, count=100)
    few, distance = samples.reduce(6)
    assert wasserstein(samples, few) < distance


def test_separate_clusters_are_found():
    centres, sizes = np.array([[0.0, 0], [50, 0], [100, 50]]), [70, 20, 10]
    noise = np.random.default_rng(0).standard_normal((100, 2))
    few, distance = Samples(np.repeat(centres, sizes, axis=0) + noise).reduce(3)
    order = np.argsort(few.xi[:, 0])
    assert few.weights[order] == pytest.approx([0.7, 0.2, 0.1])
    assert few.xi[order] == pytest.approx(centres, abs=1)
    assert distance < 1.5


def test_distance_is_in_units_of_scale():
    samples, units = cloud(1), np.array([2, 0.1, 0.1, 30, 30])
    few, distance = samples.reduce(5, scale=units)
    assert distance == pytest.approx(wasserstein(samples, few, units), rel=1e-7)
    plant, scale = ct.ss(0.9, [[1, 1]], 1, 0, dt=1), {"x0": 2, "w": 0.1, "v": 30}
    for sys in (plant, [plant, plant]):
        assert samples.reduce(5, scale=scale, sys=sys, disturbance_indices=[1])[1] == distance


def test_known_entries_keep_their_value():
    samples = Samples(np.column_stack([np.full(40, 0.1), cloud(2).xi]))
    few, distance = samples.reduce(4, scale=[0, 1, 1, 1, 1, 1])
    assert (few.xi[:, 0] == 0.1).all()
    assert distance == pytest.approx(wasserstein(samples, few), rel=1e-7)


@pytest.mark.parametrize(
    ("samples", "m", "left"),
    [
        (cloud(3, count=6), 6, 6),
        (cloud(3, count=6), 100, 6),
        (Samples(np.tile(np.eye(2), (10, 1))), 5, 2),
        (Samples(np.eye(4), [0.5, 0, 0.5, 0]), 3, 2),
    ],
)
def test_nothing_is_lost_when_m_points_suffice(samples, m, left):
    few, distance = samples.reduce(m)
    assert len(few) == left
    assert distance == pytest.approx(0, abs=1e-14)
    assert few.cov == pytest.approx(samples.cov)


def test_seed_fixes_the_result():
    samples = cloud(4, count=200)
    first, again, other = (samples.reduce(9, seed=seed)[0].xi for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"m": 0}, ValueError, "m must be a whole number of at least 1"),
        ({"m": 2.5}, ValueError, "m must be a whole number"),
        ({"m": "3"}, TypeError, "m must be a whole number"),
        ({"seed": "a"}, TypeError, "seed must be"),
        ({"seed": -1}, ValueError, "seed must be at least 0"),
        ({"scale": [1, 2]}, ValueError, "scale must be a scalar or have 5"),
        ({"scale": -1}, ValueError, "scale must be at least 0"),
        ({"scale": [1, 0, 1, 1, 1]}, ValueError, "entry 1 of xi.*varies"),
        ({"scale": {"w": 2}}, TypeError, "pass the plant as sys"),
        ({"scale": {}, "sys": ct.ss(1, 1, [[1], [2]], 0, dt=1)}, ValueError, "at no horizon"),
    ],
)
def test_bad_input(change, error, message):
    with pytest.raises(error, match=message):
        cloud(0).reduce(**{"m": 3} | change)


def test_too_much_work_is_refused():
    with pytest.raises(ValueError, match="too large"):
        Samples(np.arange(1e5)[:, None]).reduce(50_000)


@pytest.mark.parametrize("m", [1, 4])
def test_a_shaped_distance_is_that_of_the_filters_input(m):
    sys, steps = ct.ss(0.9, 1, 1, 0, dt=1), 4
    rng = np.random.default_rng(0)
    samples = Samples(rng.standard_normal((30, 1 + 2 * steps)).cumsum(axis=1))
    scale = {"x0": 3, "w": ct.tf([2, 0], [1, -0.8], 1), "v": 0.5}
    few, distance = samples.reduce(m, scale=scale, sys=sys)

    def by_hand(each):  # w[t] = 0.8 w[t-1] + 2 e[t], from rest
        x0, w, v = np.split(each.xi, [1, 1 + steps], axis=1)
        before = np.pad(w[:, :-1], ((0, 0), (1, 0)))
        return Samples(np.hstack([x0 / 3, (w - 0.8 * before) / 2, v / 0.5]), each.weights)

    assert distance == pytest.approx(wasserstein(by_hand(samples), by_hand(few)), rel=1e-7)
    assert few.mean == pytest.approx(samples.mean)


def test_the_shape_decides_the_clusters():
    level, wiggle = np.array([0, 3, 3, 3, 0, 0, 0]), np.array([0, 0, 2, -2, 0, 0, 0])
    samples = Samples([0 * level, level, wiggle, level + wiggle])
    drift = {"w": ct.tf([1, 0], [1, -0.99], 1)}
    flat, shaped = (samples.reduce(2, scale=s, sys=ct.ss(0.9, 1, 1, 0, 1))[1] for s in ({}, drift))
    assert flat == pytest.approx(np.hypot(2, 2) / 2)  # the wiggle is given up
    assert shaped == pytest.approx(np.linalg.norm([3, 0.03, 0.03]) / 2)  # the level is
