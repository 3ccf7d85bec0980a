"""The figures of one closed loop."""

from functools import cached_property
from typing import Any

import numpy as np

from .._base.checks import as_choice
from .._base.linalg import Array, frozen
from .._control.law import Law
from .._finite.quadratic import Quadratic
from .._finite.scenario import Scenario
from .._problem.problem import CRITERIA
from .._uncertainty.nominal import Moments
from .._uncertainty.samples import Samples

EXACT = ("expected", "worst", "peak")
_HUGE = 1e140  # beyond this, sums of squares may overflow


class Performance:
    """The exact cost and regret of one controller on one plant.

    It comes from `evaluate` or `compare`; the constructor is not public. Each figure is computed
    when it is first read.

    Attributes
    ----------
    expected_cost, expected_regret : float
        The means under the nominal distribution.
    worst_cost, worst_regret : float
        The largest means over the ball, within the support if there is one.
    peak_cost, peak_regret : float
        The largest values over ``|xi| <= 1`` in units of the scale, without the controller's
        constant terms: the squares of the loop's finite-horizon H-infinity gains.
    test_cost, test_regret : ndarray or None
        The value on each of `compare`'s `test` samples; None without them.
    """

    def __init__(self, scenario: Scenario, law: Law, test: Samples | None, name: str) -> None:
        self._scenario, self._test = scenario, test
        uncertain = scenario.problem.metric.uncertain
        rows = scenario.regret_signal(law, np.diag(uncertain), linear=True)
        at_mean = scenario.regret_signal(law, scenario.centre.mean[:, None])[:, 0]
        signals = [rows, at_mean, scenario.regulator.clairvoyant]
        if test is not None:
            signals.append(scenario.regret_signal(law, test.xi.T))
        if not all(np.abs(signal).max(initial=0.0) < _HUGE for signal in signals):
            raise ValueError(
                f"the loop's response overflowed: {name} does not stabilise sys. Check the "
                "feedback sign, or use a shorter horizon"
            )
        self._quadratics = {c: Quadratic(scenario, rows, at_mean, c) for c in CRITERIA}
        self._test_regret = None if test is None else frozen(np.square(signals[-1]).sum(axis=0))

    @property
    def expected_cost(self) -> float:
        """The mean cost under the nominal distribution."""
        return self._quadratics["cost"].expected

    @property
    def expected_regret(self) -> float:
        """The mean regret under the nominal distribution."""
        return self._quadratics["regret"].expected

    @cached_property
    def worst_cost(self) -> float:
        """The largest mean cost over the ball."""
        return self._quadratics["cost"].worst(self._scenario.radius)

    @cached_property
    def worst_regret(self) -> float:
        """The largest mean regret over the ball."""
        return self._quadratics["regret"].worst(self._scenario.radius)

    @property
    def peak_cost(self) -> float:
        """The largest cost of the loop's linear part over ``|xi| <= 1``."""
        return self._quadratics["cost"].peak

    @property
    def peak_regret(self) -> float:
        """The largest regret of the loop's linear part over ``|xi| <= 1``."""
        return self._quadratics["regret"].peak

    @cached_property
    def test_cost(self) -> Array | None:
        """The cost on each test sample, read-only; None without them."""
        if self._test is None:
            return None
        unavoidable = np.square(self._scenario.clairvoyant_signal(self._test.xi.T)).sum(axis=0)
        return frozen(unavoidable + self._test_regret)

    @property
    def test_regret(self) -> Array | None:
        """The regret on each test sample, read-only; None without them."""
        return self._test_regret

    def worst_distribution(self, criterion: str = "regret") -> Moments | Samples:
        """Give a distribution in the ball that attains the worst case.

        Parameters
        ----------
        criterion : {"regret", "cost"}, optional
            Which worst case.

        Returns
        -------
        Samples or Moments
            Around `Samples`, those samples moved; a support may split each in two. Around any
            other nominal, the worst case's moments: the Gaussian with them is in the ball if the
            nominal is Gaussian.

        Examples
        --------
        >>> sys = ct.ss(0.9, 1, 1, 0, dt=1)
        >>> ctrl = lqg_synthesize(sys, 1, 1, 10)
        >>> performance = evaluate(sys, ctrl, 1, 1, 10, radius=2)
        >>> at_worst = evaluate(sys, ctrl, 1, 1, 10, 0, performance.worst_distribution())
        >>> round(at_worst.expected_regret / performance.worst_regret, 9)
        1.0
        """
        return self._quadratic(criterion).worst_distribution()

    def __repr__(self) -> str:
        names = [f"{kind}_{criterion}" for criterion in CRITERIA for kind in EXACT]
        return f"Performance({', '.join(f'{name}={getattr(self, name):.6g}' for name in names)})"

    def _quadratic(self, criterion: Any) -> Quadratic:
        return self._quadratics[as_choice(criterion, "criterion", CRITERIA)]
