import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mosaik_sims.models.datasheet_errors import DatasheetErrors, told_datasheet
from mosaik_sims.models.devices.registry import KINDS
from mosaik_sims.models.home_specs import HomeSpec
from mosaik_sims.models.homes import datasheets

DEVICES = [*((name, {}) for name in KINDS), ("heat_pump", {"buffer": {}}), ("heat_pump", {"cooling": True})]
MAY_ERR = {"capacity_kwh", "drain", "efficiency", "efficiency_curve", "cooling"}


def sheets(name, figures, seed=1, **errors):
    """The true one, and the one that is told."""
    home = HomeSpec.parse({"seed": seed, name: figures})
    return datasheets(home)[name], told_datasheet(home, KINDS[name], DatasheetErrors(**errors))


@pytest.mark.parametrize(("name", "figures"), DEVICES)
def test_by_default_only_the_sheets_of_what_heats_a_building_err(name, figures):
    true, told = sheets(name, figures)
    assert (told != true) == KINDS[name].heats_building
    assert sheets(name, figures, building_error=0.0)[1] == true
    assert sheets(name, figures, building_error=0.0, device_error=0.1)[1] != true


def test_a_buildings_figures_err_by_a_tenth_without_bias_and_each_on_its_own():
    def figures(sheet):
        return np.array([sheet["drain"]["temp_air_c"], sheet["drain"]["ghi_w_m2"], sheet["capacity_kwh"]])

    pairs = (sheets("heat_pump", {}, seed) for seed in range(500))
    ratios = np.array([figures(told) / figures(true) for true, told in pairs])
    assert ratios.mean(axis=0) == pytest.approx(1, abs=0.015)  # three standard errors
    assert ratios.std(axis=0) == pytest.approx(0.1, abs=0.01)
    assert np.corrcoef(ratios.T) == pytest.approx(np.eye(3), abs=0.15)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.sampled_from(DEVICES), st.integers(0, 10**6), st.floats(0, 1), st.floats(0, 1))
def test_no_error_tells_of_an_impossible_device(device, seed, building_error, device_error):
    true, told = sheets(*device, seed, building_error=building_error, device_error=device_error)
    assert {key for key in true | told if told[key] != true[key]} <= MAY_ERR
    assert told["capacity_kwh"] > 0
    assert 0 < told.get("efficiency", 1) <= (np.inf if KINDS[device[0]].generates else 1)
    for cause in told.get("drain", {}).keys() - {"constant"}:
        assert np.sign(told["drain"][cause]) == np.sign(true["drain"][cause])
    for (_, cop), (_, true_cop) in zip(told.get("efficiency_curve", []), true.get("efficiency_curve", []), strict=True):
        assert cop >= min(true_cop, 1)
