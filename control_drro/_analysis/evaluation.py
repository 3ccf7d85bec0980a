"""`evaluate` and `compare`: from the user's objects to their figures."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import control as ct
from numpy.typing import ArrayLike

from .._base.checks import as_number
from .._control.controller import PurifiedOutputController
from .._control.designed import Designed
from .._control.loop import channels_of
from .._finite.scenario import usable_radius
from .._problem.plant import Channels
from .._problem.problem import Problem, make_problem
from .._uncertainty.nominal import Nominal
from .._uncertainty.samples import Samples
from .comparison import Comparison
from .finite import FiniteScenario
from .performance import Performance
from .scoring import Scenario
from .stationary import StationaryScenario

Controller: TypeAlias = PurifiedOutputController | ct.StateSpace | ct.TransferFunction


def evaluate(
    sys: ct.StateSpace | Sequence[ct.StateSpace],
    ctrl: Controller,
    Q: ArrayLike,
    R: ArrayLike,
    horizon: float,
    radius: float,
    nominal: Nominal | None = None,
    *,
    terminal_weight: ArrayLike | None = None,
    cross_weight: ArrayLike | None = None,
    control_indices: Channels = None,
    disturbance_indices: Channels = None,
    scale: Mapping[str, Any] | None = None,
    support: Any = None,
    reference: Mapping[str, Any] | None = None,
    setpoints: Sequence[int | str] | None = None,
    integral_weight: ArrayLike | None = None,
    constraints: Any = None,
    risk: float = 0.05,
    constraint_radius: float | None = None,
    tails: str | None = None,
) -> Performance:
    """Compute a controller's exact expected, worst-case and peak cost and regret.

    Parameters
    ----------
    sys : StateSpace or sequence of StateSpace
        The discrete-time plant, or one a step. It need not be the design's plant. Regret is
        against the clairvoyant input for this plant.
    ctrl : PurifiedOutputController, StationaryController or LTI
        The controller. A discrete-time python-control system acts as ``u = +ctrl(y)``, from rest.
    Q, R, horizon, radius, nominal, terminal_weight, cross_weight, scale, support, reference
        As in `drro_synthesize`. They need not be the design's, and none is taken from `ctrl`.
        With ``horizon=np.inf`` the figures and the radius are those of one step in the long run.
    setpoints, integral_weight
        As in `drro_synthesize`: they make the cost that of a design with set points, which are
        held at 0.
    constraints, risk, constraint_radius, tails
        As in `drro_synthesize`: the limits whose margins to report. They change no other figure.
    control_indices, disturbance_indices : int, slice or list of int or str, optional
        As in `drro_synthesize`. If neither is given, the controller's own.

    Returns
    -------
    Performance
        The figures, and the distributions that attain the worst cases.

    Raises
    ------
    ValueError, TypeError
        For bad input, such as a controller that is continuous, has the wrong size or sample time,
        or closes an ill-posed loop.

    Warns
    -----
    UserWarning
        If the loop of an LTI controller and an LTI plant is unstable. At the infinite horizon it
        then scores infinity, as does one with no integral action under `integral_weight`.

    See Also
    --------
    compare

    Examples
    --------
    >>> sys = ct.ss(0.9, 1, 1, 0, dt=1)
    >>> proportional = ct.ss([], [], [], -0.4, dt=1)
    >>> round(evaluate(sys, proportional, Q=1, R=1, horizon=20, radius=2).worst_regret, 1)
    73.7
    >>> round(evaluate(sys, proportional, Q=1, R=1, horizon=np.inf, radius=0).expected_cost, 3)
    1.954
    """
    return _evaluate(**locals())


def compare(
    sys: ct.StateSpace | Sequence[ct.StateSpace],
    controllers: Mapping[str, Controller],
    Q: ArrayLike,
    R: ArrayLike,
    horizon: float,
    radius: float,
    nominal: Nominal | None = None,
    *,
    test: Samples | None = None,
    quantile: float = 0.95,
    terminal_weight: ArrayLike | None = None,
    cross_weight: ArrayLike | None = None,
    control_indices: Channels = None,
    disturbance_indices: Channels = None,
    scale: Mapping[str, Any] | None = None,
    support: Any = None,
    reference: Mapping[str, Any] | None = None,
    setpoints: Sequence[int | str] | None = None,
    integral_weight: ArrayLike | None = None,
    constraints: Any = None,
    risk: float = 0.05,
    constraint_radius: float | None = None,
    tails: str | None = None,
) -> Comparison:
    """Evaluate several controllers on one plant, one cost and one ball.

    Parameters
    ----------
    sys, Q, R, horizon, radius, nominal, terminal_weight, cross_weight, scale, support, reference
        As in `evaluate`.
    setpoints, integral_weight, constraints, risk, constraint_radius, tails
        As in `evaluate`.
    controllers : dict
        The controllers by name, each as in `evaluate`.
    test : Samples, optional
        Held-out runs, for a finite horizon. They are simulated as they are, whatever `scale` and
        `support` say. The table then has the mean, its standard error and a quantile of the
        realised values.
    quantile : float, optional
        The level of that quantile.
    control_indices, disturbance_indices : int, slice or list of int or str, optional
        As in `drro_synthesize`. If neither is given, those that the designed controllers share,
        which then hold for the LTI controllers too.

    Returns
    -------
    Comparison
        A `Performance` for each name. It prints as a table.

    Examples
    --------
    >>> sys = ct.ss(0.9, 1, 1, 0, dt=1)
    >>> designs = {"LQG": lqg_synthesize(sys, 1, 1, 20), "DRRO": drro_synthesize(sys, 1, 1, 20, 5)}
    >>> comparison = compare(sys, designs, Q=1, R=1, horizon=20, radius=5)
    >>> comparison["DRRO"].worst_regret < comparison["LQG"].worst_regret
    True
    """
    return _compare(**locals())


def _evaluate(*, ctrl: Any, **arguments: Any) -> Performance:
    scenario = _make_scenario({"ctrl": ctrl}, **arguments)
    return Performance(scenario, scenario.score(ctrl, "ctrl"))


def _compare(*, controllers: Any, quantile: Any, **arguments: Any) -> Comparison:
    _check_controllers(controllers)
    quantile = as_number(quantile, "quantile")
    if not 0 < quantile <= 1:
        raise ValueError(f"quantile must be above 0 and at most 1, such as 0.95, got {quantile:g}")
    scenario = _make_scenario(controllers, **arguments)
    scores = {
        name: scenario.score(ctrl, f"controllers[{name!r}]") for name, ctrl in controllers.items()
    }
    return Comparison({name: Performance(scenario, scores[name]) for name in scores}, quantile)


def _make_scenario(
    controllers: Mapping[str, Any],
    *,
    radius: Any,
    nominal: Any,
    support: Any,
    test: Any = None,
    **arguments: Any,
) -> Scenario:
    """Check a public call's arguments, and hand them to their horizon."""
    if arguments["control_indices"] is None and arguments["disturbance_indices"] is None:
        channels = _shared_channels(controllers, arguments["sys"])
        arguments["control_indices"], arguments["disturbance_indices"] = channels
    problem, radius = make_problem(**arguments), usable_radius(radius, "radius")
    if isinstance(problem, Problem):
        return FiniteScenario.of(problem, radius, nominal, support, test, len(controllers))
    return StationaryScenario.of(problem, radius, nominal, support, test)


def _check_controllers(controllers: Any) -> None:
    if not isinstance(controllers, Mapping):
        raise TypeError(
            "controllers must be a dict by name, such as {'LQG': lqg, 'DRRO': ctrl}, "
            f"got {type(controllers).__name__}"
        )
    if not controllers:
        raise ValueError("controllers must hold at least one controller, but is empty")
    for name in controllers:
        if not isinstance(name, str):
            raise TypeError(f"the names in controllers must be strings, got {name!r:.60}")


def _shared_channels(controllers: Mapping[str, Any], sys: Any) -> tuple[Channels, Channels]:
    """The channels of the designed controllers, which must agree."""
    own = {
        name: channels_of(ctrl, None, None, sys)
        for name, ctrl in controllers.items()
        if isinstance(ctrl, Designed)
    }
    shared = next(iter(own.values()), (None, None))
    if any(channels != shared for channels in own.values()):
        raise ValueError(
            f"controllers were designed for different (controls, disturbances) of sys, {own}: "
            "give control_indices and disturbance_indices for the comparison"
        )
    return shared
