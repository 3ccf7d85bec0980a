import matplotlib.pyplot as plt

from examples import manoeuvre


def test_the_limited_design_keeps_the_speed_where_clipping_does_not(tmp_path, capsys):
    manoeuvre.main(tmp_path, runs=300)
    plt.close("all")
    rows = [line.split(" | ") for line in capsys.readouterr().out.splitlines() if "%" in line]
    too_fast = {row[1]: float(row[4].rstrip("%")) for row in rows if row[0] == "| 0.01"}
    assert too_fast["DRRO with limits"] < 5 < too_fast["LQG with limits"] < too_fast["Clipped LQG"]
    assert plt.imread(tmp_path / "manoeuvre.png").std() > 0
