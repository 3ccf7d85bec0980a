"""`evaluate` and `compare`: from the user's objects to their figures."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import control as ct
from numpy.typing import ArrayLike

from .._base.checks import as_number
from .._control.controller import PurifiedOutputController
from .._control.loop import channels_of, make_law
from .._finite.scenario import make_scenario
from .._problem.layout import Layout
from .._problem.plant import Channels
from .._problem.problem import Problem, make_problem
from .._uncertainty.nominal import Nominal
from .._uncertainty.samples import Samples
from .comparison import Comparison
from .performance import Performance

Controller: TypeAlias = PurifiedOutputController | ct.StateSpace | ct.TransferFunction


def evaluate(
    sys: ct.StateSpace | Sequence[ct.StateSpace],
    ctrl: Controller,
    Q: ArrayLike,
    R: ArrayLike,
    horizon: int,
    radius: float,
    nominal: Nominal | None = None,
    *,
    terminal_weight: ArrayLike | None = None,
    cross_weight: ArrayLike | None = None,
    control_indices: Channels = None,
    disturbance_indices: Channels = None,
    scale: Mapping[str, ArrayLike] | None = None,
    support: Any = None,
) -> Performance:
    """Compute a controller's exact expected, worst-case and peak cost and regret.

    Parameters
    ----------
    sys : StateSpace or sequence of StateSpace
        The discrete-time plant, or one a step. It need not be the design's plant. Regret is
        against the clairvoyant input for this plant.
    ctrl : PurifiedOutputController or LTI
        The controller. A discrete-time python-control system acts as ``u = +ctrl(y)``, from rest.
    Q, R, horizon, radius, nominal, terminal_weight, cross_weight, scale, support
        As in `drro_synthesize`. They need not be the design's, and none is taken from `ctrl`.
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
        If an LTI controller leaves the loop with an LTI plant unstable.

    See Also
    --------
    compare

    Examples
    --------
    >>> sys = ct.ss(0.9, 1, 1, 0, dt=1)
    >>> proportional = ct.ss([], [], [], -0.4, dt=1)
    >>> round(evaluate(sys, proportional, Q=1, R=1, horizon=20, radius=2).worst_regret, 1)
    73.7
    """
    control_indices, disturbance_indices = channels_of(ctrl, control_indices, disturbance_indices)
    problem = make_problem(
        sys,
        Q,
        R,
        horizon,
        terminal_weight=terminal_weight,
        cross_weight=cross_weight,
        control_indices=control_indices,
        disturbance_indices=disturbance_indices,
        scale=scale,
    )
    if not isinstance(problem, Problem):
        raise ValueError("horizon must be finite")
    law = make_law(problem.plant, ctrl)
    scenario = make_scenario(problem, radius, nominal, support, controllers=1)
    return Performance(scenario, law, None, "ctrl")


def compare(
    sys: ct.StateSpace | Sequence[ct.StateSpace],
    controllers: Mapping[str, Controller],
    Q: ArrayLike,
    R: ArrayLike,
    horizon: int,
    radius: float,
    nominal: Nominal | None = None,
    *,
    test: Samples | None = None,
    quantile: float = 0.95,
    terminal_weight: ArrayLike | None = None,
    cross_weight: ArrayLike | None = None,
    control_indices: Channels = None,
    disturbance_indices: Channels = None,
    scale: Mapping[str, ArrayLike] | None = None,
    support: Any = None,
) -> Comparison:
    """Evaluate several controllers on one plant, one cost and one ball.

    Parameters
    ----------
    sys, Q, R, horizon, radius, nominal, terminal_weight, cross_weight, scale, support
        As in `evaluate`.
    controllers : dict
        The controllers by name, each as in `evaluate`.
    test : Samples, optional
        Held-out runs. They are simulated as they are, whatever `scale` and `support` say. The
        table then has the mean, its standard error and a quantile of the realised values.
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
    _check_controllers(controllers)
    if control_indices is None and disturbance_indices is None:
        control_indices, disturbance_indices = _shared_channels(controllers)
    problem = make_problem(
        sys,
        Q,
        R,
        horizon,
        terminal_weight=terminal_weight,
        cross_weight=cross_weight,
        control_indices=control_indices,
        disturbance_indices=disturbance_indices,
        scale=scale,
    )
    if not isinstance(problem, Problem):
        raise ValueError("horizon must be finite")
    _check_test(test, problem.plant.layout)
    quantile = as_number(quantile, "quantile")
    if not 0 < quantile <= 1:
        raise ValueError(f"quantile must be above 0 and at most 1, such as 0.95, got {quantile:g}")
    labels = {name: f"controllers[{name!r}]" for name in controllers}
    laws = {name: make_law(problem.plant, controllers[name], labels[name]) for name in labels}
    scenario = make_scenario(problem, radius, nominal, support, len(laws))
    return Comparison(
        {name: Performance(scenario, laws[name], test, labels[name]) for name in laws}, quantile
    )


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


def _shared_channels(controllers: Mapping[str, Controller]) -> tuple[Channels, Channels]:
    """The channels of the designed controllers, which must agree."""
    own = {
        name: channels_of(ctrl, None, None)
        for name, ctrl in controllers.items()
        if isinstance(ctrl, PurifiedOutputController)
    }
    shared = next(iter(own.values()), (None, None))
    if any(channels != shared for channels in own.values()):
        raise ValueError(
            f"controllers were designed for different (controls, disturbances) of sys, {own}: "
            "give control_indices and disturbance_indices for the comparison"
        )
    return shared


def _check_test(test: Any, layout: Layout) -> None:
    if test is None:
        return
    if not isinstance(test, Samples):
        raise TypeError(
            f"test must be Samples or None, got {type(test).__name__}; wrap held-out runs as "
            "Samples(xi) or Samples.from_trajectories(x0, w, v). For the exact means on held-out "
            "RecordedNoise, pass it as nominal and read expected_cost and expected_regret"
        )
    if test.xi.shape[1] != layout.size:
        raise ValueError(
            f"test must have {layout.size} entries a sample ({layout}), got {test.xi.shape[1]}"
        )
