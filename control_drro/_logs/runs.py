"""Recorded runs as users hold them, read into one array ``(signal, trace, time)``.

An array's layout is stated, never inferred from its shape. A table's rows are always steps.
"""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base.checks import as_array
from .._base.linalg import Array

AXES = ("signal", "trace", "time")


def is_table(value: Any) -> bool:
    """Whether `value` is a DataFrame or a Series, without importing pandas to find out."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def read_table(table: Any, name: str, *, gaps: bool = False) -> Array:
    """A table's values as ``(column, row)``. With `gaps`, what is missing comes back as NaN."""
    frame = table.to_frame() if table.ndim == 1 else table
    values = np.empty(frame.shape[::-1])
    for row, (label, column) in zip(values, frame.items(), strict=True):
        refusal = TypeError(
            f"{name} must hold real numbers, but its column {label!r} has the type "
            f"{column.dtype}: select the columns that are signals"
        )
        if column.dtype.kind not in "biufO":
            raise refusal
        try:
            row[:] = column.to_numpy(dtype=float, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise refusal from error
    if not (gaps or np.isfinite(values).all()):
        step, signal = np.argwhere(~np.isfinite(values.T))[0]
        raise ValueError(
            f"{name} must be finite, but has {values[signal, step]} in column "
            f"{frame.columns[signal]!r} at {frame.index[step]} (row {step}): fill the gap, or "
            "leave that run out"
        )
    return values


def read_runs(value: Any, name: str, axes: Sequence[str]) -> Array:
    """Runs of one group of signals, from an array with these `axes` or from one table a run."""
    order = _order(axes)
    if is_table(value):
        raise ValueError(
            f"{name} is one table of shape {value.shape}, but several runs are needed: pass a "
            f"list with one table a run, or cut a long record with cut_windows({name}, horizon)"
        )
    if tables := _tables(value, name):
        return _stack_tables(tables)
    _check_even(value, name)
    array = as_array(value, name)
    if array.ndim != 3 or not array.size:
        hint = ""
        if array.ndim == 2 and order == [0, 1, 2]:
            hint = f"; {name}[None] is one signal of many runs, and {name}[:, None] is one run"
        elif array.ndim == 0:
            hint = "; for noise that was not recorded, use RecordedNoise"
        raise ValueError(
            f"{name} must have the shape ({', '.join(axes)}), with at least one of each, or be a "
            f"list with one DataFrame a run; got shape {array.shape}{hint}"
        )
    return array.transpose(order)


def read_starts(value: Any, count: int, axes: Sequence[str]) -> Array:
    """The initial states of `count` runs, as ``(signal, trace)``."""
    signal, trace, _ = _order(axes)
    if is_table(value) and value.ndim == 2:
        starts, signal, trace = read_table(value, "x0").T, 1, 0
    else:
        _check_even(value, "x0")
        starts = as_array(value, "x0")
    if starts.ndim == 1 and starts.size:
        return np.tile(starts[:, None], count)
    oriented = starts if signal < trace else starts.T
    if starts.ndim != 2 or oriented.shape[1] != count or not starts.size:
        wanted = f"(states, {count})" if signal < trace else f"({count}, states)"
        hint = "; it looks transposed" if starts.ndim == 2 and len(oriented) == count else ""
        raise ValueError(
            f"x0 must have the shape {wanted}, for the {count} runs of w, or be one vector that "
            f"all runs share; got shape {starts.shape}{hint}. {LAYOUT_ADVICE}"
        )
    return oriented


LAYOUT_ADVICE = (
    "Arrays and lists of arrays are read as (signal, trace, time) unless axes says otherwise, "
    'such as axes=("trace", "signal", "time") for a list of runs'
)


def describe(runs: Array) -> str:
    """The shape of some runs in words, for messages."""
    return "{} signals, {} runs and {} steps".format(*runs.shape)


def stack_steps(runs: Array) -> Array:
    """One run a row, with its steps one after another as in ``xi``."""
    return runs.transpose(1, 2, 0).reshape(runs.shape[1], -1)


def _order(axes: Sequence[str]) -> list[int]:
    """Where each of `AXES` is among the user's."""
    if not isinstance(axes, Sequence) or sorted(map(str, axes)) != sorted(AXES):
        raise ValueError(f"axes must be {AXES} in some order, got {axes!r:.60}")
    return [axes.index(axis) for axis in AXES]


def _tables(value: Any, name: str) -> dict[str, Any]:
    """The tables of a list, a dict or a ``groupby``, by their names in messages; else nothing."""
    if isinstance(value, list | tuple):
        items = list(enumerate(value))
    elif isinstance(value, Mapping):
        items = list(value.items())
    elif hasattr(value, "ngroups"):
        items = list(value)
    else:
        return {}
    named = {f"{name}[{key}]": item for key, item in items}
    others = [key for key, item in named.items() if not is_table(item)]
    if others and len(others) < len(named):
        raise TypeError(
            f"{name} mixes tables with other things, such as {others[0]}: make every run a "
            "DataFrame, or none"
        )
    return {} if others else named


def _stack_tables(tables: dict[str, Any]) -> Array:
    """Tables of one length and the same columns, which may come in any order."""
    (first_name, first), runs = next(iter(tables.items())), []
    columns = list(first.columns) if first.ndim == 2 else None
    for name, table in tables.items():
        found = list(table.columns) if table.ndim == 2 else None
        if found != columns:
            if not (found and columns and len(found) == len(columns) == len({*found} & {*columns})):
                raise ValueError(
                    f"every run must have the same columns, but {name} has "
                    f"{found or 'one Series'} and {first_name} has {columns or 'one Series'}"
                )
            table = table[columns]
        if len(table) != len(first) or not table.size:
            raise ValueError(
                f"every run must have the horizon's number of rows, but {name} has shape "
                f"{table.shape} and {first_name} has {first.shape}: trim them, or leave one out"
            )
        runs.append(read_table(table, name))
    return np.stack(runs, axis=1)


def _check_even(value: Any, name: str) -> tuple[int, ...]:
    """The shape of nested lists, or an error that names the first ragged one."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.tolist()
    if not isinstance(value, list | tuple):
        return tuple(getattr(value, "shape", ()))
    shapes = [_check_even(item, f"{name}[{index}]") for index, item in enumerate(value)]
    for index, shape in enumerate(shapes):
        if shape != shapes[0]:
            raise ValueError(
                f"{name} is ragged: {name}[{index}] has shape {shape}, but {name}[0] has "
                f"{shapes[0]}. Trim the runs to one horizon, or leave the short ones out"
            )
    return (len(shapes), *(shapes[0] if shapes else ()))
