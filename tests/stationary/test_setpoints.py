"""Operating points, set points, integrators and saturation, in loops that the tests run."""

import control as ct
import numpy as np
import pytest

import control_drro as drro
from tests.plants import boeing_747

ROOM = ct.ss(
    [[0.8, 0.15], [0.02, 0.97]],
    [[0.5, 0.2], [0, 0.05]],
    [[1, 0]],
    0,
    dt=1,
    inputs=["heat", "load"],
    outputs=["air"],
)
DESIGNS = {
    "drro": lambda *given, **options: drro.drro_synthesize(*given, np.inf, 1, **options),
    "loose": lambda *given, **options: drro.drro_synthesize(*given, np.inf, 1, tol=0.1, **options),
    "lqg": lambda *given, **options: drro.lqg_synthesize(*given, np.inf, **options),
    "hinf": lambda *given, **options: drro.hinf_synthesize(*given, np.inf, **options),
}


def held(kind="drro", **options):
    return DESIGNS[kind](ROOM, [1, 0], 1, control_indices=["heat"], setpoints=["air"], **options)


def run(ctrl, setpoints, *, gain=1.0, load=0.0, limit=np.inf, manual=()):
    """The air's temperature and the controller's outputs; `manual` inputs replace the first."""
    stepper, x, history, applied = ctrl.stepper(), np.zeros(2), [], None
    limits = np.broadcast_to(limit, len(setpoints))
    for t, setpoint in enumerate(setpoints):
        (u,) = stepper.step(x[:1], setpoint=setpoint, applied=applied)
        applied = manual[t] if t < len(manual) else np.clip(u, -limits[t], limits[t])
        history.append((x[0], u))
        x = ROOM.A @ x + ROOM.B @ [gain * applied, load]
    return np.array(history).T


def settling(error):
    return np.flatnonzero(np.abs(error) > 0.05).max() + 1


@pytest.mark.parametrize("kind", DESIGNS)
@pytest.mark.parametrize("weight", [None, 1e-4, 0.1])
def test_a_step_is_followed_promptly(kind, weight):
    air, _ = run(held(kind, integral_weight=weight), np.ones(400))
    assert air[8] > 0.75 and air.max() < 1.05 and air[-1] == pytest.approx(1, abs=1e-3)


def test_without_integrators_a_step_meets_the_state_feedback():
    A, B = ROOM.A, ROOM.B[:, :1]
    ideal = ct.ss(A - B @ ct.dlqr(A, B, np.diag([1, 0]), 1)[0], B, ROOM.C, 0, 1)
    wanted = ct.forced_response(ideal / ideal.dcgain(), U=np.ones(100)).outputs
    np.testing.assert_allclose(run(held(), np.ones(100))[0], wanted, atol=0.02)


@pytest.mark.parametrize("kind", DESIGNS)
@pytest.mark.parametrize("gain", [0.7, 1.3])
def test_integrators_leave_no_offset(kind, gain):
    air, _ = run(held(kind, integral_weight=0.05), np.full(700, 2.0), gain=gain, load=-3)
    assert air[-1] == pytest.approx(2, abs=1e-6)


@pytest.mark.parametrize("kind", DESIGNS)
def test_a_long_stay_at_a_stop_does_not_slow_the_recovery(kind):
    # A stop at 0.02 holds the air within 0.2 of 0, so both runs start their recovery alike.
    ctrl, ends = held(kind, integral_weight=0.05), []
    for steps in (5, 500):
        air, u = run(ctrl, [50] * steps + [-1] * 200, limit=[0.02] * steps + [2] * 200, load=-0.02)
        assert u[steps - 1] > 1 and u[steps] < 0
        ends.append(settling(air[steps:] + 1))
    assert ends[1] <= ends[0] + 1 <= 15


@pytest.mark.parametrize("kind", DESIGNS)
def test_the_change_from_manual_is_bumpless(kind):
    level = ROOM.dcgain()[0] @ [0.7, -1]
    _, u = run(held(kind, integral_weight=0.05), [level] * 1220, load=-1, manual=[0.7] * 1200)
    np.testing.assert_allclose(u[1199:], 0.7, atol=1e-5)


def test_the_observer_is_stable_where_conditioning_is_not():
    # A zero outside the circle and a dear integral turn the feedforward's own zero unstable.
    for weight in (1e-3, 1, 1e4):
        for sys in (ct.ss(ct.tf([-1, 1.2], [1, -1.5, 0.56], 1)), ct.ss(1.5, 1, 1, 1, dt=1)):
            policy = DESIGNS["drro"](sys, 1, 1, setpoints=[0], integral_weight=weight)._policy
            assert max(abs(np.linalg.eigvals(policy.A - policy.windup @ policy.C))) < 1


@pytest.mark.parametrize("weight", [None, 0.1])
def test_two_set_points_with_a_direct_term_wire_up_by_label(weight):
    plant = boeing_747()
    sys = ct.ss(plant.A, plant.B, plant.C, [[0.2, 0], [0.1, -0.3]], 1, outputs=["a", "b"])
    ctrl = DESIGNS["drro"](sys, 1, 1, setpoints=["b", "a"], integral_weight=weight)
    assert ctrl.input_labels == ["a", "b", "b_ref", "a_ref"]
    loop = ct.feedback(sys * ct.ss(ctrl), np.eye(4, 2), sign=1)
    np.testing.assert_allclose(loop.dcgain()[:, 2:], [[0, 1], [1, 0]], atol=1e-9)


def test_the_operating_point_is_the_clairvoyants_or_holds_the_set_point():
    nominal = drro.ColoredNoise(ct.tf(1, [1, -0.5], 1), 0.1, mean=3)
    given = (ROOM, [1, 0], 1, np.inf, 1, nominal)
    (gain, push), options = ROOM.dcgain()[0], {"control_indices": 1}
    ctrl = drro.drro_synthesize(*given, reference={"x": [20, 0]}, **options)
    best = gain * (20 - 3 * push) / (gain**2 + 1)
    assert [*ctrl.u0, *ctrl.y0] == pytest.approx([best, gain * best + 3 * push])
    ctrl = drro.drro_synthesize(*given, setpoints=["air"], **options)
    assert [*ctrl.u0, *ctrl.y0] == pytest.approx([-3 * push / gain, 0])
    assert run(ctrl, [20] * 900, load=3)[0][-1] == pytest.approx(20)


def test_set_points_that_cannot_be_held_are_named():
    A, C = [[0.9, 0.1], [-0.1, 0.8]], np.eye(2)
    sys = ct.ss(A, [[0], [1]], C, 0, dt=1, outputs=["pos", "vel"])
    with pytest.raises(ValueError, match=r"2 outputs, \['pos', 'vel'\].* at most 1"):
        DESIGNS["lqg"](sys, 1, 1, setpoints=[0, 1])
    cart = ct.ss([[1, 0.1], [0, 0.8]], [[0], [1]], C, 0, dt=1, outputs=["pos", "vel"])
    with pytest.raises(ValueError, match=r"of \['vel'\] cannot be held: sys has a zero at 1"):
        DESIGNS["lqg"](cart, 1, 1, setpoints=["vel"], integral_weight=1)
    tied = ct.ss(0.5 * np.eye(3), np.eye(3), [[1, 1, 0], [0, 0, 1], [2, 2, 0]], 0, dt=1)
    with pytest.raises(ValueError, match=r"\['y\[0\]', 'y\[2\]'\] cannot.*independently"):
        DESIGNS["hinf"](tied, 1, 1, setpoints=[0, 1, 2])
