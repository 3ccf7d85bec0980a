"""The forward sweep: a Kalman filter whose innovations stand in for the purified outputs."""

from dataclasses import dataclass

import numpy as np

from .._base.linalg import Array, invert_lower, triangle
from .._problem.plant import Plant

# An innovation this small, against the terms that it is the sum of, is round-off: it is empty.
_EMPTY = 1e-11


@dataclass(frozen=True, eq=False)
class Observer:
    """The filter for an ``xi`` of unit covariance in units of the scale, whatever the nominal.

    With the innovation ``e = y - D u - C xhat``, the prediction is
    ``xhat+ = A xhat + B u + gain[t] @ e``, and ``whitening[t] @ e`` has unit covariance in its
    `live` rows. The other rows are 0: there a noiseless sensor says nothing new.
    """

    gain: Array  # (T, nx, ny)
    whitening: Array  # (T, ny, ny)
    live: Array  # (T, ny), boolean


def make_observer(plant: Plant, scale: Array) -> Observer:
    """Run the filter's Riccati recursion in square-root form."""
    T, nx, nw, ny = plant.horizon, plant.nx, plant.nw, plant.ny
    start, disturbance, sensor = plant.layout.split(scale)
    dynamics = np.concatenate([plant.C, plant.A], axis=1).mT
    direct = np.concatenate([plant.Dw, plant.Bw], axis=1).mT * disturbance[:, :, None]
    whitening, update = np.zeros((T, ny, ny)), np.zeros((T, ny, nx))
    live = np.ones((T, ny), dtype=bool)
    noiseless = not sensor[0].all()

    # Rows are independent unit noises; columns are the innovation, then the next error.
    array = np.zeros((nx + nw + ny, ny + nx))
    array[nx + nw :, :ny] = np.diag(sensor[0])
    S, error_size = np.diag(start), start
    for t in range(T):
        array[:nx] = S @ dynamics[t]
        array[nx : nx + nw] = direct[t]
        if noiseless:
            size = np.abs(S).sum(axis=0) @ np.abs(dynamics[t]) + np.abs(array[nx:]).sum(axis=0)
            mix = _informative(array[:, :ny], size[:ny] + np.abs(plant.C[t]) @ error_size)
            error_size, count = size[ny:], mix.shape[1]
            R = triangle(np.hstack([array[:, :ny] @ mix, array[:, ny:]]))
            whitening[t, :count] = invert_lower(R[:count, :count].T) @ mix.T
            live[t, count:] = False
        else:
            count, R = ny, triangle(array)
            whitening[t] = invert_lower(R[:ny, :ny].T)
        update[t, :count], S = R[:count, count:], R[count:, count:]
        if noiseless:
            S = _without_round_off(S, error_size)
    return Observer(update.mT @ whitening, whitening, live)


def _informative(innovation: Array, size: Array) -> Array:
    """Combinations of the sensors, as columns, that span what is not empty in the innovation."""
    size = np.where(size > 0, size, 1.0)
    _, strength, directions = np.linalg.svd(innovation / size, full_matrices=False)
    return (directions[strength > _EMPTY] / size).T


def _without_round_off(error: Array, size: Array) -> Array:
    """The error's factor, exactly 0 in the directions that noiseless sensors have revealed.

    Left there, round-off would later be measured against itself, and pass for an innovation.
    """
    relative = error / np.where(size > 0, size, 1.0)
    mix, strength, _ = np.linalg.svd(relative)
    kept = (strength > _EMPTY)[:, None] & (np.linalg.norm(relative, axis=0) > _EMPTY)
    return (mix.T @ error) * kept


def error_maps(
    plant: Plant, scale: Array, observer: Observer, feedback: Array
) -> tuple[Array, Array]:
    """The maps from the scaled ``xi`` to the whitened innovations and to ``L (x - xhat)``."""
    T, nx, nu, nw, ny = plant.horizon, plant.nx, plant.nu, plant.nw, plant.ny
    layout = plant.layout
    start, disturbance, sensor = layout.split(scale)
    # Each step's rows are the innovation, the fed-back error and the next error.
    from_sensor = np.concatenate([observer.whitening, np.zeros((T, nu, ny)), -observer.gain], 1)
    from_error, from_disturbance = from_sensor @ plant.C, from_sensor @ plant.Dw
    from_error[:, ny : ny + nu] = feedback
    from_error[:, ny + nu :] += plant.A
    from_disturbance[:, ny + nu :] += plant.Bw
    from_disturbance *= disturbance[:, None]
    from_sensor *= sensor[:, None]

    maps = np.empty((T, ny + nu, layout.size))
    error = np.eye(nx, layout.size) * start[:, None]
    for t in range(T):
        rows = from_error[t] @ error
        w, v = nx + t * nw, layout.driving + t * ny
        rows[:, w : w + nw], rows[:, v : v + ny] = from_disturbance[t], from_sensor[t]
        maps[t], error = rows[: ny + nu], rows[ny + nu :]
    return maps[:, :ny][observer.live], maps[:, ny:].reshape(T * nu, layout.size)
