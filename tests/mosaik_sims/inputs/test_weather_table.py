import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mosaik_sims import InputError
from mosaik_sims.models.weather import Readings, Weather
from tests.mosaik_sims.inputs import known_weather as known
from tests.mosaik_sims.inputs.known_weather import BERLIN, DELHI, DENVER, LISBON, MINUTE, QUITO, SYDNEY

SKY = known.means(BERLIN, known.days())
# Headers, with the factor and the offset that turn the code's unit into theirs for hourly rows.
SPELLINGS = {
    "ghi": {
        "GHI (W m-2)": (1, 0),
        "ghi_kw_m2": (1e-3, 0),
        "ghiKWm2": (1e-3, 0),
        "Globalstrahlung in J/cm²": (0.36, 0),
        "solar radiation [Wh/m^2]": (1, 0),
        "global_MJ_per_m2": (0.0036, 0),
    },
    "temp_air": {
        "tempF": (1.8, 32),
        "tempf": (1.8, 32),
        "Temperature (deg F) mean": (1.8, 32),
        "temp_kelvin": (1, 273.15),
        "T2M [K]": (1, 273.15),
        "Lufttemperatur °C": (1, 0),
    },
    "wind_speed": {
        "wind_speed_kmh": (3.6, 0),
        "windspeedMph": (2.23694, 0),
        "windspeedKmph": (3.6, 0),
        "Wind (kts)": (1.94384, 0),
        "wind_speed_km_h_10m": (3.6, 0),
        "wind speed 10 m (m s-1)": (1, 0),
    },
}


def respelt(frame, key, header):
    factor, offset = SPELLINGS[key][header]
    return frame.assign(**{key: factor * frame[key] + offset}).rename(columns={key: header})


def uses(record):
    return {entry.item: entry.use for entry in record.account}


@pytest.mark.parametrize("number", range(6))
def test_units_within_names_are_converted(tmp_path, number):
    frame = SKY
    for key, spellings in SPELLINGS.items():
        frame = respelt(frame, key, list(spellings)[number])
    record = known.read(known.write_table(tmp_path / "w.csv", frame), **BERLIN.keys)
    np.testing.assert_allclose(record.values[:4].T, SKY, atol=0.01)
    assert not record.notes


@pytest.mark.parametrize(
    ("key", "header"),
    [
        ("wind_speed", "wind_speed_bft"),
        ("wind_speed", "wind speed (0.1 m/s)"),
        ("temp_air", "temp_x10"),
        ("ghi", "ghi_lux"),
        ("ghi", "ghi_kwh"),
        ("ghi", "GHI (mW/cm2)"),
        ("ghi", "ghi [Btu]"),
    ],
)
def test_a_name_that_hints_at_an_unknown_unit_is_refused(tmp_path, key, header):
    source = known.write_table(tmp_path / "w.csv", SKY.rename(columns={key: header}))
    assert "seems to be in a unit" in str(known.refusal(source, **BERLIN.keys))


def test_the_key_unit_serves_the_variable_that_can_have_it(tmp_path):
    source = known.write_table(tmp_path / "w.csv", SKY.assign(wind_speed=3.6 * SKY.wind_speed))
    assert "set weather.unit" in known.read(source, **BERLIN.keys).notes[0]
    known.assert_known(known.read(source, unit="km/h", **BERLIN.keys), BERLIN)
    assert "'kW' is none of" in str(known.refusal(source, unit="kW", **BERLIN.keys))


def test_units_above_the_header_hold(tmp_path):
    frame = SKY.assign(temp_air=1.8 * SKY.temp_air + 32, wind_speed=2.23694 * SKY.wind_speed)
    (tmp_path / "w.csv").write_text("# Station F, KT\n# Units: W/m², °F, mph\n" + frame.to_csv(), "utf-8")
    known.assert_known(known.read(str(tmp_path / "w.csv"), **BERLIN.keys), BERLIN)


