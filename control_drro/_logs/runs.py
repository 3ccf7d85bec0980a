"""Recorded runs as users hold them, read into one array ``(signal, trace, time)``.

An array's layout is stated, never inferred from its shape. A table's rows are always steps.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import as_array
from .._base.labels import locate
from .._base.limits import check_memory
from .._base.linalg import Array
from .clock import Clock, common_step
from .columns import Columns
from .dialects import check_dialect, is_unnamed, read_numbers
from .keys import pair
from .labelled import Signals
from .tables import Table, is_table, read_table, several_tables

AXES = ("signal", "trace", "time")
_FILL = "fill the gap, or leave that run out"


@dataclass(frozen=True, eq=False)
class Runs:
    """Some signals of several runs."""

    values: Array  # (signal, trace, time), or (signal, trace) for the starts
    columns: Columns
    keys: list[Any] | None = None
    grouped_by: tuple[Any, ...] = ()  # the columns that the keys came from


def read_runs(value: Any, name: str, axes: Sequence[str]) -> Runs:
    """Runs of one group of signals, from an array with these `axes` or from one table a run."""
    order = _order(axes)
    if is_table(value):
        raise ValueError(
            f"{name} is one table of shape {value.shape}, but several runs are needed: pass a "
            f"list with one table a run, or cut a long record with cut_windows({name}, horizon)"
        )
    if tables := several_tables(value, name):
        keys = None if isinstance(value, list | tuple) else list(tables)
        grouped_by = tuple(getattr(value, "exclusions", ()))
        return Runs(*_stack(_read_tables(tables, name)), keys, grouped_by)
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
    check_runs(array.size, array.shape[order[1]])
    return Runs(array.transpose(order), _columns(value, order))


def read_starts(value: Any, runs: Runs, axes: Sequence[str]) -> Runs:
    """The initial states of the `runs`, as ``(signal, trace)``."""
    signal, trace, _ = _order(axes)
    count, keys = runs.values.shape[1], runs.keys
    if (
        is_table(value)
        and value.ndim == 1
        and keys
        and len(keys) > 1
        and _has_keys(value.index, keys)
    ):
        value = value.to_frame()
    if is_table(value) and value.ndim == 2:
        rows = read_rows(value, "x0", keys, runs.grouped_by)
        starts, columns, signal, trace = rows.values.T, rows.columns, 1, 0
    else:
        _check_even(value, "x0")
        starts = as_array(value, "x0")
        columns = (
            Columns(tuple(value.index))
            if is_table(value)
            else _columns(value, [1, 0] if starts.ndim == 2 and trace < signal else None)
        )
    if starts.ndim == 1 and starts.size:
        return Runs(np.tile(starts[:, None], count), columns)
    oriented = starts if signal < trace else starts.T
    if starts.ndim != 2 or oriented.shape[1] != count or not starts.size:
        wanted = f"(states, {count})" if signal < trace else f"({count}, states)"
        hint = "; it looks transposed" if starts.ndim == 2 and len(oriented) == count else ""
        raise ValueError(
            f"x0 must have the shape {wanted}, for the {count} runs of w, or be one vector that "
            f"all runs share; got shape {starts.shape}{hint}. {LAYOUT_ADVICE}"
        )
    return Runs(oriented, columns)


def read_rows(
    frame: Any, name: str, keys: list[Any] | None = None, grouped_by: tuple[Any, ...] = ()
) -> Runs:
    """A DataFrame with one row a run, in the order of the runs' `keys` if it has them."""
    check_dialect(frame, name)
    frame = frame.iloc[
        : len(frame) - int(frame.notna().to_numpy().any(axis=1)[::-1].argmax() if len(frame) else 0)
    ]
    signals, index = [], frame.index
    for label, column in frame.items():
        if is_unnamed(label) and column.isna().all():
            continue
        if label in ("Unnamed: 0", *grouped_by) or (
            keys and column.dtype.kind not in "biuf" and _has_keys(column, keys)
        ):
            index = column
        else:
            signals.append(column)
    labels = tuple(column.name for column in signals)
    numbers = tuple(read_numbers(column, column.name, name) for column in signals)
    values, columns = _stack(
        [Table(name, labels, numbers, Clock(np.arange(len(frame))), frame.index.to_series(), False)]
    )
    order = pair(list(index), keys, name)
    return Runs(
        values[:, 0] if order is None else values[:, 0, order], columns, keys or list(index)
    )


