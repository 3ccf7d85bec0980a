import pickle

import numpy as np
import pytest
from scipy.linalg import block_diag

import control_drro as drro
from tests.literal import Literal
from tests.plants import mass_spring
from tests.proof import assert_optimal, assert_value, least_regret, newton, precise, random_definite

T, SIZE = 4, 18
LITERAL = Literal(mass_spring(), T)


def nominals():
    """Each kind of nominal, with its mean and covariance written out."""
    rng = np.random.default_rng(0)
    mean, variances = rng.standard_normal(SIZE), rng.uniform(0.5, 2, SIZE)
    cov, (QN, RN, P0) = random_definite(rng, SIZE), random_definite(rng, 2, 3)
    xi, weights = mean + rng.standard_normal((40, SIZE)), rng.dirichlet(np.ones(40))
    start, thin = np.r_[1, -2, np.zeros(SIZE - 2)], cov[:, :3] @ cov[:3]

    def samples(xi, weights=None):
        spread = np.cov(xi.T, aweights=weights, bias=True)
        return drro.Samples(xi, weights), np.average(xi, 0, weights), spread

    definite = {
        "default": (None, 0, 1),
        "scalars": (drro.Moments(2, 0.25), 2, 0.25),
        "diagonal": (drro.Moments(mean[:, None], variances), mean, variances),
        "matrix": (drro.Moments(mean, cov), mean, cov),
        "white": (
            drro.WhiteNoise(QN, RN, P0, [1, -2]),
            start,
            block_diag(P0, *[QN] * T, *[RN] * T),
        ),
        "white diagonals": (drro.WhiteNoise([1, 2], 3, 4), 0, np.r_[4, 4, [1, 2] * T, [3, 3] * T]),
        "samples": samples(xi),
        "weighted samples": samples(xi, weights),
    }
    singular = {
        "zero": (drro.Moments(mean, 0), mean, 0),
        "rank 3": (drro.Moments(0, thin), 0, thin),
        "known start": (drro.WhiteNoise(1, 1, 0, [1, -2]), start, 1.0 * (np.arange(SIZE) > 1)),
        "one sample": samples(xi[:1]),
        "five samples": samples(xi[:5]),
        "repeated samples": samples(xi[[0, 1, 1, 0, 1]]),
    }
    return definite, singular


DEFINITE, SINGULAR = nominals()


@pytest.mark.parametrize("radius", [0, 1])
@pytest.mark.parametrize("kind", DEFINITE)
def test_definite(kind, radius):
    nominal, mean, cov = DEFINITE[kind]
    assert_optimal(precise(mass_spring(), 1, 1, T, radius, nominal), LITERAL, mean, cov)


@pytest.mark.parametrize("kind", SINGULAR)
def test_singular(kind):
    nominal, mean, cov = SINGULAR[kind]
    assert_value(newton(mass_spring(), 1, 1, T, 1, nominal), LITERAL, mean, cov)


@pytest.mark.parametrize("kind", SINGULAR)
def test_singular_by_the_sdp(kind):
    nominal, mean, cov = SINGULAR[kind]
    ctrl = drro.drro_synthesize(mass_spring(), 1, 1, T, 1, nominal, method="sdp")
    assert_value(ctrl, LITERAL, mean, cov)
    other = newton(mass_spring(), 1, 1, T, 1, nominal)
    assert ctrl.certificate.value == pytest.approx(other.certificate.value, rel=1e-6)


@pytest.mark.parametrize("kind", SINGULAR)
def test_singular_at_radius_0_is_the_limit_of_a_ridge(kind):
    nominal, mean, cov = SINGULAR[kind]
    ctrl = newton(mass_spring(), 1, 1, T, 0, nominal)
    cov = cov * np.eye(SIZE) if np.ndim(cov) < 2 else cov
    value = LITERAL.value(ctrl.K, ctrl.g, 0, mean, cov)
    assert ctrl.certificate.value == pytest.approx(value, abs=1e-9)
    assert value == pytest.approx(least_regret(LITERAL, cov + 1e-11 * np.eye(SIZE)), abs=1e-6)


def test_a_nominal_keeps_its_own_copy_and_pickles():
    cov = np.eye(2)
    nominal = drro.WhiteNoise(cov, 1, 1)
    cov[:] = 0
    with pytest.raises(ValueError, match="read-only"):
        nominal.QN[0, 0] = 5
    assert_value(newton(mass_spring(), 1, 1, T, 1, pickle.loads(pickle.dumps(nominal))), LITERAL)


@pytest.mark.parametrize(
    "kind, arguments, error, message",
    [
        (drro.Moments, (np.nan, 1), ValueError, "^mean must be finite"),
        (drro.Moments, (np.eye(2), 1), ValueError, "^mean must be a scalar or a vector"),
        (drro.Moments, (0, 1j), TypeError, "^cov must be real"),
        (drro.Moments, (0, -1), ValueError, "^cov must be positive semidefinite"),
        (drro.Moments, (0, np.ones((2, 3))), ValueError, "^cov must be a square matrix"),
        (drro.Moments, ([0, 0], np.eye(3)), ValueError, "^mean has 2 entries, but cov"),
        (drro.Moments, ([0, 0], 1), ValueError, r"mean .* 18 entries \(2 of x\[0\], then 4 steps"),
        (drro.Moments, (0, np.eye(2)), ValueError, r"cov .* 18 x 18 .* got shape \(2, 2\)"),
        (drro.WhiteNoise, (np.eye(3), 1, 1), ValueError, "^QN .* 2 x 2"),
        (drro.WhiteNoise, (1, [1, 1, 1], 1), ValueError, "^RN .* 2 entries"),
        (drro.WhiteNoise, (1, 1, np.inf), ValueError, "^P0 must be finite"),
        (drro.WhiteNoise, (1, 1, 1, [1, 2, 3]), ValueError, "^x0 .* 2 entries"),
        (drro.Samples, (np.ones((SIZE, 5)),), ValueError, "18 entries a row.*transposed"),
    ],
)
def test_bad_nominals(kind, arguments, error, message):
    with pytest.raises(error, match=message):
        newton(mass_spring(), 1, 1, T, 1, kind(*arguments))
