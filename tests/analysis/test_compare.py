import sys as interpreter
from xml.etree import ElementTree

import control as ct
import numpy as np
import pytest
from scipy.stats import sem

import control_drro as drro
from examples.designs import four_designs
from tests.literal import Literal
from tests.plants import boeing_747

SYS, T, RADIUS = boeing_747(), 10, 4
LITERAL = Literal(SYS, T)
XI = np.random.default_rng(0).laplace(size=(200, LITERAL.size))
TWO_INPUTS = ct.ss(0.9, [[1, 2]], 1, 0, dt=1)


@pytest.fixture(scope="module")
def designs():
    return four_designs(SYS, 1, 1, T, RADIUS)


@pytest.fixture(scope="module")
def comparison(designs):
    return drro.compare(SYS, designs, 1, 1, T, RADIUS, test=drro.Samples(XI))


def realised(ctrl, xi, criterion):
    P, q, c = LITERAL.quadratic(ctrl.K, ctrl.g, criterion)
    return np.sum((xi @ P + 2 * q) * xi, axis=1) + c


@pytest.mark.parametrize(
    "name, figure",
    [
        ("DRRO", "worst_regret"),
        ("DR cost", "worst_cost"),
        ("LQG", "expected_cost"),
        ("H-infinity", "peak_cost"),
    ],
)
def test_each_design_wins_its_own_figure_at_its_certified_value(designs, comparison, name, figure):
    assert comparison.to_pandas()[figure].idxmin() == name
    assert getattr(comparison[name], figure) == pytest.approx(designs[name].certificate.value, 1e-9)


@pytest.mark.parametrize("criterion", ["regret", "cost"])
def test_realised_values_and_their_statistics(designs, comparison, criterion):
    values = realised(designs["DRRO"], XI, criterion)
    np.testing.assert_allclose(getattr(comparison["DRRO"], f"test_{criterion}"), values, 1e-9)
    row = comparison.to_pandas().loc["DRRO"].filter(like=f"test_{criterion}")
    np.testing.assert_allclose(row, [values.mean(), sem(values), np.sort(values)[189]], 1e-9)


def test_weights_count_as_repeats(designs):
    frames = [
        drro.compare(SYS, designs, 1, 1, T, 0, test=test, quantile=0.6).to_pandas()
        for test in (drro.Samples(XI[:4], [0.5, 0.25, 0.25, 0]), drro.Samples(XI[[0, 0, 1, 2]]))
    ]
    np.testing.assert_allclose(*(frame.filter(regex="mean|quantile") for frame in frames))


def test_test_samples_run_as_they_are_even_where_the_scale_is_zero():
    known = {"x0": 0, "v": [0, 1]}
    ctrl = drro.lqg_synthesize(SYS, 1, 1, T, drro.Moments(1, 1))
    many = np.tile(XI, (200, 1))  # more than one batch
    comparison = drro.compare(SYS, {"a": ctrl}, 1, 1, T, 1, scale=known, test=drro.Samples(many))
    np.testing.assert_allclose(comparison["a"].test_cost, realised(ctrl, many, "cost"), 1e-9)


def test_one_test_sample_has_no_standard_error(designs):
    comparison = drro.compare(SYS, designs, 1, 1, T, 1, test=drro.Samples(XI[:1]))
    assert comparison.to_pandas()["test_cost_stderr"].isna().all()
    assert "nan" in str(comparison)


def test_the_text_fits_a_terminal_and_stars_the_least(designs, comparison):
    caption, *tables = str(comparison).split("\n\n")
    assert "Horizon 10, radius 4, 200 test samples" in caption
    assert max(map(len, str(comparison).splitlines())) <= 80
    frame = comparison.to_pandas()
    for table, criterion in zip(tables, ["regret", "cost"], strict=True):
        lines = table.splitlines()[1:]
        assert all(map(str.startswith, lines, designs))
        cells = np.array([line.split()[-6:] for line in lines])
        figures = frame.filter(like=criterion).to_numpy()
        np.testing.assert_allclose(np.char.rstrip(cells, "*").astype(float), figures, rtol=5e-4)
        least = figures == figures.min(axis=0)
        least[:, 4] = False  # a standard error is not ranked
        np.testing.assert_array_equal(np.char.endswith(cells, "*"), least)


def test_the_html_is_well_formed_whatever_the_names(designs):
    named = {"a<b & c": designs["LQG"], "DRRO": designs["DRRO"]}
    comparison = drro.compare(SYS, named, 1, 1, T, RADIUS)
    row = ElementTree.fromstring(comparison._repr_html_()).find("table/tbody/tr")
    assert row.find("th").text == "a<b & c"
    (bold,) = row.findall("td/b")
    assert float(bold.text) == pytest.approx(comparison["a<b & c"].expected_regret, rel=5e-4)


def test_it_is_a_mapping_in_the_order_given(designs, comparison):
    assert list(comparison) == list(designs) and "PID" not in comparison
    with pytest.raises(KeyError, match="names are"):
        comparison["PID"]


def test_to_pandas_says_what_to_install(comparison, monkeypatch):
    monkeypatch.setitem(interpreter.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        comparison.to_pandas()


def test_an_lti_controller_takes_the_designs_channels():
    gain = ct.ss([], [], [], -0.2, 1)
    ctrl = drro.lqg_synthesize(TWO_INPUTS, 1, 1, 5, control_indices=[1])
    shared = drro.compare(TWO_INPUTS, {"P": gain, "LQG": ctrl}, 1, 1, 5, 1)["P"]
    alone = drro.evaluate(TWO_INPUTS, gain, 1, 1, 5, 1, control_indices=[1])
    assert shared.worst_cost == alone.worst_cost


def test_designs_for_different_channels_need_them_given():
    named = {str(i): drro.lqg_synthesize(TWO_INPUTS, 1, 1, 5, control_indices=[i]) for i in (0, 1)}
    with pytest.raises(ValueError, match="give control_indices"):
        drro.compare(TWO_INPUTS, named, 1, 1, 5, 1)
    comparison = drro.compare(TWO_INPUTS, named, 1, 1, 5, 1, control_indices=[0])
    assert comparison["0"].expected_cost == pytest.approx(named["0"].certificate.value)


@pytest.mark.parametrize(
    "change, error, message",
    [
        ({"controllers": []}, TypeError, "dict by name"),
        ({"controllers": {}}, ValueError, "at least one"),
        ({"controllers": {1: None}}, TypeError, "must be strings"),
        ({"test": XI}, TypeError, "test must be Samples"),
        ({"test": drro.Samples(XI.T)}, ValueError, "test must have 64 entries"),
        ({"quantile": 95}, ValueError, "such as 0.95"),
    ],
)
def test_bad_arguments(designs, change, error, message):
    with pytest.raises(error, match=message):
        drro.compare(SYS, Q=1, R=1, horizon=T, radius=1, **{"controllers": designs} | change)
