"""`fit_noise`: from a log to everything that a design needs to know of the noise."""

from dataclasses import replace
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..._base.errors import warn
from ..._base.linalg import Array
from ..._problem.filters import Filter
from ..._problem.plant import Channels, Model, make_model
from ..._uncertainty.colored import ColoredNoise
from ..._uncertainty.nominal import WhiteNoise
from .autoregression import fit_autoregression
from .ball import Shape, fit_ball
from .inference import infer
from .record import Record, read_record
from .result import NoiseFit, Signal, as_system
from .spectra import Evidence, grid_size, periodogram, powers

_CONSTANT = 1e-13  # a signal that spans this share of its mean, or less, varies by round-off
_IDLE = 1e-4  # the ball moves a constant disturbance by this share of the others' effect


def fit_noise(
    sys: ct.StateSpace,
    log: Any,
    RN: ArrayLike,
    *,
    P0: ArrayLike | None = None,
    x0: ArrayLike = 0,
    control_indices: Channels = None,
    disturbance_indices: Channels = None,
    missing: str = "raise",
) -> NoiseFit:
    """Fit the nominal, the ball's shape and the radius to a log, with nothing to tune.

    The nominal is the disturbances' mean and an autoregression. The shape follows the slope of
    each one's spectrum, with the strongest random walk that the record does not rule out. The
    radius grows with the change of the spectrum between the record's halves.

    Parameters
    ----------
    sys : StateSpace
        The discrete-time plant. It may be unstable.
    log : DataFrame, or list or dict of them
        One row a step, and one table a stretch. If it has a column for each disturbance, those
        are used. Otherwise it must have the controls and the outputs, from any loop, open or
        closed. Columns go by the labels of `sys`, and others are ignored. Where no input is a
        disturbance, those on the states are ``w[0]``, ``w[1]`` and so on. The signals are in the
        model's coordinates, less the point that it was linearised about.
    RN : float or array_like
        The covariance of the sensor noise: a variance for every output, a diagonal, or a matrix.
    P0, x0 : float or array_like, optional
        The covariance and the mean of ``x[0]`` in the runs to come. Only a finite horizon needs
        them; where the log's own stretches start plays no part.
    control_indices, disturbance_indices : optional
        As in `drro_synthesize`.
    missing : {"raise", "drop"}, optional
        Whether a missing value or a jump in time is an error, or ends a stretch.

    Returns
    -------
    NoiseFit
        The `nominal`, the `scale` and the `radius`, with a summary and a plot.

    Raises
    ------
    ValueError, TypeError
        For bad input, such as a log that is too short or lacks a column.

    Warns
    -----
    UserWarning
        If a disturbance never changes or never reaches the outputs; if the outputs vary far more
        than the plant and `RN` can explain; or if columns had to be guessed.

    See Also
    --------
    drro_synthesize, ColoredNoise

    Examples
    --------
    >>> import pandas as pd
    >>> sys = ct.ss(0.9, [[1, 0.5]], 1, 0, dt=1, inputs=["valve", "load"])
    >>> log = pd.DataFrame({"load": np.random.default_rng(0).standard_normal(500).cumsum()})
    >>> fit = fit_noise(sys, log, RN=0.01, control_indices=["valve"])
    >>> ctrl = drro_synthesize(
    ...     sys, 1, 1, np.inf, fit.radius, fit.nominal, scale=fit.scale, control_indices=["valve"]
    ... )
    >>> ctrl.certificate.gap <= 1e-6
    True
    """
    model = make_model(sys, control_indices, disturbance_indices)
    given = WhiteNoise(0, RN, 1 if P0 is None else P0, x0)
    layout = model.over(1).layout
    deviations = given._centre(layout).factor.deviations()
    sizes = {"x0": deviations[: model.nx], "v": deviations[-model.ny :]}
    record = read_record(log, model, missing)
    if record.recorded:
        mean, varies, evidence = _recorded(record, model)
    else:
        mean, varies, evidence = _inferred(record, model, Filter.static(given._sensor(layout)).D)

    labels = model.disturbance_labels
    colour, signals, radius, order = _describe(evidence, varies, model)
    nominal = ColoredNoise(as_system(colour, model.dt, labels), RN, P0, x0, mean=mean)
    source = f"{sum(map(len, record.pieces)):,} steps of {', '.join(record.columns)}"
    source += f" in {record.stretches:,} stretches" * (record.stretches > 1)
    return NoiseFit(nominal, radius, signals, sizes, model.dt, order, source)


def _recorded(record: Record, model: Model) -> tuple[Array, Array, Evidence | None]:
    """The disturbances' mean, which of them vary, and what those show."""
    values = np.vstack(record.pieces)
    mean = values.mean(axis=0)
    varies = np.ptp(values, axis=0) > _CONSTANT * np.abs(mean)
    if not varies.all():
        warn(
            f"log shows no change in {_others(model, varies)}, so the fit takes it to stay "
            "constant, and a design will not guard against a change. If it can change, record that"
        )
    if not varies.any():
        return mean, varies, None
    seen = [(each - mean)[:, varies] for each in record.pieces]
    return mean, varies, Evidence(mean[varies], periodogram(seen, grid_size(seen)), seen)


def _inferred(record: Record, model: Model, sensor: Array) -> tuple[Array, Array, Evidence]:
    """The same from the controls and the outputs."""
    varies, evidence, misfit = infer(model, record.pieces, sensor)
    if not varies.all():
        warn(
            f"no output of sys shows {_others(model, varies)}, so the fit takes it for 0, and a "
            "certificate will leave it out. Record the disturbances to have it counted"
        )
    if misfit > 4:
        warn(
            f"log's outputs vary {misfit:.3g} times as much as any disturbances of sys and RN can "
            "explain. Check RN, the units, the model, and that the operating point is taken out"
        )
    mean = np.zeros(model.nw)
    mean[varies] = evidence.mean
    return mean, varies, evidence


def _others(model: Model, varies: Array) -> str:
    return ", ".join(repr(model.disturbance_labels[i]) for i in np.flatnonzero(~varies))


def _describe(
    evidence: Evidence | None, varies: Array, model: Model
) -> tuple[Filter, tuple[Signal, ...], float, int]:
    """The nominal's filter, each disturbance's part, the radius and the order."""
    signals = [Signal(label, Shape(0.0)) for label in model.disturbance_labels]
    if evidence is None:
        return Filter.static(np.zeros(model.nw)), tuple(signals), 0.0, 0
    fitted = fit_autoregression(evidence.spectrum, evidence.rows, evidence.width, evidence.support)
    shapes, radius = fit_ball(evidence)
    curves = (
        powers(each).T.copy()
        for each in (evidence.spectrum, fitted.spectrum(len(evidence.spectrum)))
    )
    for index, *parts in zip(np.flatnonzero(varies), shapes, *curves, strict=True):
        signals[index] = Signal(signals[index].label, *parts)

    # A shape must have an inverse, so a constant gets a size that changes no design.
    effects = np.linalg.norm(np.vstack([model.Bw, model.Dw]), axis=0)
    largest = max(effects[varies] * [shape.size for shape in shapes])
    for index in np.flatnonzero(~varies):
        size = _IDLE * largest / effects[index] if largest * effects[index] else 1.0
        signals[index] = replace(signals[index], shape=Shape(float(size)))
    colour = replace(fitted, mix=np.eye(model.nw)[:, varies] @ fitted.mix).filter()
    return colour, tuple(signals), radius, fitted.order
