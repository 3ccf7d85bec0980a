"""The exported C, compiled and compared with the stepper."""

import os
import shutil
import subprocess
import warnings

import control as ct
import numpy as np
import pytest

import control_drro as drro
from examples.compiled import COMPILER, STRICT, Compiled
from tests.plants import boeing_747, mass_spring, pendulum
from tests.proof import assert_close, newton

needs_compiler = pytest.mark.skipif(
    not (COMPILER or os.environ.get("CI")), reason="there is no C compiler"
)
BOEING = boeing_747()
DIRECT = ct.ss(BOEING.A, BOEING.B, BOEING.C, [[0.02, 0], [0.1, -0.03]], dt=1)
BIASED = drro.ColoredNoise(ct.ss(0.9, 1, np.ones((4, 1)), 0, dt=1), 1, 1, mean=[0.1, 0, 0.2, 0])
HELD = {"setpoints": [1, 0], "integral_weight": 0.01}
DESIGNS = {
    "finite": (DIRECT, lambda s: newton(s, 1, 1, 25, 2, BIASED, reference={"x": 1})),
    "one step": (BOEING, lambda s: newton(s, 1, 1, 1, 2)),
    "finite lqg": (pendulum(), lambda s: drro.lqg_synthesize(s, 1, 1, 40)),
    "varying": (
        [ct.ss(1 + t / 20, 1, 1, 0, dt=1) for t in range(8)],
        lambda s: newton(s, 1, 1, 8, 1),
    ),
    "operating point": (DIRECT, lambda s: newton(s, 1, 1, np.inf, 1, BIASED)),
    "set points": (DIRECT, lambda s: newton(s, 1, 1, np.inf, 1, BIASED, **HELD)),
    "h-infinity": (mass_spring(), lambda s: drro.hinf_synthesize(s, 1, 1, np.inf)),
    "no states": (ct.ss(0, 1, 1, 0, dt=1), lambda s: drro.lqg_synthesize(s, 1, 1, np.inf)),
}


