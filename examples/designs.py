"""The controllers that the comparison examples put side by side."""

import control as ct
import numpy as np

import control_drro as drro


def four_designs(sys, Q, R, horizon, radius, **options):
    """DRRO and its three rivals, for white noise whose deviations are the `scale` option."""
    problem, options = (sys, Q, R, horizon), {"method": "newton", **options}
    return {
        "DRRO": drro.drro_synthesize(*problem, radius, **options),
        "DR cost": drro.drro_synthesize(*problem, radius, criterion="cost", **options),
        "LQG": drro.lqg_synthesize(*problem, **options),
        "H-infinity": drro.hinf_synthesize(*problem, **options),
    }


def stationary_lqg(sys, Q, R, QN, RN):
    """Infinite-horizon LQG from python-control's own functions, as u = +ctrl(y)."""
    A, B, C = sys.A, sys.B, sys.C
    K, _, _ = ct.dlqr(sys, Q, R)
    # dlqe's own gain is the predictor's. The filter form also uses y[t], as the other designs do.
    _, P, _ = ct.dlqe(A, np.eye(len(A)), C, QN, RN)
    L = P @ C.T @ np.linalg.inv(C @ P @ C.T + RN)
    prior = np.eye(len(A)) - L @ C
    return ct.ss((A - B @ K) @ prior, (A - B @ K) @ L, -K @ prior, -K @ L, sys.dt)
