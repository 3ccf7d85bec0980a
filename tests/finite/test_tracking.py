"""A reference in the cost, against least squares on the paper's literal matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import control_drro as drro
from tests.literal import Literal, worst_mean
from tests.proof import assert_close, precise, random_definite, random_system, stack

T = 5
KINDS = ["plain", "cross", "stacked", "varying", "one disturbance"]


class Tracking:
    """A random problem with a reference, and its cost as a quadratic in col(u, d, 1)."""

    def __init__(self, kind):
        rng = np.random.default_rng(KINDS.index(kind))
        nw = int(kind == "one disturbance")
        systems = [random_system(rng, 3, 2 + nw, 2) for _ in range(T)]
        sys = systems if kind == "varying" else systems[0]
        Q, R = random_definite(rng, 3), random_definite(rng, 2)
        N = 0.1 * rng.standard_normal((3, 2)) * (kind in ("cross", "stacked"))
        Jx, Ju = block_diag(*[Q] * (T + 1)), block_diag(*[R] * T)
        Jxu = np.vstack([block_diag(*[N] * T), np.zeros((3, 2 * T))])
        if kind == "stacked":
            Q, R = Jx, Ju = random_definite(rng, len(Jx)), random_definite(rng, len(Ju))
        xd, ud = rng.standard_normal((3, T + 1)), rng.standard_normal((2, T))
        self.arguments, self.reference = (sys, Q, R, T), {"x": xd, "u": ud}
        self.options = {"cross_weight": N, "disturbance_indices": nw}
        self.literal = literal = Literal(sys, T, Jx, Ju, Jxu, nw)
        self.root = np.linalg.cholesky(np.block([[Ju, Jxu.T], [Jxu, Jx]])).T
        self.from_u = self.root @ np.vstack([np.eye(2 * T), literal.F])
        from_d = np.pad(literal.G, [(2 * T, 0), (0, 2 * T)])
        self.from_xi = self.root @ np.column_stack([from_d, -np.append(stack(ud), stack(xd))])
        self.best = -np.linalg.lstsq(self.from_u, self.from_xi)[0]
        self.mean = rng.standard_normal(literal.size)

    def value(self, K, g, radius, criterion):
        u = np.column_stack([K @ self.literal.CG, K, g])
        signal = self.from_u @ (u - self.best)
        if criterion == "cost":
            signal = self.from_u @ u + self.from_xi
        whole = signal.T @ signal
        terms = whole[:-1, :-1], whole[:-1, -1], whole[-1, -1]
        return worst_mean(*terms, radius, self.mean, np.eye(len(self.mean)))

    def design(self, radius, criterion, **options):
        options = self.options | {"criterion": criterion, "reference": self.reference} | options
        return precise(*self.arguments, radius, drro.Moments(self.mean, 1), **options)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("radius", "criterion"), [(0, "cost"), (2, "regret")])
def test_without_noise_the_loop_gives_the_optimal_tracking_inputs(kind, radius, criterion):
    case = Tracking(kind)
    ctrl = case.design(radius, criterion)
    purified = np.hstack([case.literal.CG, np.eye(2 * T)]) @ case.mean
    assert_close(ctrl.K @ purified + ctrl.g, case.best @ np.append(case.mean, 1))
    assert_allclose(ctrl.certificate.value, case.value(ctrl.K, ctrl.g, radius, criterion), 1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_the_worst_cost_is_true_and_no_other_offset_lowers_it(kind):
    case = Tracking(kind)
    ctrl = case.design(2, "cost")
    assert_allclose(ctrl.certificate.value, case.value(ctrl.K, ctrl.g, 2, "cost"), 1e-8)
    for step in 1e-2 * np.vstack([np.eye(2 * T), -np.eye(2 * T)]):
        assert case.value(ctrl.K, ctrl.g + step, 2, "cost") > ctrl.certificate.lower_bound


def test_for_regret_a_reference_moves_only_the_offset():
    case = Tracking("cross")
    ctrl, plain = case.design(2, "regret"), case.design(2, "regret", reference=None)
    assert_close(ctrl.K, plain.K)
    assert_allclose(ctrl.certificate.value, plain.certificate.value, 1e-9)


@pytest.mark.parametrize("method", ["sdp", "sdp-eliminated", "consensus"])
def test_every_method_pays_for_a_reference_that_cannot_be_met(method):
    case = Tracking("one disturbance")
    ctrl = case.design(2, "cost", method=method, tol=1e-4)
    assert_allclose(ctrl.certificate.value, case.design(2, "cost").certificate.value, 1e-4)
