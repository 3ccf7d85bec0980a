"""Recorded runs, in the forms that users hold them."""

from itertools import permutations

import control as ct
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import control_drro as drro
from control_drro import RecordedNoise, Samples

AXES = ("signal", "trace", "time")
SYS = ct.ss([[0.9, 0.2], [0, 0.5]], [[0], [1]], [[1, 0]], 0, dt=1)
N, T = 4, 3
RNG = np.random.default_rng(0)
X0, W, V = (RNG.standard_normal(shape) for shape in [(2, N), (2, N, T), (1, N, T)])


def stacked(x0, w, v):
    runs, steps = range(w.shape[1]), range(w.shape[2])
    return [
        np.concatenate([x0[:, i], *(w[:, i, t] for t in steps), *(v[:, i, t] for t in steps)])
        for i in runs
    ]


def frames():
    return [pd.DataFrame(W[:, i].T, columns=["wind", "sun"]) for i in range(N)]


def test_runs_stack_in_the_papers_order():
    samples = Samples.from_trajectories(X0, W, V, [0.1, 0.2, 0.3, 0.4])
    assert_array_equal(samples.xi, stacked(X0, W, V))
    assert_allclose(samples.weights, [0.1, 0.2, 0.3, 0.4])


@pytest.mark.parametrize("convert", [np.asarray, np.ndarray.tolist, list])
def test_a_cube_is_read_as_signal_trace_time(convert):
    x0, w = np.arange(9.0).reshape(3, 3), np.arange(27.0).reshape(3, 3, 3)
    samples = Samples.from_trajectories(convert(x0), convert(w), convert(-w))
    assert_array_equal(samples.xi, stacked(x0, w, -w))


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_axes_state_any_other_layout(order):
    x0 = X0 if order.index(0) < order.index(1) else X0.T
    w, v, axes = list(W.transpose(order)), V.transpose(order), [AXES[i] for i in order]
    assert_array_equal(Samples.from_trajectories(x0, w, v, axes=axes).xi, stacked(X0, W, V))
    assert_array_equal(RecordedNoise(w, 1, 1, axes=axes).w, W)


def test_one_start_serves_all_runs():
    assert_array_equal(Samples.from_trajectories([1, 2], W, V).xi[:, :2], [[1, 2]] * N)


@pytest.mark.parametrize(
    "hold",
    [
        list,
        lambda runs: dict(zip("dcba", runs, strict=True)),
        lambda runs: pd.concat(runs, keys=range(N)).groupby(level=0),
        lambda runs: [runs[0], runs[1][["sun", "wind"]], *runs[2:]],
        lambda runs: [run.astype("Float64") for run in runs],
    ],
    ids=["list", "dict", "groupby", "shuffled columns", "nullable"],
)
def test_tables_have_one_row_a_step(hold):
    series = [pd.Series(run) for run in V[0]]
    samples = Samples.from_trajectories(pd.DataFrame(X0.T), hold(frames()), series)
    assert_array_equal(samples.xi, stacked(X0, W, V))


