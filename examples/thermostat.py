"""From a model and a log to C in the loop: a room with a heater that saturates.

Usage: python -m examples.thermostat [--folder FOLDER]. It needs pandas and a C compiler.
"""

import argparse
from pathlib import Path

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import control_drro as drro
from examples.compiled import Compiled

DT = 1 / 6  # hours
DAY, SENSOR = round(24 / DT), 0.05  # steps, and the thermometer's error in kelvins
HEATER = (0, 8)  # kilowatts
BASE = 20  # every temperature below is in kelvins above this one, in Celsius

# The model: the air and the walls, heated by the heater and cooled by the outdoors.
MODEL = ct.ss(
    [[-1.4, 1.1], [0.1, -0.12]],
    [[1.5, 0.3], [0, 0.02]],
    [[1, 0]],
    0,
    inputs=["heat", "outdoor"],
    outputs="air",
).sample(DT)


def weather(days, mean, rng):
    """The outdoor temperature: a daily swing on top of passing fronts."""
    fronts = ct.forced_response(ct.tf(0.1, [1, -0.998], DT), inputs=rng.normal(size=days * DAY))
    return mean + fronts.outputs - 3 * np.cos(2 * np.pi * np.arange(days * DAY) / DAY)


def run(room, control, outdoor, rng):
    """Log the room under ``control(step, measured air)``."""
    x, rows = np.zeros(2), []
    for t, outside in enumerate(outdoor):
        air = x[0] + SENSOR * rng.normal()
        rows.append((air, control(t, air)))
        x = room.A @ x + room.B @ [rows[-1][1], outside]
    times = pd.date_range("2026-01-05", periods=len(rows), freq="10min")
    return pd.DataFrame(rows, times, ["air", "heat"])


def main(folder="thermostat"):
    rng = np.random.default_rng(0)

    # A week under the old on-off thermostat. No one recorded the weather.
    log = run(MODEL, lambda t, air: HEATER[1] * (air < 0), weather(7, -8, rng), rng)
    fit = drro.fit_noise(MODEL, log, RN=SENSOR**2, control_indices=["heat"])
    print(fit)

    ctrl = drro.drro_synthesize(
        MODEL,
        Q=[1, 0],
        R=0.02,
        horizon=np.inf,
        radius=fit.radius,
        nominal=fit.nominal,
        scale=fit.scale,
        control_indices=["heat"],
        setpoints=["air"],
        integral_weight=0.03,
        tol=1e-3,
    )
    print(ctrl)
    ctrl.export_c(folder, name="room", dtype="float", saturation=HEATER)

    # Two colder days, with a setback at night. The real heater is 30% weaker than the model's.
    room = ct.ss(MODEL.A, MODEL.B * [0.7, 1], MODEL.C, 0, DT, inputs=MODEL.input_labels)
    hours, outdoor = np.arange(2 * DAY) * DT, weather(2, -11, rng)
    setpoint = np.where((hours % 24 >= 7) & (hours % 24 < 22), 1.0, -3.0)
    firmware = Compiled(folder, "room")
    in_c = run(room, lambda t, air: firmware.step([air, setpoint[t]])[0], outdoor, rng)

    # The same loop in Python, with no sensor noise, for comparison.
    quiet = drro.closed_loop_response(room, ctrl, outdoor, setpoint=setpoint, saturation=HEATER)
    air, heat = quiet.outputs[:, :-1]

    figure, (upper, lower) = plt.subplots(2, figsize=(8, 5), sharex=True, layout="constrained")
    upper.step(hours, BASE + setpoint, "k:", where="post", label="set point")
    upper.plot(hours, BASE + in_c["air"], label="C, with sensor noise")
    upper.plot(hours, BASE + air, label="Python, without")
    upper.set(ylabel="Air [°C]", title="Set-point steps, with a heater 30% weaker than its model")
    figure.legend(loc="outside lower center", ncols=3)
    lower.step(hours, np.column_stack([in_c["heat"], heat]), where="post")
    for stop in HEATER:
        lower.axhline(stop, color="k", linestyle=":")
    lower.set(xlabel="Time [h]", ylabel="Heat [kW]", xticks=range(0, 49, 6))
    figure.savefig(picture := Path(folder, "thermostat.png"))
    plt.close(figure)
    print(f"Saved room.h, room.c, room_check.c and {picture.name} in {folder}")
    return in_c, setpoint


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--folder", default="thermostat", help="where the C and the picture go")
    main(**vars(parser.parse_args()))
