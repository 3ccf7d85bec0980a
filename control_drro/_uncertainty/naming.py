"""Recorded signals, matched to a plant's ``x[0]``, ``w`` or ``v``."""

from collections.abc import Sequence

import numpy as np

from .._base.errors import warn
from .._base.labels import locate
from .._base.linalg import Array
from .._logs.columns import Columns
from .._problem.layout import Layout


def plant_order(columns: Columns, layout: Layout, part: str) -> list[int] | None:
    """Where the plant's signals for a `part` of ``xi`` are among `columns`; None by position."""
    name = f"the nominal's {part}"
    wanted = layout.labels(part, [*columns.labels, *columns.left_out])
    order = columns.choose(wanted, name)
    for step in columns.steps:
        step.check(layout.dt, name)
    labels = list(columns.labels)
    if part == "w" and wanted == layout.states and order and len(order) < len(labels):
        raise ValueError(
            f"{name} has the columns {labels!r:.200}. No input of the plant is a disturbance, so w "
            f"adds to each state and takes its label, and {list(wanted)} may be measured states "
            "and not w: pass only the columns that hold w, or name them w[0], w[1] and so on. For "
            "a log of controls and outputs, use fit_noise"
        )
    if part == "w" and order is None and columns.state == "kept" and len(labels) == layout.nw:
        places = [locate(labels, group, name) for group in (layout.states, layout.outputs)]
        if taken := [labels[i] for group in places for i in group if i is not None]:
            warn(
                f"{name} has the column {taken[0]!r}, which is a state or an output of the plant, "
                "but is taken by position for a disturbance. Rename it if it is one; for a log of "
                "controls and outputs, use fit_noise"
            )
    return order


def plant_entries(groups: Sequence[Columns], own: Layout, layout: Layout) -> tuple[Array, Layout]:
    """Which entries of an ``xi`` of its `own` layout are the plant's, and their layout."""
    starts, w, v = own.split(np.arange(own.size))
    x0, w, v = (
        columns.take(entries, plant_order(columns, layout, part), f"the nominal's {part}")
        for part, columns, entries in zip(("x0", "w", "v"), groups, (starts, w.T, v.T), strict=True)
    )
    entries = np.concatenate([x0, w.T.ravel(), v.T.ravel()])
    return entries, Layout(len(x0), len(w), len(v), own.horizon)
