"""Histories of random prosumers in weather zones (Gensollen et al., 1 to 5 and 19 to 23)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pvlib
from scipy.signal import lfilter
from scipy.special import gamma, ndtr

from mosaik_sims.models.clock import FloatArray, random_stream
from mosaik_sims.models.generation import WindSpec, wind_power_kw
from mosaik_sims.models.weather import WeatherRecord, clear_sky_w_m2, cloud_factor

# Gives wind a correlation of 0.9 at 60 km and 0.5 at 420 km, as real stations have.
_REACH_KM = {"wind": 650.0, "cloud": 300.0, "temperature": 1500.0}
_MEMORY_H = {"wind": 18.0, "cloud": 12.0, "temperature": 72.0}
_PV_EFFICIENCY = 0.15
# ω: the share of Ω in use at each hour, for a home and for a business.
_USE_BY_HOUR = np.array(
    [
        np.interp(np.arange(24), (0, 5, 8, 12, 16, 19, 23), (0.10, 0.08, 0.25, 0.22, 0.20, 0.40, 0.15)),
        np.interp(np.arange(24), (0, 6, 9, 17, 20, 23), (0.08, 0.08, 0.45, 0.45, 0.10, 0.08)),
    ]
)


@dataclass
class Zones:
    """A row for each zone, a column for each of `times`."""

    times: pd.DatetimeIndex
    positions_km: FloatArray
    wind_m_s: FloatArray
    ghi_w_m2: FloatArray
    temp_air_c: FloatArray


def _irradiance_w_m2(
    times: pd.DatetimeIndex, latitudes: FloatArray, longitudes: FloatArray, cloud_octas: FloatArray
) -> FloatArray:
    """(19), at the middle of each interval."""
    middle = times + (times[1] - times[0]) / 2
    day, hour = middle.dayofyear.to_numpy(), (middle.hour + middle.minute / 60).to_numpy()
    hour_angle = np.radians(
        15 * (hour - 12) + longitudes[:, None] + pvlib.solarposition.equation_of_time_spencer71(day) / 4
    )
    zenith = pvlib.solarposition.solar_zenith_analytical(
        np.radians(latitudes)[:, None], hour_angle, pvlib.solarposition.declination_spencer71(day)
    )
    return clear_sky_w_m2(np.cos(zenith)) * cloud_factor(cloud_octas)


def synthetic_zones(times: pd.DatetimeIndex, count: int, seed: int) -> Zones:
    """Simultaneous weather at random places in a country 1,000 km across, whose correlation falls with distance."""
    rng, step_h = random_stream(seed, "zones"), (times[1] - times[0]) / pd.Timedelta("1h")
    positions_km = rng.uniform(-500, 500, (count, 2))
    distances_km = np.linalg.norm(positions_km[:, None] - positions_km, axis=2)

    def field(name: str) -> FloatArray:
        kept = np.exp(-step_h / _MEMORY_H[name])
        shocks = np.linalg.cholesky(np.exp(-distances_km / _REACH_KM[name])) @ rng.standard_normal((count, len(times)))
        shocks[:, 1:] *= np.sqrt(1 - kept**2)
        return lfilter([1], [1, -kept], shocks, axis=1)

    winter, afternoon = (
        np.cos(2 * np.pi * (times.dayofyear.to_numpy() - 15) / 365.25),
        np.cos(2 * np.pi * (times.hour.to_numpy() - 14) / 24),
    )
    weibull = np.sqrt(-np.log(ndtr(-field("wind")))) / gamma(1.5)
    wind_m_s = weibull * rng.uniform(4.0, 6.0, (count, 1)) * (1 + 0.15 * winter)
    cloud_octas = np.round(8 * ndtr(1.5 * field("cloud") + 0.7 + 0.3 * winter))
    ghi_w_m2 = _irradiance_w_m2(times, 48 + positions_km[:, 1] / 111, 6 + positions_km[:, 0] / 74, cloud_octas)
    return Zones(times, positions_km, wind_m_s, ghi_w_m2, 11 - 8 * winter + 3 * afternoon + 3.5 * field("temperature"))


def recorded_zones(times: pd.DatetimeIndex, records: Sequence[WeatherRecord]) -> Zones:
    """Each record's wind, temperature and cloud at the middle of each interval."""
    middles_s = (times + (times[1] - times[0]) / 2 - pd.Timestamp(0, tz="UTC")).total_seconds().to_numpy()
    _, _, temp_air_c, wind_m_s, cloud_octas = np.stack(
        [record.values[:, record.intervals(middles_s)] for record in records], axis=1
    )
    latitudes, longitudes = np.array([(record.latitude, record.longitude) for record in records]).T
    ghi_w_m2 = _irradiance_w_m2(times, latitudes, longitudes, cloud_octas)
    return Zones(times, np.column_stack([70 * longitudes, 111 * latitudes]), wind_m_s, ghi_w_m2, temp_air_c)


def demand_kw(
    max_kw: float,
    use: FloatArray,
    noise: FloatArray,
    loss_kw_k: float,
    inside_c: float,
    temp_air_c: FloatArray,
) -> FloatArray:
    """(21) to (23): Ω (ω + ε) for appliances, and (B / R)(T − τ) for heating, neither ever negative."""
    return max_kw * np.maximum(use + noise, 0) + loss_kw_k * np.maximum(inside_c - temp_air_c, 0)


def surplus_kw(zones: Zones, agents: int, seed: int) -> FloatArray:
    """(1) to (5): a row for each agent, who has up to 100 kW of wind and 400 m² of PV in one zone."""
    rows, hours = np.empty((agents, len(zones.times))), zones.times.hour.to_numpy()
    for agent in range(agents):
        rng = random_stream(seed, "prosumer", agent)
        zone = rng.integers(len(zones.wind_m_s))
        turbine = WindSpec(rated_kw=1.0, hub_height_m=float(rng.uniform(25, 60)))
        wind_kw = (rng.random() < 0.8) * rng.uniform(20, 100) * wind_power_kw(turbine, zones.wind_m_s[zone])
        pv_kw = (rng.random() < 0.7) * rng.uniform(20, 400) * _PV_EFFICIENCY * zones.ghi_w_m2[zone] / 1000
        use, noise = _USE_BY_HOUR[rng.integers(2)][hours], rng.normal(0, 0.05, len(hours))
        rows[agent] = (
            wind_kw
            + pv_kw
            - demand_kw(
                rng.uniform(2, 6),
                use,
                noise,
                rng.uniform(0, 0.15),
                rng.uniform(18, 22),
                zones.temp_air_c[zone],
            )
        )
    return rows