def spoiled(change):
    runs = frames()
    runs[2] = change(runs[2])
    return runs


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"w": np.where(W[1, 2, 0] == W, np.nan, W)}, ValueError, r"w .* nan at index \(1, 2, 0\)"),
        ({"w": [[[1, 2, 3], [1, 2]]]}, ValueError, r"w\[0\]\[1\] has shape \(2,\)"),
        ({"w": [W[:, 0], W[:, 1, 1:]]}, ValueError, r"w\[1\] has shape \(2, 2\).*\(2, 3\)"),
        ({"v": V[0]}, ValueError, r"v must have the shape \(signal, trace, time\).*v\[None\]"),
        ({"v": 0}, ValueError, "RecordedNoise"),
        ({"v": []}, ValueError, "at least one of each"),
        ({"v": V[:, :, 1:]}, ValueError, "w has .* 3 steps, and v has .* 2 steps"),
        ({"w": list(W.swapaxes(0, 1))}, ValueError, "w has 4 signals, 2 runs.*axes="),
        ({"x0": X0.T}, ValueError, r"x0 must have the shape \(states, 4\).*transposed"),
        ({"x0": 0}, ValueError, "one vector"),
        ({"x0": pd.DataFrame(X0)}, ValueError, r"\(4, states\).*transposed"),
        ({"w": frames()[0]}, ValueError, "one table.*cut_windows"),
        ({"w": spoiled(lambda run: run[1:])}, ValueError, r"w\[2\] has shape \(2, 2\)"),
        ({"w": spoiled(lambda run: run.add_prefix("x"))}, ValueError, r"w\[2\] has \['xwind'"),
        ({"w": spoiled(lambda run: run["sun"])}, ValueError, r"w\[2\] has one Series"),
        ({"w": spoiled(lambda run: run.shift(-1))}, ValueError, r"w\[2\] .* 'wind' at 2"),
        ({"w": spoiled(lambda run: run.assign(sun="dim"))}, TypeError, r"w\[2\] .* column 'sun'"),
        ({"w": spoiled(np.asarray)}, TypeError, r"mixes .* w\[2\]"),
        ({"axes": ("run", "signal", "time")}, ValueError, "axes must be"),
        ({"weights": [1, 0]}, ValueError, r"weights must have shape \(4,\)"),
    ],
)
def test_bad_runs_are_located(arguments, error, message):
    with pytest.raises(error, match=message):
        Samples.from_trajectories(**{"x0": X0, "w": W, "v": V} | arguments)


def test_swapped_signals_are_refused_though_the_size_fits():
    with pytest.raises(ValueError, match=r"w of \(2, runs, 3\) and v of \(1, runs, 3\)"):
        drro.lqg_synthesize(SYS, 1, 1, T, Samples.from_trajectories(X0, V, W))


def test_recorded_noise_has_the_exact_moments():
    weights, P0 = [0.1, 0.2, 0.3, 0.4], np.array([[2, 1], [1, 1]])
    rows = np.array(stacked(0 * X0 + [[1], [-2]], W, 0 * V))
    cov = np.cov(rows.T, aweights=weights, bias=True)
    cov[:2, :2], cov[-T:, -T:] = P0, 0.04 * np.eye(T)
    recorded, moments = (
        drro.drro_synthesize(SYS, 1, 1, T, 0.5, nominal, criterion="cost", method="newton")
        for nominal in (
            RecordedNoise(W, 0.04, P0, [1, -2], weights=weights),
            drro.Moments(weights @ rows, cov),
        )
    )
    assert recorded.certificate.value == pytest.approx(moments.certificate.value, rel=2e-6)
    assert_allclose(recorded.K, moments.K, atol=1e-3)
    assert_allclose(recorded.g, moments.g, atol=1e-3)


def test_recorded_noise_draws_whole_runs_and_fresh_noise():
    nominal = RecordedNoise(W, 0.04, [0, 9], [1, -2], weights=[0, 0.2, 0.3, 0.5])
    x0, w, v = drro.sample_noise(SYS, nominal, T, 20_000, seed=0)
    shares = [(w == W[:, [run]]).all(axis=(0, 2)).mean() for run in range(N)]
    assert sum(shares) == pytest.approx(1)
    assert_allclose(shares, nominal.weights, atol=0.015)
    assert_allclose(x0.mean(axis=1), [1, -2], atol=0.07)
    assert_allclose(x0.std(axis=1), [0, 3], atol=0.05)
    assert_allclose(np.cov(v[0].T), 0.04 * np.eye(T), atol=0.002)


def test_recorded_noise_keeps_its_own_copy():
    w = W.copy()
    nominal = RecordedNoise(w, 1, 1)
    w[:] = 0
    assert_array_equal(nominal.w, W)
    assert not nominal.w.flags.writeable


@pytest.mark.parametrize(
    ("nominal", "message"),
    [
        (RecordedNoise(W.swapaxes(1, 2), 1, 1), r"3 runs and 4 steps.*\(2, runs, 3\)"),
        (RecordedNoise(W, [1, 1], 1), "RN must be"),
        (RecordedNoise(W, 1, 1, [0, 0, 0]), "x0 must be"),
    ],
)
def test_recorded_noise_must_fit_the_plant(nominal, message):
    with pytest.raises(ValueError, match=message):
        drro.lqg_synthesize(SYS, 1, 1, T, nominal)
