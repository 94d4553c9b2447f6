"""Minute weather from a coarser record. The variation within each interval is synthetic and keeps its mean."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
import pvlib
from scipy.special import expit

from mosaik_sims.models.clock import (
    DAY_MIN,
    DAY_S,
    FloatArray,
    MinuteSeries,
    check_span,
    random_stream,
    repeat_days,
)

# Rows of a `Weather` series.
GHI, DNI, DHI, TEMPERATURE, WIND, CLOUD = range(6)
RECORD_COLUMNS = ("ghi_w_m2", "dhi_w_m2", "temp_air_c", "wind_m_s", "cloud_octas")

_CLOUD_MEMORY_MIN = 3.0
_CLOUD_CONTRAST = 1.5  # soft edges: a whole village is rarely in or out of shadow at once
_GUST_MEMORY_MIN = 5.0
_GUST_INTENSITY = 0.12
_LOWEST_SUN_COS = np.cos(np.radians(86))
_MARGIN_MIN = 360  # twice the longest interval, so that every interval that touches a day is whole


def cloud_factor(cloud_octas: FloatArray) -> FloatArray:
    """Share of clear-sky irradiance that passes the cloud (Gensollen et al., eq. 19).

    An hourly average: it has no brief peaks at cloud edges.
    """
    return 1 - 0.75 * (np.clip(cloud_octas, 0, 8) / 8) ** 3.4


def clear_sky_w_m2(cos_zenith: FloatArray) -> FloatArray:
    """Global horizontal irradiance without cloud (Haurwitz)."""
    return 1098 * np.maximum(cos_zenith, 0) * np.exp(-0.059 / np.maximum(cos_zenith, 1e-3))


@lru_cache(maxsize=32)
def sun_of_day(latitude: float, longitude: float, day: int) -> FloatArray:
    """Zenith and azimuth in degrees, at the middle of each minute of a UTC day."""
    times = pd.to_datetime(day * DAY_S + 30 + 60 * np.arange(DAY_MIN), unit="s", utc=True)
    position = pvlib.solarposition.ephemeris(times, latitude, longitude)
    return position[["apparent_zenith", "azimuth"]].to_numpy().T


@dataclass(frozen=True, eq=False)
class WeatherRecord:
    """Interval means at one site. `values` has the rows of `RECORD_COLUMNS`; irradiance and cloud may be NaN."""

    name: str
    latitude: float
    longitude: float
    timezone: str
    start_s: float  # since 1970, UTC; a typical year starts on 1 January of any year
    step_s: int
    values: FloatArray
    typical: bool = False  # 365 days that stand for every year
    solar_time: bool = False  # irradiance is stamped in true solar time
    irradiance_shift_s: float = 0.0  # by which irradiance is later than its stamps
    notes: tuple[str, ...] = ()

    @property
    def end_s(self) -> float:
        return self.start_s + self.step_s * self.values.shape[1]

    def check_covers(self, start_s: float, end_s: float) -> None:
        if not self.typical:
            check_span(self.name, (self.start_s, self.end_s), (start_s, end_s), self.timezone)

    def intervals(self, times_s: FloatArray) -> np.ndarray:
        """The column of `values` for each time. Beyond the record, which only forecasts reach, a day repeats."""
        per_day = DAY_S // self.step_s
        if not self.typical:
            return repeat_days((times_s - self.start_s) // self.step_s, self.values.shape[1], per_day)
        new_year = pd.Timestamp(self.start_s + DAY_S, unit="s").normalize().replace(day=1)
        stamps_s = times_s - (self.start_s - new_year.timestamp())
        dates = pd.to_datetime(stamps_s, unit="s")
        day = dates.dayofyear - 1 - (dates.is_leap_year & (dates.dayofyear > 59))  # 29 February repeats the 28th
        return (day.to_numpy() * per_day + stamps_s % DAY_S // self.step_s).astype(int)


def sun_series(site: WeatherRecord) -> MinuteSeries:
    return MinuteSeries(lambda day: sun_of_day(site.latitude, site.longitude, day))


class Weather(MinuteSeries):
    def __init__(self, record: WeatherRecord, seed: int, variation: bool = True) -> None:
        super().__init__(self._make_day)
        self.record = record
        self._seed = seed
        # Records of five minutes and less have variation of their own.
        self._variation = float(variation and record.step_s > 300)

    def _make_day(self, day: int) -> FloatArray:
        record = self.record
        span = slice(DAY_MIN - _MARGIN_MIN, 2 * DAY_MIN + _MARGIN_MIN)
        times_s = ((day - 1) * DAY_S + 30.0 + 60 * np.arange(3 * DAY_MIN))[span].astype(float)
        suns = [sun_of_day(record.latitude, record.longitude, day + offset)[0] for offset in (-1, 0, 1)]
        cos_zenith = np.cos(np.radians(np.concatenate(suns)[span]))

        columns = record.intervals(times_s)
        _, _, temperature, wind, cloud = record.values[:, columns]
        groups = _Groups(columns)
        smooth = groups.smooth(temperature)
        temperature = smooth + temperature - groups.mean(smooth)
        gusts = 1 + self._variation * _GUST_INTENSITY * self._noise("gusts", day, _GUST_MEMORY_MIN)[span]
        wind = groups.rescale(groups.smooth(wind) * np.maximum(gusts, 0.1), wind)

        shift_s = self._solar_time_lead_s(day) - record.irradiance_shift_s
        clouds = self._variation * _CLOUD_CONTRAST * self._noise("clouds", day, _CLOUD_MEMORY_MIN)[span]
        ghi, dni, dhi, passed = self._irradiance(times_s, shift_s, cos_zenith, clouds)
        cloud = np.where(np.isnan(cloud), 8 * np.clip((1 - passed) / 0.75, 0, 1) ** (1 / 3.4), np.minimum(cloud, 8))
        return np.stack([ghi, dni, dhi, temperature, wind, cloud])[:, _MARGIN_MIN:-_MARGIN_MIN]

    def _solar_time_lead_s(self, day: int) -> float:
        """How far true solar time runs ahead of the record's clock, which is CET."""
        if not self.record.solar_time:
            return 0.0
        day_of_year = pd.Timestamp(day * DAY_S, unit="s").dayofyear
        equation_min = pvlib.solarposition.equation_of_time_spencer71(day_of_year)
        return 60.0 * round(4 * (self.record.longitude - 15) + equation_min)

    def _irradiance(
        self, times_s: FloatArray, shift_s: float, cos_zenith: FloatArray, clouds: FloatArray
    ) -> tuple[FloatArray, ...]:
        columns = self.record.intervals(times_s + shift_s)
        ghi, dhi, _, _, cloud = self.record.values[:, columns]
        groups = _Groups(columns)
        clear = clear_sky_w_m2(cos_zenith)
        mean_clear = groups.mean(clear)
        ghi = np.where(np.isnan(ghi), mean_clear * cloud_factor(cloud), np.maximum(ghi, 0))
        if np.isnan(dhi).any():
            zenith = np.degrees(np.arccos(groups.mean(np.maximum(cos_zenith, 0))))
            day_of_year = pd.to_datetime(times_s, unit="s").dayofyear.to_numpy()
            dhi = np.where(np.isnan(dhi), pvlib.irradiance.erbs(ghi, zenith, day_of_year)["dhi"], dhi)

        # Beam passes a random screen of cloud. What the sun is too low to deliver as beam counts as diffuse.
        high = np.where(cos_zenith > _LOWEST_SUN_COS, cos_zenith, 0.0)
        beam = np.clip(ghi - np.maximum(dhi, 0), 0, 1100 * groups.mean(high))
        unshaded = np.where(high > 0, 0.85 * clear, 0.0)
        ceiling = groups.rescale(unshaded, np.maximum(groups.mean(unshaded), 1.03 * beam))
        minute_beam = groups.rescale(ceiling * expit(clouds + groups.level(ceiling, clouds, beam)), beam)
        diffuse = ghi - beam
        minute_diffuse = groups.rescale(groups.smooth(diffuse / (mean_clear + 10)) * (clear + 1e-6), diffuse)
        dni = minute_beam / np.maximum(cos_zenith, _LOWEST_SUN_COS)
        passed = np.where(mean_clear > 20, ghi / np.maximum(mean_clear, 20), np.nan)
        lit = ~np.isnan(passed)
        passed = np.interp(times_s, times_s[lit], passed[lit]) if lit.any() else np.full(len(ghi), 0.5)
        return minute_beam + minute_diffuse, dni, minute_diffuse, passed

    def _noise(self, purpose: str, day: int, memory_min: float) -> FloatArray:
        """Unit variance over this day and its neighbours, and the same for a minute whichever day asks."""
        days = (day - 1, day, day + 1)
        white = np.concatenate([random_stream(self._seed, purpose, d).standard_normal(DAY_MIN) for d in days])
        kernel = np.exp(-np.arange(int(10 * memory_min)) / memory_min)
        return np.convolve(white, kernel / np.linalg.norm(kernel))[: len(white)]


class _Groups:
    """The minutes of each recorded interval. Every argument and result has one value a minute."""

    def __init__(self, columns: np.ndarray) -> None:
        self._group = np.concatenate([[0], np.cumsum(np.diff(columns) != 0)])
        self._size = np.bincount(self._group)

    def mean(self, values: FloatArray) -> FloatArray:
        return (np.bincount(self._group, values) / self._size)[self._group]

    def smooth(self, means: FloatArray) -> FloatArray:
        first = np.cumsum(self._size) - self._size
        return np.interp(np.arange(len(means)), first + (self._size - 1) / 2, means[first])

    def rescale(self, shape: FloatArray, means: FloatArray) -> FloatArray:
        current = self.mean(shape)
        return np.where(current > 0, shape * means / np.where(current > 0, current, 1), means)

    def level(self, ceiling: FloatArray, noise: FloatArray, means: FloatArray) -> FloatArray:
        """The offset at which `ceiling × expit(noise + offset)` has the wanted means, by bisection."""
        level, stride = np.zeros(len(means)), 8.0
        for _ in range(14):
            level += np.where(self.mean(ceiling * expit(noise + level)) < means, stride, -stride)
            stride /= 2
        return level
