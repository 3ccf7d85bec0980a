import io
import sys
import threading

import picos
import pytest

import control_drro as drro
from control_drro._base import progress as _progress
from control_drro._finite import lift, lqg
from tests.plants import mass_spring
from tests.proof import newton


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    "progress, stream, slow, shown",
    [
        (True, io.StringIO, False, True),
        (False, Terminal, True, False),
        (None, Terminal, True, True),
        (None, Terminal, False, False),
        (None, io.StringIO, True, False),
    ],
)
def test_when_the_bar_appears(progress, stream, slow, shown, monkeypatch, capsys):
    monkeypatch.setattr(_progress, "_DELAY", 0.0 if slow else 1e9)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", errors := stream())
        ctrl = newton(mass_spring(), 1, 1, 10, 3, progress=progress)
    assert capsys.readouterr().out == ""
    if shown:
        last = errors.getvalue().split("\r")[-1]
        assert last.startswith("synthesis")
        assert f"gap {ctrl.certificate.gap:.1e}" in last
        assert last.endswith("\n")
    else:
        assert errors.getvalue() == ""


def test_a_notebook_counts_as_watched(monkeypatch, capsys):
    monkeypatch.setattr(_progress, "_DELAY", 0.0)
    monkeypatch.setitem(sys.modules, "ipykernel", sys.modules.get("ipykernel", sys))
    newton(mass_spring(), 1, 1, 3, 1)
    assert "synthesis" in capsys.readouterr().err


def test_an_interrupt_closes_the_bar(capsys):
    with pytest.raises(KeyboardInterrupt), _progress.Progress(True, "folds", total=5) as progress:
        progress.advance()
        progress.advance()
        raise KeyboardInterrupt
    text = capsys.readouterr().err
    assert "2/5" in text
    assert text.endswith("\n")


def test_no_standard_error_at_all(monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)  # as under pythonw
    assert newton(mass_spring(), 1, 1, 3, 1).certificate.gap <= 1e-6


class Bare:
    """A logging wrapper with only the two methods that ``print`` needs."""

    def __init__(self):
        self.text = ""

    def write(self, text):
        self.text += text

    def flush(self):
        pass


@pytest.mark.parametrize("progress", [None, True])
def test_a_standard_error_without_isatty(progress, monkeypatch):
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(sys, "stderr", errors := Bare())
    assert newton(mass_spring(), 1, 1, 3, 1, progress=progress).certificate.gap <= 1e-6
    assert ("synthesis" in errors.text) == bool(progress)


def test_the_bar_appears_while_an_sdp_solver_is_busy(monkeypatch):
    drawn, solve, threads = threading.Event(), picos.Problem.solve, threading.enumerate()

    class Watched(io.StringIO):
        def write(self, text):
            drawn.set()

    def busy(problem, **options):
        assert drawn.wait(30)
        return solve(problem, **options)

    monkeypatch.setattr(_progress, "_TICK", 0.01)
    monkeypatch.setattr(picos.Problem, "solve", busy)
    monkeypatch.setattr(sys, "stderr", Watched())
    newton(mass_spring(), 1, 1, 2, 1, method="sdp", progress=True)
    assert all("tqdm" in type(t).__module__ for t in set(threading.enumerate()) - set(threads))


@pytest.mark.parametrize("module, radius", [(lift, 1), (lqg, 0)])
def test_the_bar_appears_during_the_sweeps(module, radius, monkeypatch):
    drawn, sweep = threading.Event(), module.make_regulator

    class Watched(io.StringIO):
        def write(self, text):
            drawn.set()

    def slow(*arguments, **options):
        assert drawn.wait(5)
        return sweep(*arguments, **options)

    monkeypatch.setattr(_progress, "_TICK", 0.01)
    monkeypatch.setattr(module, "make_regulator", slow)
    monkeypatch.setattr(sys, "stderr", Watched())
    drro.drro_synthesize(mass_spring(), 1, 1, 20, radius, progress=True)
