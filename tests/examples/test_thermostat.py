import matplotlib.pyplot as plt
import numpy as np
import pytest

from examples import thermostat
from examples.compiled import COMPILER


@pytest.mark.skipif(COMPILER is None, reason="there is no C compiler")
def test_the_c_follows_the_set_points_between_the_heaters_stops(tmp_path):
    log, setpoint = thermostat.main(tmp_path)
    assert (log["heat"].min(), log["heat"].max()) == thermostat.HEATER
    hour = np.arange(len(log)) * thermostat.DT % 24
    error = (log["air"] - setpoint)[(hour > 14) & (hour < 22)]
    assert abs(error.mean()) < thermostat.SENSOR
    assert (log["air"] - setpoint)[(hour > 7) & (hour < 22)].max() < 0.5  # no windup
    assert plt.imread(tmp_path / "thermostat.png").std() > 0
