"""Cross-validation of the radius."""

import pickle
from types import SimpleNamespace

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import control_drro as drro
from control_drro._design import sweep
from control_drro._design.folds import make_folds
from control_drro._finite import design
from tests.literal import Literal

pytestmark = pytest.mark.filterwarnings("ignore:the best radius")

SYS = ct.ss([[0.9, 0.2], [0, 0.5]], [[0, 1], [1, 0.3]], [[1, 0]], 0, dt=1)
T, N = 6, 11
RNG = np.random.default_rng(1)
X0, V = RNG.standard_normal((2, N)), 0.3 * RNG.standard_normal((1, N, T))
W = 1 + RNG.standard_normal((1, N, T)).cumsum(axis=2)
SAMPLES = drro.Samples.from_trajectories(X0, W, V)
SETTINGS = {"control_indices": 1, "method": "newton"}


def select(samples=SAMPLES, radii=None, **options):
    return drro.select_radius(SYS, 1, 1, T, samples, radii, **SETTINGS | options)


@pytest.mark.parametrize("criterion", ["regret", "cost"])
@pytest.mark.parametrize("recorded", [False, True])
def test_scores_match_a_loop_over_cold_designs(criterion, recorded, monkeypatch):
    weights = np.arange(1, N + 1) / np.arange(1, N + 1).sum()
    options = {"criterion": criterion, "scale": {"x0": [1, 2], "w": 0.5, "v": 0.3}}
    rows, extra = SAMPLES.xi, np.zeros(SAMPLES.xi.shape[1])
    if recorded:
        rows = drro.Samples.from_trajectories([1, 0], W, 0 * V).xi
        extra[:2], extra[-T:] = 0.5, 0.09

    def nominal(runs):
        share = weights[runs] / weights[runs].sum()
        if recorded:
            return drro.RecordedNoise(W[:, runs], 0.09, 0.5, [1, 0], weights=share)
        return drro.Samples(rows[runs], share)

    radii, literal = [0, 1, 4], Literal(SYS, T, disturbances=1)
    realised = np.empty((N, len(radii)))
    blocks = np.array_split(np.arange(N), 3)
    for block in blocks:
        training = nominal(np.delete(np.arange(N), block))
        for column, radius in enumerate(radii):
            ctrl = drro.drro_synthesize(SYS, 1, 1, T, radius, training, **SETTINGS, **options)
            P, q, c = literal.quadratic(ctrl.K, ctrl.g, criterion)
            realised[block, column] = [x @ P @ x + 2 * q @ x + c for x in rows[block]]
            realised[block, column] += P.diagonal() @ extra

    exact, options = weights @ realised, options | {"folds": 3, "contiguous": True}
    rough = select(nominal(np.arange(N)), radii, **options)
    assert_allclose(rough.scores[0], exact[0], rtol=1e-8)  # a closed form
    assert_allclose(rough.scores, exact, rtol=0.02)
    assert rough.radius == radii[exact.argmin()]

    monkeypatch.setattr(sweep, "_OF_REGRET", 0)
    tight = select(nominal(np.arange(N)), radii, **options)
    by_fold = [np.average(realised[block], 0, weights[block]) for block in blocks]
    assert_allclose(tight.fold_scores, by_fold, rtol=1e-3)
    assert_allclose(tight.scores, exact, rtol=1e-3)


def test_a_large_unavoidable_cost_does_not_blur_the_ranking(monkeypatch):
    biased = drro.Samples.from_trajectories(X0, W + 100, V)
    rough = select(biased, criterion="cost").scores
    monkeypatch.setattr(sweep, "_OF_REGRET", 0)
    tight = select(biased, criterion="cost").scores
    assert np.ptp(tight) < 0.01 * tight.min()
    assert 0 < rough.argmin() == tight.argmin() < 9


def test_the_controller_is_refitted_on_all_samples():
    choice = select(tol=1e-7, name="tuned")
    assert choice.radius == choice.radii[choice.scores.argmin()]
    ctrl, certificate = choice.controller, choice.controller.certificate
    value = Literal(SYS, T, disturbances=1).value(
        ctrl.K, ctrl.g, choice.radius, SAMPLES.mean, SAMPLES.cov
    )
    assert certificate.value == pytest.approx(value, rel=1e-7)
    assert certificate.gap <= 1e-7 and ctrl.name == "tuned"
    assert_array_equal(pickle.loads(pickle.dumps(choice)).controller.K, ctrl.K)


