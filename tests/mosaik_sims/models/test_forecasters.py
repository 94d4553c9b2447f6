from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mosaik_sims.inputs.series import Series
from mosaik_sims.inputs.weather import WeatherSpec, read_weather
from mosaik_sims.models import demand
from mosaik_sims.models.clock import DAY_S, Clock
from mosaik_sims.models.devices.ev_driver import Driver
from mosaik_sims.models.forecast import ForecastMethod, ForecastSpec
from mosaik_sims.models.forecast_sources import FromTable
from mosaik_sims.models.forecasters import DemandForecaster, SupplyForecaster, WeatherForecaster
from mosaik_sims.models.generation import PVSpec, WindSpec, available_series
from mosaik_sims.models.home_specs import HomeSpec
from mosaik_sims.models.weather import GHI, Weather, WeatherRecord

ZONE = "Europe/Berlin"
START_S = Clock.starting("2025-04-15", "UTC").start_s
SLOT_S = 900
NOTHING = np.full(1, np.nan)
PLANTS = {"PV": PVSpec(), "Wind": WindSpec()}
FORESEEING = {"hourly_means": False, "nowcast": False}
FLAWLESS = {"error_hour_ahead": 0.0, "error_day_ahead": 0.0, "temperature_error_k": 0.0}
MEASURED = {"method": "measured"}


def method(keys):
    return ForecastMethod(ForecastSpec.parse(keys), seed=1, step_s=SLOT_S)


@cache
def bundled(variation=True, seed=1):
    return Weather(read_weather(WeatherSpec(), ZONE), seed=seed, variation=variation)


def table(values, step_s=SLOT_S):
    return Series(source="table", names=["a"], start_s=START_S, step_s=step_s, values=np.array([values], float))


def supply(keys, kind, weather=None, series=None):
    """A function from the time to one plant's forecast."""
    tables = [FromTable(0, series, 0)] if series else []
    forecaster = SupplyForecaster(method(keys), kind, weather or bundled(), [PLANTS[kind]], tables)
    return lambda now_s, foreign=NOTHING, latest=NOTHING: forecaster.forecast_kw(now_s, NOTHING, foreign, latest)[0]


def base_load(keys, series):
    forecaster = DemandForecaster(method(keys), [HomeSpec()], [FromTable(0, series, 0)], ZONE)
    return lambda now_s: forecaster.forecast(now_s, NOTHING).base_kw[0]


def of_table(keys, kind, series):
    return base_load(keys, series) if kind == "Home" else supply(keys, kind, series=series)


def minute_file(seed):
    """Three days of rough weather."""
    rng = np.random.default_rng(seed)
    daylight = np.maximum(-np.cos(np.arange(3 * 1440) * np.pi / 720), 0)
    ghi, temp, wind = rng.random((3, len(daylight)))
    values = np.array([700 * daylight * ghi, 300 * daylight * ghi, 5 + 5 * temp, 3 + 5 * wind, np.nan * wind])
    return WeatherRecord("file", 52.0, 0.0, "UTC", START_S, 60, values)


@pytest.mark.parametrize("kind", PLANTS)
@pytest.mark.parametrize(("keys", "least", "most"), [({}, -0.1, 0.1), (FORESEEING, 0.3, 1.0)])
def test_a_day_ahead_noisy_correlates_with_clouds_and_gusts_only_without_hourly_means(kind, keys, least, most):
    def within_hours(p_kw):
        by_hour = p_kw.reshape(-1, 4)
        return by_hour - by_hour.mean(axis=1, keepdims=True)

    forecast = supply(keys, kind)
    actual, calm = (available_series(bundled(variation), [PLANTS[kind]]) for variation in (True, False))
    # Against another seed's weather only the random part is left, and not the shape that the sun gives each hour.
    other = available_series(bundled(seed=2), [PLANTS[kind]])
    clouds, foreseen = [], []
    for now_s in START_S + DAY_S / 2 * np.arange(60):
        calm_kw = calm.means(now_s, SLOT_S, 96)[0]
        scale_kw = calm_kw[48:].reshape(-1, 4).mean(axis=1, keepdims=True) + 1  # so that no few hours decide
        random_kw = (actual.means(now_s, SLOT_S, 96) - other.means(now_s, SLOT_S, 96))[0]
        clouds.append(within_hours(random_kw[48:]) / scale_kw)
        foreseen.append(within_hours((forecast(now_s) - calm_kw)[48:]) / scale_kw)
    assert least < np.corrcoef(np.ravel(clouds), np.ravel(foreseen))[0, 1] < most


