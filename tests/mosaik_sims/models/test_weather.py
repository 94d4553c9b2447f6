from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pvlib
import pytest

from mosaik_sims.inputs.weather import WeatherSpec, read_weather
from mosaik_sims.models.clock import DAY_S, Clock, MinuteSeries
from mosaik_sims.models.deviations import TABLE_I, draw_deviations
from mosaik_sims.models.forecast import ForecastErrors, ForecastSpec
from mosaik_sims.models.generation import PVSpec, WindSpec, available_series, wind_power_kw
from mosaik_sims.models.weather import DHI, DNI, GHI, TEMPERATURE, WIND, Weather, cloud_factor, sun_series

POTSDAM, GREENSBORO = (read_weather(WeatherSpec(source=source)) for source in ("dwd:4", "tmy3:greensboro"))


def at(start):
    return Clock.starting(start, "UTC").start_s


def test_cloud_factor_gives_the_papers_number():
    assert cloud_factor(np.array([0.0, 4, 8, 9])) == pytest.approx([1, 0.928951, 0.25, 0.25], abs=1e-6)


def test_minutes_keep_each_hours_mean_of_the_published_file():
    table, _ = pvlib.iotools.read_tmy3(pvlib.__path__[0] + "/data/723170TYA.CSV", coerce_year=2025)
    hours = table.loc["2025-06-10 01:00":"2025-06-13 00:00"]  # TMY3 labels an hour by its end
    weather, start_s = Weather(GREENSBORO, seed=3), hours.index[0].timestamp() - 3600
    np.testing.assert_allclose(
        weather.means(start_s, 3600, 72)[[GHI, TEMPERATURE, WIND]].T,
        hours[["ghi", "temp_air", "wind_speed"]],
        atol=1e-8,
    )
    minutes, zenith = weather.means(start_s, 60, 4320), sun_series(GREENSBORO).means(start_s, 60, 4320)[0]
    np.testing.assert_allclose(minutes[DNI] * np.cos(np.radians(zenith)) + minutes[DHI], minutes[GHI], atol=1e-8)
    assert minutes[:3].min() >= 0
    assert np.abs(np.diff(minutes[GHI])).max() > 100


@pytest.mark.parametrize("month", ["02", "11"])
def test_dwd_irradiance_centres_on_solar_noon(month):
    start_s = at(f"2025-{month}-01")
    ghi = Weather(POTSDAM, 1, variation=False).means(start_s, 60, 28 * 1440)[GHI].reshape(28, -1).mean(axis=0)
    noon_min = sun_series(POTSDAM).means(start_s + 14 * DAY_S, 60, 1440)[0].argmin()
    assert np.average(np.arange(1440), weights=ghi) == pytest.approx(noon_min, abs=10)


def test_nearly_all_dips_last_under_twenty_minutes():
    varied, smooth = (
        Weather(POTSDAM, 1, variation).means(at("2025-05-01"), 60, 30 * 1440)[GHI] for variation in (True, False)
    )
    starts, ends = np.flatnonzero(np.diff(varied < 0.8 * smooth, prepend=False, append=False)).reshape(-1, 2).T
    assert len(starts) > 500
    assert np.mean(ends - starts < 20) >= 0.99


def test_a_minute_is_the_same_whenever_the_run_began_and_29_february_repeats_the_28th():
    long, short = (
        Weather(POTSDAM, 1).means(at("2024-02-27"), 60, 4 * 1440),
        Weather(POTSDAM, 1).means(at("2024-02-29T12:00"), 60, 60),
    )
    np.testing.assert_array_equal(long[:, 3600:3660], short)
    days = Weather(POTSDAM, 1).means(at("2024-02-27T23:00"), DAY_S, 3)[TEMPERATURE]
    assert days[0] == pytest.approx(days[1])
    assert days[2] == pytest.approx(Weather(POTSDAM, 1).mean(at("2025-02-28T23:00"), DAY_S)[TEMPERATURE])


def test_cloud_alone_gives_irradiance():
    values = POTSDAM.values.copy()
    values[:2], values[4] = np.nan, 4
    half, clear = (
        Weather(replace(POTSDAM, values=values * [[1], [1], [1], [1], [n]]), 1).mean(at("2025-06-21"), DAY_S)[GHI]
        for n in (1, 0)
    )
    assert half / clear == pytest.approx(0.928951, abs=1e-5)


