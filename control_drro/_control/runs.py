"""A time response of many runs that can still be plotted."""

import copy
from typing import Any

import control as ct

_DRAWN = 100  # more lines only blacken the picture


class Runs(ct.TimeResponseData):
    """A `control.TimeResponseData` whose traces are runs of one loop."""

    def plot(self, *args: Any, **kwargs: Any) -> ct.ControlPlot:
        """Overlay the first 100 runs; python-control would give each a column of axes.

        The arguments are those of `control.time_response_plot`. Given `overlay_traces`,
        `trace_labels` or `label`, that function draws all the runs in its own way.
        """
        if kwargs.keys() & {"overlay_traces", "trace_labels", "label"}:
            return super().plot(*args, **kwargs)
        shown, count = copy.copy(self), min(self.ntraces, _DRAWN)
        shown.ntraces, shown.y, shown.u = count, self.y[:, :count], self.u[:, :count]
        part = f"{count} of " if count < self.ntraces else ""
        shown.title = f"{self.title}, {part}{self.ntraces:,} runs"
        style: dict[str, Any] = {"alpha": max(count**-0.5, 0.2)}
        if not kwargs.keys() & {"legend_loc", "legend_map"}:
            style["show_legend"] = False
        if not args:
            style["trace_props"] = [{}]  # one line style for all runs
        return ct.time_response_plot(shown, *args, overlay_traces=True, **(style | kwargs))
