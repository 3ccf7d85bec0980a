"""A plant with two named disturbances, a clean log for it, and what a design makes of a log."""

import io

import control as ct
import numpy as np
import pandas as pd

import control_drro as drro

PLANT = ct.ss(0.9, [[0.5, 0.01, 1]], 1, 0, dt=3600, inputs=["valve", "load", "leak"])
T, ROWS = 12, np.arange(72)
HOURS = pd.date_range("2026-01-13", periods=72, freq="h")
LOG = pd.DataFrame({"load": 80 * np.sin(ROWS / 5), "leak": 0.2 * np.cos(ROWS)}, HOURS)
WINDOWS = LOG.to_numpy().T.reshape(2, 6, T)
GAIN = ct.ss([], [], [], -0.7, dt=3600)
VALVE = {"control_indices": ["valve"]}


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def cost(w, plant=PLANT, **options):
    """The mean cost of a fixed gain, which depends on every run, signal and step of `w`."""
    nominal = drro.RecordedNoise(w, 0.01, 0.25, **options)
    return drro.evaluate(plant, GAIN, 1, 0.1, T, 0, nominal, **VALVE).expected_cost


def design(log, **options):
    nominal = drro.RecordedNoise(drro.cut_windows(log, T, **options), 0.01, 0.25)
    return drro.drro_synthesize(PLANT, 1, 0.1, T, 1, nominal, **VALVE).certificate.value
