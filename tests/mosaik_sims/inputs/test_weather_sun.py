from dataclasses import replace

import numpy as np
import pytest

from mosaik_sims.inputs.weather_sun import fit_sun
from tests.mosaik_sims.inputs import known_weather as known
from tests.mosaik_sims.inputs.known_weather import BERLIN, DELHI, DENVER, QUITO, SVALBARD, SYDNEY

BUILT_IN = [f"dwd:{zone}" for zone in range(1, 16)] + ["tmy3:greensboro", "tmy3:sandpoint"]


def table(tmp_path, place, first="2025-04-13", count=3, step_min=60, light=lambda ghi: ghi, **form):
    frame = known.means(place, known.days(first, count, step_min), step_min).drop(columns="dhi")
    return known.write_table(tmp_path / "w.csv", frame.assign(ghi=light(frame.ghi)), **form)


@pytest.mark.parametrize("source", BUILT_IN)
def test_a_built_in_year_fits_the_sun_and_would_not_an_hour_off(source):
    record = known.read(source)
    fit = fit_sun(record)
    assert not (fit.is_impossible or fit.seems_shifted or record.notes)
    assert fit_sun(replace(record, irradiance_shift_s=3600)).is_shifted
    assert fit_sun(replace(record, irradiance_shift_s=-3600)).is_shifted
    assert fit_sun(replace(record, latitude=-record.latitude)).is_too_bright


def test_a_built_in_year_cannot_be_moved_to_the_other_hemisphere():
    assert list(known.advice(known.refusal("dwd:4", latitude=-52.0))) == [{"latitude": 52}]


@pytest.mark.parametrize(
    ("place", "form", "keys", "cure_count"),
    [
        (BERLIN, {"zone": "UTC"}, {}, 2),
        (BERLIN, {"zone": "Etc/GMT-1"}, {}, 1),
        (BERLIN, {"zone": BERLIN.zone, "late_min": 60}, {}, 2),
        (BERLIN, {"late_min": 60}, {}, 1),
        (BERLIN, {}, {"longitude": -13.4}, 1),
        (BERLIN, {}, {"latitude": 13.4, "longitude": 52.5}, 1),
        (DENVER, {}, {"longitude": 105.0}, 1),
        (DENVER, {"zone": DENVER.zone}, {"scenario_zone": BERLIN.zone}, 1),
        (DENVER, {"zone": DENVER.zone}, {}, 1),
        (DELHI, {"zone": "UTC"}, {"scenario_zone": DELHI.zone}, 1),
    ],
)
def test_a_wrong_clock_or_place_is_refused_and_its_cure_gives_the_weather(tmp_path, place, form, keys, cure_count):
    source = table(tmp_path, place, **form)
    keys = place.keys | keys
    cures = list(known.advice(known.refusal(source, **keys)))
    assert 1 <= len(cures) <= cure_count
    for cure in cures:
        record = known.read(source, **keys | cure)
        known.assert_known(record, place)
        assert (record.latitude, record.longitude) == (place.latitude, place.longitude)


@pytest.mark.parametrize("first", ["2025-01-13", "2025-06-13"], ids=["summer", "winter"])
def test_a_wrong_sign_of_latitude_is_refused(tmp_path, first):
    error = known.refusal(table(tmp_path, SYDNEY, first), latitude=33.9, longitude=151.2)
    assert list(known.advice(error)) == [{"latitude": -33.9}]


@pytest.mark.parametrize(
    ("unit", "factor", "step_min", "first", "count"),
    [
        ("kW/m2", 1e-3, 60, "2025-04-13", 3),
        ("J/cm2", 0.06, 10, "2025-04-13", 3),
        ("J/cm2", 0.36, 60, "2025-04-01", 30),
        ("kJ/m2", 3.6, 60, "2025-12-13", 3),
    ],
)
def test_an_untold_unit_is_refused_and_among_the_cures(tmp_path, unit, factor, step_min, first, count):
    source = table(tmp_path, BERLIN, first, count, step_min, light=lambda ghi: factor * ghi)
    assert {"unit": unit} in known.advice(known.refusal(source, **BERLIN.keys))
    known.assert_known(known.read(source, unit=unit, **BERLIN.keys), BERLIN, first[:-2] + "14")


def test_an_epw_with_a_wrong_zone_is_told_the_right_one(tmp_path):
    source = known.write_epw(tmp_path / "w.epw", DENVER, header_h=-6, rows_h=-7)
    assert "zone in the file's header to -7." in str(known.refusal(source))


@pytest.mark.parametrize(
    ("place", "first", "light"),
    [
        (SVALBARD, "2025-06-20", lambda ghi: ghi),
        (SVALBARD, "2025-12-20", lambda ghi: ghi + np.arange(len(ghi)) % 3),
        (BERLIN, "2025-12-20", lambda ghi: 0.12 * ghi),
        (BERLIN, "2025-12-20", lambda ghi: 0.3 * ghi + 8 + np.arange(len(ghi)) % 5),
        (BERLIN, "2025-06-20", lambda ghi: ghi - 9),
        (QUITO, "2025-03-20", lambda ghi: ghi * np.where(ghi.index.hour < 17, 1.05, 0.1)),
    ],
    ids=["polar day", "polar night", "overcast", "night offset", "negative offset", "afternoon storms"],
)
def test_sound_weather_is_not_refused(tmp_path, place, first, light):
    known.read(table(tmp_path, place, first, light=light), **place.keys)


@pytest.mark.parametrize("source", ["dwd:1", "tmy3:greensboro"])
def test_no_few_hours_or_days_of_a_real_year_are_impossible(source):
    year = known.read(source)
    for first in range(0, 8600, 611):
        for count in (7, 24, 50):
            part = replace(year, start_s=year.start_s + 3600 * first, values=year.values[:, first : first + count])
            assert not fit_sun(part).is_impossible


def test_hourly_instants_and_constant_light_are_read_with_a_note(tmp_path):
    source = known.write_table(tmp_path / "w.csv", known.instants(QUITO, known.days()))
    assert "about 0.5 h after the sun" in known.read(source, QUITO.zone, **QUITO.keys).notes[0]
    source = table(tmp_path, BERLIN, light=lambda ghi: 300)
    assert "300 W/m2 throughout" in known.read(source, **BERLIN.keys).notes[0]
