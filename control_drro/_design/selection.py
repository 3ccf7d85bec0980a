"""The result of choosing a radius."""

from dataclasses import dataclass

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

from .._base.linalg import Array
from .._control.controller import PurifiedOutputController


@dataclass(frozen=True, eq=False, repr=False)
class RadiusSelection:
    """The radius that `select_radius` chose, the evidence for it, and its controller.

    Attributes
    ----------
    radius : float
        The radius with the least score.
    radii : ndarray
        The radii that were tried, in rising order.
    scores : ndarray
        For each radius, the mean regret or cost of every run under the design that did not see it.
    fold_scores : ndarray
        The same for each fold's runs alone, as ``(folds, radii)``.
    controller : PurifiedOutputController
        The design for `radius` on all the samples, with its certificate.
    criterion : str
        ``"regret"`` or ``"cost"``: what the designs minimise and the scores measure.
    """

    radius: float
    radii: Array
    scores: Array
    fold_scores: Array
    controller: PurifiedOutputController
    criterion: str

    def __repr__(self) -> str:
        return (
            f"RadiusSelection(radius={self.radius:.4g}, held-out {self.criterion} "
            f"{self.scores.min():.4g}, {len(self.radii)} radii, {len(self.fold_scores)} folds)"
        )

    def __str__(self) -> str:
        rows = [
            f"{radius:10.4g}  {score:15.5g}{'  <- chosen' if radius == self.radius else ''}"
            for radius, score in zip(self.radii, self.scores, strict=True)
        ]
        return "\n".join([f"{'radius':>10}  {'held-out ' + self.criterion:>15}", *rows])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the scores against the radius, with each fold's behind them.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure unless given.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        if ax is None:
            ax = plt.subplots(layout="constrained")[1]
        folds = ax.plot(self.radii, self.fold_scores.T, color="0.8", linewidth=1)
        folds[0].set_label("each fold")
        ax.plot(self.radii, self.scores, "o-", label="all folds")
        ax.plot(self.radius, self.scores.min(), "*", markersize=15, label=f"{self.radius:.3g}")
        if self.radii[0] > 0:
            ax.set_xscale("log")
        elif len(self.radii) > 1:
            ax.set_xscale("symlog", linthresh=self.radii[1], linscale=0.3)
        if self.fold_scores.max() > 10 * self.fold_scores.min() > 0:
            ax.set_yscale("log")
        ax.set(xlabel="Radius", ylabel=f"Held-out {self.criterion}")
        ax.legend()
        return ax
