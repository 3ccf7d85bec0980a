"""A filter as the ball's shape or the nominal's colour, against matrices built by hand."""

import control as ct
import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag, toeplitz

import control_drro as drro
from tests.literal import Literal, worst_mean
from tests.proof import assert_close, newton

T = 4
PLANT = ct.ss(
    [[0.9, 0.3], [-0.2, 1.1]],
    [[0, 1, 0.2], [1, 0.5, 1]],
    [[1, 0.5]],
    [[0, 0.3, 0]],
    dt=1,
    inputs=["push", "load", "leak"],
)
SHAPE = ct.ss(
    [[0.8, 0.1], [0, 0.5]], [[1, 0], [0.2, 1]], [[0.4, 0], [0.1, 0.6]], [[1, 0], [0.3, 2]], 1
)
OURS = {"control_indices": 1}


def convolution(system, steps=T):
    response = ct.impulse_response(system, np.arange(steps), squeeze=False).outputs
    return sum(np.kron(np.eye(steps, k=-t), response[..., t]) for t in range(steps))


def augmented():
    """The plant with the shape in front of its disturbances, and the shape's states last."""
    Bw, Dw = PLANT.B[:, 1:], PLANT.D[:, 1:]
    A = np.block([[PLANT.A, Bw @ SHAPE.C], [np.zeros((2, 2)), SHAPE.A]])
    B = np.block([[PLANT.B[:, :1], Bw @ SHAPE.D], [np.zeros((2, 1)), SHAPE.B]])
    return ct.ss(A, B, np.hstack([PLANT.C, Dw @ SHAPE.C]), np.hstack([[[0]], Dw @ SHAPE.D]), dt=1)


@pytest.mark.parametrize("criterion", ["regret", "cost"])
@pytest.mark.parametrize("method", ["newton", "sdp", "sdp-full", "sdp-eliminated", "consensus"])
def test_every_method_agrees_with_the_plant_augmented_by_hand(method, criterion):
    real, common = [1, 1, 0, 0], OURS | {"criterion": criterion}
    by_hand = newton(augmented(), real, 1, T, 1.5, scale={"x0": real}, **common)
    shaped = drro.drro_synthesize(
        PLANT, 1, 1, T, 1.5, scale={"w": SHAPE}, method=method, tol=1e-4, **common
    )
    assert shaped.certificate.value == pytest.approx(by_hand.certificate.value, rel=1e-4)
    assert shaped.certificate.lower_bound <= by_hand.certificate.value


@pytest.mark.parametrize("criterion", ["regret", "cost"])
def test_the_value_and_the_worst_distribution_in_the_users_units(criterion):
    rng, units = np.random.default_rng(0), block_diag(2 * np.eye(2), convolution(SHAPE), np.eye(T))
    nominal, scale = drro.Samples(1 + rng.standard_normal((30, len(units)))), {"x0": 2, "w": SHAPE}
    ctrl = newton(PLANT, 1, 1, T, 0.7, nominal, scale=scale, criterion=criterion, **OURS)
    P, q, c = Literal(PLANT, T, disturbances=2).quadratic(ctrl.K, ctrl.g, criterion)
    back = np.linalg.inv(units)
    centre = back @ nominal.mean, back @ nominal.cov @ back.T
    value = worst_mean(units.T @ P @ units, units.T @ q, c, 0.7, *centre)
    assert ctrl.certificate.value == pytest.approx(value, rel=1e-8)
    figures = drro.evaluate(PLANT, ctrl, 1, 1, T, 0.7, nominal, scale=scale)
    assert getattr(figures, f"worst_{criterion}") == pytest.approx(value, rel=1e-8)
    worst = figures.worst_distribution(criterion)
    assert worst_mean(P, q, c, 0, worst.mean, worst.cov) == pytest.approx(value, rel=1e-7)


