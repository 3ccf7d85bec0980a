"""DRRO against LQG, H-infinity and the robust-cost design on the Boeing 747.

The designs expect white noise. They are tried on gusts of the same variance that are correlated
from step to step.

Usage: python examples/compare_boeing.py [folder for the figures]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from designs import four_designs, stationary_lqg
from plants import boeing_747
from scipy.linalg import block_diag, toeplitz

import control_drro as drro

RADIUS = 5.0
CORRELATIONS = [-0.3, 0.0, 0.3, 0.6]  # between neighbouring steps; the test runs have the last


def gusts(correlation, horizon):
    w = np.kron(toeplitz(correlation ** np.arange(horizon)), np.eye(4))
    return drro.Moments(0, block_diag(np.eye(4), w, np.eye(2 * horizon)))


def print_markdown(columns):
    """One row a controller, with the least of each column in bold."""
    print("| controller |", " | ".join(columns), "|\n|---|" + "--:|" * len(columns))
    for name in next(iter(columns.values())):
        cells = [
            ("**{:.0f}**" if column[name] == min(column.values()) else "{:.0f}").format(
                column[name]
            )
            for column in columns.values()
        ]
        print(f"| {name} |", " | ".join(cells), "|")


def main(folder=".", horizon=30, runs=5000):
    plant = boeing_747()
    designs = four_designs(plant, 1, 1, horizon, RADIUS)
    designs["Stationary LQG"] = stationary_lqg(plant, np.eye(4), np.eye(2), np.eye(4), np.eye(2))

    truth = gusts(CORRELATIONS[-1], horizon)
    # The 2-Wasserstein distance between this Gaussian and the white one, in closed form.
    distance = np.linalg.norm(np.sqrt(np.linalg.eigvalsh(truth.cov)) - 1)
    test = drro.Samples.from_trajectories(*drro.sample_noise(plant, truth, horizon, runs, seed=0))
    comparison = drro.compare(plant, designs, 1, 1, horizon, RADIUS, test=test)
    print(f"The test runs are drawn at distance {distance:.1f} from the nominal.\n\n{comparison}\n")

    columns = {
        "worst regret": {name: p.worst_regret for name, p in comparison.items()},
        "worst cost": {name: p.worst_cost for name, p in comparison.items()},
    }
    for correlation in CORRELATIONS:
        exact = drro.compare(plant, designs, 1, 1, horizon, 0, gusts(correlation, horizon))
        columns[f"cost at {correlation:g}"] = {name: p.expected_cost for name, p in exact.items()}
    print_markdown(columns)

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
    drro.radius_plot(comparison, "regret", relative_to="LQG", ax=left).legend.remove()
    drro.radius_plot(comparison, "cost", relative_to="LQG", ax=right)
    figure.suptitle(f"Boeing 747 over {horizon} steps, designed for radius {RADIUS:g}")
    figure.savefig(Path(folder) / "boeing_radius.png", dpi=90)
    drro.spread_plot(comparison).figure.savefig(Path(folder) / "boeing_spread.png", dpi=80)

    # The same ball, as a radius a step.
    endless = 1, 1, np.inf, RADIUS / np.sqrt(horizon)
    long_run = drro.compare(plant, four_designs(plant, *endless), *endless)
    print(f"\n{long_run}")
    drro.regret_plot(long_run).figure.savefig(Path(folder) / "boeing_regret.png", dpi=80)


if __name__ == "__main__":
    main(*sys.argv[1:2])
