"""DRRO against LQG, H-infinity and the robust-cost design on the Boeing 747.

The designs expect white noise. The test runs have gusts of the same variance that persist from
step to step.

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
PERSISTENCE = 0.6  # the gusts' correlation between neighbouring steps


def main(folder=".", horizon=30, runs=5000):
    plant = boeing_747()
    designs = four_designs(plant, 1, 1, horizon, RADIUS)
    designs["Stationary LQG"] = stationary_lqg(plant, np.eye(4), np.eye(2), np.eye(4), np.eye(2))

    gusts = np.kron(toeplitz(PERSISTENCE ** np.arange(horizon)), np.eye(4))
    truth = drro.Moments(0, block_diag(np.eye(4), gusts, np.eye(2 * horizon)))
    distance = np.linalg.norm(np.sqrt(np.linalg.eigvalsh(gusts)) - 1)
    test = drro.Samples.from_trajectories(*drro.sample_noise(plant, truth, horizon, runs, seed=0))
    comparison = drro.compare(plant, designs, 1, 1, horizon, RADIUS, test=test)
    print(f"The gusts are at distance {distance:.2f} from the nominal.\n\n{comparison}")

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
    drro.radius_plot(comparison, "regret", relative_to="LQG", ax=left).legend.remove()
    drro.radius_plot(comparison, "cost", relative_to="LQG", ax=right)
    figure.suptitle(f"Boeing 747 over {horizon} steps, designed for radius {RADIUS:g}")
    figure.savefig(Path(folder) / "boeing_radius.png", dpi=90)

    spread = drro.spread_plot(comparison)
    spread.figure.savefig(Path(folder) / "boeing_spread.png", dpi=80)


if __name__ == "__main__":
    main(*sys.argv[1:2])