def read_weights(value: Any, keys: list[Any] | None) -> Any:
    """The user's weights, in the order of the runs' `keys` if they have them."""
    if isinstance(value, Mapping):
        if keys is None or not _has_keys(list(value), keys):
            raise ValueError(
                f"weights has the keys {list(value)!r:.120}, but the runs have "
                f"{keys or 'none'!r:.120}: give the runs as a dict with those keys, or pass a list"
            )
        given, value = list(value), list(value.values())
    elif is_table(value) and value.ndim == 1:
        given = list(value.index)
    else:
        return value
    order = pair(given, keys, "weights")
    return value if order is None else as_array(value, "weights")[order]


def check_runs(numbers: float, runs: int) -> None:
    """Refuse runs that would not fit, with the copies that a design makes of them."""
    check_memory(4.0 * numbers + 2.0 * runs, f"a nominal of {runs:,} runs", "Use fewer of them")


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


def _has_keys(given: Any, keys: list[Any]) -> bool:
    """Whether those are the runs' keys, in any order."""
    try:
        return list(given) == list(keys) or pair(list(given), keys, "") is not None
    except ValueError:
        return False


def _columns(value: Any, order: list[int] | None) -> Columns:
    """The labels that an array from `cut_windows` carries, once its axes are in this `order`."""
    if isinstance(value, list | tuple) and any(isinstance(each, Signals) for each in value):
        value = np.stack(value)
    return value.transpose(order)._columns() if isinstance(value, Signals) else Columns()


def _read_tables(given: dict[Any, Any], name: str) -> list[Table]:
    """Tables of one length, with no step left out."""
    frames = {f"{name}[{key}]": frame for key, frame in given.items()}
    tables = [read_table(frame, title, counted=False) for title, frame in frames.items()]
    rows = max(map(len, tables))
    # An empty last row is a gap if another run has values there.
    tables = [
        table
        if len(table) == rows
        else read_table(frames[table.name], table.name, counted=False, rows=rows)
        for table in tables
    ]
    for table in tables:
        table.clock.refuse_gaps(_FILL)
        shapes = [(len(each), len(each.labels)) for each in (table, tables[0])]
        if len(table) != len(tables[0]) or 0 in shapes[0]:
            raise ValueError(
                f"every run must have the horizon's number of rows, but {table.name} has shape "
                f"{shapes[0]} and {tables[0].name} has {shapes[1]}: trim them, or leave one out"
            )
    return tables


def _stack(tables: list[Table]) -> tuple[Array, Columns]:
    """The columns that every table has in full, in the first one's order."""
    first = tables[0]
    found: list[list[Array]] = [[] for _ in first.labels]
    faults: dict[int, Exception] = {}
    for table in tables:
        places: Sequence[int | None] = range(len(found))
        if table.labels != first.labels and not (table.series and first.series):
            places = locate(table.labels, first.labels, table.name)
        for i, place in enumerate(places):
            if place is None or table.series != first.series:
                have = ["one Series" if t.series else list(t.labels) for t in (table, first)]
                faults.setdefault(
                    i,
                    ValueError(
                        f"every run must have the same columns, but {table.name} has {have[0]} and "
                        f"{first.name} has {have[1]}"
                    ),
                )
            elif isinstance(column := table.columns[place], Exception):
                faults.setdefault(i, column)
            elif np.isfinite(column).all():
                found[i].append(column)
            else:
                faults.setdefault(i, table.gap([place], _FILL) or ValueError())
    kept = [i for i in range(len(found)) if i not in faults]
    # Only the plant can say whether a faulty column matters, unless none is left or it is plain.
    for i, fault in sorted(faults.items(), key=lambda item: isinstance(item[1], TypeError)):
        if not kept or (isinstance(fault, TypeError) and found[i]):
            raise fault
    named = not first.series or all(table.labels == first.labels for table in tables)
    step = common_step({table.name: table.clock.step for table in tables})
    values = np.array([found[i] for i in kept]).reshape(len(kept), len(tables), len(first))
    return values, Columns(
        labels=tuple(first.labels[i] for i in kept if named),
        left_out={first.labels[i]: fault for i, fault in faults.items()},
        steps=(step,) if step else (),
    )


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
