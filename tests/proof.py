"""Checks of a regret design against the paper's literal matrices, and inputs for them."""

from functools import partial

import control as ct
import numpy as np
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import control_drro as drro

newton = partial(drro.drro_synthesize, method="newton")
# The gain is off by about the square root of the gap, so comparing gains takes a small one.
precise = partial(newton, tol=1e-10)


def random_system(rng, nx=2, nu=1, ny=1, direct=False, **labels):
    A, B, C, D = (rng.standard_normal(shape) for shape in [(nx, nx), (nx, nu), (ny, nx), (ny, nu)])
    return ct.ss(0.6 * A, B, C, D * direct, dt=1, **labels)


def random_definite(rng, size, steps=None):
    root = rng.standard_normal((size, size) if steps is None else (steps, size, size))
    return root @ root.mT / size + 0.5 * np.eye(size)


def assert_close(actual, expected, tol=1e-9):
    """Equal in shape, and to `tol` of the largest entry."""
    assert np.shape(actual) == np.shape(expected)
    assert_allclose(actual, expected, rtol=0, atol=tol * np.abs(expected).max())


def assert_same_design(ctrl, other, factor=1.0):
    """Two `precise` designs have the same policy, and values in the ratio `factor`."""
    assert_allclose(ctrl.certificate.value, factor * other.certificate.value, rtol=1e-9)
    assert_close(ctrl.K, other.K, 1e-4)


def assert_value(ctrl, literal, mean=0.0, cov=1.0):
    """K is causal, and the certificate's value is the worst case of K and g."""
    assert not ctrl.K[~literal.causal].any()
    value = literal.value(ctrl.K, ctrl.g, ctrl.radius, mean, cov)
    assert_allclose(ctrl.certificate.value, value, rtol=1e-8)
    assert ctrl.certificate.lower_bound >= (1 - 1e-6) * ctrl.certificate.value


def assert_optimal(ctrl, literal, mean=0.0, cov=1.0):
    """The value is true, and no causal gain does better against this gain's worst covariance."""
    assert_value(ctrl, literal, mean, cov)
    cov = cov * np.eye(literal.size) if np.ndim(cov) < 2 else cov
    worst = worst_covariance(literal.quadratic(ctrl.K, ctrl.g)[0], cov, ctrl.radius)
    assert_allclose(least_regret(literal, worst), ctrl.certificate.value, rtol=1e-6)


def worst_covariance(P, cov, radius):
    """The covariance within `radius` of a definite `cov` with the largest mean of xi' P xi."""
    if radius == 0:
        return cov
    P = P / np.linalg.eigvalsh(P)[-1]

    def move(gamma):
        return np.linalg.solve(gamma * np.eye(len(P)) - P, P)

    gamma = brentq(lambda g: np.trace(move(g) @ cov @ move(g)) - radius**2, 1 + 1e-9, 1e9)
    stretch = np.eye(len(P)) + move(gamma)
    return stretch @ cov @ stretch


def least_regret(literal, cov):
    """The least expected regret of a causal K, by least squares on its free entries."""
    outputs, inputs = len(literal.CG), len(literal.D)
    left, right = np.linalg.cholesky(literal.D).T, np.linalg.cholesky(cov)
    purified = np.hstack([literal.CG, np.eye(outputs)]) @ right
    target = (left @ np.hstack([literal.Kstar, np.zeros((inputs, outputs))]) @ right).ravel()
    columns = np.kron(left, purified.T)[:, literal.causal.ravel()]
    return np.sum((columns @ np.linalg.lstsq(columns, target)[0] - target) ** 2)


def stack(signal):
    """A (signal, time) array as the paper's column."""
    return np.asarray(signal).T.ravel()


def inputs_for(ctrl, measurements):
    """What a stepper gives for (time, signal) measurements."""
    stepper = ctrl.stepper()
    return np.array([stepper.step(y) for y in measurements])