@pytest.mark.parametrize("kind", [*PLANTS, "Home"])
@pytest.mark.parametrize(("keys", "is_blind"), [({}, True), (FORESEEING, False)])
def test_noisy_is_blind_to_the_order_of_a_tables_values_within_coming_hours(kind, keys, is_blind):
    values = np.random.default_rng(1).uniform(0, 5, (72, 4))
    reordered = np.vstack([values[:30], values[30:, ::-1]])
    first, second = (of_table(keys, kind, table(one.ravel()))(START_S + 30 * 3600) for one in (values, reordered))
    assert np.allclose(first, second, atol=1e-9) == is_blind


def test_noisy_is_blind_to_the_order_of_a_weather_files_minutes_within_coming_hours():
    record = minute_file(1)
    by_hour = record.values.reshape(5, 72, 60).copy()
    by_hour[:, 30:] = by_hour[:, 30:, ::-1]
    skies = [
        WeatherForecaster(method({}), Weather(one, 1)).forecast(START_S + 30 * 3600, NOTHING, NOTHING)
        for one in (record, replace(record, values=by_hour.reshape(5, -1)))
    ]
    np.testing.assert_allclose(skies[0].ghi_w_m2, skies[1].ghi_w_m2, atol=1e-6)
    np.testing.assert_allclose(skies[0].temp_air_c, skies[1].temp_air_c, atol=1e-6)


def test_noisy_knows_of_a_day_in_a_demand_table_only_the_other_days():
    forecast = base_load({"nowcast": False}, table(np.repeat([1.0, 9.0, 3.0], 96)))
    assert forecast(START_S + DAY_S)[4:-4] == pytest.approx(2.0)


def test_without_errors_noisy_keeps_each_hours_mean_and_a_dark_hour_dark():
    sky = WeatherForecaster(method(FLAWLESS | {"nowcast": False}), bundled()).forecast(START_S, NOTHING, NOTHING)
    hourly_w_m2 = bundled().means(START_S, 3600, 24)[GHI]
    by_hour = sky.ghi_w_m2.reshape(24, 4)
    np.testing.assert_allclose(by_hour.mean(axis=1), hourly_w_m2, atol=1e-6)
    assert by_hour[hourly_w_m2 == 0].max() < 1e-9


def test_the_stated_errors_are_those_of_noisy_where_nothing_varies_within_the_hour():
    forecast = supply({}, "Wind", series=table(np.full(96, 10.0)))
    misses_kw = np.array([forecast(START_S + 6 * 3600 * issue) - 10 for issue in range(1, 400)])
    assert np.sqrt(np.mean(misses_kw**2, axis=0))[[3, 95]] / 10 == pytest.approx([0.10, 0.25], rel=0.12)


def test_the_last_slots_error_fades_from_a_noisy_forecast():
    forecast = supply(FLAWLESS, "Wind", series=table(np.tile([8.0, 8, 10, 14], 48)))
    lead_h = (np.arange(96) + 0.5) / 4
    assert forecast(START_S + 5 * 3600) == pytest.approx(10 + 0.2 * 4 * np.exp(-lead_h))


def test_measured_is_the_usual_day_and_the_fading_error_of_the_last_slot():
    series = table([*[10.0] * 191, 14.0, *[99.0] * 96])
    lead_h = (np.arange(48) + 0.5) / 4
    forecast_kw = supply(MEASURED, "Wind", series=series)(START_S + 2 * DAY_S)
    assert forecast_kw[:48] == pytest.approx(10 + 0.9 * 4 * np.exp(-lead_h / 12))


