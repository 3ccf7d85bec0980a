"""The case study and the benchmark, at their quick settings."""

from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("pvlib")


@pytest.fixture(autouse=True)
def in_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "examples")


def test_drro_beats_lqg_fitted_to_twenty_days(capsys):
    import building

    results = building.main(["--days", "20", "--splits", "3"])
    regret = results.groupby("design")["regret"].mean()
    assert regret["DRRO, Samples"] <= 0.6 * regret["fitted LQG, Samples"]
    # Cost and regret differ by the clairvoyant's cost, which no controller changes.
    unavoidable = (results["cost"] - results["regret"]).groupby(results["split"])
    assert (unavoidable.max() - unavoidable.min()).max() < 1e-9
    assert "| H-infinity |" in capsys.readouterr().out
    assert Path("building.png").stat().st_size


def test_no_test_day_reaches_a_design(monkeypatch):
    import building

    seen, design, with_noise = [], building.design, building.with_noise
    monkeypatch.setattr(building, "design", lambda d, rng: seen.append(d) or design(d, rng))
    monkeypatch.setattr(building, "with_noise", lambda d: seen.append(d) or with_noise(d))
    year = np.random.default_rng(0).standard_normal((2, 30, 24))
    building.study(year, [10], 1)
    known, unknown = ({*days[0, :, 0]} for days in (seen[0], seen[-1]))
    assert len(known) == 10 and unknown == {*year[0, :, 0]} - known


def test_the_benchmark_prints_its_table(capsys):
    from examples.benchmarks import radius as benchmark_radius

    benchmark_radius.main(["--days", "40", "--repeats", "1"])
    _, _, *rows = capsys.readouterr().out.splitlines()
    assert len(rows) == 2
    assert all(float(row.split("|")[-2].strip(" %")) < 1 for row in rows)  # the ranking's loss