def test_a_support_stays_in_the_users_units():
    units = block_diag(np.eye(2), convolution(SHAPE, 2), np.eye(2))
    e = np.random.default_rng(0).uniform(-0.5, 0.5, (3, 8))
    P, lifted = units.T @ units, np.insert(np.eye(8), [2, 2], 0, axis=0)
    shaped = drro.drro_synthesize(
        PLANT,
        1,
        1,
        2,
        2,
        drro.Samples(e @ units.T),
        scale={"w": SHAPE},
        support=drro.Ellipsoid.ball(0, 3),
        **OURS,
    )
    real = [1, 1, 0, 0]
    region = drro.Ellipsoid(lifted @ P @ lifted.T + np.diag(1 - lifted.sum(1)), np.zeros(10), -9)
    by_hand = drro.drro_synthesize(
        augmented(),
        real,
        1,
        2,
        2,
        drro.Samples(e @ lifted.T),
        scale={"x0": real},
        support=region,
        **OURS,
    )
    assert shaped.certificate.value == pytest.approx(by_hand.certificate.value, rel=2e-6)


@pytest.mark.parametrize("horizon", [T, np.inf])
def test_the_ways_to_state_one_ball(horizon):
    def value(w):
        return newton(PLANT, 1, 1, horizon, 1, scale={"w": w}, **OURS).certificate.value

    walk = ct.tf([1, 0], [1, -0.9], 1)
    assert value(walk) == pytest.approx(value(ct.append(ct.ss(walk), ct.ss(walk))), rel=2e-6)
    swapped = ct.ss(SHAPE.A, SHAPE.B, SHAPE.C[::-1], SHAPE.D[::-1], 1, outputs=["LEAK", "load"])
    assert value(swapped) == pytest.approx(value(SHAPE), rel=2e-6)
    log = pd.DataFrame({"leak": [-3.0, 3], "other": [0, 1], "load": [-2, 2]})
    for same in (
        ct.ss([], [], [], np.diag([2, 3]), 1),
        {"leak": 3, " Load": 2},
        log.std(ddof=0),
        drro.cut_windows(log, 2).std(axis=(1, 2)),
    ):
        assert value(same) == value([2, 3])


@pytest.mark.parametrize(
    "w, message",
    [
        (ct.tf([1, 0], [1, -1], 1), "must be stable, but has a pole at 1"),
        (ct.tf([1, -2], [1, -0.5], 1), "stable inverse, but has a zero at 2"),
        (ct.tf(1, [1, -0.5], 1), "A delay"),
        (ct.tf([1, 0], [1, 0.5]), "continuous-time"),
        (ct.tf([1, 0], [1, -0.5], 0.1), "sample time 0.1"),
        (ct.tf([1, 0, 0], [1, -0.5], 1), "causal"),
        (SHAPE[:, 0], "one input and one output, or 2 of each"),
        ({"gust": 1}, "'gust'"),
    ],
)
def test_a_bad_shape(w, message):
    with pytest.raises(ValueError, match=message):
        newton(PLANT, 1, 1, T, 1, scale={"w": w}, **OURS)


@pytest.mark.parametrize("pole, repeats", [(0.7, 1), (0.9, 6), (0.99, 4)])
def test_coloured_noise_is_the_moments_of_its_steady_state(pole, repeats):
    taps = np.ones(1)
    for _ in range(repeats):
        taps = np.convolve(taps, (1 - pole) * pole ** np.arange(4000))[:4000]
    lags = [taps[k:] @ taps[: len(taps) - k] for k in range(T)]
    colour = ct.tf([(1 - pole) ** repeats, *[0] * repeats], np.poly([pole] * repeats), 1)
    sys = ct.ss(0.9, 1, 1, 0, dt=1)
    moments = drro.Moments(
        [1, *[2] * T, *[0] * T], block_diag(0.5, toeplitz(lags), 0.1 * np.eye(T))
    )
    ours, theirs = (
        newton(sys, 1, 1, T, 0.01, nominal, tol=1e-9)
        for nominal in (drro.ColoredNoise(colour, 0.1, 0.5, 1, mean=2), moments)
    )
    assert ours.certificate.value == pytest.approx(theirs.certificate.value, rel=1e-7)
    assert_close(ours.g, theirs.g, 1e-4)


def test_coloured_noise_that_does_not_fit():
    noise = drro.ColoredNoise(ct.tf([1, 0], [1, -0.5], 1), 1)
    with pytest.raises(ValueError, match="must have 2 outputs"):
        newton(PLANT, 1, 1, np.inf, 1, noise, **OURS)
    with pytest.raises(ValueError, match="P0"):
        newton(ct.ss(0.9, 1, 1, 0, dt=1), 1, 1, T, 1, noise)
