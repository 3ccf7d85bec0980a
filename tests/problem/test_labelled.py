"""Weights, covariances and means are matched to the plant by their labels."""

import control as ct
import numpy as np
import pandas as pd
import pytest

import control_drro as drro
from tests.proof import assert_close, newton, random_definite, random_system

STATES, INPUTS, OUTPUTS = ["pos", "vel", "tilt"], ["fan", "valve", "wind", "rain"], ["p", "q"]
RNG = np.random.default_rng(0)
SYS = random_system(RNG, 3, 4, 2, states=STATES, inputs=INPUTS, outputs=OUTPUTS)
SIGNALS = {"Q": STATES, "R": INPUTS[:2], "terminal_weight": STATES}
SIGNALS |= {"QN": INPUTS[2:], "RN": OUTPUTS, "P0": STATES}
TABLES = {n: pd.DataFrame(random_definite(RNG, len(s)), s, s) for n, s in SIGNALS.items()}
TABLES["cross_weight"] = pd.DataFrame(RNG.uniform(0, 0.1, (3, 2)), STATES, INPUTS[:2])
TABLES["x0"] = pd.Series([1.0, 2.0, 3.0], STATES)
PLAIN = {name: table.to_numpy() for name, table in TABLES.items()}


def design(**changes):
    given = PLAIN | changes
    nominal = drro.WhiteNoise(*(given.pop(name) for name in ("QN", "RN", "P0", "x0")))
    ctrl = newton(SYS, horizon=3, radius=0, nominal=nominal, control_indices=2, **given)
    return np.column_stack([ctrl.K, ctrl.g])


@pytest.mark.parametrize("name", TABLES)
def test_any_order_and_any_letter_case(name):
    table = TABLES[name].iloc[::-1].rename(lambda label: f" {label.upper()}")
    assert_close(design(**{name: table}), design())
    if table.ndim == 2:
        assert_close(design(**{name: table.iloc[:, ::-1]}), design())
        assert_close(design(**{name: table.T}), design())


@pytest.mark.parametrize("name", SIGNALS)
def test_a_series_is_a_diagonal(name):
    diagonal = pd.Series(PLAIN[name].diagonal(), SIGNALS[name])
    assert_close(design(**{name: diagonal[::-1]}), design(**{name: diagonal.to_numpy()}))


def test_one_table_a_step():
    assert_close(design(R=[TABLES["R"].iloc[::-1, ::-1]] * 3), design())


def test_the_covariance_of_a_log_with_more_columns():
    log = pd.DataFrame(RNG.standard_normal((20, 4)), columns=["rain", "q", "sun", "wind"])
    assert_close(design(QN=log.cov()), design(QN=np.cov(log[["wind", "rain"]].T)))


def test_other_labels_go_by_position():
    assert_close(design(Q=pd.DataFrame(PLAIN["Q"], list("cba"), list("cba"))), design())


def test_the_infinite_horizon():
    sys = ct.ss([[0.9, 0.2], [0, 0.5]], [[0], [1]], [[1, 0]], 0, dt=1, states=["a", "b"])
    values = [
        drro.lqg_synthesize(sys, weight, 1, np.inf, drro.WhiteNoise(weight, 1)).certificate.value
        for weight in (pd.Series({"b": 5, "a": 1}), [1, 5])
    ]
    assert values[0] == pytest.approx(values[1], rel=1e-12)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"QN": pd.Series({"wind": 1, "rian": 1})}, r"QN has the labels .* lacks \['rain'\]"),
        ({"Q": pd.Series({"pos": 1, "vel": 1})}, r"Q has the labels .* lacks \['tilt'\]"),
        ({"R": pd.Series({"fan": 1, "valve": 1, "wind": 1})}, "R has 'wind', but its signals"),
    ],
)
def test_labels_that_fit_only_in_part(changes, message):
    with pytest.raises(ValueError, match=message):
        design(**changes)
