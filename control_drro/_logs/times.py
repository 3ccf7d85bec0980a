"""Which of a table's columns, or its index, holds the time; and that time as numbers."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.linalg import Array
from .dialects import read_numbers
from .notices import warn
from .stamps import DAY, HOUR, has_date, has_time, read_stamps

_UNITS = {
    "ns": 1e-9,
    "[uµμ]s|microseconds?": 1e-6,
    "ms|msecs?|millis(?:econds?)?": 1e-3,
    "s|secs?|seconds?": 1.0,
    "mins?|minutes?": 60.0,
    "h|hrs?|hours?": HOUR,
    "d|days?": DAY,
}
_UNIT = "|".join(_UNITS)
_TIME = re.compile(
    r"(?:(?:elapsed|unix|epoch|utc|local|date|sim|rel|relative) ?)?(?:time ?stamp|time)"
    rf"(?: (?:utc|local|elapsed))?(?: in)?(?: ?({_UNIT}))?"
)
# These may as well be signals, or the hour of the day: they are the time only if they rise evenly.
_PERHAPS_TIME = re.compile(rf"(?:t|elapsed|epoch|unix|date|zeit)(?: ({_UNIT}))?|(?=...)({_UNIT})")
_COUNTER = re.compile(r"index|level 0|unnamed 0|step|sample|row")


@dataclass(frozen=True, eq=False)
class Times:
    """The time of each row."""

    what: str  # where it is, for messages
    cells: Any  # as the table shows it
    readings: dict[str, Array]  # one for each order of a date's parts that fits every row
    unit: float | None = 1.0  # in seconds; None if unknown, and 0 for a count of rows
    offsets: Array | None = None  # of the zone, in seconds


def find_time(index: list[Any], columns: list[Any]) -> tuple[list[Any], list[Any]]:
    """Of the index's levels and the columns: those that give the time, and all that are times.

    The first list has one Series, or a date and a time of day, or is empty.
    """
    every, levels = index + columns, {id(level) for level in index}
    stamps = [each for each in every if _holds_stamps(each)]
    counts = [each for each in every if _holds_count(each, id(each) in levels)]
    dates = [each for each in stamps if _mostly(each, has_date) and not _has_hours(each)]
    hours = [each for each in stamps if _mostly(each, has_time) and not _mostly(each, has_date)]

    def rank(each: Any) -> tuple[bool, ...]:
        level, stamped = id(each) in levels, any(each is other for other in stamps)
        words = _words(each.name)
        counter = not stamped and (each.name is None or bool(_COUNTER.fullmatch(words)))
        return counter, not _moves(each), not level, not stamped, not _TIME.fullmatch(words)

    # Repeats are a fault in the time, but a column that only says which day it is has them too.
    fit = [
        each
        for each in stamps + counts
        if _moves(each)
        or (
            _varies(each)
            and ((len(index) == 1 and each is index[0]) or _TIME.fullmatch(_words(each.name)))
        )
    ]
    best = sorted(fit, key=rank)[:1]
    if best and dates and hours and best[0] is hours[0] and best[0].dtype.kind == "O":
        best = [dates[0], hours[0]]
    return best, stamps + counts


def read_time(parts: list[Any], name: str, *, indexed: bool) -> Times | None:
    """What `find_time` found, as numbers; None if it is written in no way known here."""
    cells = parts[-1]
    what = f"{name}'s index" if indexed else f"{name}'s column {cells.name!r}"
    for part in parts:
        if (absent := part.isna().to_numpy()).any():
            raise ValueError(
                f"{what} has no time in row {absent.argmax()}, which has values: give it one, or "
                "drop the row. For a row of units or totals, read_csv has skiprows= and skipfooter="
            )
    if len(parts) == 2:
        cells = parts[0].astype(str) + " " + cells.astype(str)
    elif hasattr(cells.array, "to_timestamp"):
        cells = cells.dt.to_timestamp()
    if cells.dtype.kind in "mM":
        return _from_parsed(cells, what)
    if _holds_stamps(cells):
        return _from_text(cells, what)
    numbers = read_numbers(cells, cells.name, name)
    if isinstance(numbers, Exception):
        raise numbers
    if cells.dtype.kind in "iu":  # nanoseconds since 1970 do not fit a float
        numbers = (cells - cells.min()).to_numpy(dtype=float)
    if not np.isfinite(numbers).all():
        raise ValueError(f"{what} has no time in row {np.isfinite(numbers).argmin()}: drop the row")
    return Times(what, cells, {"": numbers}, _unit(cells.name, numbers))


def _from_parsed(cells: Any, what: str) -> Times:
    def seconds(values: Array) -> Array:
        return (values - values[0]) / np.timedelta64(1, "s")

    if getattr(cells.dtype, "tz", None) is None:
        return Times(what, cells, {"": seconds(cells.to_numpy())})
    true, shown = (
        seconds(each.to_numpy()) for each in (cells.dt.tz_convert(None), cells.dt.tz_localize(None))
    )
    return Times(what, cells, {"": true}, offsets=np.round(shown - true))


def _from_text(cells: Any, what: str) -> Times | None:
    readings, offsets = read_stamps(cells.to_numpy(object))
    if whole := {order: times for order, times in readings.items() if not np.isnan(times).any()}:
        return Times(what, cells, whole, offsets=offsets)
    unread = min((np.isnan(times) for times in readings.values()), key=np.sum)
    cure = "parse the times with pd.to_datetime(..., format=...)"
    if unread.all():
        warn(
            f"{what} has stamps like {cells.iloc[0]!r:.60} that cannot be read, so the rows are "
            f"taken as even steps, unchecked: {cure}"
        )
        return None
    raise ValueError(
        f"{what} has {cells.iloc[unread.argmax()]!r:.60} in row {unread.argmax()}, which is not a "
        f"time written like the others: {cure}, or leave out a row of units or totals with "
        "skiprows= or skipfooter= in read_csv"
    )


def _words(label: Any) -> str:
    return " ".join(re.findall(r"[^\W_]+", str(label).lower()))


def _unit(label: Any, numbers: Array) -> float | None:
    found = _TIME.fullmatch(_words(label)) or _PERHAPS_TIME.fullmatch(_words(label))
    if not found:
        return None if (numbers % 1).any() else 0.0
    unit = "".join(found.groups(""))
    return next((size for names, size in _UNITS.items() if re.fullmatch(names, unit)), None)


def _sample(column: Any) -> Any:
    return column.array[:: len(column) // 8 + 1]


def _mostly(column: Any, test: Any) -> bool:
    sample = _sample(column)
    return 2 * sum(map(test, sample)) > len(sample)


def _has_hours(column: Any) -> bool:
    return any(has_time(cell) and " 00:00:00" not in str(cell) for cell in _sample(column))


def _holds_stamps(column: Any) -> bool:
    if column.dtype.kind in "mM" or hasattr(column.array, "to_timestamp"):
        return True
    return column.dtype.kind in "OU" and _mostly(
        column, lambda cell: has_date(cell) or has_time(cell)
    )


def _holds_count(column: Any, indexed: bool) -> bool:
    """Whether a column is a time or a row's number, in plain numbers."""
    words, numeric = _words(column.name), column.dtype.kind in "iuf"
    if _TIME.fullmatch(words):
        return numeric or not (
            _holds_stamps(column) or isinstance(read_numbers(column, "", ""), TypeError)
        )
    if indexed or not numeric:
        return numeric
    hinted = _PERHAPS_TIME.fullmatch(words) or _COUNTER.fullmatch(words)
    if not hinted or (str(column.name).strip().startswith("T") and words[:2].strip() == "t"):
        return False
    intervals = np.diff(column.to_numpy(dtype=float, na_value=np.nan))
    if not len(intervals):
        return False
    usual = np.median(intervals)
    return bool(
        (intervals * usual >= 0).all() and np.mean(abs(intervals - usual) < abs(usual) / 2) > 0.7
    )


def _moves(column: Any) -> bool:
    """Whether most rows differ from the one before."""
    head = column.iloc[:100].dropna().to_numpy()
    return 2 * np.sum(head[1:] != head[:-1]) > len(head) - 1 > 0


def _varies(column: Any) -> bool:
    return column.nunique() > 1
