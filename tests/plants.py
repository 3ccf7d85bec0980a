"""Plants shared by the tests, and their known optima."""

import control as ct
import numpy as np


def mass_spring():
    """Yan and Scherer, Section 5."""
    return ct.ss([[1, 0.01], [-0.5, 1]], [[0], [0.5]], [[0, 0], [0, 1]], 0, dt=0.01)


def boeing_747():
    """A longitudinal model common in the literature on regret-optimal control."""
    A = [
        [0.99, 0.03, -0.02, -0.32],
        [0.01, 0.47, 4.7, 0.0],
        [0.02, -0.06, 0.4, 0.0],
        [0.01, -0.04, 0.72, 0.99],
    ]
    B = [[0.01, 0.99], [-3.44, 1.66], [-0.83, 0.44], [-0.47, 0.25]]
    return ct.ss(A, B, np.eye(2, 4), 0, dt=1)


def pendulum():
    """The textbook cart and inverted pendulum, held at 0.05 s."""
    A = [
        [1.0, 0.04977312099328373, 0.0033524866744858634, 5.577197820882505e-05],
        [0.0, 0.9909258982393251, 0.1347676911488614, 0.003352486674485863],
        [0.0, -0.0005700995972439198, 1.0392056659788194, 0.05065184017146814],
        [0.0, -0.022917617251153325, 1.5778918446651318, 1.0392056659788194],
    ]
    B = [
        [0.0022690396590293103],
        [0.09075100011693671],
        [0.0057016231447133935],
        [0.22920138441169954],
    ]
    return ct.ss(A, B, [[1, 0, 0, 0], [0, 0, 1, 0]], 0, dt=0.05)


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