def test_the_choice_beats_the_nominal_design_on_average():
    drift = np.tril(np.ones((T, T)))
    cov = np.diag(np.r_[1, 1, np.zeros(T), np.full(T, 0.09)])
    cov[2:-T, 2:-T] = drift @ drift.T
    truth = drro.Moments(np.r_[0, 0, np.ones(T), np.zeros(T)], cov)
    regret = {"LQG": 0, "DRRO": 0}
    for seed in range(8):  # on any one draw of 11 runs, either may win
        runs = drro.sample_noise(SYS, truth, T, N, seed=seed, control_indices=1)
        samples = drro.Samples.from_trajectories(*runs)
        designs = {
            "LQG": drro.lqg_synthesize(SYS, 1, 1, T, samples, **SETTINGS),
            "DRRO": select(samples, folds=3, tol=1e-3).controller,
        }
        for name, performance in drro.compare(SYS, designs, 1, 1, T, 0, truth).items():
            regret[name] += performance.expected_regret
    assert regret["DRRO"] < regret["LQG"]


def test_the_default_grid_follows_the_data():
    choice = select(folds=2)
    spread = np.sqrt(np.trace(np.cov(SAMPLES.xi.T, bias=True)))
    assert_allclose(choice.radii, np.geomspace(1 / 64, 8, 10) * spread / np.sqrt(N))
    larger = drro.Samples(1024 * SAMPLES.xi)
    assert select(larger, folds=2).radius == pytest.approx(1024 * choice.radius)
    rescaled = select(larger, folds=2, scale=dict.fromkeys(["x0", "w", "v"], 1024))
    assert_allclose(rescaled.radii, choice.radii)
    assert_allclose(rescaled.scores, 1024**2 * choice.scores, rtol=1e-6)


def test_folds_are_seeded():
    first, again, other = (select(radii=[1, 2], seed=seed).scores for seed in (3, 3, 4))
    assert_array_equal(first, again)
    assert not np.allclose(first, other)


def test_each_weighted_run_is_held_out_once():
    weights = np.r_[0, np.full(N, 1 / N)]
    folds = make_folds(weights, 4, 0, False, 0)
    assert sorted(np.concatenate([fold.held_out for fold in folds])) == list(range(1, N + 1))
    for fold in folds:
        assert sorted([*fold.training, *fold.held_out]) == list(range(1, N + 1))


