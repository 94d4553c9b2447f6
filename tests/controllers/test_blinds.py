"""A cooled room's datasheet with its blinds down, against the building itself."""

import numpy as np
import pytest

from controllers.stores import Datasheet
from mosaik_sims.models.building import Buildings
from mosaik_sims.models.home_specs import HomeSpec
from mosaik_sims.models.homes import datasheets


def home_and_sheet(cooling=True, **building):
    home = HomeSpec.parse({"heat_pump": {"cooling": cooling}, "building": building})
    return home, Datasheet(**datasheets(home)["heat_pump"])


@pytest.mark.parametrize("room_c", [24.0, 25.0, 25.6])
def test_within_its_range_the_shaded_sheet_gives_the_heat_that_enters_the_building(room_c):
    home, sheet = home_and_sheet(temperature_c=room_c)
    shaded = sheet.with_blinds_down().cooling
    soc = (room_c - 23) / 3
    assert shaded["soc_min"] <= soc + 1e-9
    causes = {"constant": 1, "soc": soc, "temp_air_c": 33, "ghi_w_m2": 800}
    drain_kw = sum(kw * causes[cause] for cause, kw in shaded["drain"].items())
    building = Buildings([home.building], np.zeros(1), step_s=1)
    lost_kw = 3600 * building.step(np.array([33.0]), np.array([800.0]), np.zeros(1)).lost_kwh
    assert drain_kw == pytest.approx(lost_kw[0], rel=1e-3)


def test_a_heat_pump_that_does_not_cool_keeps_its_sheet():
    _, sheet = home_and_sheet(cooling=False)
    assert sheet.with_blinds_down() == sheet


def test_so_does_one_whose_thermostat_cools_too_far_for_the_blinds_to_be_down():
    _, sheet = home_and_sheet(comfort_max_c=25)
    assert sheet.with_blinds_down() == sheet