def test_measured_sees_an_outage_that_its_twin_does_not_have():
    forecast = supply(MEASURED, "Wind", series=table(np.full(288, 10.0)))
    assert forecast(START_S + 2 * DAY_S, latest=np.zeros(1))[0] == pytest.approx(1.0, abs=0.1)


def test_measured_forgets_our_model_once_another_simulator_gives_the_power():
    forecast = supply(MEASURED, "Wind")
    forecast(START_S)
    assert forecast(START_S + SLOT_S, foreign=np.array([50.0])) == pytest.approx(50.0)


@pytest.mark.parametrize(("kind", "guess_kw"), [("Wind", 0.0), ("Home", 0.4)])
def test_before_a_table_begins_measured_guesses_and_then_takes_the_mean_so_far(kind, guess_kw):
    forecast = of_table(MEASURED, kind, table(np.full(96, 7.0)))
    assert forecast(START_S) == pytest.approx(guess_kw)
    assert forecast(START_S + SLOT_S) == pytest.approx(7.0)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    kind=st.sampled_from([*PLANTS, "Home"]),
    step_s=st.sampled_from([60, 600, 900, 3600]),
    slot=st.integers(0, 8) | st.integers(0, 280),
    horizon_h=st.sampled_from([1.0, 24.0, 40.0]),
    seed=st.integers(0, 99),
)
def test_measured_is_sound_and_the_same_to_the_bit_whatever_a_tables_future(kind, step_s, slot, horizon_h, seed):
    values, other = np.random.default_rng(seed).uniform(0, 6, (2, 3 * DAY_S // step_s))
    is_future = step_s * np.arange(len(values)) >= slot * SLOT_S
    times_s = START_S + SLOT_S * np.arange(max(slot - 2, 0), slot + 1)
    issued = []
    for one in (values, np.where(is_future, 1000 * other, values)):
        forecast = of_table(MEASURED | {"horizon_h": horizon_h}, kind, table(one, step_s))
        issued.append(np.array([forecast(now_s) for now_s in times_s]))
    assert np.array_equal(*issued)
    assert issued[0].shape[1] == 4 * horizon_h
    assert 0 <= issued[0].min() <= issued[0].max() <= 12


@pytest.mark.parametrize("hour", [0, 9, 36])
@pytest.mark.parametrize(("keys", "is_blind"), [(MEASURED, True), ({}, False)])
def test_measured_is_the_same_to_the_bit_whatever_a_weather_files_future(hour, keys, is_blind):
    record = minute_file(1)
    changed = np.hstack([record.values[:, : 60 * hour], minute_file(2).values[:, 60 * hour :]])
    now_s = START_S + 3600 * hour
    issued = []
    for one in (record, replace(record, values=changed)):
        weather = Weather(one, 1)
        sky = WeatherForecaster(method(keys), weather).forecast(now_s, NOTHING, NOTHING)
        issued.append([sky.temp_air_c, sky.ghi_w_m2, *(supply(keys, kind, weather)(now_s) for kind in PLANTS)])
    assert [np.array_equal(*pair) for pair in zip(*issued, strict=True)] == [is_blind] * 4


@pytest.mark.parametrize(("name", "is_blind"), [("measured", True), ("exact", False)])
def test_measured_is_the_same_to_the_bit_whatever_residents_and_drivers_will_do(monkeypatch, name, is_blind):
    def issue():
        home = HomeSpec.parse({"seed": 3, "ev": {"plug_in_share": 1.0}, "water_heater": {}})
        forecast = DemandForecaster(method({"method": name}), [home], [], ZONE).forecast(START_S, NOTHING)
        return [forecast.base_kw, forecast.hot_water_kw, forecast.cars[0].plugged, forecast.cars[0].driving_kw]

    def other_from_today(seed, purpose, *days):
        return stream(seed + 1 if days and days[0] >= START_S / DAY_S else seed, purpose, *days)

    before = issue()
    stream = demand.random_stream
    monkeypatch.setattr(demand, "random_stream", other_from_today)
    monkeypatch.setattr(Driver, "_draw_trip", lambda self, day: None)
    assert [np.array_equal(*pair) for pair in zip(before, issue(), strict=True)] == [is_blind] * 4
