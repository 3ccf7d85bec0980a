"""The building through one day, designed from a few whole days taken as samples.

python -m examples.study.samples [--days 10 20 40 100] [--splits 20]
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import control_drro as drro

from .records import BUILDING, weather

HOURS, START, SENSOR = 24, 0.5, BUILDING.sensor  # the last two are deviations, in kelvins
PROBLEM = {"sys": BUILDING.sys, "Q": BUILDING.Q, "R": BUILDING.R, "horizon": HOURS}
PROBLEM |= {"control_indices": ["heat"]}


def load_days():
    """The weather as (signal, day, hour)."""
    return drro.cut_windows(weather(), HOURS)


def with_noise(days):
    return drro.RecordedNoise(days, RN=SENSOR**2, P0=START**2)


def describe(days, rng):
    """The two nominals that these days give, and the scale."""
    count = days.shape[1]
    starts, errors = rng.normal(0, START, (2, count)), rng.normal(0, SENSOR, (1, count, HOURS))
    samples = drro.Samples.from_trajectories(starts, days, errors)
    scale = {"x0": START, "w": days.std(axis=(1, 2)), "v": SENSOR}
    return {"Samples": samples, "RecordedNoise": with_noise(days)}, scale


def trial(year, size, split):
    """Each design's mean regret on the other days, from `size` days at random."""
    rng = np.random.default_rng([size, split])
    known, unknown = np.split(year[:, rng.permutation(year.shape[1])], [size], axis=1)
    (nominals, scale), controllers = describe(known, rng), {}
    problem = PROBLEM | {"scale": scale, "progress": False}
    for kind, nominal in nominals.items():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the best radius")
            choice = drro.select_radius(samples=nominal, tol=1e-4, **problem)
        controllers[f"DRRO, {kind}"] = choice.controller
        controllers[f"LQG, {kind}"] = drro.lqg_synthesize(nominal=nominal, **problem)
    tested = drro.compare(controllers=controllers, radius=0, nominal=with_noise(unknown), **PROBLEM)
    return {name: performance.expected_regret for name, performance in tested.items()}


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, nargs="+", default=[10, 20, 40, 100])
    parser.add_argument("--splits", type=int, default=20)
    options, year, means = parser.parse_args(arguments), load_days(), {}
    for size in options.days:
        trials = [trial(year, size, split) for split in range(options.splits)]
        means[f"{size} days"] = pd.DataFrame(trials).mean()
    table = pd.DataFrame(means)
    print(table.round(2))
    return table


if __name__ == "__main__":
    main()
