"""Time whole infinite-horizon designs, order reduction included, and print Markdown tables.

Usage: python -m examples.benchmarks.stationary [--docs docs] [--quick] [table ...]

All the tables together take about a minute on an idle machine. With --docs it writes them into
infinite-horizon.md and hinf.md.
"""

import argparse
import re
from functools import partial
from pathlib import Path

import control as ct
import numpy as np
from scipy.linalg import block_diag, logm

import control_drro as drro
from examples.benchmarks.speed import duration, table
from examples.benchmarks.speed_cases import random_plant
from examples.benchmarks.stopwatch import in_turn, measure
from examples.plants import boeing_747, mass_spring, pendulum

RADII = (0.1, 1, 10)


def fast_pendulum():
    """The pendulum, held at 1 ms."""
    slow = pendulum()
    rates = logm(np.block([[slow.A, slow.B], [np.eye(1, 5, 4)]])).real / slow.dt
    return ct.ss(rates[:4, :4], rates[:4, 4:], slow.C, 0).sample(1e-3)


def light_modes():
    """Modes at 1, 3 and 7 rad/s with 0.1% damping, one force and one position, held at 0.05 s."""
    A = block_diag(*([[0, speed], [-speed, -0.002 * speed]] for speed in (1, 3, 7)))
    return ct.ss(A, np.tile([[0], [1]], (3, 1)), np.tile([1, 0], 3), 0).sample(0.05)


REFERENCE = {"mass-spring": mass_spring, "Boeing 747": boeing_747, "pendulum": pendulum}
HARD = {
    "random, 50 x 4 x 4, unstable": partial(random_plant, 50, 4, 4, 1.05),
    "pendulum at 1 ms": fast_pendulum,
    "three modes, 0.1% damping": light_modes,
}
PLANTS = REFERENCE | HARD


def robust(plant, radius, horizon=np.inf, tol=1e-6):
    """The order and the gap of a design; `radius` is that of one step."""
    radius *= np.sqrt(horizon) if horizon < np.inf else 1
    ctrl = drro.drro_synthesize(PLANTS[plant](), 1, 1, horizon, radius, tol=tol, progress=False)
    return ctrl.nstates, ctrl.certificate.gap


def minimax(plant, criterion):
    ctrl = drro.hinf_synthesize(PLANTS[plant](), 1, 1, np.inf, criterion=criterion, progress=False)
    return ctrl.nstates, ctrl.certificate.gap


def cells(found):
    return [duration(found.seconds), found.result[0], f"{found.result[1]:.0e}"]


def against_a_finite_horizon(run, plants, radii):
    steps = 200 if len(radii) > 1 else 10
    rows = [["plant", "r", f"T={steps}", "T=inf", "states", "gap", "ratio", "states at tol=1e-2"]]
    for plant in plants(REFERENCE):
        for radius in radii:
            calls = (robust, plant, radius, steps), (robust, plant, radius)
            finite, found = in_turn(run, *calls, rounds=len(radii))
            ratio, loose = finite.seconds / found.seconds, robust(plant, radius, tol=1e-2)[0]
            name = f"{plant}, {PLANTS[plant]().nstates} states"
            rows.append(
                [name, radius, duration(finite.seconds), *cells(found), f"{ratio:.1f}", loose]
            )
    return table(*rows)


def hard_plants(run, plants, radii):
    rows = [["plant", "r", "time", "states", "gap"]]
    for plant in plants(HARD):
        rows += [[plant, radius, *cells(run(robust, plant, radius))] for radius in radii]
    return table(*rows)


def h_infinity(run, plants, radii):
    rows = [["plant", "its states", "cost", "states", "gap", "regret", "states", "gap"]]
    for plant in plants(PLANTS):
        cost, regret = (cells(run(minimax, plant, each)) for each in ("cost", "regret"))
        rows.append([plant, PLANTS[plant]().nstates, *cost, *regret])
    return table(*rows)


TABLES = {"finite": against_a_finite_horizon, "hard": hard_plants, "hinf": h_infinity}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(TABLES)}; all unless given")
    parser.add_argument("--quick", action="store_true", help="one case each, to check that it runs")
    parser.add_argument("--docs", type=Path, help="the folder that holds the manual")
    options = parser.parse_args()
    if unknown := set(options.tables) - set(TABLES):
        parser.error(f"no table is called {min(unknown)}: choose from {', '.join(TABLES)}")
    run = partial(measure, patience=0 if options.quick else 0.5)
    count = 1 if options.quick else None
    for name in options.tables or TABLES:
        text = TABLES[name](run, lambda group: list(group)[:count], RADII[:count])
        print(text, "\n", flush=True)
        if options.docs:
            page = options.docs / ("hinf.md" if name == "hinf" else "infinite-horizon.md")
            between = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.DOTALL)
            page.write_text(between.sub(text + "\n", page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    main()
