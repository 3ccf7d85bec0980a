"""The time of a design with limits, against the same design with none and the literal SDP.

Usage: python -m examples.benchmarks.limits
"""

from contextlib import suppress

import control as ct
import numpy as np
from scipy.linalg import block_diag
from scipy.stats import norm

import control_drro as drro

from .limits_literal import Affine, solve
from .stopwatch import measure

PLANT = ct.ss([[1, 0.2], [0, 1]], [[0.02], [0.2]], [[1, 0]], 0, dt=0.2)
SCALE = {"x0": 0.1, "w": 0.01, "v": 1e-3**0.5}
NOMINAL = drro.WhiteNoise(QN=1e-4, RN=1e-3, P0=0.01, x0=[4, 0])
THRUST, SPEED, RISK, RADIUS = 1.0, 1.2, 0.05, 0.5


def design(T, bounds=(THRUST, SPEED), method="newton"):
    """The certificate under the `bounds` on thrust and speed; None if they cannot be kept."""
    options = {"scale": SCALE, "method": method, "progress": False}
    if bounds:
        limits = {label: (-b, b) for label, b in zip(("u[0]", "x[1]"), bounds, strict=True)}
        options |= {"constraints": limits, "risk": RISK, "constraint_radius": RADIUS}
    with suppress(drro.InfeasibleError):
        return drro.drro_synthesize(PLANT, 1, 1, T, 0.3 * T**0.5, NOMINAL, **options).certificate


def literal(T):
    """The same optimum from the literal SDP."""
    powers = [np.linalg.matrix_power(PLANT.A, t) for t in range(T + 1)]
    G = sum(np.kron(np.eye(T + 1, k=-t), power) for t, power in enumerate(powers))
    F = G @ np.kron(np.eye(T + 1, T, k=-1), PLANT.B)
    eta = np.hstack([np.kron(np.eye(T, T + 1), PLANT.C) @ G, np.eye(T)])
    on_u, on_xi = np.vstack([F, np.eye(T)]), np.pad(G, (0, T))  # of col(x, u)
    Q, R = np.linalg.qr(on_u)
    regret = Affine(R, Q.T @ on_xi, np.zeros(T))

    unit = np.eye(len(on_u))
    picks = np.vstack([sign * part for part in (unit[-T:], unit[3:-T:2]) for sign in (1, -1)])
    rows = Affine(picks @ on_u, picks @ on_xi, -np.repeat([THRUST, SPEED], 2 * T))
    root = block_diag(*(SCALE[s] * np.eye(n) for s, n in (("x0", 2), ("w", 2 * T), ("v", T))))
    caution = norm.pdf(norm.ppf(RISK)) / RISK, RADIUS / RISK**0.5
    ball = 4 * np.eye(len(root))[0], root, root, 0.3 * T**0.5
    return solve(regret, eta, np.tri(T, dtype=bool), *ball, rows, *caution)


def main(horizons=(12, 30, 100, 200), short=12):
    print("| T | no limits, s | limits, s | ratio | MB | slack limits, ratio | infeasible, s |")
    print("|--:" * 7 + "|")
    for T in horizons:
        plain, bound, slack, refused = (
            measure(design, T, bounds) for bounds in (None, (THRUST, SPEED), (9, 9), (THRUST, 0.2))
        )
        assert slack.result.value == plain.result.value and refused.result is None
        print(
            f"| {T} | {plain.seconds:.2g} | {bound.seconds:.2g} "
            f"| {bound.seconds / plain.seconds:.1f} | {bound.megabytes:.0f} "
            f"| {slack.seconds / plain.seconds:.1f} | {refused.seconds:.2g} |"
        )
    print(f'\n| T = {short} | worst regret | s | times "newton" |\n|---|--:|--:|--:|')
    newton, sdp = (measure(design, short, (THRUST, SPEED), each) for each in ("newton", "sdp"))
    runs = {'`"newton"`': newton, '`"sdp"`': sdp, "literal SDP": measure(literal, short)}
    for name, (seconds, _, result) in runs.items():
        value = getattr(result, "value", result)
        print(f"| {name} | {value:.5f} | {seconds:.2g} | {seconds / newton.seconds:.0f} |")


if __name__ == "__main__":
    main()
