"""Design a controller for each of three plants, print its certificate and plot it at work.

Usage: python examples/quickstart.py [--horizon STEPS] [--output FILE]
"""

import argparse

import control as ct
import matplotlib.pyplot as plt
import numpy as np
from plants import boeing_747, mass_spring, pendulum

import control_drro as drro

NOISE = 0.01  # the deviation of every disturbance and sensor noise
RUNS = 30

# title, plant, the mean of its first state
CASES = [
    ("Mass and spring", mass_spring(), [1, 0]),
    ("Boeing 747", boeing_747(), [1, 0, 0, 0]),
    ("Inverted pendulum", pendulum(), [1, 0, 0.2, 0]),
]


def main(horizon=150, output="quickstart.png"):
    rng = np.random.default_rng(0)
    figure, axes = plt.subplots(2, len(CASES), figsize=(11, 5), sharex="col", layout="constrained")
    for (title, plant, start), (upper, lower) in zip(CASES, axes.T, strict=True):
        # The noise is believed white, but the design hedges against every distribution nearby.
        nominal = drro.WhiteNoise(QN=NOISE**2, RN=NOISE**2, P0=NOISE**2, x0=start)
        radius = NOISE * np.sqrt(horizon)
        # LQR's cost to go keeps the controller at work until the last step.
        _, cost_to_go, _ = ct.dlqr(plant, np.eye(plant.nstates), np.eye(plant.ninputs))
        ctrl = drro.drro_synthesize(
            plant,
            Q=1,
            R=1,
            horizon=horizon,
            radius=radius,
            nominal=nominal,
            terminal_weight=cost_to_go,
        )
        print(f"{title}, {horizon} steps, radius {radius:.2g}\n  {ctrl.certificate}")

        w = NOISE * rng.standard_normal((plant.nstates, RUNS, horizon))
        v = NOISE * rng.standard_normal((plant.noutputs, RUNS, horizon))
        response = drro.closed_loop_response(plant, ctrl, w, v, initial_state=start)
        controls = response.outputs[plant.noutputs :, :, :-1]
        draw(upper, response.time, response.states, plant.state_labels)
        draw(lower, response.time[:-1], controls, ctrl.output_labels)
        upper.set_title(title)
        lower.set_xlabel("Time [s]")
    axes[0, 0].set_ylabel("States")
    axes[1, 0].set_ylabel("Controls")
    figure.suptitle(f"{RUNS} noisy runs of each closed loop, and their mean")
    figure.savefig(output)
    plt.close(figure)
    print(f"Saved {output}")


def draw(ax, time, signals, labels):
    """Draw each signal's runs faintly, under their mean."""
    for runs, label in zip(np.asarray(signals), labels, strict=True):
        (mean,) = ax.plot(time, runs.mean(axis=0), label=label, zorder=3)
        ax.plot(time, runs.T, color=mean.get_color(), alpha=0.1, linewidth=0.7)
    ax.legend(ncols=2, fontsize="small")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--horizon", type=int, default=150, help="the number of steps")
    parser.add_argument("--output", default="quickstart.png", help="the picture to write")
    main(**vars(parser.parse_args()))
