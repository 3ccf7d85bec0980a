"""Square roots of weights and covariances whose entries differ much in size."""

from fractions import Fraction

import control as ct
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import control_drro as drro
from control_drro._base.accurate import accurate_product
from control_drro._base.roots import round_off, square_root

SINGLE = np.float32([[100.1, 230.7, 0]]).T @ np.float32([[100.1, 230.7, 0]])
SINGLE[2, 2] = 1e-4
exact = np.frompyfunc(Fraction, 1, 1)


def repaired(value):
    root = square_root(np.array(value, float), "Q", round_off(value))
    return root @ root.T


@pytest.mark.parametrize("method", ["auto", "sdp"])
@pytest.mark.parametrize("variance", [1e15, 1e40])
def test_a_huge_variance_elsewhere_leaves_the_design_alone(variance, method):
    sys = ct.ss(np.diag([0.5, 1, 0.5]), [[0], [1], [0]], [[0, 1, 0]], 0, dt=1)
    nominal = drro.WhiteNoise(1e-4, 1e-2, np.diag([variance, 1, -1e-20]))
    ctrl = drro.lqg_synthesize(sys, [0, 1, 0], 1, 10, nominal, method=method)
    alone = drro.lqg_synthesize(ct.ss(1, 1, 1, 0, dt=1), 1, 1, 10, drro.WhiteNoise(1e-4, 1e-2, 1))
    assert ctrl.certificate.value == pytest.approx(alone.certificate.value, rel=1e-12)
    assert ctrl.certificate.value == pytest.approx(1.649, rel=1e-3)


@pytest.mark.parametrize("horizon", [60, np.inf])
def test_a_small_weight_beside_a_float32_product_still_holds_its_state(horizon):
    sys = ct.ss(np.diag([0.5, 0.5, 1.2]), [[0], [0], [1]], [[0, 0, 1]], 0, dt=1)
    designs = [drro.drro_synthesize(sys, Q, 1, horizon, 1) for Q in (SINGLE, [0, 0, SINGLE[2, 2]])]
    assert designs[0].certificate.value == pytest.approx(designs[1].certificate.value, rel=2e-6)


@pytest.mark.parametrize(
    "matrix",
    [
        SINGLE,
        np.float64(SINGLE),
        block_diag(SINGLE[:2, :2], 1e-4),
        pd.DataFrame(SINGLE),
        np.float16([[1, 1.002, 0], [1.002, 1, 0], [0, 0, 1e-4]]),
        np.float32([[1e6, 1000001, 0], [1000001, 1e6, 0], [0, 0, 1e-4]]),
        [[1e15, 0, 1e-3], [0, -1e-20, 1e-20], [1e-3, 1e-20, 1e-4]],
        [[1e6, 1e-9, 1], [1e-9, 1e-30, 0], [1, 0, 1e-4]],
    ],
)
def test_a_repair_keeps_the_small_entries(matrix):
    assert repaired(matrix)[2, 2] == pytest.approx(float(np.array(matrix)[2, 2]), rel=1e-12)
    assert_allclose(repaired(matrix), np.float64(matrix), rtol=round_off(matrix) + 1e-5, atol=1e-9)


@pytest.mark.parametrize(
    "matrix, message",
    [
        (block_diag(1e15, [[1, 2], [2, 1]]), "semidefinite, but has the eigenvalue -1$"),
        ([[1e10, 1, 0], [1, 1, 2], [0, 2, 1]], "semidefinite, but has the eigenvalue -1$"),
        (block_diag(1e15, [[1, 0.5], [0, 1]]), r"symmetric, but entry \[1, 2\]"),
        (block_diag(1e15, [[0, 1], [1, 0]]), "semidefinite"),
        ([[100001, 100002], [100002, 100001]], "semidefinite"),
    ],
)
def test_a_large_entry_excuses_no_mistake(matrix, message):
    with pytest.raises(ValueError, match=message):
        repaired(matrix)


def test_a_small_eigenvalue_keeps_its_digits_under_a_large_common_part():
    root = exact(square_root(1e12 * np.ones((50, 50)) + np.eye(50), "cov"))
    assert float(np.sum((root[0] - root[1]) ** 2)) == pytest.approx(2, rel=1e-7)


def test_an_ellipsoid_may_have_axes_in_any_units():
    sizes = np.array([1e-8, 1, 1e8])
    P = (np.eye(3) + 0.3) * sizes * sizes[:, None]
    ellipsoid = drro.Ellipsoid(P, -P @ (1 / sizes), 0)
    assert_allclose(ellipsoid.center, 1 / sizes, rtol=1e-12)
    assert ellipsoid.contains(np.outer([1.99, 2.01], 1 / sizes)).tolist() == [True, False]


def test_a_product_that_cancels_is_accurate():
    left = np.random.default_rng(0).standard_normal((6, 6))
    right = np.linalg.inv(left)
    assert_allclose(accurate_product(left, right), np.float64(exact(left) @ exact(right)), 1e-9)
