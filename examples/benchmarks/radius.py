"""Time `select_radius`, with 10 radii and 5 folds at T=24, against one cold `drro_synthesize`.

A cold solve is a whole call at the default tol on all the samples: the mean over the grid's radii.
"By hand" is the same cross-validation with every design solved cold. Against its exact scores,
"score error" is the largest error of any score, and "loss" is how far the radius that
`select_radius` chose scores above the best.
"""

import argparse
import time
import warnings
from functools import partial

import numpy as np

import control_drro as drro
from examples.study.samples import PROBLEM, describe, load_days


def seconds(repeats, calls):
    """The least processor time of each call. They take turns, as a machine's speed drifts."""
    times = np.empty((repeats, len(calls)))
    for repeat, index in np.ndindex(times.shape):
        started = time.process_time()
        calls[index]()
        times[repeat, index] = time.process_time() - started
    return times.min(axis=0)


def part(samples, runs):
    if isinstance(samples, drro.Samples):
        return drro.Samples(samples.xi[runs])
    return drro.RecordedNoise(samples.w[:, runs], samples.RN, samples.P0)


def by_hand(samples, radii, **problem):
    """The same cross-validation, as a user would write it without `select_radius`."""
    runs, scores = np.arange(len(samples)), np.zeros(len(radii))
    for block in np.array_split(runs, 5):
        training, held_out = part(samples, np.delete(runs, block)), part(samples, block)
        for index, radius in enumerate(radii):
            ctrl = drro.drro_synthesize(radius=radius, nominal=training, **problem)
            tested = drro.evaluate(ctrl=ctrl, radius=0, nominal=held_out, **problem)
            scores[index] += tested.expected_regret * len(block) / len(runs)
    return scores


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, nargs="+", default=[10, 20, 40, 100])
    parser.add_argument("--repeats", type=int, default=15)
    options = parser.parse_args(arguments)
    year, rng = load_days(), np.random.default_rng(0)
    print(
        "| days | nominal | cold solve | `select_radius` | in cold solves | by hand "
        "| score error | loss |\n" + "|---" * 8 + "|"
    )
    for size in options.days:
        nominals, scale = describe(rng.choice(year, size, replace=False, axis=1), rng)
        problem = PROBLEM | {"scale": scale}
        for kind, samples in nominals.items():
            selection = problem | {"samples": samples, "contiguous": True}
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "the best radius")
                choice = drro.select_radius(**selection)
                design = partial(drro.drro_synthesize, nominal=samples, **problem)
                calls = [partial(design, radius=radius) for radius in choice.radii]
                *colds, whole = seconds(
                    options.repeats, [*calls, partial(drro.select_radius, **selection)]
                )
            cold = np.mean(colds)
            started = time.process_time()
            exact = by_hand(samples, choice.radii, **problem)
            plain = time.process_time() - started
            print(
                f"| {size} | `{kind}` | {1e3 * cold:.0f} ms | {1e3 * whole:.0f} ms | "
                f"{whole / cold:.1f} | {1e3 * plain:.0f} ms | "
                f"{np.abs(choice.scores / exact - 1).max():.1%} | "
                f"{exact[choice.scores.argmin()] / exact.min() - 1:.2%} |"
            )


if __name__ == "__main__":
    main()
