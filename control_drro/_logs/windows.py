"""Cutting one long record into runs of the horizon's length."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from .._base.checks import as_array, as_choice, as_count
from .._base.limits import check_memory
from .._base.linalg import Array
from .runs import is_table, read_table

_JITTER = 0.5  # of the usual step: a row that is further off its time follows a gap or repeats
_DROP = 'fill the gap, or pass missing="drop" to leave out the windows that it touches'


def cut_windows(
    record: ArrayLike, horizon: int, *, stride: int | None = None, missing: str = "raise"
) -> Array:
    """Cut one long record into runs of `horizon` steps.

    The first window starts at the record's first step. Steps after the last full window are left
    out.

    Parameters
    ----------
    record : array_like, DataFrame or Series
        An array ``(signal, time)``, one signal as a vector, or a table with one row a step.
    horizon : int
        The number of steps in a window.
    stride : int, optional
        The steps from one window's start to the next; `horizon` unless given. Less makes the
        windows overlap: see `select_radius`'s `contiguous` and `gap`.
    missing : {"raise", "drop"}, optional
        Whether a gap is an error, or drops the windows that it touches. A gap is a value that is
        not finite, or a jump in a table's index of times or numbers. Windows after a jump start
        where they would have without it, so that days still start at the same hour.

    Returns
    -------
    ndarray
        The windows in order of time, as ``(signal, trace, time)``.

    See Also
    --------
    RecordedNoise, Samples.from_trajectories

    Examples
    --------
    >>> cut_windows([0, 1, 2, 3, 4, 5, 6], 3, stride=2)
    array([[[0., 1., 2.],
            [2., 3., 4.],
            [4., 5., 6.]]])
    """
    horizon = as_count(horizon, "horizon")
    stride = horizon if stride is None else as_count(stride, "stride")
    drop = as_choice(missing, "missing", ("raise", "drop")) == "drop"
    values = read_table(record, "record", gaps=True) if is_table(record) else _read_array(record)
    signals, length = values.shape
    if length < horizon or not signals:
        transposed = signals >= horizon and not is_table(record)
        raise ValueError(
            f"record must have a signal of at least {horizon} steps, the horizon, but has "
            f"{signals} signals of {length} steps"
            + ("; it looks transposed: an array is read as (signal, time)" if transposed else "")
        )
    finite = np.isfinite(values)
    if not (drop or finite.all()):
        step, signal = np.argwhere(~finite.T)[0]
        raise ValueError(
            f"record has {values[signal, step]} {_place(record, signal, step)}: {_DROP}"
        )

    clock = _clock(record, drop) if is_table(record) else np.arange(length)
    holes = np.concatenate([[0], np.cumsum(~finite.all(axis=0))])
    starts = np.flatnonzero(clock[: length - horizon + 1] % stride == 0)
    unbroken = clock[starts + horizon - 1] - clock[starts] == horizon - 1
    starts = starts[unbroken & (holes[starts + horizon] == holes[starts])]
    if not len(starts):
        raise ValueError(
            f"record has a gap in every window of {horizon} steps: fill the gaps, or use a "
            "shorter horizon or stride"
        )
    check_memory(
        float(signals) * len(starts) * horizon,
        f"cutting {len(starts):,} windows of {horizon:,} steps",
        "Use a larger stride",
    )
    return sliding_window_view(values, horizon, axis=1)[:, starts]


def _read_array(record: Any) -> Array:
    """An array record as ``(signal, time)``, with NaN where it is masked."""
    try:
        array = np.ma.asarray(record)
    except ValueError as error:
        raise ValueError("record is ragged: its signals must all have the same length") from error
    if array.dtype.kind not in "biufO" or record is None:
        as_array(record, "record")  # says what is wrong with the type
    try:
        values = np.asarray(np.ma.filled(array.astype(float), np.nan))
    except (TypeError, ValueError) as error:
        raise TypeError(f"record must be an array of numbers, got {record!r:.60}") from error
    if values.ndim not in (1, 2):
        raise ValueError(
            f"record must have the shape (signal, time) or (time,), got shape {values.shape}"
        )
    return np.atleast_2d(values)


def _place(record: Any, signal: int, step: int) -> str:
    if not is_table(record):
        return f"in signal {signal} at step {step}"
    column = f"in column {record.columns[signal]!r} " if record.ndim == 2 else ""
    return f"{column}at {record.index[step]} (row {step})"


def _clock(table: Any, drop: bool) -> Array:
    """The step of each row, counted from the first, as a table's index gives it."""
    index = table.index.to_timestamp() if hasattr(table.index, "to_timestamp") else table.index
    if index.dtype.kind not in "iufmM" or len(index) < 2:
        return np.arange(len(index))
    if index.hasnans:
        raise ValueError(f"record's index has no time in row {index.isna().argmax()}")
    times = index.asi8 if index.dtype.kind in "mM" else index.to_numpy()
    intervals = np.diff((times - times.min()).astype(float))
    # Of two middle intervals take the shorter: gaps only ever lengthen them.
    usual = np.quantile(np.abs(intervals), 0.5, method="lower")
    early = intervals <= (1 - _JITTER) * usual
    wrong = early if drop else early | (intervals >= (1 + _JITTER) * usual)
    if wrong.any():
        row = int(wrong.argmax()) + 1
        advice = "sort it and remove repeats, or resample it" if early[row - 1] else _DROP
        raise ValueError(
            f"record's index must rise in even steps, but goes from {index[row - 1]} to "
            f"{index[row]} at row {row}: {advice}. record.reset_index(drop=True) ignores the index"
        )
    return np.concatenate([[0], np.cumsum(np.floor(intervals / usual + 0.5))]).astype(int)
