"""Runs are paired by key, and their columns matched by label."""

import control as ct
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import control_drro as drro
from control_drro import RecordedNoise, Samples
from tests.hourly import LOG, ROWS, WINDOWS, T, cost, read

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NAMES = {"states": ["pos", "vel"], "inputs": ["f", "wind", "sun"], "outputs": ["gps", "imu"]}
SYS = ct.ss([[0.9, 0.2], [0, 0.5]], [[0, 1, 0], [1, 0, 3]], np.diag([1, 2]), 0, dt=1, **NAMES)
GAIN, FORCE = ct.ss([], [], [], [[-0.2, -0.1]], dt=1), {"control_indices": ["f"]}
KEYS, WEIGHTS = ["mon", "tue", "wed", "thu"], [0.1, 0.2, 0.3, 0.4]
RNG = np.random.default_rng(0)
X0, W, V = (RNG.standard_normal(shape) for shape in [(2, 4), (2, 4, 3), (2, 4, 3)])
CLEAN = Samples.from_trajectories(X0, W, V, WEIGHTS)


def frames(runs, columns, order=range(4), keys=KEYS):
    return {keys[i]: pd.DataFrame(runs[:, i].T, columns=columns) for i in order}


def messy(**further):
    w = {key: run.assign(**further) for key, run in frames(W[::-1], ["Sun", "wind"]).items()}
    x0 = pd.DataFrame(X0[::-1].T, KEYS, ["vel", "pos"]).iloc[[3, 1, 0, 2]]
    v = frames(V[::-1], ["imu", "gps"], [2, 0, 3, 1])
    return Samples.from_trajectories(x0, w, v, pd.Series(WEIGHTS, KEYS)[::-1])


DAYS = pd.date_range("2026-01-01", periods=4)


@pytest.mark.parametrize(
    ("keys", "others"),
    [
        (KEYS, KEYS),
        (KEYS, [f" {key.upper()}" for key in KEYS]),
        (DAYS, DAYS.date),
        ([2, 0, 3, 1],) * 2,
    ],
)
@pytest.mark.parametrize("hold", [lambda weights: weights, pd.Series.to_dict])
def test_runs_are_paired_by_key(keys, others, hold):
    w, v = frames(W, ["a", "b"], keys=keys), frames(V, ["c", "d"], [2, 0, 3, 1], others)
    x0, weights = (
        pd.DataFrame(X0.T, others)[::-1],
        hold(pd.Series(WEIGHTS, others).iloc[[1, 0, 3, 2]]),
    )
    samples = Samples.from_trajectories(x0, w, v, weights)
    assert_array_equal(samples.xi, CLEAN.xi)
    assert_allclose(samples.weights, WEIGHTS)
    assert_allclose(RecordedNoise(w, 1, 1, weights=weights).weights, WEIGHTS)
    assert_allclose(Samples(x0[::-1], weights).weights, WEIGHTS)


def test_the_starts_keys_may_be_a_column_or_a_series():
    w, v = frames(W, ["a", "b"]), frames(V, ["c", "d"])
    x0 = pd.DataFrame(X0.T, KEYS)[::-1]
    for each in (x0.reset_index(), read(x0.to_csv() + ",,\n")):
        assert_allclose(Samples.from_trajectories(each, w, v).xi, CLEAN.xi)
    assert_array_equal(Samples.from_trajectories(x0[0], w, v).xi[:, 0], X0[0])
    days = pd.concat(run.assign(day=i + 1) for i, run in enumerate(w.values())).groupby("day")
    numbered = pd.DataFrame(X0.T).assign(day=[1, 2, 3, 4])[::-1].reset_index(drop=True)
    for each in (numbered, pd.DataFrame(X0.T)):  # row numbers are not the days 1 to 4
        assert_array_equal(Samples.from_trajectories(each, days, V).xi, CLEAN.xi)


def test_keys_that_half_agree_are_refused():
    w, other = frames(W, ["a", "b"]), ["mon", "tue", "wed", "fri"]
    with pytest.raises(ValueError, match=r"v has the keys.*lacks \['thu'\]"):
        Samples.from_trajectories(X0, w, frames(V, ["c", "d"], keys=other))
    with pytest.raises(ValueError, match="weights has the keys"):
        RecordedNoise(W, 1, 1, weights=dict(zip(KEYS, WEIGHTS, strict=True)))


USES = {
    "design": lambda s: drro.lqg_synthesize(SYS, 1, 1, 3, s, **FORCE).certificate.value,
    "draws": lambda s: drro.sample_noise(SYS, s, 3, 5, seed=0, **FORCE)[1],
    "worst case": lambda s: (
        drro.evaluate(SYS, GAIN, 1, 1, 3, 1, s, **FORCE).worst_distribution().xi
    ),
    "held out": lambda s: (
        drro.compare(SYS, {"a": GAIN}, 1, 1, 3, 1, test=s, **FORCE)["a"].test_cost
    ),
    "support": lambda s: (
        drro.drro_synthesize(
            SYS, 1, 1, 3, 0.5, s, support=drro.Ellipsoid.ball(np.arange(14) / 9, 9), **FORCE
        ).certificate.value
    ),
    "folds": lambda s: drro.select_radius(SYS, 1, 1, 3, s, [0], folds=2, **FORCE).scores,
    "reduced": lambda s: s.reduce(2, sys=SYS, scale={"w": {"sun": 9}}, **FORCE)[0].xi,
}


@pytest.mark.parametrize("use", USES)
def test_samples_go_by_label_in_every_use(use):
    samples = messy(note="fine", spare=[50.0, 2, 3], gappy=[1, np.nan, 2])
    assert_allclose(USES[use](samples), USES[use](CLEAN), rtol=1e-6)


def test_reducing_keeps_the_labels_and_owns_up_to_further_columns():
    assert USES["design"](messy().reduce(2)[0]) == pytest.approx(USES["design"](CLEAN.reduce(2)[0]))
    with pytest.raises(ValueError, match="pass the plant to reduce as sys"):
        USES["design"](messy(spare=1.0).reduce(2)[0])


def test_a_gap_in_the_plants_signal_is_refused_by_the_design():
    with pytest.raises(ValueError, match=r"w\[mon\] has nan in column 'wind' at 1"):
        USES["design"](messy(wind=[1, np.nan, 2], spare=0))


UNNAMED = LOG.set_axis(["a", "b"], axis=1)


@pytest.mark.parametrize(
    "runs",
    [
        UNNAMED.assign(day=ROWS // T).groupby("day"),
        UNNAMED.assign(day=ROWS // 24, half=ROWS % 24 // T).groupby(["day", "half"]),
        UNNAMED.assign(day=ROWS // T).set_index("day").groupby(level=0),
        UNNAMED.reset_index().groupby(pd.Grouper(key="index", freq="12h")),
        UNNAMED.resample("12h"),
        [run for _, run in LOG[["leak", "load"]].assign(day=ROWS // T).groupby("day")],
        [read(run.to_csv() + ",,\n" * key) for key, run in LOG.groupby(ROWS // T)],
    ],
    ids=["key", "two keys", "index", "by time", "resampled", "key kept", "files"],
)
def test_a_groups_key_is_no_signal(runs):
    assert cost(runs) == pytest.approx(cost(WINDOWS), rel=1e-12)