def test_means_keep_energy_at_steps_that_split_minutes():
    series = MinuteSeries(lambda day: np.arange(1440.0)[None] + 1440 * day)
    assert series.means(30, 90, 2)[0] == pytest.approx([(0.5 * 0 + 1) / 1.5, (2 + 0.5 * 3) / 1.5])
    assert series.means(DAY_S - 60, 20, 6)[0] == pytest.approx([1439] * 3 + [1440] * 3)


def test_pv_agrees_with_pvlibs_model_chain():
    weather, start_s = Weather(GREENSBORO, 1, variation=False), at("2025-03-20")
    times, sky = (
        pd.to_datetime(start_s + 30 + 60 * np.arange(2880), unit="s", utc=True),
        weather.means(start_s, 60, 2880),
    )
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=35, surface_azimuth=230, albedo=0.2, module_parameters={"pdc0": 7.5 * 0.9, "gamma_pdc": -0.004},
        inverter_parameters={"pdc0": 6.75 / 0.96}, temperature_model_parameters={"u0": 25, "u1": 6.84},
    )  # fmt: skip
    chain = pvlib.modelchain.ModelChain(
        system, pvlib.location.Location(36.1, -79.95), aoi_model="no_loss", spectral_model="no_loss"
    )
    chain.run_model(
        pd.DataFrame(
            {
                "ghi": sky[GHI],
                "dni": sky[DNI],
                "dhi": sky[DHI],
                "temp_air": sky[TEMPERATURE],
                "wind_speed": sky[WIND] / 2,
            },
            times,
        )
    )
    tilted, plain = available_series(weather, [PVSpec(azimuth_deg=230.0), PVSpec(area_m2=40.0)]).means(
        start_s, 60, 2880
    )
    np.testing.assert_allclose(tilted, chain.results.ac.fillna(0), atol=0.04)  # 0.5% of its rating
    np.testing.assert_allclose(plain, 40 * 0.15 * sky[GHI] / 1000)


def test_wind_curve_by_hand():
    speeds = np.array([2.9, 3, 8, 12, 25, 25.1])
    assert wind_power_kw(WindSpec(hub_height_m=10.0), speeds) == pytest.approx([0, 0, 30 * 485 / 1701, 30, 30, 0])
    assert wind_power_kw(WindSpec(curve=[[0.0, 0.0], [20.0, 1.0]]), np.array([8.0])) == pytest.approx(
        30 * 8 * 3**0.2 / 20
    )


def test_forecast_error_is_a_tenth_an_hour_ahead_and_a_quarter_a_day_ahead():
    errors, truth = (
        ForecastErrors(ForecastSpec(), 1, 900, 96),
        np.maximum(np.sin(np.arange(96) * np.pi / 48), 0)[None] + 0.1,
    )
    rolled = [np.roll(truth, -7 * issue) for issue in range(3000)]
    misses = np.array([(errors.scaled("PV", 7 * 900 * issue, now) - now)[0] for issue, now in enumerate(rolled)])
    relative = np.sqrt(np.mean(misses**2, axis=0)) / truth.mean()
    assert relative[[3, 95]] == pytest.approx([0.10, 0.25], rel=0.12)


@pytest.mark.parametrize(
    ("day", "key"),
    [
        (date(2025, 1, 19), ("sunday", "winter")),
        (date(2025, 7, 5), ("saturday", "summer")),
        (date(2025, 7, 7), ("weekday", "summer")),
    ],
)
def test_deviations_fill_table_i_and_scale_with_residents(day, key):
    drawn = draw_deviations(np.random.default_rng(1), day, residents=2, households=400)
    inside = 0
    for from_hour, to_hour, max_w, shortest, longest in TABLE_I[key]:
        own = [deviation for deviation in drawn if 60 * from_hour <= deviation.start_min < 60 * to_hour]
        assert max(abs(deviation.p_kw) for deviation in own) == pytest.approx(max_w / 2000, rel=0.02)
        assert (min(d.duration_min for d in own), max(d.duration_min for d in own)) == (shortest, longest)
        inside += len(own)
    assert inside == len(drawn)