def closed(sys, step, steps, held):
    """The inputs of a noisy loop, with set points that change every 20 steps."""
    plants, rng = sys if isinstance(sys, list) else [sys] * steps, np.random.default_rng(0)
    w, v = (rng.standard_normal((steps, n)) for n in (plants[0].nstates, plants[0].noutputs))
    r, x, inputs = rng.standard_normal((steps // 20 + 1, held)), w[-1], []
    for t, plant in enumerate(plants):
        inputs.append(step(plant.C @ x + v[t], r[t // 20]))
        x = plant.A @ x + plant.B @ inputs[-1] + w[t]
    return np.array(inputs)


def both(sys, ctrl, folder, steps, saturation=None, dtype="double"):
    with warnings.catch_warnings(action="error"):
        ctrl.export_c(folder, dtype=dtype, saturation=saturation)
    code, stepper, held = Compiled(folder), ctrl.stepper(saturation), getattr(ctrl, "setpoints", [])
    return (
        closed(sys, lambda y, r: code.step([*y, *r]), steps, len(held)),
        closed(sys, lambda y, r: stepper.step(y, setpoint=r if held else None), steps, len(held)),
    )


def check(folder, name="controller", compiler=(COMPILER, *STRICT)):
    sources = [folder / f"{name}.c", folder / f"{name}_check.c"]
    subprocess.run([*compiler, *sources, "-o", folder / "check"], check=True)
    return subprocess.run([folder / "check"], capture_output=True).returncode


@pytest.fixture(scope="module", params=[5, np.inf])
def ctrl(request):
    return newton(BOEING, 1, 1, request.param, 1, tol=1e-3)


@needs_compiler
@pytest.mark.parametrize("case", DESIGNS)
def test_c_agrees_with_the_stepper(case, tmp_path):
    sys, design = DESIGNS[case]
    ctrl = design(sys)
    steps = int(min(ctrl.horizon, 200))
    assert_close(*both(sys, ctrl, tmp_path / "double", steps, (-1.5, None)), 1e-10)
    assert_close(*both(sys, ctrl, tmp_path / "float", steps, dtype="float"), 1e-4)
    assert check(tmp_path / "double") == check(tmp_path / "float") == 0


@needs_compiler
def test_float_holds_over_100_000_steps_with_integrators(tmp_path):
    ctrl = newton(BOEING, 1, 1, np.inf, 1, **HELD)
    assert_close(*both(BOEING, ctrl, tmp_path, 100_000, (-8, 8), "float"), 1e-4)


@needs_compiler
def test_a_float_integrator_does_not_stall(tmp_path):
    slow = ct.ss(0.9, 0.1, 1, 0, dt=1)
    ctrl = drro.lqg_synthesize(slow, 1, 1, np.inf, setpoints=[0], integral_weight=1e-7)
    ctrl.export_c(tmp_path, dtype="float")
    code, x = Compiled(tmp_path), 0.0
    for _ in range(100_000):
        x = 0.9 * x + 0.1 * (code.step([x, 1])[0] + 5)
    assert x == pytest.approx(1, abs=1e-5)


@needs_compiler
@pytest.mark.parametrize("horizon", [30, np.inf])
def test_a_warning_where_float_would_not_do(horizon, tmp_path):
    fragile = ct.ss(np.diag([1.5, 1.6, 1.7]), np.ones((3, 1)), np.ones((1, 3)), 0, dt=1)
    ctrl = drro.lqg_synthesize(fragile, 1, 1, horizon)
    with pytest.warns(UserWarning, match='Use dtype="double"') as caught:
        ctrl.export_c(tmp_path, dtype="float")
    assert caught[0].filename == __file__
    code, stepper = Compiled(tmp_path), ctrl.stepper()
    single, exact = (closed(fragile, lambda y, r, s=s: s.step(y), 30, 0) for s in (code, stepper))
    assert np.abs(single - exact).max() > 1e-4 * np.abs(exact).max()


@needs_compiler
def test_applied_inputs(ctrl, tmp_path):
    ctrl.export_c(tmp_path)
    code, stepper = Compiled(tmp_path), ctrl.stepper()
    for y, applied in np.random.default_rng(0).standard_normal((5, 2, 2)):
        assert_close(code.step(y, applied), stepper.step(y, applied=applied), 1e-10)


@needs_compiler
def test_a_refused_step_leaves_the_state_and_the_input(ctrl, tmp_path):
    ctrl.export_c(tmp_path, saturation=(-1, 1))
    code = Compiled(tmp_path)
    u = code.step([1, 2])
    state = code.state.raw
    for y, applied in [([np.nan, 0], None), ([0, -np.inf], None), ([0, 0], [0, np.nan])]:
        with pytest.raises(ValueError, match="returned 1"):
            code.step(y, applied)
        assert code.state.raw == state and code.u[:] == list(u)
    if ctrl.horizon == 5:
        for _ in range(4):
            code.step([1, 2])
        state = code.state.raw
        with pytest.raises(ValueError, match="returned 2"):
            code.step([1, 2])
        assert code.state.raw == state


@needs_compiler
def test_the_check_fails_on_a_changed_table(ctrl, tmp_path):
    source = ctrl.export_c(tmp_path, saturation=(-0.01, 0.01))[1]
    before, after = source.read_text().split("static const controller_real controller_C", 1)
    changed = after.replace(".", ".1", 1)
    source.write_text(f"{before}static const controller_real controller_C{changed}")
    assert check(tmp_path) == 1


@needs_compiler
def test_no_allocation_no_globals_and_no_library(ctrl, tmp_path):
    source = ctrl.export_c(tmp_path, "run", dtype="float")[1]
    flags = ["-O0", "-ffreestanding", "-fno-stack-protector", "-Wconversion", "-Wdouble-promotion"]
    subprocess.run([COMPILER, *STRICT, *flags, "-c", source, "-o", tmp_path / "run.o"], check=True)
    symbols = subprocess.check_output(["nm", tmp_path / "run.o"], text=True).splitlines()
    assert {line.split()[-2] for line in symbols} <= set("Ttr")  # code and constants
    assert {line.split()[-1] for line in symbols if " T " in line} == {
        "run_reset",
        "run_step",
        "run_applied",
    }
    assert check(tmp_path, "run") == 0


@pytest.mark.skipif(not shutil.which("g++"), reason="there is no C++ compiler")
def test_cpp_links_to_it(ctrl, tmp_path):
    _, source, program = ctrl.export_c(tmp_path)
    subprocess.run([COMPILER, *STRICT, "-c", source, "-o", tmp_path / "c.o"], check=True)
    command = ["g++", "-Wall", "-Werror", tmp_path / "c.o", "-x", "c++", program, "-o", "cpp"]
    subprocess.run(command, check=True, cwd=tmp_path)
    assert subprocess.run([tmp_path / "cpp"], capture_output=True).returncode == 0


@needs_compiler
def test_labels_cannot_end_the_comment(ctrl, tmp_path):
    renamed = ctrl.copy()
    renamed.update_names(name="*/ x /*", inputs=["a*\\\n/", "b??/"], outputs=["°C @name", "\0*/"])
    header = renamed.export_c(tmp_path)[0].read_text(encoding="utf-8")
    assert check(tmp_path) == 0
    assert "°C @name" in header and f"value {ctrl.certificate.value:.8g}" in header


@pytest.mark.parametrize("name", ["", "2nd", "a-b", "a b", "é", "_x", "int", "../up", "ok\n", 5])
def test_a_name_that_is_no_identifier(ctrl, tmp_path, name):
    with pytest.raises((TypeError, ValueError), match="name must be"):
        ctrl.export_c(tmp_path / "new", name)
    assert list(tmp_path.iterdir()) == []


def test_a_failed_export_leaves_earlier_files_whole(ctrl, tmp_path, monkeypatch):
    paths = ctrl.export_c(tmp_path, "room")
    assert [path.name for path in paths] == ["room.h", "room.c", "room_check.c"]
    before, calls = {path: path.read_bytes() for path in paths}, iter([None, None])
    with pytest.raises(ValueError, match="dtype"):
        ctrl.export_c(tmp_path, "room", dtype="half")
    with pytest.raises(NotADirectoryError):
        ctrl.export_c(paths[0], "room")
    with monkeypatch.context() as patch, pytest.raises(StopIteration):
        patch.setattr(os, "fsync", lambda descriptor: next(calls))
        ctrl.export_c(tmp_path, "room", dtype="float")
    paths[2].chmod(0o444)
    with pytest.raises(PermissionError):
        ctrl.export_c(tmp_path, "room", dtype="float")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_numbers_that_float_cannot_hold(tmp_path):
    tiny = ct.ss(0.9, 1e-45, 1, 0, dt=1)
    with pytest.raises(ValueError, match="no float can hold"):
        newton(tiny, 1, 1e-90, 3, 1).export_c(tmp_path, dtype="float")


def test_tables_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("control_drro._control.export.laws.MAX_NUMBERS", 100)
    with pytest.raises(ValueError, match="too large for C"):
        newton(BOEING, 1, 1, 8, 1).export_c(tmp_path)
