"""Time designs on a support that binds, against the same designs without one.

Usage: python -m examples.benchmarks.support

The samples are standard normal, and the support just holds them. A row sums up the `VARIANTS`.
Both designs use method="newton", the quickest, and each time is the least of three.
"""

import time
from functools import partial
from itertools import product

import numpy as np

import control_drro as drro
from examples.plants import boeing_747, mass_spring

PLANTS = {"mass-spring": mass_spring, "Boeing 747": boeing_747}
ROWS = [(plant, horizon, 30) for plant in PLANTS for horizon in (12, 24)]
# The criterion, the radius in units of a sample's length, and the ratio of the support's axes.
VARIANTS = list(product(("regret", "cost"), (0.1, 0.5, 3), (1, 10)))


def timed(call, repeats):
    """The least processor time of a call, and its result."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        result = call()
        times.append(time.process_time() - started)
    return min(times), result


def problem(plant, horizon, count, criterion, radius, ratio):
    """The design without a support, the evaluation of a controller, and the support."""
    system, rng = PLANTS[plant](), np.random.default_rng(0)
    size = (horizon + 1) * system.nstates + horizon * system.noutputs
    xi, P = rng.standard_normal((count, size)), ratio ** rng.uniform(-1, 1, size)
    ball = 1, 1, horizon, radius * size**0.5, drro.Samples(xi)
    options = {"criterion": criterion, "method": "newton", "progress": False}

    def evaluate(ctrl, support):
        return getattr(drro.evaluate(system, ctrl, *ball, support=support), f"worst_{criterion}")

    design = partial(drro.drro_synthesize, system, *ball, **options)
    return design, evaluate, drro.Ellipsoid(P, 0, -(xi**2 @ P).max())


def measure(design, evaluate, support, repeats):
    """The seconds without and with the support, those of `evaluate`, and the value's fall."""
    free_time, free = timed(design, repeats)
    confined_time, confined = timed(partial(design, support=support), repeats)
    evaluation_time, _ = timed(partial(evaluate, confined, support), repeats)
    fall = 1 - confined.certificate.value / free.certificate.value
    return free_time, confined_time, evaluation_time, fall


def main(rows=ROWS, repeats=3):
    print(
        "| plant | T | samples | the value falls by | without, median | with, median "
        "| ratio, median | ratio, largest | `evaluate`, largest |\n|---" + "|--:" * 8 + "|"
    )
    for row in rows:
        results = [measure(*problem(*row, *variant), repeats) for variant in VARIANTS]
        free, confined, evaluation, fall = np.transpose(results)
        print(
            f"| {' | '.join(map(str, row))} | {fall.min():.3%} to {fall.max():.0%} | "
            f"{1e3 * np.median(free):.0f} ms | {1e3 * np.median(confined):.0f} ms | "
            f"{np.median(confined / free):.0f} | {np.max(confined / free):.0f} | "
            f"{1e3 * evaluation.max():.0f} ms |",
            flush=True,
        )
    design, _, support = problem(*rows[0], "regret", 0.5, 1)
    ours, theirs = (
        timed(partial(design, support=support, method=method), count)[0]
        for method, count in (("newton", repeats), ("sdp", 1))
    )
    print(
        f'\nOn one design of the first row, "sdp" takes {theirs:.1f} s: {theirs / ours:.0f} times.'
    )


if __name__ == "__main__":
    main()
