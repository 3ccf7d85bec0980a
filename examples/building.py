"""Heat and cool a room through a day of real weather, knowing only a few other days.

The weather is NREL's typical meteorological year for Greensboro, North Carolina, which ships in
pvlib. Each split designs from some random days and tests on all the others. docs/building.md
discusses the result.
"""

import argparse
import warnings
from importlib.resources import files

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from pvlib.iotools import read_tmy3
from tqdm import tqdm

import control_drro as drro

HOURS, SETPOINT = 24, 21.0
START, SENSOR = 0.5, 0.1  # standard deviations, in kelvins
# The states are the air's and the wall's temperatures, from the set point; time is in hours.
ROOM = ct.ss(
    [[-0.7, 0.5], [0.05, -0.06]],
    [[0.5, 0.2, 1.5], [0, 0.01, 0.1]],
    [[1, 0]],
    0,
    inputs=["heat", "outdoor", "sun"],
).sample(1)
PROBLEM = {"sys": ROOM, "Q": [1, 0], "R": 0.05, "horizon": HOURS, "control_indices": ["heat"]}
NOMINALS = ("Samples", "RecordedNoise")


def load_days():
    """Outdoor temperature less the set point (K) and irradiance (kW/m2), as (2, 365, 24)."""
    year, _ = read_tmy3(files("pvlib") / "data" / "723170TYA.CSV", coerce_year=1990)
    weather = pd.DataFrame({"outdoor": year["temp_air"] - SETPOINT, "sun": year["ghi"] / 1000})
    return drro.cut_windows(weather, HOURS)


def with_noise(days):
    return drro.RecordedNoise(days, RN=SENSOR**2, P0=START**2)


def describe(days, rng):
    """The two nominals that these days give, and the scale."""
    count = days.shape[1]
    starts, errors = rng.normal(0, START, (2, count)), rng.normal(0, SENSOR, (1, count, HOURS))
    nominals = drro.Samples.from_trajectories(starts, days, errors), with_noise(days)
    scale = {"x0": START, "w": days.std(axis=(1, 2)), "v": SENSOR}
    return dict(zip(NOMINALS, nominals, strict=True)), scale


def white_nominals(days):
    """Weather that is independent from hour to hour: about 0, and about each hour's mean."""
    power = np.einsum("ijk,ljk->il", days, days) / days[0].size
    mean = np.r_[0, 0, days.mean(axis=1).T.ravel(), [0] * HOURS]
    variance = np.r_[[START**2] * 2, days.var(axis=1).T.ravel(), [SENSOR**2] * HOURS]
    return {
        "white-noise LQG": drro.WhiteNoise(power, SENSOR**2, START**2),
        "white-noise LQG with mean": drro.Moments(mean, variance),
    }


def design(days, rng):
    """Every controller, from these days alone, and the choices of radius behind them."""
    nominals, scale = describe(days, rng)
    problem = PROBLEM | {"scale": scale, "progress": False}
    controllers, choices = {}, {}
    for kind, nominal in nominals.items():
        for name, criterion in [(f"DRRO, {kind}", "regret"), (f"robust cost, {kind}", "cost")]:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "the best radius")  # counted in the table
                choices[name] = drro.select_radius(
                    samples=nominal, criterion=criterion, tol=1e-4, **problem
                )
            controllers[name] = choices[name].controller
        controllers[f"fitted LQG, {kind}"] = drro.lqg_synthesize(nominal=nominal, **problem)
    for name, nominal in white_nominals(days).items():
        controllers[name] = drro.lqg_synthesize(nominal=nominal, **problem)
    controllers["H-infinity"] = drro.hinf_synthesize(**problem)
    return controllers, choices


def study(year, sizes, splits):
    """One row for each number of design days, split and controller."""
    rows = []
    trials = [(size, split) for size in sizes for split in range(splits)]
    for size, split in tqdm(trials, disable=None):
        rng = np.random.default_rng([size, split])
        known, unknown = np.split(year[:, rng.permutation(year.shape[1])], [size], axis=1)
        controllers, choices = design(known, rng)
        tested = drro.compare(
            controllers=controllers, radius=0, nominal=with_noise(unknown), **PROBLEM
        )
        for name, performance in tested.items():
            row = {"days": size, "split": split, "design": name}
            row |= {"regret": performance.expected_regret, "cost": performance.expected_cost}
            if choice := choices.get(name):
                row |= {"radius": choice.radius, "edge": choice.radius in choice.radii[[0, -1]]}
            rows.append(row)
    return pd.DataFrame(rows)


def spread(values):
    return f"{values.mean():.2f} ({values.min():.1f} to {values.max():.1f})"


def print_table(title, cells):
    """Print a Series of text, indexed by row and by number of days, as Markdown."""
    table = cells.unstack(sort=False)
    print(f"\n| {title} | " + " | ".join(f"{days} days" for days in table) + " |")
    print("|---" * (1 + table.shape[1]) + "|")
    for name, row in table.iterrows():
        print(f"| {name} | " + " | ".join(row) + " |")


def report(results):
    groups = results.groupby(["design", "days"], sort=False)
    for measure in ("regret", "cost"):
        print_table(f"test {measure}", groups[measure].agg(spread))
    regret = results.pivot(index=["days", "split"], columns="design", values="regret")
    paired = {}
    for kind in NOMINALS:
        for rival in ("fitted LQG", "robust cost"):
            for days, rows in regret.groupby("days"):
                ours, theirs = rows[f"DRRO, {kind}"], rows[f"{rival}, {kind}"]
                wins = f"{(ours < theirs).sum()} of {len(rows)}"
                paired[f"{rival}, {kind}", days] = f"{ours.mean() / theirs.mean():.2f}, {wins}"
    print_table("rival", pd.Series(paired))
    tuned = results.dropna().groupby(["design", "days"], sort=False)
    radii = tuned.apply(lambda rows: f"{rows['radius'].median():.2g}, {rows['edge'].sum():.0f}")
    print_table("median radius, and choices at the grid's edge", radii)


def plot(results, path):
    figure, axes = plt.subplots(1, 2, figsize=(9, 4.2), sharey=True, layout="constrained")
    regret, sizes = results.groupby(["design", "days"])["regret"], results["days"].unique()
    mean, least, most = regret.mean(), regret.min(), regret.max()
    for ax, kind in zip(axes, NOMINALS, strict=True):
        fitted = [f"{name}, {kind}" for name in ("DRRO", "robust cost", "fitted LQG")]
        for name in [*fitted, "white-noise LQG", "white-noise LQG with mean", "H-infinity"]:
            (line,) = ax.plot(mean[name], "o-", markersize=4, label=name.split(",")[0])
            ax.fill_between(sizes, least[name], most[name], color=line.get_color(), alpha=0.15)
        ax.set(xscale="log", yscale="log", xlabel="Days to design from", title=kind)
        ax.set_xticks(sizes, sizes)
        ax.set_xticks([], minor=True)
    axes[0].set_yticks([3, 10, 30, 100], [3, 10, 30, 100])
    axes[0].set_ylabel("Mean regret on the other days")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(path, dpi=90)
    plt.close(figure)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, nargs="+", default=[10, 20, 40, 100])
    parser.add_argument("--splits", type=int, default=20)
    parser.add_argument("--figure", default="building.png")
    options = parser.parse_args(arguments)
    results = study(load_days(), sorted(set(options.days)), options.splits)
    report(results)
    plot(results, options.figure)
    return results


if __name__ == "__main__":
    main()