def test_one_station_of_several_is_chosen_by_its_label(tmp_path):
    frame = pd.concat([SKY.assign(station="a", temp_air=0), SKY.assign(station="b")])
    source = known.write_table(tmp_path / "w.csv", frame)
    known.assert_known(known.read(source, where={"station": "b"}, **BERLIN.keys), BERLIN)


def test_every_column_is_accounted_for(tmp_path):
    frame = SKY.assign(module_temp=40, temp_dew=2, cloud=4, station="north")
    record = known.read(known.write_table(tmp_path / "w.csv", frame), **BERLIN.keys)
    assert uses(record)["temp_air"] == "Gives the air temperature, taken to be in degC."
    assert uses(record)["module_temp, temp_dew, cloud, station"] == "Not used."
    assert "cloud has no unit" in record.notes[0]


def test_a_diffuse_part_in_another_unit_is_not_used(tmp_path):
    record = known.read(known.write_table(tmp_path / "w.csv", SKY.assign(dhi=SKY.dhi / 1000)), **BERLIN.keys)
    assert np.isnan(Readings._make(record.values).dhi_w_m2).all()
    assert "cannot be the diffuse part" in record.notes[0]


def test_the_offset_of_a_stamp_wins_over_columns_of_its_parts(tmp_path):
    times = known.days(zone="Etc/GMT+7")
    parts = {"Year": times.year, "Month": times.month, "Day": times.day, "Hour": times.hour, "Minute": 0}
    known.means(DENVER, times).assign(**parts).rename_axis(None).to_csv(tmp_path / "w.csv")
    known.assert_known(known.read(str(tmp_path / "w.csv"), **DENVER.keys), DENVER)


def test_a_long_gap_in_irradiance_follows_the_sun(tmp_path):
    frame = SKY.copy()
    frame.loc["2025-04-13 12:00":"2025-04-14 12:00", ["ghi", "dhi"]] = np.nan
    record = known.read(known.write_table(tmp_path / "w.csv", frame), max_gap_min=1500, **BERLIN.keys)
    ghi_w_m2 = Readings._make(record.values).ghi_w_m2
    assert not ghi_w_m2[20:27].any()
    assert ghi_w_m2.sum() == pytest.approx(SKY.ghi.sum(), rel=0.03)


@pytest.mark.parametrize(
    ("place", "step_min", "form"),
    [
        (BERLIN, 60, {}),
        (BERLIN, 60, {"instant": True}),
        (DELHI, 15, {"zone": DELHI.zone}),
        (DENVER, 60, {"zone": DENVER.zone, "unix": True}),
    ],
)
def test_open_meteo_gives_its_place_zone_units_and_timing(tmp_path, place, step_min, form):
    times = known.days(step_min=step_min)
    record = known.read(known.write_open_meteo(tmp_path / "w.csv", place, times, **form))
    known.assert_known(record, place)
    record.check_covers(times[0].timestamp(), times[0].timestamp() + 3 * 86_400)
    assert (record.latitude, record.longitude, record.timezone) == (place.latitude, place.longitude, place.zone)
    assert (Readings._make(record.values).cloud_octas == pytest.approx(2)) and not record.notes


def test_open_meteo_keeps_one_offset_when_the_clocks_change(tmp_path):
    source = known.write_open_meteo(tmp_path / "w.csv", BERLIN, known.days("2025-03-27", 5), BERLIN.zone)
    known.assert_known(known.read(source), BERLIN, "2025-03-28")


def test_of_open_meteos_tables_the_finest_is_read(tmp_path):
    path = tmp_path / "w.csv"
    known.write_open_meteo(path, BERLIN, known.days())
    daily = "\ntime,temperature_2m_max (°C)\n2025-04-13,18\n2025-04-14,18\n"
    path.write_text(path.read_text("utf-8") + daily, "utf-8")
    record = known.read(str(path))
    known.assert_known(record, BERLIN)
    assert "table at line 78 is not used" in record.notes[0]


