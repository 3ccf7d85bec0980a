"""Programs and pickles from the release 6c03a90 keep working.

The files in `data/release_6c03a90` were written by that release, and `numbers.json` holds what
`USES` gave there. None of them may be written again.
"""

import inspect
import json
import pickle
import subprocess
import sys
from operator import attrgetter
from pathlib import Path

import control as ct
import numpy as np
import pytest

import control_drro as drro

DATA = Path(__file__).parent / "data" / "release_6c03a90"
INTERFACE = json.loads((DATA / "interface.json").read_text())
PLANT = ct.ss(
    [[0.9, 0.2], [0, 0.8]], [[0], [1]], [[1, 0]], 0, dt=0.1, inputs="force", outputs="pos"
)
FIGURES = [f"{kind}_{of}" for kind in ("expected", "worst", "peak") for of in ("cost", "regret")]


def value(nominal, **keywords):
    gain = ct.ss([], [], [], -0.3, dt=0.1)
    return [drro.evaluate(PLANT, gain, 1, 1, 4, 2, nominal, **keywords).worst_regret]


def inputs(controller):
    stepper = controller.stepper()
    return [stepper.step(y)[0] for y in (0.5, -0.25, 1, 2)]


def figures(performance):
    return [*attrgetter(*FIGURES)(performance), *performance.worst_distribution().mean]


USES = {
    "white_noise": value,
    "moments": value,
    "samples": value,
    "recorded_noise": value,
    "ellipsoid": lambda e: value(drro.Samples(np.eye(14) * 5), support=e),
    "controller": lambda c: [*inputs(c), *c.K.ravel(), *c.g, c.radius, c.certificate.value],
    "certificate": lambda c: [c.value, c.lower_bound, c.gap, c.iterations, len(str(c))],
    "stepper": lambda s: [s.steps_taken, *s.step(1), *s.step(2), s.steps_taken],
    "performance": figures,
    "comparison": lambda c: [*figures(c["a"]), *c["a"].test_cost, len(repr(c))],
    "selection": lambda s: [s.radius, *s.scores, *inputs(s.controller)],
    "error": lambda e: [len(str(e)), *inputs(e.controller)],
    "response": lambda r: np.ravel(r.outputs),
    "responses": lambda r: np.ravel(r.outputs),
    "loop": lambda s: np.ravel(ct.input_output_response(s, 0.1 * np.arange(4), 1).outputs),
}


@pytest.mark.parametrize("path", sorted(DATA.glob("*.pickle")), ids=lambda path: path.stem)
def test_a_pickle_gives_the_same_numbers(path):
    expected = json.loads((DATA / "numbers.json").read_text())[path.stem]
    loaded = pickle.loads(path.read_bytes())
    again = pickle.loads(pickle.dumps(loaded))
    for each in (loaded, again):
        np.testing.assert_allclose(USES[path.stem](each), expected, rtol=1e-8, atol=1e-10)


def test_pickles_load_where_the_package_is_not_yet_imported():
    code = "import pickle, sys\nfor path in sys.argv[1:]: pickle.load(open(path, 'rb'))"
    paths = [DATA / "selection.pickle", DATA / "certificate.pickle"]
    assert subprocess.run([sys.executable, "-c", code, *paths]).returncode == 0


@pytest.mark.parametrize("name", INTERFACE["signatures"])
def test_a_signature_keeps_its_arguments_order_and_defaults(name):
    released = INTERFACE["signatures"][name]
    now = inspect.signature(attrgetter(name)(drro)).parameters
    for position, (argument, kind, *default) in enumerate(released):
        assert now[argument].kind.name == kind
        assert kind == "KEYWORD_ONLY" or list(now)[position] == argument
        assert not default or [repr(now[argument].default)] == default
    old = [argument for argument, *_ in released]
    assert [argument for argument in now if argument in old] == old
    assert all(each.default is not each.empty for each in now.values() if each.name not in old)


@pytest.mark.parametrize("name", INTERFACE["members"])
def test_a_class_keeps_its_members(name):
    assert [m for m in INTERFACE["members"][name] if not hasattr(getattr(drro, name), m)] == []
