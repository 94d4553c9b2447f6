from dataclasses import replace

import numpy as np
import pvlib
import pytest

from mosaik_sims.inputs.weather import WeatherSpec, read_weather
from mosaik_sims.models.clock import DAY_S, Clock
from mosaik_sims.models.weather import DHI, DNI, GHI, TEMPERATURE, WIND, Readings, Weather, cloud_factor, sun_series

POTSDAM = read_weather(WeatherSpec(source="dwd:4"))
GREENSBORO = read_weather(WeatherSpec(source="tmy3:greensboro"))


def at(start):
    return Clock.starting(start, "UTC").start_s


def test_cloud_factor_gives_the_papers_number():
    assert cloud_factor(np.array([0.0, 4, 8, 9])) == pytest.approx([1, 0.928951, 0.25, 0.25], abs=1e-6)


def test_minutes_keep_each_hours_mean_of_the_published_file():
    table, _ = pvlib.iotools.read_tmy3(pvlib.__path__[0] + "/data/723170TYA.CSV", coerce_year=2025)
    hours = table.loc["2025-06-10 01:00":"2025-06-13 00:00"]  # TMY3 labels an hour by its end
    weather = Weather(GREENSBORO, seed=3)
    start_s = hours.index[0].timestamp() - 3600
    np.testing.assert_allclose(
        weather.means(start_s, 3600, 72)[[GHI, TEMPERATURE, WIND]].T,
        hours[["ghi", "temp_air", "wind_speed"]],
        atol=1e-8,
    )
    minutes = weather.means(start_s, 60, 4320)
    zenith = sun_series(GREENSBORO).means(start_s, 60, 4320)[0]
    np.testing.assert_allclose(minutes[DNI] * np.cos(np.radians(zenith)) + minutes[DHI], minutes[GHI], atol=1e-8)
    assert minutes[[GHI, DNI, DHI]].min() >= 0
    assert np.abs(np.diff(minutes[GHI])).max() > 100


@pytest.mark.parametrize("month", ["02", "11"])
def test_dwd_irradiance_centres_on_solar_noon(month):
    start_s = at(f"2025-{month}-01")
    ghi = Weather(POTSDAM, 1, variation=False).means(start_s, 60, 28 * 1440)[GHI].reshape(28, -1).mean(axis=0)
    noon_min = sun_series(POTSDAM).means(start_s + 14 * DAY_S, 60, 1440)[0].argmin()
    assert np.average(np.arange(1440), weights=ghi) == pytest.approx(noon_min, abs=10)


def test_nearly_all_dips_last_under_twenty_minutes():
    varied = Weather(POTSDAM, 1, variation=True).means(at("2025-05-01"), 60, 60 * 1440)[GHI]
    smooth = Weather(POTSDAM, 1, variation=False).means(at("2025-05-01"), 60, 60 * 1440)[GHI]
    starts, ends = np.flatnonzero(np.diff(varied < 0.8 * smooth, prepend=False, append=False)).reshape(-1, 2).T
    assert len(starts) > 500
    assert np.mean(ends - starts < 20) >= 0.99


def test_a_minute_is_the_same_whenever_the_run_began_and_29_february_repeats_the_28th():
    long = Weather(POTSDAM, 1).means(at("2024-02-27"), 60, 4 * 1440)
    short = Weather(POTSDAM, 1).means(at("2024-02-29T12:00"), 60, 60)
    np.testing.assert_array_equal(long[:, 3600:3660], short)
    days = Weather(POTSDAM, 1).means(at("2024-02-27T23:00"), DAY_S, 3)[TEMPERATURE]
    assert days[0] == pytest.approx(days[1])
    assert days[2] == pytest.approx(Weather(POTSDAM, 1).mean(at("2025-02-28T23:00"), DAY_S)[TEMPERATURE])


def test_cloud_alone_gives_irradiance():
    def mean_ghi_w_m2(octas):
        recorded = Readings._make(POTSDAM.values)
        unknown = np.full_like(recorded.ghi_w_m2, np.nan)
        only_cloud = recorded._replace(ghi_w_m2=unknown, dhi_w_m2=unknown, cloud_octas=np.full_like(unknown, octas))
        weather = Weather(replace(POTSDAM, values=np.stack(only_cloud)), 1)
        return weather.mean(at("2025-06-21"), DAY_S)[GHI]

    assert mean_ghi_w_m2(octas=4) / mean_ghi_w_m2(octas=0) == pytest.approx(0.928951, abs=1e-5)
