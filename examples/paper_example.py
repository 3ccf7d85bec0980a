"""Reproduce Section 5 of the paper: each method's value and time, and the spread over draws.

Usage: python examples/paper_example.py [--horizon STEPS] [--runs N] [--draws N] [--output FILE]
"""

import argparse
import time
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import paper_literal
from plants import mass_spring

import control_drro as drro

PUBLISHED = 138.476  # at a horizon of 5, from samples that were not published
SAMPLES = 50
METHODS = ["sdp-full", "sdp-eliminated", "sdp", "consensus", "newton"]
AS_PRINTED = {
    "Section 4.1": paper_literal.solve_full,
    "Section 4.3, gain rebuilt": paper_literal.solve_eliminated,
}


def main(horizon=5, runs=5, draws=400, output="paper_example.png"):
    plant, radius = mass_spring(), np.sqrt(2 * horizon)
    rng = np.random.default_rng(0)
    nominals = [draw_nominal(rng, plant, horizon) for _ in range(draws)]
    compare_methods(plant, horizon, radius, nominals[0], runs)

    design = partial(drro.drro_synthesize, plant, 1, 1, horizon, radius, method="newton")
    values = np.array([design(nominal).certificate.value for nominal in nominals])
    print(f"\nOver {draws} draws: mean {values.mean():.1f}, deviation {values.std(ddof=1):.1f}.")
    published = PUBLISHED if horizon == 5 else None
    if published:
        print(f"The paper's {published} exceeds {np.mean(values < published):.0%} of them.")
    plot(values, published, output)
    print(f"Saved {output}")


def draw_nominal(rng, plant, horizon):
    """The mean and the unbiased covariance of samples from N(1, I)."""
    size = (horizon + 1) * plant.nstates + horizon * plant.noutputs
    samples = 1 + rng.standard_normal((SAMPLES, size))
    return drro.Moments(samples.mean(axis=0), np.cov(samples.T))


def compare_methods(plant, horizon, radius, nominal, runs):
    """Print the worst-case regret of each method's controller, and the time that it took."""
    CG, K_star, D = paper_literal.lift(plant, horizon)
    designs = {
        ("paper's", name): partial(solve, plant, horizon, radius, nominal.mean, nominal.cov)
        for name, solve in AS_PRINTED.items()
    } | {
        ("normal form", f'`"{method}"`'): partial(
            drro.drro_synthesize, plant, 1, 1, horizon, radius, nominal, method=method
        )
        for method in METHODS
    }
    print("| Coordinates | Method | Worst-case regret | Time [s] | Time over Section 4.1's |")
    print("|---|---|---:|---:|---:|")
    baselines = {}
    for (coordinates, name), design in designs.items():
        result, seconds = timed(design, runs)
        # Every policy is judged alike: by its K and g, in the paper's own matrices.
        M, g = np.hstack([result.K @ CG - K_star, result.K]), result.g
        value = drro.worst_case_expectation(M.T @ D @ M, M.T @ D @ g, g @ D @ g, radius, nominal)
        ratio = seconds / baselines.setdefault(coordinates, seconds)
        print(f"| {coordinates} | {name} | {value:.6f} | {seconds:.3f} | {ratio:.2f} |", flush=True)


def timed(call, runs):
    """A call's result, and its median time."""
    seconds = []
    for _ in range(runs):
        start = time.perf_counter()
        result = call()
        seconds.append(time.perf_counter() - start)
    return result, float(np.median(seconds))


def plot(values, published, output):
    figure, ax = plt.subplots(figsize=(6.4, 3.2), layout="constrained")
    ax.hist(values, bins="auto", color="0.75", edgecolor="white")
    ax.axvline(values[0], color="C0", linestyle="--", label=f"the table's draw: {values[0]:.3f}")
    if published:
        ax.axvline(published, color="C3", label=f"the paper: {published}")
    ax.set_title(f"The optimum over {len(values)} draws of {SAMPLES} samples")
    ax.set_xlabel("Least worst-case expected regret")
    ax.set_ylabel("Draws")
    ax.legend()
    figure.savefig(output)
    plt.close(figure)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    # Beyond 11 steps the samples' covariance is singular, and the paper's SDP needs its factor.
    parser.add_argument("--horizon", type=int, default=5, choices=range(1, 12), metavar="1..11")
    parser.add_argument("--runs", type=int, default=5, help="the timed runs of each method")
    parser.add_argument("--draws", type=int, default=400, help="the sets of samples")
    parser.add_argument("--output", default="paper_example.png", help="the picture to write")
    main(**vars(parser.parse_args()))
