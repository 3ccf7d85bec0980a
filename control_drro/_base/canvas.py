"""The axes that a plot draws on, and the `ControlPlot` that it returns."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import control as ct
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes


@contextmanager
def canvas(
    ax: Any, rows: int = 1, columns: int = 1, *, panel: tuple[float, float] = (6.4, 4.2)
) -> Iterator[ct.ControlPlot]:
    """A plot with no lines yet, in python-control's style, on `ax` or on a new figure.

    `panel` is the size in inches that each of a new figure's axes gets.
    """
    with plt.rc_context(ct.rcParams):
        if ax is None:
            size = (panel[0] * columns, panel[1] * rows + 0.6)
            ax = plt.figure(figsize=size, layout="constrained").subplots(rows, columns, sharex=True)
        axes = np.array(ax, dtype=object)
        if not all(isinstance(item, Axes) for item in axes.flat):
            raise TypeError(f"ax must be matplotlib Axes, or an array of them, got {ax!r:.60}")
        if axes.size != rows * columns:
            raise ValueError(
                f"ax must hold {rows * columns} axes ({rows} by {columns}), got {axes.size}"
            )
        lines = np.empty((rows, columns), dtype=object)
        for index in np.ndindex(rows, columns):
            lines[index] = []
        yield ct.ControlPlot(lines, axes.reshape(rows, columns))


def add_legend(plot: ct.ControlPlot) -> None:
    """Name the labelled lines of the first axes."""
    plot.legend = plot.axes[0, 0].legend()
