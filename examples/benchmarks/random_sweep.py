"""Solve many seeded random problems, and check each certificate by separate means.

Usage: python -m examples.benchmarks.random_sweep [count] [first seed]

The check shares nothing with the solver. It runs the controller one step at a time on each entry
of xi, takes the clairvoyant's cost from a least-squares problem, and finds the worst case by a
scalar search. It then designs again to a hundredfold smaller tolerance, and requires that this
controller does not beat the certified lower bound.
"""

import sys
import time
from collections import Counter
from dataclasses import dataclass

import control as ct
import numpy as np
from scipy.optimize import minimize_scalar

import control_drro as drro

PLANTS = ("stable", "unstable", "near-uncontrollable", "badly scaled")
NOMINALS = ("full rank", "ill-conditioned", "few samples", "silent signals", "zero")


@dataclass
class Case:
    plant_kind: str
    nominal_kind: str
    criterion: str
    system: ct.StateSpace
    Q: np.ndarray  # diagonals
    R: np.ndarray
    horizon: int
    radius: float
    mean: np.ndarray
    root: np.ndarray  # of the covariance
    nominal: object

    def design(self, **options):
        return drro.drro_synthesize(
            self.system,
            self.Q,
            self.R,
            self.horizon,
            self.radius,
            self.nominal,
            criterion=self.criterion,
            method="newton",
            progress=False,
            **options,
        )


