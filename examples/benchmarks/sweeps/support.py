"""The sweep's problems with a support, and their worst case, found apart from the package."""

from dataclasses import replace

import numpy as np
from scipy.linalg import eigh

import control_drro as drro


def confine(case, rng):
    """The case around samples, in an ellipsoid that often touches one of them, or all."""
    size, count = len(case.mean), int(rng.choice([1, 2, 3, 5, 10, 30, 100]))
    options, ball, units = dict(case.options), case.ball, np.ones(size)
    if ball is None and rng.random() < 0.4:
        nx, _, nw, ny = case.sizes
        x0, w, v = rng.choice([0, 1]), 10 ** rng.uniform(-1, 1), 10 ** rng.uniform(-2, 1)
        units = np.repeat([x0, w, v], [nx, case.horizon * nw, case.horizon * ny])
        options["scale"], ball = {"x0": x0, "w": w, "v": v}, np.diag(units)[:, units > 0]
    root = np.diag(10 ** (rng.choice([0, 0.5, 1.5]) * rng.uniform(-1, 1, size)))
    root += rng.integers(2) * 0.3 * root @ rng.standard_normal((size, size)) / np.sqrt(size)
    factors = rng.choice([2, size])
    xi = units * (rng.standard_normal((count, factors)) @ rng.standard_normal((factors, size)))
    xi /= np.sqrt(factors)
    if rng.random() < 0.3:
        xi /= np.linalg.norm(xi @ root, axis=1)[:, None]
    level = np.linalg.norm(xi @ root, axis=1).max() * rng.choice([1, 1, 1.001, 1.2, 2, 1e3])
    centre = case.mean * np.abs(xi).max()
    weights = rng.dirichlet(np.full(count, rng.choice([0.3, 1e3])))
    nominal, P = drro.Samples(centre + xi, weights), root @ root.T / level**2
    options["support"] = drro.Ellipsoid(P, -P @ centre, centre @ P @ centre - 1)
    return replace(
        case,
        nominal_kind=f"{count} samples",
        nominal=nominal,
        mean=nominal.mean,
        root=(nominal.xi - nominal.mean).T * np.sqrt(weights),
        radius=np.linalg.norm(xi) / np.sqrt(count) * 10 ** rng.choice([-6, -3, -1, -0.5, 0, 3]),
        options=options,
        ball=ball,
    )


def confined_value(case, moments, M):
    """The worst mean of ``|z + M e|^2``, by searches on the dual's multipliers.

    The columns of `moments` are ``z`` at the case's mean, and its changes along the case's root.
    """
    support, weights, radius = case.options["support"], case.nominal.weights, case.radius
    ball = np.eye(len(case.mean)) if case.ball is None else case.ball
    z, offsets = (
        (moments[:, :1] + moments[:, 1:] / np.sqrt(weights)).T,
        case.nominal.xi - support.center,
    )
    # A move e stays inside if e' bowl e + 2 lean' e <= room.
    bowl, lean = ball.T @ support.P @ ball, offsets @ support.P @ ball
    room = -support.q @ support.center - support.c - np.sum(offsets @ support.P * offsets, axis=1)
    room = np.maximum(room, 0.0)

    def dual(price):
        poles, frame = eigh(price * np.eye(len(bowl)) - M.T @ M, bowl)
        floor, leans = max(-poles[0], 0.0), lean @ frame
        slopes = z @ M @ frame - floor * leans
        low, high = np.log(np.abs(poles).max() * np.outer([1e-50, 1e12], np.ones(len(z))))
        for _ in range(41):
            middle = (low + high) / 2
            shift = np.exp(middle)[:, None]
            e = (slopes - shift * leans) / (poles + floor + shift)
            outside = np.sum(e * (e + 2 * leans), axis=1) > room
            low, high = np.where(outside, middle, low), np.where(outside, high, middle)
        gains = (floor + shift[:, 0]) * room + np.sum(e * (slopes - shift * leans), axis=1)
        return price * radius**2 + weights @ gains

    # Any price gives an upper bound, which is at least that price times the squared radius.
    nominal, peak = np.sum(moments**2), np.linalg.norm(M, 2) * radius
    most = min(dual(0.0), peak * (peak + 2 * np.sqrt(nominal)))
    return nominal + min(most, golden(lambda x: dual(most / radius**2 * np.exp(x)), -25.0, 0.0))


def golden(function, low, high):
    """The least value of a function that falls and then rises, even where it has a kink."""
    inner = low + 0.382 * (high - low)
    least = function(inner)
    for _ in range(50):
        far = low if inner - low > high - inner else high
        trial = inner + 0.382 * (far - inner)
        if (value := function(trial)) < least:
            inner, trial, least = trial, inner, value
        low, high = (trial, high) if trial < inner else (low, trial)
    return least
