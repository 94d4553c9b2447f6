import pandas as pd
import pytest

from mosaik_sims import InputError
from mosaik_sims.study.report.page import render_result
from mosaik_sims.study.running.objections import Objections
from mosaik_sims.study.running.prepare_weather import prepare_weather
from mosaik_sims.study.scenario.keys import Scenario
from tests.mosaik_sims.inputs import known_weather as known
from tests.mosaik_sims.inputs.known_weather import BERLIN, DELHI, DENVER, LISBON, SYDNEY
from tests.support import hours, simulate


def prepared(weather, **sections):
    objections = Objections()
    scenario, record = prepare_weather(Scenario.parse({"weather": weather} | sections), objections)
    if objections:
        raise InputError(*objections)
    return scenario, record


def table_at(tmp_path, place, rows_zone="UTC", unmarked=False):
    frame = known.means(place, known.days("2025-04-12", 6, zone=rows_zone))
    return {"source": known.write_table(tmp_path / "w.csv", frame, rows_zone if unmarked else None)} | place.keys


@pytest.mark.parametrize(("place", "header_h", "clock_h"), [(LISBON, 0, 0), (DELHI, 5.5, 5.5), (DENVER, 0, -7)])
def test_the_clock_is_that_of_an_epws_header_unless_no_one_lives_by_it(tmp_path, place, header_h, clock_h):
    scenario, _ = prepared({"source": known.write_epw(tmp_path / "w.epw", place, header_h)})
    assert pd.Timestamp("2025-01-15", tz=scenario.time.timezone).utcoffset() == pd.Timedelta(hours=clock_h)


@pytest.mark.parametrize(
    ("place", "rows_zone", "unmarked"),
    [
        (BERLIN, "UTC", False),
        (BERLIN, BERLIN.zone, True),
        (DENVER, DENVER.zone, False),
        (DELHI, DELHI.zone, False),
        (DELHI, "UTC", False),
        (LISBON, "UTC", False),
    ],
)
def test_a_table_gets_its_sites_clock_and_the_stored_scenario_repeats_it(tmp_path, place, rows_zone, unmarked):
    scenario, record = prepared(table_at(tmp_path, place, rows_zone, unmarked))
    assert scenario.time.timezone == place.zone
    assert any("time.timezone" in note for note in record.notes) == (place != BERLIN)
    again, repeated = prepared(**scenario.model_dump(exclude_none=True))
    assert again == scenario
    known.assert_known(record, place)
    known.assert_known(repeated, place)


def test_times_without_a_zone_far_from_berlin_are_asked_about(tmp_path):
    weather = table_at(tmp_path, DENVER, DENVER.zone, unmarked=True)
    with pytest.raises(InputError, match=r'Set time.timezone = "America/Denver"'):
        prepared(weather)
    known.assert_known(prepared(weather, time={"timezone": DENVER.zone})[1], DENVER)


def test_a_given_clock_far_from_the_sun_is_kept_with_a_note(tmp_path):
    scenario, record = prepared(table_at(tmp_path, DENVER), time={"timezone": BERLIN.zone})
    assert scenario.time.timezone == BERLIN.zone
    assert "hours off the sun" in record.notes[0]


def test_in_the_south_panels_face_north_unless_told_otherwise(tmp_path):
    weather = table_at(tmp_path, SYDNEY)
    scenario, record = prepared(weather, pv=[{}, {"azimuth_deg": 180.0}, {"azimuth_deg": 90.0}])
    assert [panels.azimuth_deg for panels in (scenario.homes.pv, *scenario.pv)] == [0, 0, 180, 90]
    assert [note[:5] for note in record.notes if "faces the pole" in note] == ["pv[2]"]
    assert any("Germany's seasons" in note for note in record.notes)
    assert prepared(weather, homes={"pv": {"azimuth_deg": 180.0}})[0].homes.pv.azimuth_deg == 180


def test_a_run_from_several_files_in_the_south_has_its_roofs_in_the_sun(tmp_path):
    frame = known.means(SYDNEY, known.days("2025-06-20"))
    light = known.write_table(tmp_path / "light.csv", frame[["ghi", "dhi"]])
    air = known.write_table(tmp_path / "air.csv", frame[["temp_air", "wind_speed"]])
    plants = {"pv": [{}, {"azimuth_deg": 180.0}], "wind": [], "homes.pv.share": 0.0}
    weather = {"weather": {"source": [light, air]} | SYDNEY.keys}
    result = simulate(tmp_path / "run", ["local"], hours(0.25, "2025-06-21T12:00") | plants | weather)
    to_equator_kw, to_pole_kw = result["local"].plants.groupby("plant").p_kw.mean()
    assert to_equator_kw > 5 * to_pole_kw  # the sun stands 33° high, and so behind a roof of 35°
    assert "weather light.csv + air.csv;" in render_result(result)