@pytest.mark.parametrize("stride", [1, 2, 4, 6])
def test_the_documented_gap_shares_no_step(stride):
    steps = drro.cut_windows(np.arange(100), T, stride=stride)[0]
    for fold in make_folds(np.ones(len(steps)), 4, 0, True, (T - 1) // stride):
        apart = [
            run for run in range(len(steps)) if not {*steps[run]} & {*steps[fold.held_out].flat}
        ]
        assert list(fold.training) == apart


def test_it_lifts_once_and_starts_from_the_last_radius(monkeypatch):
    lifts, solves = [], []
    make_lift, solve = design.make_lift, sweep._rough_design

    def recording_solve(form, start, least):
        solves.append((start, solve(form, start, least)))
        return solves[-1][1]

    monkeypatch.setattr(design, "make_lift", lambda p, **k: lifts.append(p) or make_lift(p, **k))
    monkeypatch.setattr(sweep, "_rough_design", recording_solve)
    select(radii=[0.01, 1, 100], folds=2)
    assert len(lifts) == 1 and len(solves) == 6
    assert solves[1][0] is solves[0][1][0].gain
    assert solves[3][0] is None  # another fold's gain has seen this fold's held-out runs


@pytest.mark.parametrize(("radii", "way"), [([1e-3, 0.1], "larger"), ([300, 10, 10], "smaller")])
def test_a_best_radius_at_the_edge_warns(radii, way):
    with pytest.warns(UserWarning, match=f"edge of the grid .* {way}") as caught:
        choice = select(radii=radii)
    assert caught[0].filename == __file__
    assert_array_equal(choice.radii, sorted({*radii}))


@pytest.mark.filterwarnings("error")
def test_neither_an_inner_radius_nor_zero_warns():
    assert select(radii=[0.1, 3, 1000], scale={"w": 0.3}).radius == 3
    plenty = drro.Samples(
        np.random.default_rng(0).standard_normal((500, 14)) * np.arange(14, 0, -1)
    )
    assert select(plenty, [0, 1000]).radius == 0


def test_the_general_solver_takes_over_a_hard_fold(monkeypatch):
    usual = select(radii=[1, 3], folds=2).scores

    def fail(*arguments, **options):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(sweep, "gain_newton", SimpleNamespace(solve=fail))
    assert_allclose(select(radii=[1, 3], folds=2).scores, usual, rtol=0.05)


def test_a_vanishing_radius_scores_as_zero():
    scores = select(radii=[0, 1e-300, 1, 1000]).scores
    assert scores[1] == scores[0]


def test_no_regret_to_rank_is_no_error():
    choice = drro.select_radius(SYS, 0, 1, T, SAMPLES, [0, 1], **SETTINGS)
    assert choice.radius == 0 and not choice.scores.any()


def test_a_fold_that_falls_short_warns(monkeypatch):
    monkeypatch.setattr(sweep, "_ranking_tol", lambda *_: 1e-16)
    with pytest.warns(UserWarning, match="fell short"):
        select(radii=[1], folds=2)


def test_progress_is_shown_only_when_asked(capsys):
    select(radii=[1, 2], folds=3)
    assert capsys.readouterr() == ("", "")
    select(radii=[1, 2], folds=3, progress=True)
    assert "6/6" in capsys.readouterr().err


@pytest.mark.parametrize("radii", [[0.01, 1, 100], [0, 1, 100], [0]])
def test_plot_and_text_show_the_scores(radii):
    choice = select(radii=radii, folds=2)
    figure, ax = plt.subplots()
    assert choice.plot(ax) is ax
    *folds, mean, chosen = ax.lines
    assert_array_equal([line.get_ydata() for line in folds], choice.fold_scores)
    assert_array_equal(mean.get_xydata().T, [choice.radii, choice.scores])
    assert chosen.get_xdata() == [choice.radius]
    plt.close(figure)
    assert str(choice).splitlines()[1 + choice.scores.argmin()].endswith("chosen")
    assert f"radius={choice.radius:g}" in repr(choice)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"samples": drro.Samples(SAMPLES.xi[:4])}, ValueError, "too few samples.*folds=4"),
        ({"samples": drro.Samples(SAMPLES.xi[:1])}, ValueError, "too few samples.* has 1"),
        ({"samples": drro.Samples(SAMPLES.xi[:3]), "folds": 2}, ValueError, "too few samples"),
        ({"contiguous": True, "gap": 4}, ValueError, "too few samples.*smaller gap"),
        ({"samples": drro.Samples(SAMPLES.xi[[0] * 6])}, ValueError, "all the same"),
        ({"samples": drro.Samples(SAMPLES.xi.T)}, ValueError, "transposed"),
        ({"samples": drro.Moments(0, 1)}, TypeError, "samples must be Samples or RecordedNoise"),
        ({"samples": SAMPLES.xi}, TypeError, r"Samples\(xi\)"),
        ({"radii": []}, ValueError, "radii must be a list"),
        ({"radii": 10}, ValueError, "radii must be a list"),
        ({"radii": [1, -1]}, ValueError, r"radii\[1\] is -1"),
        ({"radii": [1, np.nan]}, ValueError, "radii must be finite"),
        ({"folds": 1}, ValueError, "folds"),
        ({"folds": 2.5}, ValueError, "folds"),
        ({"seed": "a"}, TypeError, "seed"),
        ({"gap": 1}, ValueError, "contiguous=True"),
        ({"contiguous": "yes"}, TypeError, "contiguous"),
        ({"method": "simplex"}, ValueError, "method"),
        ({"tol": 0}, ValueError, "tol"),
        ({"executor": 2}, TypeError, "executor"),
        ({"scale": {"v": 0}}, ValueError, r"scale is 0 for v\[0\]"),
    ],
)
def test_bad_input_is_refused_before_any_work(options, error, message, monkeypatch):
    monkeypatch.delattr(design, "make_lift")
    with pytest.raises(error, match=message):
        select(**options)