def test_open_meteo_with_several_places_is_refused(tmp_path):
    path = tmp_path / "w.csv"
    known.write_open_meteo(path, BERLIN, known.days())
    path.write_text(path.read_text("utf-8").replace(",X\n", ",X\n48,11,500,0,GMT,X\n"), "utf-8")
    assert "2 places" in str(known.refusal(str(path)))


def test_open_meteos_columns_without_its_head_ask_for_the_unit_of_wind(tmp_path):
    known.write_open_meteo(tmp_path / "w.csv", BERLIN, known.days())
    frame = pd.read_csv(tmp_path / "w.csv", skiprows=3).rename(columns=lambda name: name.split()[0])
    frame.assign(time=frame.time + "Z").to_csv(tmp_path / "w.csv", index=False)
    assert "km/h by default" in str(known.refusal(str(tmp_path / "w.csv"), **BERLIN.keys))
    known.assert_known(known.read(str(tmp_path / "w.csv"), unit="km/h", **BERLIN.keys), BERLIN)


@pytest.mark.parametrize(("year", "clock"), [(2025, "UTC"), (1998, "Etc/GMT-1")])
def test_a_stations_ten_minute_files_make_one_record(tmp_path, year, clock):
    sources = known.write_ten_minute_products(tmp_path, BERLIN, known.days(f"{year}-04-13", step_min=10), clock)
    record = known.read(sources, **BERLIN.keys)
    known.assert_known(record, BERLIN, f"{year}-04-14")
    assert record.timezone == "Europe/Berlin"
    assert uses(record)["GS_10"] == "Gives the global irradiance, in J/cm2, over the interval that ends at its row."
    assert "list more files" in str(known.refusal(sources[0], **BERLIN.keys))


def test_a_stations_sums_and_gaps_match_a_hand_calculation(tmp_path):
    stamps = ["202506211100", "202506211110", "202506211120"]
    source = known.write_product(tmp_path / "p.txt", stamps, GS_10=[30, -999, 42], TT_10=20, FF_10=[3, -999, 5])
    record = known.read(source, **BERLIN.keys)
    readings = Readings._make(record.values)
    assert record.start_s == pd.Timestamp("2025-06-21 10:50Z").timestamp()
    assert readings.ghi_w_m2[:3] == pytest.approx([500, 600, 700])  # 30 J/cm² are 300 kJ/m², in 600 s
    assert readings.wind_m_s[:3] == pytest.approx([3, 4, 5])


def test_a_stations_hourly_irradiance_is_in_true_solar_time(tmp_path):
    west = known.Place(50.8, 6.1, "Europe/Berlin")
    hours = known.days("2025-02-10")
    lead_min = 4 * west.longitude + pvlib.solarposition.equation_of_time_spencer71(hours.dayofyear)
    ends = hours - pd.to_timedelta(np.round(lead_min), "min")
    light = 0.36 * known.means(west, ends - 60 * MINUTE).reset_index(drop=True)
    solar = {"FD_LBERG": light.dhi, "FG_LBERG": light.ghi, "MESS_DATUM_WOZ": hours.strftime("%Y%m%d%H:%M")}
    stamps = hours.strftime("%Y%m%d%H")
    sources = [
        known.write_product(tmp_path / "st.txt", ends.strftime("%Y%m%d%H:%M"), **solar),
        known.write_product(tmp_path / "tu.txt", stamps, TT_TU=known.instants(west, hours).temp_air.to_numpy()),
        known.write_product(
            tmp_path / "ff.txt", stamps, F=known.means(west, hours - 60 * MINUTE).wind_speed.to_numpy()
        ),
        known.write_product(tmp_path / "n.txt", stamps, V_N=-1),
    ]
    record = known.read(sources, **west.keys)
    known.assert_known(record, west, "2025-02-11")
    assert Weather(record, 1).mean(hours[30].timestamp(), 60)[-1] == 8
    assert "about longitude = 6." in str(known.refusal(sources, latitude=50.8, longitude=-6.1))


