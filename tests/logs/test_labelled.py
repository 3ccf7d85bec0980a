"""Labels follow their signals through what is done to the windows, or are known to be lost."""

import copy
import pickle

import control as ct
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import control_drro as drro
from control_drro import cut_windows
from tests.hourly import GAIN, LOG, PLANT, VALVE, WINDOWS, T, cost

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def swapped():
    return cut_windows(LOG[["leak", "load"]], T)


def in_place(runs):
    runs *= 2
    runs[:, 1] = runs[:, 0]
    runs[:, :, 3] -= runs.mean(axis=2)
    return runs


FOLLOWED = {
    "runs": lambda runs: runs[:, 1:5:2],
    "chosen runs": lambda runs: runs[:, [4, 0, 0]],
    "a mask of runs": lambda runs: runs[:, np.arange(6) > 2],
    "arithmetic": lambda runs: 2 * abs(runs) - runs / 3,
    "centred": lambda runs: runs - runs.mean(axis=(1, 2), keepdims=True),
    "less the median run": lambda runs: runs - np.median(runs, axis=1)[:, None],
    "summed over time": lambda runs: runs.cumsum(axis=2),
    "clipped": lambda runs: np.nan_to_num(runs.clip(-1, 50)).round(2),
    "copied": lambda runs: np.copy(copy.deepcopy(copy.copy(runs.copy()))).astype("f4"),
    "pickled": lambda runs: pickle.loads(pickle.dumps(runs)),
    "there and back": lambda runs: np.moveaxis(runs.T, 2, 0).swapaxes(1, 2),
    "reshaped": lambda runs: runs.reshape(2, -1)[:, 6:-6].reshape(2, -1, T),
    "cut again": lambda runs: cut_windows(runs.reshape(2, -1), T, stride=5),
    "joined": lambda runs: np.concatenate([runs, runs[:, :2]], axis=1),
    "stacked": lambda runs: np.stack([runs[:, 3], runs[:, 1]], axis=1),
    "in place": in_place,
    "from a nominal": lambda runs: pickle.loads(pickle.dumps(drro.RecordedNoise(runs, 1, 1))).w,
}


@pytest.mark.parametrize("name", FOLLOWED)
def test_labels_follow(name):
    change = FOLLOWED[name]
    assert change(swapped()).signal_labels == ["leak", "load"]
    assert cost(change(swapped())) == pytest.approx(cost(change(WINDOWS.copy())), rel=1e-12)


@pytest.mark.parametrize(
    "change",
    [
        lambda runs: runs[::-1],
        lambda runs: runs[[1, 0]],
        lambda runs: runs[["load", "LEAK"]],
        lambda runs: np.flip(runs, 0),
        lambda runs: np.stack([runs["load"], runs["leak"]]),
        lambda runs: [runs[0], runs[1]],
        lambda runs: np.asarray(runs)[::-1],
    ],
)
def test_moved_signals_keep_their_labels(change):
    assert cost(change(swapped())) == cost(WINDOWS)


def test_other_axes_keep_the_labels():
    axes, runs = ("trace", "signal", "time"), swapped().swapaxes(0, 1)
    assert runs.signal_labels is None
    assert cost(runs, axes=axes) == cost(list(runs), axes=axes) == cost(WINDOWS)


def overwritten(runs):
    view = runs[:, :]
    runs[[0, 1]] = runs[[1, 0]]
    return view


@pytest.mark.parametrize(
    "change",
    [
        lambda runs: np.roll(runs, 1, axis=0),
        lambda runs: np.einsum("ij,jkl->ikl", [[0, 1], [1, 0]], runs),
        lambda runs: np.where(runs > 0, runs, 0),
        lambda runs: np.sort(runs, axis=0),
        lambda runs: runs + runs[::-1],
        lambda runs: np.concatenate([cut_windows(LOG, T), runs], axis=1),
        overwritten,
        lambda runs: np.copyto(runs, np.roll(runs, 1, axis=0)) or runs,
    ],
)
def test_labels_that_cannot_follow_are_warned_of(change):
    runs = change(swapped())
    assert runs.signal_labels is None
    with pytest.warns(UserWarning, match="may not keep them.*by position"):
        assert cost(runs) == cost(np.asarray(runs))


def test_python_controls_labels_are_not_trusted_and_not_ignored():
    assert cost(ct.NamedSignal(WINDOWS, ["load", "leak"])) == cost(WINDOWS)
    with pytest.warns(UserWarning, match="by position"):
        assert cost(ct.NamedSignal(WINDOWS[::-1], ["leak", "load"])[::-1]) == cost(WINDOWS)


def test_lost_labels_do_no_harm_in_the_plants_order():
    runs = cut_windows(LOG, T)
    assert cost(np.where(runs > 0, runs, 0)) == cost(np.maximum(WINDOWS, 0))


STEPS = [
    lambda a: a[::-1],
    lambda a: a[..., ::-1],
    lambda a: a[[2, 0, 1]],
    lambda a: a.T,
    lambda a: a.swapaxes(0, 1),
    lambda a: a.ravel().reshape(a.shape),
    lambda a: a.T.reshape(a.shape),
    lambda a: np.roll(a, 1),
    lambda a: np.sort(a, axis=0),
    lambda a: np.partition(a, 1, axis=-1),
    lambda a: a.take([1, 2, 0], axis=0),
    lambda a: np.maximum(a, a[::-1]),
    lambda a: np.maximum.accumulate(a, axis=0),
    lambda a: np.concatenate([a[1:], a[:1]]),
    lambda a: pickle.loads(pickle.dumps(a)),
]


@given(st.lists(st.sampled_from(STEPS), max_size=4))
def test_a_label_is_never_stale(steps):
    runs = cut_windows(LOG[:9].assign(load=2, leak=0, third=1), 3)
    for step in steps:
        runs = step(runs)
    for label, signal in zip(runs.signal_labels or [], np.asarray(runs), strict=False):
        assert (signal == {"load": 2, "leak": 0, "third": 1}[label]).all()
    assert steps or runs.signal_labels


def test_it_is_a_named_signal_with_plain_scalars():
    runs = swapped()
    assert isinstance(runs, ct.NamedSignal) and "['leak', 'load']" in repr(runs)
    assert_array_equal(runs["load", 2], WINDOWS[0, 2])
    assert type(runs.sum()) is type(runs[0, 0, 0]) is np.float64
    assert type(cut_windows(np.arange(4), 2)) is np.ndarray
    with pytest.raises(ValueError, match="unknown signal name 'drip'"):
        runs["drip"]


def test_a_scale_and_a_simulation_from_the_windows_go_by_label():
    runs = cut_windows(LOG[["leak", "load"]].assign(spare=1.0), T)
    plain, named = (
        drro.evaluate(PLANT, GAIN, 1, 0.1, T, 1, scale={"w": each.std(axis=(1, 2))}, **VALVE)
        for each in (WINDOWS, runs)
    )
    assert named.worst_cost == pytest.approx(plain.worst_cost, rel=1e-12)
    plain, named = (
        drro.closed_loop_response(PLANT, GAIN, w=each, horizon=T, **VALVE).outputs
        for each in (WINDOWS, runs)
    )
    assert_allclose(named, plain)
