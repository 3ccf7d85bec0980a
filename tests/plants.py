"""Plants shared by the tests, and their known optima."""

import control as ct
import numpy as np

from examples.plants import boeing_747, mass_spring, pendulum


def random_plant(rng, nx=2, nu=1, ny=1, spectral_radius=0.9):
    A = rng.standard_normal((nx, nx))
    A *= spectral_radius / np.abs(np.linalg.eigvals(A)).max()
    return ct.ss(A, rng.standard_normal((nx, nu)), rng.standard_normal((ny, nx)), 0, dt=1)


# The least worst-case expected regret for Q = I, R = I and Moments(0, variance) lies between
# lower and upper, by an independent implementation.
# plant, horizon, radius, variance, lower, upper
REFERENCE = [
    (mass_spring, 5, 10**0.5, 1, 137.87725686, 137.87726086),
    (mass_spring, 5, 0, 1, 14.517328769, 14.517328769),
    (mass_spring, 10, 20**0.5, 1, 502.28815882, 502.28817512),
    (mass_spring, 50, 10, 1, 10095.487165, 10095.487464),
    (mass_spring, 200, 20, 1, 1020553.6337, 1020553.6704),
    (mass_spring, 30, 1, 0, 14.44098502, 14.440985434),
    (mass_spring, 30, 1e4, 1, 1444404149.3, 1444404215.1),
    (boeing_747, 50, 10, 1, 18078.227557, 18078.228086),
    (pendulum, 100, 3, 1, 588200.70318, 588200.72119),
    (pendulum, 300, 600**0.5, 1, 10452978.123, 10452978.73),
]
