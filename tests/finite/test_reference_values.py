import pytest

import control_drro as drro
from tests.plants import REFERENCE

CASES = [
    pytest.param(*case, method, id=f"{case[0].__name__}-T{case[1]}-r{case[2]:.3g}-{method}")
    for case in REFERENCE
    for method in (["newton", "sdp", "auto"] if case[1] <= 10 else ["auto"])
]


@pytest.mark.parametrize("plant, horizon, radius, variance, lower, upper, method", CASES)
def test_known_optimum(plant, horizon, radius, variance, lower, upper, method):
    nominal = drro.Moments(0, variance)
    ctrl = drro.drro_synthesize(plant(), 1, 1, horizon, radius, nominal, method=method)
    certificate = ctrl.certificate
    digits = 1e-10  # the references are rounded to eleven
    assert lower * (1 - digits) <= certificate.value <= upper * (1 + 1e-6)
    assert certificate.lower_bound <= upper * (1 + digits)
    assert certificate.gap <= 1e-6
