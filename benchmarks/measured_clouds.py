"""Minutes that are rebuilt from the hourly means of measured days, beside the measured minutes."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mosaik_sims.inputs.weather import WeatherSpec, read_weather
from mosaik_sims.models.clock import DAY_MIN, FloatArray
from mosaik_sims.models.generation import PVSpec, available_series
from mosaik_sims.models.weather import GHI, Readings, Weather, WeatherRecord, clear_sky_w_m2, sun_series

_BROKEN = "samples/weather/midc_20181014.txt"
_CLEAR = "measured/midc_bms_ghi_20220120.csv"
_PV = "measured/serf_east_1min_ac_power.csv"
FILES = (_BROKEN, _CLEAR, _PV)

_TIMEZONE = "Etc/GMT+7"
_WIND_CENTRE = (39.91, -105.23)  # NREL's two sites
_GOLDEN = (39.742, -105.18)
_DAYLIGHT_SHARE = 0.025  # of the highest value; ramps count above it
_SEEDS = range(40)
_FITTED_REACH_M = 1140  # of a published formula, which stands in for measurements here
_DISTANCES_M = (100, 250, 500, 1000, 2000)

# The file does not describe the array. These are assumed, and its size is set by its energy.
_ARRAY = PVSpec(peak_kw=1.0, inverter_ratio=1.5, tilt_deg=45.0, azimuth_deg=158.0)
_INVERSIONS = 12


def ramps(data: Path) -> pd.DataFrame:
    broken_w_m2 = pd.read_csv(data / _BROKEN)["Global PSP [W/m^2]"].clip(lower=0).to_numpy()
    clear_w_m2 = pd.read_csv(data / _CLEAR).iloc[:, 1].clip(lower=0).to_numpy()
    return pd.concat(
        {
            "broken, fitted": _of_irradiance(broken_w_m2, "2018-10-14", _WIND_CENTRE),
            "clear, fitted": _of_irradiance(clear_w_m2, "2022-01-20", _GOLDEN),
            "PV, check": _of_pv(data / _PV),
        }
    )


def _of_irradiance(ghi_w_m2: FloatArray, date: str, site: tuple[float, float]) -> pd.DataFrame:
    record = _record(_hourly(ghi_w_m2), pd.Timestamp(date, tz=_TIMEZONE), site)
    return _compared(ghi_w_m2, record, lambda weather: weather.means(record.start_s, 60, DAY_MIN)[GHI])


def _of_pv(path: Path) -> pd.DataFrame:
    """The hourly irradiance is that under which our array gives the measured hourly power."""
    read_w = pd.read_csv(path, index_col=0, parse_dates=True).iloc[:, 0].clip(lower=0)
    minutes = pd.date_range(read_w.index[0].normalize(), periods=2 * DAY_MIN, freq="min")
    p_w = read_w.reindex(minutes, fill_value=0).to_numpy()
    record = _record(np.zeros(48), minutes[0], _GOLDEN)
    zenith_deg, _ = sun_series(record).means(record.start_s, 60, len(p_w))
    ghi_w_m2 = _hourly(clear_sky_w_m2(np.cos(np.radians(zenith_deg))))

    def per_kw(weather: Weather) -> FloatArray:
        return available_series(weather, [_ARRAY]).means(record.start_s, 60, len(p_w))[0]

    def smooth_per_kw(ghi_w_m2: FloatArray) -> FloatArray:
        return _hourly(per_kw(Weather(_record(ghi_w_m2, minutes[0], _GOLDEN), 0, variation=False)))

    peak_w = _hourly(p_w).max() / smooth_per_kw(ghi_w_m2).max()  # its brightest hour is taken to be clear
    for _ in range(_INVERSIONS):
        shortfall = (_hourly(p_w) + 1) / (peak_w * smooth_per_kw(ghi_w_m2) + 1)
        ghi_w_m2 = ghi_w_m2 * np.clip(shortfall, 0.5, 2) ** 0.5
    return _compared(p_w, _record(ghi_w_m2, minutes[0], _GOLDEN), lambda weather: peak_w * per_kw(weather))


def _compared(measured: FloatArray, record: WeatherRecord, rebuild: Callable[[Weather], FloatArray]) -> pd.DataFrame:
    by_day = measured[1:] > _DAYLIGHT_SHARE * measured.max()
    series = {"measured": [measured]}
    for name, source in {"model": record, "plain": replace(record, fitted_clouds=False)}.items():
        series[name] = [rebuild(Weather(source, seed)) for seed in _SEEDS]
    return pd.DataFrame({name: _sizes(np.abs(np.diff(rows))[:, by_day]) for name, rows in series.items()})


def _sizes(ramps: FloatArray) -> dict[str, float]:
    median, high, highest = np.quantile(ramps, [0.5, 0.95, 0.99])
    return {"median": median, "RMS": np.sqrt(np.mean(ramps**2)), "95%": high, "99%": highest}


def _hourly(minutes: FloatArray) -> FloatArray:
    return minutes.reshape(-1, 60).mean(axis=1)


def _record(ghi_w_m2: FloatArray, start: pd.Timestamp, site: tuple[float, float]) -> WeatherRecord:
    unknown = np.full(len(ghi_w_m2), np.nan)
    ones = np.ones(len(ghi_w_m2))
    readings = Readings(ghi_w_m2, dhi_w_m2=unknown, temp_air_c=5 * ones, wind_m_s=3 * ones, cloud_octas=unknown)
    return WeatherRecord("measured", *site, _TIMEZONE, start.timestamp(), 3600, np.stack(readings))


def correlation_by_distance() -> pd.DataFrame:
    """Over May and June in Potsdam, in four directions."""
    weather = Weather(read_weather(WeatherSpec()), seed=1)
    start_s = pd.Timestamp("2025-05-01", tz="UTC").timestamp()

    def changes(east_m: float, north_m: float) -> FloatArray:
        return np.diff(weather.at((east_m, north_m)).means(start_s, 60, 61 * DAY_MIN)[GHI])

    here = changes(0, 0)
    rows = {}
    for distance_m in _DISTANCES_M:
        places_m = distance_m * np.exp(1j * np.pi * np.arange(4) / 4)
        found = [np.corrcoef(here, changes(place_m.real, place_m.imag))[0, 1] for place_m in places_m]
        rows[str(distance_m)] = {"measured": np.exp(-distance_m / _FITTED_REACH_M), "model": np.mean(found)}
    return pd.DataFrame(rows).T
