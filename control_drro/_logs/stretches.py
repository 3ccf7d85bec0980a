"""A log of any length, as the stretches in which some of its signals have no gap."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from .._base.checks import as_choice
from .._base.labels import locate
from .._base.linalg import Array
from .clock import common_step
from .tables import DROP, Table, is_table, read_table, several_tables


@dataclass(frozen=True, eq=False)
class Log:
    """The user's tables, each with its time checked."""

    tables: list[Table]

    @property
    def columns(self) -> tuple[Any, ...]:
        """The labels of the first table, less its time."""
        return self.tables[0].labels

    @property
    def numeric(self) -> tuple[Any, ...]:
        """Those of them that hold numbers, or seem meant to."""
        first = self.tables[0]
        pairs = zip(first.labels, first.columns, strict=True)
        return tuple(label for label, column in pairs if not isinstance(column, TypeError))

    def lacks(self, labels: Sequence[str]) -> list[str]:
        """Those of the plant's `labels` that no table has."""
        places = [locate(table.labels, labels, table.name) for table in self.tables]
        return [label for i, label in enumerate(labels) if all(p[i] is None for p in places)]

    def stretches(self, labels: Sequence[str] | None, missing: str = "raise") -> list[Array]:
        """The unbroken stretches of those signals, or of all `numeric`, as ``(time, signal)``."""
        drop = as_choice(missing, "missing", ("raise", "drop")) == "drop"
        found = []
        for table in self.tables:
            columns = self._columns(table, labels)
            values = table.values(columns).T
            if not drop:
                if error := table.gap(columns, DROP):
                    raise error
                table.clock.refuse_gaps(DROP)
            rows = np.flatnonzero(np.isfinite(values).all(axis=1))
            cuts = np.flatnonzero(np.diff(table.clock.ticks[rows]) > 1) + 1
            values = values[rows]
            found += [values[a:b] for a, b in pairwise([0, *cuts, len(rows)]) if a < b]
        return found

    def _columns(self, table: Table, labels: Sequence[str] | None) -> list[int]:
        if labels is None and table.series and len(self.numeric) == 1:
            return [0]
        wanted = self.numeric if labels is None else labels
        places = locate(table.labels, wanted, table.name)
        if absent := [label for label, at in zip(wanted, places, strict=True) if at is None]:
            raise ValueError(
                f"{table.name} has no column for {absent}; it has {list(table.labels)!r:.200}: "
                "add or rename them"
            )
        return [place for place in places if place is not None]


def read_log(log: Any, dt: float | bool, name: str = "log") -> Log:
    """Check a table, or a list, a dict or a ``groupby`` of them, against the plant's `dt`."""
    given = (
        {name: log}
        if is_table(log)
        else {f"{name}[{key}]": each for key, each in several_tables(log, name).items()}
    )
    if not given:
        raise TypeError(
            f"{name} must be a DataFrame with one row a step, or a list or a dict of them, got "
            f"{log!r:.60}: read a file with pd.read_csv, and wrap an array (time, signal) as "
            "pd.DataFrame(array, columns=labels)"
        )
    tables = [read_table(table, title) for title, table in given.items()]
    if step := common_step({table.name: table.clock.step for table in tables}):
        step.check(dt, name)
    return Log([table for table in tables if len(table)] or tables)
