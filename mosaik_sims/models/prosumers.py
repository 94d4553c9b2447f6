"""Histories of random prosumers in weather zones (Gensollen et al., section III and appendix B)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pvlib
from numpy.typing import NDArray
from scipy.special import gamma, ndtr

from mosaik_sims.models.clock import FloatArray, random_stream
from mosaik_sims.models.generation import WindSpec, wind_power_kw
from mosaik_sims.models.weather import RECORD_COLUMNS, WeatherRecord, clear_sky_w_m2, cloud_factor

_PV_EFFICIENCY = 0.15
_TURBINE_SHARE = 0.8  # of the agents
_PV_SHARE = 0.7
# ω of eq. 23: the share of Ω in use at each hour, for a home and for a business.
_USE_BY_HOUR = (
    np.interp(np.arange(24), (0, 5, 8, 12, 16, 19, 23), (0.10, 0.08, 0.25, 0.22, 0.20, 0.40, 0.15)),
    np.interp(np.arange(24), (0, 6, 9, 17, 20, 23), (0.08, 0.08, 0.45, 0.45, 0.10, 0.08)),
)

# The synthetic country.
_HALF_WIDTH_KM = 500
_CENTRE_LATITUDE = 48
_CENTRE_LONGITUDE = 6
_KM_PER_LATITUDE = 111
_KM_PER_LONGITUDE = 74
_DWD_KM_PER_LONGITUDE = 70  # Germany lies further north
_COLDEST_DAY = 15
_WARMEST_HOUR = 14


@dataclass(frozen=True)
class _Coherence:
    """The distance and the time over which a quantity's correlation falls to 1/e."""

    reach_km: float
    memory_h: float


_WIND = _Coherence(reach_km=650.0, memory_h=18.0)  # 0.9 at 60 km and 0.5 at 420 km, as real stations have
_CLOUD = _Coherence(reach_km=300.0, memory_h=12.0)
_TEMPERATURE = _Coherence(reach_km=1500.0, memory_h=72.0)


@dataclass
class Zones:
    """A row for each zone, a column for each of `times`."""

    times: pd.DatetimeIndex
    positions_km: FloatArray  # east and north, in two columns
    wind_m_s: FloatArray
    ghi_w_m2: FloatArray
    temp_air_c: FloatArray


def synthetic_zones(times: pd.DatetimeIndex, count: int, seed: int) -> Zones:
    """Simultaneous weather at random places in a country 1,000 km across, whose correlation falls with distance."""
    rng = random_stream(seed, "zones")
    positions_km = rng.uniform(-_HALF_WIDTH_KM, _HALF_WIDTH_KM, (count, 2))
    winter = np.cos(2 * np.pi * (times.dayofyear.to_numpy() - _COLDEST_DAY) / 365.25)
    afternoon = np.cos(2 * np.pi * (times.hour.to_numpy() - _WARMEST_HOUR) / 24)

    # A Weibull distribution of shape 2 and mean 1.
    weibull = np.sqrt(-np.log(ndtr(-_gaussian_field(_WIND, positions_km, times, rng)))) / gamma(1.5)
    mean_wind_m_s = rng.uniform(4.0, 6.0, (count, 1))
    cloudiness = 1.5 * _gaussian_field(_CLOUD, positions_km, times, rng) + 0.7 + 0.3 * winter
    anomaly_k = 3.5 * _gaussian_field(_TEMPERATURE, positions_km, times, rng)

    east_km, north_km = positions_km.T
    latitudes = _CENTRE_LATITUDE + north_km / _KM_PER_LATITUDE
    longitudes = _CENTRE_LONGITUDE + east_km / _KM_PER_LONGITUDE
    return Zones(
        times=times,
        positions_km=positions_km,
        wind_m_s=weibull * mean_wind_m_s * (1 + 0.15 * winter),
        ghi_w_m2=_irradiance_w_m2(times, latitudes, longitudes, cloud_octas=np.round(8 * ndtr(cloudiness))),
        temp_air_c=11 - 8 * winter + 3 * afternoon + anomaly_k,
    )


def _gaussian_field(
    coherence: _Coherence, positions_km: FloatArray, times: pd.DatetimeIndex, rng: np.random.Generator
) -> FloatArray:
    """Standard normal values by zone and time, whose correlation falls exponentially with distance and with time."""
    from scipy.signal import lfilter  # slow to import, and no study needs it

    distances_km = np.linalg.norm(positions_km[:, None] - positions_km, axis=2)
    mixing = np.linalg.cholesky(np.exp(-distances_km / coherence.reach_km))
    shocks = mixing @ rng.standard_normal((len(positions_km), len(times)))
    step_h = (times[1] - times[0]) / pd.Timedelta("1h")
    kept = np.exp(-step_h / coherence.memory_h)
    shocks[:, 1:] *= np.sqrt(1 - kept**2)
    return lfilter([1], [1, -kept], shocks, axis=1)


