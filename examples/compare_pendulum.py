"""DRRO against LQG, H-infinity and the robust-cost design on the inverted pendulum.

The designs expect white noise, in mixed units. In the test runs a steady push, which none of them
was told of, also acts on the pole.

Usage: python examples/compare_pendulum.py [folder for the figures]
"""

import sys
from pathlib import Path

import control as ct
import numpy as np
from designs import four_designs, stationary_lqg
from plants import pendulum

import control_drro as drro

RADIUS = 5.0
SCALE = {"x0": 0.02, "w": [0.001, 0.02, 0.001, 0.02], "v": 0.005}  # standard deviations
PUSH = 0.01  # in rad/s a step: half a standard deviation


def main(folder=".", horizon=60, runs=5000):
    states = ["position", "speed", "angle", "angular speed"]
    plant = ct.ss(pendulum(), states=states, inputs="force", outputs=["cart", "pole"])
    # Without the cost to go as its terminal weight, a design lets the pole fall in the last steps.
    options = {"scale": SCALE, "terminal_weight": ct.dlqr(plant, np.eye(4), 1)[1]}
    designs = four_designs(plant, 1, 1, horizon, RADIUS, **options)
    QN, RN = np.diag(SCALE["w"]) ** 2, SCALE["v"] ** 2 * np.eye(2)
    designs["Stationary LQG"] = stationary_lqg(plant, np.eye(4), 1, QN, RN)

    x0, w, v = drro.sample_noise(plant, None, horizon, runs, seed=0, scale=SCALE)
    w[3] += PUSH
    distance = PUSH / SCALE["w"][3] * np.sqrt(horizon)
    test = drro.Samples.from_trajectories(x0, w, v)
    comparison = drro.compare(plant, designs, 1, 1, horizon, RADIUS, test=test, **options)
    print(f"The push is at distance {distance:.2f} from the nominal.\n\n{comparison}")

    responses = {
        name: drro.closed_loop_response(plant, designs[name], w, v, x0) for name in ("DRRO", "LQG")
    }
    bands = drro.trajectory_plot(responses, ["position", "angle", "force"])
    bands.figure.savefig(Path(folder) / "pendulum_trajectories.png", dpi=80)
    drro.gain_plot(designs["DRRO"]).figure.savefig(Path(folder) / "pendulum_gain.png", dpi=80)


if __name__ == "__main__":
    main(*sys.argv[1:2])