def make_case(seed):
    rng = np.random.default_rng(seed)
    nx, nu, ny = rng.integers(1, 6), rng.integers(1, 4), rng.integers(1, 4)
    horizon = int(rng.integers(1, 26))
    plant_kind, nominal_kind = PLANTS[seed % 4], NOMINALS[seed // 4 % 5]
    A, B, C = (rng.standard_normal(shape) for shape in ((nx, nx), (nx, nu), (ny, nx)))
    Q, R = rng.uniform(0.1, 2, nx), rng.uniform(0.1, 2, nu)
    if plant_kind == "near-uncontrollable":
        A[-1, :-1] *= 10 ** rng.uniform(-8, -2)
        B[-1] *= 10 ** rng.uniform(-8, -2)
    growth = {"stable": (0.2, 0.99), "unstable": (1.0, 1.6)}.get(plant_kind, (0.5, 1.1))
    A *= rng.uniform(*growth) / np.abs(np.linalg.eigvals(A)).max()
    if plant_kind == "badly scaled":
        units = 10 ** rng.uniform(-2, 2, nx)
        A, B, C = A * units[:, None] / units, B * units[:, None], C / units
        C *= 10 ** rng.uniform(-2, 2, (ny, 1))
        Q, R = Q * 10 ** rng.uniform(-4, 4, nx), R * 10 ** rng.uniform(-4, 4, nu)

    size = nx + horizon * (nx + ny)
    mean = rng.standard_normal(size) * rng.integers(2)
    if nominal_kind == "few samples":
        samples = mean + rng.standard_normal((rng.integers(2, 31), size))
        nominal, mean = drro.Samples(samples), samples.mean(axis=0)
        root = (samples - mean).T / np.sqrt(len(samples))
    else:
        root = rng.standard_normal((size, 2 * size)) / np.sqrt(2 * size)
        if nominal_kind == "ill-conditioned":
            root = np.linalg.qr(root[:, :size])[0] * np.logspace(0, -rng.uniform(2, 6), size)
        elif nominal_kind == "silent signals":
            x0, w, v = (rng.integers(2, size=count) for count in (nx, nx, ny))
            root = np.diag(np.concatenate([x0, np.tile(w, horizon), np.tile(v, horizon)]) * 1.0)
        elif nominal_kind == "zero":
            root = np.zeros((size, 1))
        nominal = drro.Moments(mean, root @ root.T)
    return Case(
        plant_kind,
        nominal_kind,
        ("regret", "cost")[seed // 20 % 2],
        ct.ss(A, B, C, 0, dt=1),
        Q,
        R,
        horizon,
        10 ** rng.uniform(-6, 4),
        mean,
        root,
        nominal,
    )


def cost_terms(case, policy, x0, w, v):
    """The vector whose squared norm is the cost of one run."""
    A, B, C = case.system.A, case.system.B, case.system.C
    x, terms = x0, []
    for t in range(case.horizon):
        u = policy(t, x, C @ x + v[t])
        terms += [np.sqrt(case.Q) * x, np.sqrt(case.R) * u]
        x = A @ x + B @ u + w[t]
    return np.concatenate([*terms, np.sqrt(case.Q) * x])


def input_directions(case):
    """An orthonormal basis of the changes that the inputs can make to the cost's terms."""
    A, B, T = case.system.A, case.system.B, case.horizon
    (nx, nu), ny = B.shape, case.system.noutputs
    # Any feedback spans the same changes; this one keeps them bounded on an unstable plant.
    P, gains = np.diag(case.Q), []
    for _ in range(T):
        gains.insert(0, np.linalg.solve(np.diag(case.R) + B.T @ P @ B, B.T @ P @ A))
        closed = A - B @ gains[0]
        P = np.diag(case.Q) + gains[0].T * case.R @ gains[0] + closed.T @ P @ closed
    quiet = np.zeros(nx), np.zeros((T, nx)), np.zeros((T, ny))
    columns = [
        cost_terms(case, lambda t, x, y, kick=kick: kick[t] - gains[t] @ x, *quiet)
        for kick in np.eye(T * nu).reshape(-1, T, nu)
    ]
    return np.linalg.qr(np.transpose(columns))[0]


def true_value(case, ctrl):
    """A controller's worst-case expected regret or cost, and the round-off in its square root."""
    nx, T = case.system.nstates, case.horizon

    def run(xi):
        stepper = ctrl.stepper()
        x0, w, v = np.split(xi, [nx, nx + T * nx])
        return cost_terms(
            case, lambda t, x, y: stepper.step(y), x0, w.reshape(T, -1), v.reshape(T, -1)
        )

    at_mean, at_zero = run(case.mean), run(0 * case.mean)
    M = np.transpose([run(entry) - at_zero for entry in np.eye(len(case.mean))])
    size = np.linalg.norm(np.column_stack([case.mean, case.root])) + case.radius
    round_off = 1e-14 * size * (np.linalg.norm(M) + np.linalg.norm(at_zero))
    if case.criterion == "regret":
        basis = input_directions(case)
        M, at_mean = basis.T @ M, basis.T @ at_mean
    U, strength, _ = np.linalg.svd(M, full_matrices=False)
    moments = np.column_stack([M @ case.root, at_mean])
    poles, weights = strength**2, strength**2 * np.sum((U.T @ moments) ** 2, axis=1)

    def dual(log_excess):
        excess = (poles[0] + 1e-200) * np.exp(log_excess)
        return (poles[0] + excess) * case.radius**2 + np.sum(weights / (poles[0] - poles + excess))

    search = minimize_scalar(dual, bounds=(-35, 35), method="bounded", options={"xatol": 1e-8})
    return np.sum(moments**2) + search.fun, round_off


def check(case):
    """'certified', 'not certified', 'refused' or 'FALSE', with the seconds of the design."""
    start = time.perf_counter()
    try:
        ctrl, outcome = case.design(), "certified"
    except drro.SynthesisError as error:
        ctrl, outcome = error.controller, "not certified"
    seconds = time.perf_counter() - start
    if ctrl is None:
        return "refused", seconds
    claim = ctrl.certificate
    value, round_off = true_value(case, ctrl)
    slack = 1e-7 * value + round_off * (2 * np.sqrt(value) + round_off)
    honest = abs(value - claim.value) <= slack and claim.lower_bound <= value + slack
    try:
        rival = case.design(tol=1e-8)
    except drro.SynthesisError as error:
        rival = error.controller
    if rival is not None:
        honest &= claim.lower_bound <= true_value(case, rival)[0] + slack
    return outcome if honest else "FALSE", seconds


def main(count=1000, first=0):
    outcomes, times = Counter(), []
    for seed in range(first, first + count):
        case = make_case(seed)
        outcome, seconds = check(case)
        outcomes[outcome] += 1
        times.append(seconds)
        if outcome != "certified":
            print(
                f"seed {seed}: {outcome} ({case.plant_kind}, {case.nominal_kind}, "
                f"{case.criterion}, T={case.horizon}, r={case.radius:.2g})",
                flush=True,
            )
    print(", ".join(f"{number} {outcome}" for outcome, number in outcomes.most_common()))
    print(f"seconds a design: median {np.median(times):.3f}, largest {max(times):.2f}")
    return outcomes


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
