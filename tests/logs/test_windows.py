"""Cutting a long record into windows."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from control_drro import cut_windows


def log(rows=12):
    hours = pd.date_range("2024-03-30 20:00", periods=rows, freq="h", tz="UTC")
    return pd.DataFrame({"temp": np.arange(rows, dtype=float), "sun": -np.arange(rows)}, hours)


@given(st.integers(1, 6), st.integers(1, 8), st.integers(0, 20))
def test_windows_are_slices(horizon, stride, extra):
    record = np.arange(2.0 * (horizon + extra)).reshape(2, -1)
    slices = [record[:, start : start + horizon] for start in range(0, extra + 1, stride)]
    windows = cut_windows(record, horizon, stride=stride)
    assert_array_equal(windows, np.stack(slices, axis=1))
    assert windows.flags.writeable and not np.shares_memory(windows, record)


@pytest.mark.parametrize(
    "index",
    [
        log().index,
        log().index.tz_localize(None).to_period("h"),
        log().index + pd.to_timedelta(np.arange(12) % 3, "s"),
        pd.date_range("2024-01-01", periods=12, freq="MS"),
        0.1 * np.arange(12),
        list("abcdefghijkl"),
    ],
    ids=["times", "periods", "jitter", "months", "seconds", "labels"],
)
def test_a_tables_rows_are_steps(index):
    table, expected = log().set_axis(index), np.arange(12).reshape(3, 4)
    assert_array_equal(cut_windows(table, 4), [expected, -expected])
    assert_array_equal(cut_windows(table["temp"], 4), [expected])


@pytest.mark.parametrize(
    ("record", "place"),
    [
        (log().replace(5.0, np.nan), r"nan in column 'temp' at 2024-03-31 01:00.*\(row 5\)"),
        (log().astype("Int64").replace(5, pd.NA)["temp"], "nan at 2024-03-31 01:00"),
        (log().drop(log().index[5]), "from 2024-03-31 00:00.* to 2024-03-31 02:00.* at row 5"),
        (log().reset_index(drop=True).drop([5, 6]), "from 4 to 7"),
        (np.ma.masked_equal(np.arange(12), 5), "nan in signal 0 at step 5"),
        ([*range(5), None, *range(6, 12)], "nan in signal 0 at step 5"),
        ([*range(5), np.inf, *range(6, 12)], "inf in signal 0 at step 5"),
    ],
)
def test_a_gap_is_located_or_dropped(record, place):
    with pytest.raises(ValueError, match=f'{place}.*missing="drop"'):
        cut_windows(record, 4)
    assert_array_equal(cut_windows(record, 4, missing="drop")[0], [[0, 1, 2, 3], [8, 9, 10, 11]])


@pytest.mark.parametrize(
    ("record", "options", "error", "message"),
    [
        (np.ones((12, 2)), {}, ValueError, "12 signals of 2 steps; it looks transposed"),
        (np.ones(3), {}, ValueError, "at least 4 steps"),
        (np.ones((2, 2, 8)), {}, ValueError, r"shape \(signal, time\)"),
        ([[1] * 8, [1] * 7], {}, ValueError, "ragged"),
        (np.ones(8) * 1j, {}, TypeError, "complex"),
        ("log.csv", {}, TypeError, "record must be"),
        (None, {}, TypeError, "record must be"),
        (log().assign(temp="warm", sun="dim"), {}, TypeError, "column 'temp'"),
        (log()[::-1], {"missing": "drop"}, ValueError, "sort it"),
        (log().iloc[[0, 1, 1, 2, 3]], {}, ValueError, "row 2: sort it and remove repeats"),
        ([1, 2, np.nan, 4, 5], {"missing": "drop"}, ValueError, "gap in every window"),
        (np.ones(8), {"stride": 0}, ValueError, "stride"),
        (np.ones(8), {"missing": "fill"}, ValueError, "missing must be one of"),
    ],
)
def test_bad_records_are_refused(record, options, error, message):
    with pytest.raises(error, match=message):
        cut_windows(record, 4, **options)


def test_too_many_windows_are_refused():
    with pytest.raises(ValueError, match=r"too large.*larger stride"):
        cut_windows(np.zeros(200_000), 100_000, stride=1)