def test_a_stations_column_in_another_table_is_not_taken_for_watts(tmp_path):
    source = known.write_table(tmp_path / "w.csv", SKY.assign(FG_LBERG=0.36 * SKY.ghi).drop(columns=["ghi", "dhi"]))
    keys = BERLIN.keys | {"columns": {"ghi": "FG_LBERG"}}
    assert "J/cm2 by default" in str(known.refusal(source, **keys))
    known.assert_known(known.read(source, unit="J/cm2", **keys), BERLIN)


def test_files_that_share_no_time_or_hold_the_same_are_refused(tmp_path):
    light = known.write_table(tmp_path / "light.csv", SKY[["ghi"]])
    air = known.write_table(tmp_path / "air.csv", SKY[["temp_air", "wind_speed"]], late_min=10 * 1440)
    assert "share no time" in str(known.refusal([light, air], **BERLIN.keys))
    assert "several files have ghi" in str(known.refusal([light, light, air], **BERLIN.keys))


@st.composite
def tables(draw, place, times, step_min):
    """A frame with its times written one way or another, and keys that may leave that untold."""
    frame = known.means(place, times, step_min).drop(columns="dhi")
    for key, spellings in SPELLINGS.items():
        headers = [name for name in spellings if step_min == 60 or not ("J" in name or "Wh" in name)]
        header = draw(st.sampled_from([None, *headers]))
        frame = respelt(frame, key, header) if header else frame
    if "ghi" in frame and draw(st.booleans()):
        frame["ghi"] /= 1000
    frame.index = frame.index.tz_convert(draw(st.sampled_from(["UTC", place.zone])))
    keys = place.keys
    if draw(st.booleans()):
        frame.index += step_min * MINUTE
        keys["stamps"] = "end"
    if draw(st.booleans()):
        if draw(st.booleans()):
            keys["timezone"] = str(frame.index.tz)
        frame.index = frame.index.tz_localize(None)
    return frame, keys


def read_following_advice(source, keys):
    """Every record that the refusals lead to, which must be at least one."""
    try:
        return [known.read(source, **keys)]
    except InputError as error:
        cures = [cure for cure in known.advice(error) if not cure.keys() & {"latitude", "longitude"}]
        cures = [cure for cure in cures if cure.get("unit", "kW/m2") == "kW/m2" and keys | cure != keys]
        assert cures, error
        return [record for cure in cures for record in read_following_advice(source, keys | cure)]


@given(st.data())
def test_one_weather_in_any_form_comes_back_right_or_is_refused_with_advice_that_works(tmp_path_factory, data):
    folder = tmp_path_factory.mktemp("forms")
    form = data.draw(st.sampled_from(["table", "table", "table", "open_meteo", "station"]))
    place = BERLIN if form == "station" else data.draw(st.sampled_from([BERLIN, DENVER, SYDNEY, DELHI, LISBON, QUITO]))
    month = data.draw(st.integers(1, 12))
    step_min = 10 if form == "station" else data.draw(st.sampled_from([15, 60]))
    times = known.days(f"2025-{month:02}-13", step_min=step_min)
    if form == "table":
        frame, keys = data.draw(tables(place, times, step_min))
        source = str(folder / "w.csv")
        frame.round(6).to_csv(source, **data.draw(st.sampled_from([{}, {"sep": ";", "decimal": ","}])))
    elif form == "open_meteo":
        zone = data.draw(st.sampled_from(["GMT", place.zone]))
        flags = data.draw(st.fixed_dictionaries({"instant": st.booleans(), "unix": st.booleans()}))
        source = known.write_open_meteo(folder / "w.csv", place, times, zone, **flags)
        keys = {}
    else:
        source = data.draw(st.permutations(known.write_ten_minute_products(folder, place, times)))
        keys = place.keys
    keys["scenario_zone"] = data.draw(st.sampled_from([None, place.zone]))
    for record in read_following_advice(source, keys):
        known.assert_known(record, place, f"2025-{month:02}-14")
