import control as ct
import numpy as np
import pytest

import control_drro as drro

SYS = ct.ss(np.eye(2), np.ones((2, 4)), [[1, 0]], 0, dt=1)


def stacked(x0, w, v):
    return np.hstack([x0.T, *(s.transpose(1, 2, 0).reshape(x0.shape[1], -1) for s in (w, v))])


def test_gaussian_draws_have_the_nominal_moments():
    rng = np.random.default_rng(0)
    mean, root = rng.standard_normal(8), rng.standard_normal((8, 3)) / 2
    xi = stacked(*drro.sample_noise(SYS, drro.Moments(mean, root @ root.T), 2, 50_000, seed=1))
    np.testing.assert_allclose(xi.mean(axis=0), mean, atol=0.03)
    np.testing.assert_allclose(np.cov(xi.T), root @ root.T, atol=0.04)


def test_the_default_has_the_scale_as_its_deviation_on_the_chosen_channels():
    scale = {"x0": 0, "w": [1, 2, 3], "v": 0.1}
    x0, w, v = drro.sample_noise(SYS, None, 5, 4000, seed=0, control_indices=1, scale=scale)
    assert (x0.shape, w.shape, v.shape) == ((2, 4000), (3, 4000, 5), (1, 4000, 5))
    assert not x0.any()
    np.testing.assert_allclose([*w.std(axis=(1, 2)), v.std()], [1, 2, 3, 0.1], rtol=0.03)


def test_samples_are_drawn_whole_by_their_weights():
    rows = np.arange(24.0).reshape(3, 8)
    xi = stacked(*drro.sample_noise(SYS, drro.Samples(rows, [0.8, 0, 0.2]), 2, 5000, seed=0))
    drawn, counts = np.unique(xi, axis=0, return_counts=True)
    np.testing.assert_array_equal(drawn, rows[[0, 2]])
    np.testing.assert_allclose(counts / 5000, [0.8, 0.2], atol=0.02)


def test_a_seed_repeats_the_draw():
    seeds = [3, np.random.default_rng(3), 4]
    first, same, other = (stacked(*drro.sample_noise(SYS, None, 2, 3, seed=s)) for s in seeds)
    assert (first == same).all() and (first != other).all()


@pytest.mark.parametrize(
    "change, error, message",
    [
        ({"count": 0}, ValueError, "count must be"),
        ({"count": 10**10}, ValueError, "too large.*batches"),
        ({"seed": -1}, ValueError, "seed must be"),
        ({"seed": "a"}, TypeError, "seed must be"),
        ({"nominal": np.eye(8)}, TypeError, "nominal must be"),
        ({"nominal": drro.Samples(np.eye(7))}, ValueError, "8 entries"),
    ],
)
def test_bad_arguments(change, error, message):
    with pytest.raises(error, match=message):
        drro.sample_noise(SYS, horizon=2, **{"nominal": None, "count": 3} | change)


@pytest.mark.parametrize("shaped", [False, True])
def test_coloured_noise_starts_steady_and_a_shape_starts_at_rest(shaped):
    sys, colour = ct.ss(0.5, 1, 1, 0, dt=1), ct.tf([1, 0], [1, -0.8], dt=1)
    nominal = None if shaped else drro.ColoredNoise(colour, 1, x0=3, mean=2)
    x0, w, _ = drro.sample_noise(sys, nominal, 3, 20_000, seed=0, scale={"w": colour})
    rest = np.tril(0.8 ** np.subtract.outer(range(3), range(3)))
    steady = 0.8 ** np.abs(np.subtract.outer(range(3), range(3))) / (1 - 0.8**2)
    np.testing.assert_allclose(np.cov(w[0].T), rest @ rest.T if shaped else steady, rtol=0.05)
    np.testing.assert_allclose(w.mean(), 0 if shaped else 2, atol=0.05)
    assert shaped or (x0 == 3).all()


def test_a_run_may_be_longer_than_any_design():
    sys = ct.ss(0.5, 1, 1, 0, dt=1)
    x0, w, v = drro.sample_noise(sys, drro.WhiteNoise(4, 1), 300_000, 1, seed=0)
    assert (x0.item(), w.std(), v.std()) == pytest.approx((0, 2, 1), rel=0.01)
    with pytest.raises(ValueError, match="too large"):
        drro.sample_noise(sys, None, 10**12, 1)
    with pytest.raises(ValueError, match="number of steps to draw"):
        drro.sample_noise(sys, None, np.inf, 1)
