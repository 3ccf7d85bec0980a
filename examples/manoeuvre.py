"""A move under limits on thrust and speed, beside LQG clipped at the same thrust.

A craft starts 4 m from its berth and measures only its position. The designs expect white gusts.
In the test runs a steady wind, which none of them was told of, also blows towards the berth.

Usage: python examples/manoeuvre.py [folder for the figure]
"""

import itertools
import sys
from pathlib import Path

import control as ct
import numpy as np

import control_drro as drro

T = 40
SCALE = {"x0": 0.1, "w": 0.01, "v": 0.03}  # standard deviations
LIMITS = {"thrust": (-1, 1), "speed": (-1.2, 1.2)}
WINDS = (0.0, 0.01)  # in m/s a step


def detuned(plant, nominal, runs):
    """LQG with the least weight on speed at which no trial run under the nominal is too fast."""
    x0, w, v = drro.sample_noise(plant, nominal, T, runs, seed=1)
    for weight in itertools.count(1, 0.5):
        ctrl = drro.lqg_synthesize(plant, [1, weight], 1, T, nominal)
        response = drro.closed_loop_response(plant, ctrl, w, v, x0, saturation=LIMITS["thrust"])
        if np.abs(response.states[1]).max() <= LIMITS["speed"][1]:
            return ctrl


def main(folder=".", runs=5000):
    labels = {"states": ["position", "speed"], "inputs": "thrust", "outputs": "range"}
    plant = ct.ss([[1, 0.2], [0, 1]], [[0.02], [0.2]], [[1, 0]], 0, dt=0.2, **labels)
    nominal = drro.WhiteNoise(SCALE["w"] ** 2, SCALE["v"] ** 2, SCALE["x0"] ** 2, x0=[4, 0])
    limited = {"scale": SCALE, "constraints": LIMITS}
    designs = {
        "DRRO with limits": drro.drro_synthesize(
            plant, 1, 1, T, 3, nominal, constraint_radius=0.5, **limited
        ),
        "LQG with limits": drro.lqg_synthesize(plant, 1, 1, T, nominal, **limited),
        "Clipped LQG": drro.lqg_synthesize(plant, 1, 1, T, nominal),
    }
    designs["Clipped LQG, detuned"] = detuned(plant, nominal, runs)
    print(designs["DRRO with limits"].certificate)

    print("\n| wind | controller | mean cost | runs too fast | at the worst step | top speed |")
    print("|--:|---|--:|--:|--:|--:|")
    for wind in WINDS:
        x0, w, v = drro.sample_noise(plant, nominal, T, runs, seed=0)
        w[1] -= wind
        responses = {
            name: drro.closed_loop_response(plant, ctrl, w, v, x0, saturation=LIMITS["thrust"])
            for name, ctrl in designs.items()
        }
        for name, response in responses.items():
            x, u = response.states, response.outputs[1, :, :T]
            cost, fast = (np.sum(x**2) + np.sum(u**2)) / runs, np.abs(x[1]) > LIMITS["speed"][1]
            print(
                f"| {wind:g} | {name} | {cost:.1f} | {fast.any(axis=1).mean():.1%} "
                f"| {fast.mean(axis=0).max():.1%} | {np.abs(x[1]).max():.2f} |"
            )
    shown = {name: responses[name] for name in ("DRRO with limits", "Clipped LQG")}
    plot = drro.trajectory_plot(shown, ["position", "speed", "thrust"], constraints=LIMITS)
    plot.figure.savefig(Path(folder) / "manoeuvre.png", dpi=80)


if __name__ == "__main__":
    main(*sys.argv[1:2])