def recorded_zones(times: pd.DatetimeIndex, records: Sequence[WeatherRecord]) -> Zones:
    """Each record's wind, temperature and cloud at the middle of each interval."""
    middles_s = (_middles(times) - pd.Timestamp(0, tz="UTC")).total_seconds().to_numpy()
    values = np.stack([record.values[:, record.intervals(middles_s)] for record in records], axis=1)
    by_name = dict(zip(RECORD_COLUMNS, values, strict=True))
    latitudes = np.array([record.latitude for record in records])
    longitudes = np.array([record.longitude for record in records])
    return Zones(
        times=times,
        positions_km=np.column_stack([_DWD_KM_PER_LONGITUDE * longitudes, _KM_PER_LATITUDE * latitudes]),
        wind_m_s=by_name["wind_m_s"],
        ghi_w_m2=_irradiance_w_m2(times, latitudes, longitudes, by_name["cloud_octas"]),
        temp_air_c=by_name["temp_air_c"],
    )


def _middles(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return times + (times[1] - times[0]) / 2


def _irradiance_w_m2(
    times: pd.DatetimeIndex, latitudes: FloatArray, longitudes: FloatArray, cloud_octas: FloatArray
) -> FloatArray:
    """Eq. 19: the clear sky's irradiance, dimmed by cloud, at the middle of each interval."""
    middles = _middles(times)
    day = middles.dayofyear.to_numpy()
    hour = (middles.hour + middles.minute / 60).to_numpy()
    # The sun moves 15° in an hour, which is 1° in 4 minutes.
    equation_of_time_min = pvlib.solarposition.equation_of_time_spencer71(day)
    hour_angle = np.radians(15 * (hour - 12) + longitudes[:, None] + equation_of_time_min / 4)
    declination = pvlib.solarposition.declination_spencer71(day)
    zenith = pvlib.solarposition.solar_zenith_analytical(np.radians(latitudes)[:, None], hour_angle, declination)
    return clear_sky_w_m2(np.cos(zenith)) * cloud_factor(cloud_octas)


def surplus_kw(zones: Zones, agents: int, seed: int) -> FloatArray:
    """Eq. 1: production less demand, with a row for each agent. Each lives in a random zone."""
    rows_kw = np.empty((agents, len(zones.times)))
    hours = zones.times.hour.to_numpy()
    for agent in range(agents):
        rng = random_stream(seed, "prosumer", agent)
        zone = rng.integers(len(zones.wind_m_s))
        production_kw = _random_production_kw(zones.wind_m_s[zone], zones.ghi_w_m2[zone], rng)
        rows_kw[agent] = production_kw - _random_demand_kw(hours, zones.temp_air_c[zone], rng)
    return rows_kw


def _random_production_kw(wind_m_s: FloatArray, ghi_w_m2: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Eq. 2, eq. 4 and eq. 5: the sum of up to 100 kW of wind and up to 400 m² of PV."""
    unit_turbine = WindSpec(rated_kw=1.0, hub_height_m=float(rng.uniform(25, 60)))
    # A size is drawn in either case, so that later draws do not depend on what the agent has.
    has_turbine = rng.random() < _TURBINE_SHARE
    rated_kw = rng.uniform(20, 100)
    has_pv = rng.random() < _PV_SHARE
    area_m2 = rng.uniform(20, 400)

    production_kw = np.zeros(len(wind_m_s))
    if has_turbine:
        production_kw += rated_kw * wind_power_kw(unit_turbine, wind_m_s)
    if has_pv:
        production_kw += pv_kw(area_m2, ghi_w_m2)
    return production_kw


def _random_demand_kw(hours: NDArray[np.integer], temp_air_c: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Of a home or a business, at these hours of the day."""
    use_by_hour = _USE_BY_HOUR[rng.integers(len(_USE_BY_HOUR))]
    return demand_kw(
        use=use_by_hour[hours],
        noise=rng.normal(0, 0.05, len(hours)),
        max_kw=rng.uniform(2, 6),
        loss_kw_k=rng.uniform(0, 0.15),
        inside_c=rng.uniform(18, 22),
        temp_air_c=temp_air_c,
    )


def pv_kw(area_m2: float, ghi_w_m2: FloatArray) -> FloatArray:
    """Eq. 20: area × irradiance × efficiency, whichever way the array faces."""
    return area_m2 * _PV_EFFICIENCY * ghi_w_m2 / 1000


def demand_kw(
    max_kw: float,
    use: FloatArray,
    noise: FloatArray,
    loss_kw_k: float,
    inside_c: float,
    temp_air_c: FloatArray,
) -> FloatArray:
    """Eq. 3 and eq. 21: the sum of appliances and heating, of which neither is ever negative."""
    appliances_kw = max_kw * np.maximum(use + noise, 0)  # eq. 23: Ω (ω + ε)
    heating_kw = loss_kw_k * np.maximum(inside_c - temp_air_c, 0)  # eq. 22: (B / R)(T − τ)
    return appliances_kw + heating_kw
