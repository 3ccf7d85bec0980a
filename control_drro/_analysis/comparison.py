"""Several controllers' figures side by side."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import control as ct
import numpy as np

from .._base.extras import extra
from .._base.linalg import Array
from .._problem.problem import CRITERIA
from .comparison_plots import radius_plot
from .performance import EXACT, Performance
from .table import Table

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_STATISTICS = ("mean", "stderr", "quantile")


class Comparison(Mapping[str, Performance]):
    """A read-only mapping from each controller's name to its `Performance`.

    It prints as a table, in a terminal and in a notebook. It comes from `compare`; the
    constructor is not public.
    """

    def __init__(self, performances: dict[str, Performance], quantile: float) -> None:
        self._performances, self._quantile = performances, quantile
        first = next(iter(performances.values()))
        self._scenario, self._test = first._scenario, first._test

    def __getitem__(self, name: str) -> Performance:
        if name not in self._performances:
            raise KeyError(f"no controller is called {name!r}: the names are {list(self)}")
        return self._performances[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._performances)

    def __len__(self) -> int:
        return len(self._performances)

    def __repr__(self) -> str:
        tables = [self._table(criterion).text() for criterion in CRITERIA]
        return "\n\n".join([f"{self._caption()}; * marks the least", *tables])

    def _repr_html_(self) -> str:
        tables = "".join(self._table(criterion).html() for criterion in CRITERIA)
        return f"<div><p>{self._caption()}; the least is in bold</p>{tables}</div>"

    def plot(self, criterion: str = "regret", *, ax: Axes | None = None) -> ct.ControlPlot:
        """Plot each controller's worst case against the radius; `radius_plot` has more options.

        Parameters
        ----------
        criterion : {"regret", "cost"}, optional
            Which worst case.
        ax : matplotlib.axes.Axes, optional
            Where to draw: a new figure unless given.

        Returns
        -------
        control.ControlPlot
            The lines, the axes and the figure.
        """
        return radius_plot(self, criterion, ax=ax)

    def to_pandas(self) -> pd.DataFrame:
        """Give the table as a data frame, with one row a controller.

        Returns
        -------
        pandas.DataFrame
            Its columns are ``expected_regret``, ``worst_regret`` and ``peak_regret``; with test
            samples, ``test_regret_mean``, ``test_regret_stderr`` and ``test_regret_quantile``;
            then the same for the cost.
        """
        pd = extra("pandas", "to_pandas()")
        names = []
        for criterion in CRITERIA:
            names += [f"{kind}_{criterion}" for kind in EXACT]
            if self._test is not None:
                names += [f"test_{criterion}_{statistic}" for statistic in _STATISTICS]
        values = np.hstack([self._table(criterion).values for criterion in CRITERIA])
        return pd.DataFrame(values, pd.Index(list(self), name="controller"), names)

    def _caption(self) -> str:
        scenario = self._scenario
        parts = [f"Horizon {scenario.problem.plant.horizon}", f"radius {scenario.radius:g}"]
        if scenario.support is not None:
            parts.append("bounded support")
        if self._test is not None:
            parts.append(f"{len(self._test)} test samples")
        return ", ".join(parts)

    def _table(self, criterion: str) -> Table:
        columns = list(EXACT)
        rows = [[getattr(p, f"{kind}_{criterion}") for kind in EXACT] for p in self.values()]
        if self._test is not None:
            columns += ["test mean", "std err", f"test {100 * self._quantile:g}%"]
            for row, performance in zip(rows, self.values(), strict=True):
                realised = getattr(performance, f"test_{criterion}")
                row += _statistics(realised, self._test.weights, self._quantile)
        ranked = [column != "std err" and len(self) > 1 for column in columns]
        return Table(criterion.capitalize(), list(self), columns, np.array(rows), ranked)


def _statistics(values: Array, weights: Array, quantile: float) -> list[float]:
    """The mean, its standard error for independent samples, and a quantile."""
    mean, freedom = weights @ values, 1 - weights @ weights
    # With equal weights this is the usual s / sqrt(N).
    scatter = np.hypot.reduce(weights * (values - mean))
    stderr = scatter / np.sqrt(freedom) if freedom > 0 else np.nan
    tail = np.quantile(values, quantile, weights=weights, method="inverted_cdf")
    return [float(mean), float(stderr), float(tail)]
