from importlib.resources import files

import numpy as np
import pandas as pd
import pytest

from mosaik_sims import InputError
from mosaik_sims.coalitions import read_history
from mosaik_sims.inputs.weather import WeatherSpec, read_weather
from mosaik_sims.models.clock import DAY_S, Clock
from mosaik_sims.models.generation import PVSpec, available_series
from mosaik_sims.models.weather import GHI, TEMPERATURE, WIND, Readings, Weather, sun_series
from tests.mosaik_sims.inputs import known_weather as known

TMY3 = (files("pvlib") / "data" / "723170TYA.CSV").read_text()
DWD = (files("demandlib") / "vdi" / "resources_weather" / "TRY2010_04_Jahr.dat").read_text(encoding="utf-8")
MIDC = {
    "latitude": 39.91,
    "longitude": -105.23,
    "wind_m_s": 2.0,
    "columns": {"ghi": "Global PSP [W/m^2]", "temp_air": "Temperature @ 2m [deg C]"},
}


@pytest.mark.parametrize(
    ("content", "source"),
    [
        (TMY3.encode("utf-16"), "tmy3:greensboro"),
        (TMY3.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-8-sig"), "tmy3:greensboro"),
        (DWD.encode("cp1252"), "dwd:4"),
    ],
    ids=["utf-16", "spreadsheet", "windows"],
)
def test_a_published_file_saved_again_reads_the_same(tmp_path, content, source):
    (tmp_path / "weather.txt").write_bytes(content)
    saved = read_weather(WeatherSpec(source=str(tmp_path / "weather.txt")))
    built_in = read_weather(WeatherSpec(source=source))
    np.testing.assert_array_equal(saved.values, built_in.values)
    assert (saved.latitude, saved.longitude, saved.start_s) == (built_in.latitude, built_in.longitude, built_in.start_s)


def test_every_dwd_zone_lies_in_germany_with_a_plausible_year():
    for zone in range(1, 16):
        record = read_weather(WeatherSpec(source=f"dwd:{zone}"))
        assert 47 < record.latitude < 55 and 6 < record.longitude < 15
        assert 850 < Readings._make(record.values).ghi_w_m2.sum() / 1000 < 1250


def test_a_plain_table_converts_its_units_and_asks_for_what_it_lacks(tmp_path):
    times = pd.date_range("2025-06-01", periods=48, freq="h")
    pd.DataFrame({"GHI": 100.0, "Temperature [°F]": 68.0, "wind speed (km/h)": 18.0}, times.rename("time")).to_csv(
        tmp_path / "sky.csv"
    )
    with pytest.raises(InputError, match="Set `latitude` and `longitude`"):
        read_weather(WeatherSpec(source=str(tmp_path / "sky.csv")))
    record = read_weather(WeatherSpec(source=str(tmp_path / "sky.csv"), latitude=52.0, longitude=13.0))
    assert Weather(record, 1).mean(record.start_s, DAY_S)[[GHI, TEMPERATURE, WIND]] == pytest.approx([100, 20, 5])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TMY3[: TMY3.index("12/01/")], "not a whole year"),
        (TMY3.replace(",10.0,A,7,", ",-9900,A,7,", 1), "data row 1: temp_air_c = -9900"),
    ],
    ids=["cut", "missing"],
)
def test_a_damaged_year_is_refused(tmp_path, content, message):
    (tmp_path / "weather.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        read_weather(WeatherSpec(source=str(tmp_path / "weather.csv")))


def test_a_leap_year_from_pvgis_is_a_real_year_in_utc(tmp_path):
    comment = "Irradiance Time Offset (h):-0.5"
    record = known.read(known.write_epw(tmp_path / "w.epw", known.BERLIN, 1, rows_h=0, year=2020, comment=comment))
    hours = known.days("2020-02-29", 1)
    ghi_w_m2 = Weather(record, 1).means(hours[0].timestamp(), 3600, 24)[GHI]
    np.testing.assert_allclose(ghi_w_m2, known.means(known.BERLIN, hours).ghi, atol=3)
    assert (record.typical, record.timezone) == (False, "Etc/GMT-1")


def test_a_typical_year_with_a_leap_february_loses_the_leap_day(tmp_path):
    path = tmp_path / "w.epw"
    known.write_epw(path, known.BERLIN, 1, year=2020)
    path.write_text(path.read_text().replace("\n2020,1,", "\n2011,1,"))
    record = known.read(str(path))
    assert record.typical and record.values.shape[1] == 8760


def test_a_published_file_accounts_for_its_columns_and_for_keys_that_it_does_without(tmp_path):
    (tmp_path / "w.csv").write_text(TMY3)
    record = known.read(str(tmp_path / "w.csv"), wind_m_s=3.0)
    items = {entry.use: entry.item for entry in record.account}
    assert items["Gives the cloud cover."] == "TotCld (tenths)"
    assert "albedo" in items["Not used as weather."]
    assert record.notes == ("w.csv is no plain table, and so does without weather.wind_m_s.",)


@pytest.mark.samples
def test_the_pvgis_year_gives_the_same_pv_power_from_csv_and_epw(data):
    def year_kw(suffix):
        record = read_weather(WeatherSpec(source=str(data / f"samples/weather/tmy_45.000_8.000_2005_2023.{suffix}")))
        start_s = Clock.starting("2025-01-01", "UTC").start_s
        return available_series(Weather(record, 1), [PVSpec()]).means(start_s, 60, 365 * 1440)[0]

    from_csv_kw = year_kw("csv")
    assert 1100 < from_csv_kw.sum() / 60 / 7.5 < 1500
    assert np.abs(from_csv_kw - year_kw("epw")).max() < 0.005 * 7.5


@pytest.mark.samples
@pytest.mark.parametrize(
    ("name", "options", "day", "days"),
    [
        ("test_read_psm3.csv", {}, "2017-03-01", 60),
        ("tmy_45.000_8.000_2005_2023.epw", {}, "2025-03-01", 60),
        ("midc_20181014.txt", MIDC, "2018-10-14", 1),
    ],
)
def test_a_sample_has_its_daylight_while_the_sun_is_up(data, name, options, day, days):
    record = read_weather(WeatherSpec(source=str(data / "samples/weather" / name), **options))
    start_s = record.start_s if days == 1 else Clock.starting(day, "UTC").start_s
    ghi = Weather(record, 1).means(start_s, 60, days * 1440)[GHI]
    zenith = sun_series(record).means(start_s, 60, days * 1440)[0]
    assert ghi[zenith > 92].sum() < 0.002 * ghi.sum()


@pytest.mark.samples
def test_the_sample_tables_load(data):
    plants = read_history(*sorted((data / "samples/multisite").glob("*.csv")), unit="MW")
    assert plants.shape == (8784, 29)
    assert plants["309_WIND_1"].iloc[0] == pytest.approx(142_800)
    homes = read_history(data / "samples/load/ieee_eu_lv_100_profiles_kw.csv", start="2025-04-15")
    assert homes.shape == (1440, 100)
    assert homes.profile_1.iloc[0] == 0.036
