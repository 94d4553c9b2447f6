"""Minute weather from a coarser record. The variation within each interval is synthetic and keeps its mean."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pvlib

from mosaik_sims._account import Entry
from mosaik_sims.models.clock import DAY_MIN, DAY_S, FloatArray, MinuteSeries, check_span, repeat_days
from mosaik_sims.models.clouds import SITE, Place, fading_noise, fitted_clouds, white_noise
from mosaik_sims.models.downscaling import (
    Intervals,
    Irradiance,
    minute_irradiance,
    minute_temperature_c,
    minute_wind_m_s,
)


class Sky(NamedTuple):
    """The rows of a `Weather` series. `Sky._make(rows)` names them, and `np.stack(sky)` is the way back."""

    ghi_w_m2: FloatArray  # global horizontal irradiance
    dni_w_m2: FloatArray  # direct normal
    dhi_w_m2: FloatArray  # diffuse horizontal
    temp_air_c: FloatArray
    wind_m_s: FloatArray  # at 10 m
    cloud_octas: FloatArray


# The same rows by number, to pick one.
GHI, DNI, DHI, TEMPERATURE, WIND, CLOUD = range(len(Sky._fields))


class Sun(NamedTuple):
    """The rows of a `sun_series`."""

    zenith_deg: FloatArray  # apparent
    azimuth_deg: FloatArray  # 180 is south


class Readings(NamedTuple):
    """The rows of `WeatherRecord.values`. Irradiance and cloud are NaN where the source has none."""

    ghi_w_m2: FloatArray
    dhi_w_m2: FloatArray
    temp_air_c: FloatArray
    wind_m_s: FloatArray
    cloud_octas: FloatArray


RECORD_COLUMNS = Readings._fields

_OVERCAST_OCTAS = 8  # records also have 9, for a sky that cannot be seen
_OVERCAST_LOSS = 0.75
_CLOUD_EXPONENT = 3.4

_SOLAR_CONSTANT_W_M2 = 1361
_TWILIGHT_COS = 0.01

_PLAIN_CLOUD_MEMORY_MIN = 3.0
_PLAIN_CLOUD_CONTRAST = 1.5
_GUST_MEMORY_MIN = 5.0
_GUST_INTENSITY = 0.12
_FINE_RECORD_S = 300  # records of this step and less have variation of their own
_DAYLIGHT_W_M2 = 20  # under a darker clear sky, irradiance says nothing of the cloud

# A day is made with a margin on each side, of twice the longest interval, so that every interval that touches the
# day is whole. `_WINDOW` cuts that out of the minutes of three days.
_MARGIN_MIN = 360
_WINDOW = slice(DAY_MIN - _MARGIN_MIN, 2 * DAY_MIN + _MARGIN_MIN)

_FEBRUARY_28 = 59  # as a day of the year
_CET_MERIDIAN_DEG = 15
_SOLAR_MIN_PER_DEG = 4


def cloud_factor(cloud_octas: FloatArray) -> FloatArray:
    """Share of clear-sky irradiance that passes the cloud (Gensollen et al., eq. 19).

    An hourly average: it has no brief peaks at cloud edges.
    """
    cover = np.clip(cloud_octas, 0, _OVERCAST_OCTAS) / _OVERCAST_OCTAS
    return 1 - _OVERCAST_LOSS * cover**_CLOUD_EXPONENT


def _cloud_from_irradiance(times_s: FloatArray, ghi_w_m2: FloatArray, clear_w_m2: FloatArray) -> FloatArray:
    """Cloud in octas, by the inverse of `cloud_factor`. Over the night it is interpolated from dusk to dawn."""
    factor = np.where(clear_w_m2 > _DAYLIGHT_W_M2, ghi_w_m2 / np.maximum(clear_w_m2, _DAYLIGHT_W_M2), np.nan)
    known = ~np.isnan(factor)
    in_polar_night = np.full(len(times_s), 0.5)
    factor = np.interp(times_s, times_s[known], factor[known]) if known.any() else in_polar_night
    return _OVERCAST_OCTAS * np.clip((1 - factor) / _OVERCAST_LOSS, 0, 1) ** (1 / _CLOUD_EXPONENT)


def clear_sky_w_m2(cos_zenith: FloatArray) -> FloatArray:
    """Global horizontal irradiance without cloud (Haurwitz)."""
    return 1098 * np.maximum(cos_zenith, 0) * np.exp(-0.059 / np.maximum(cos_zenith, 1e-3))


def ceiling_w_m2(cos_zenith: FloatArray) -> FloatArray:
    """The most global irradiance that there can be: what arrives above the air, and a little twilight."""
    return _SOLAR_CONSTANT_W_M2 * np.maximum(cos_zenith + _TWILIGHT_COS, 0)


def completed_irradiance(given: Irradiance, zenith_deg: FloatArray, day_of_year: int) -> Irradiance:
    """Where the direct or the diffuse part is NaN, it is estimated from the global irradiance (Erbs)."""
    split = pvlib.irradiance.erbs(given.ghi_w_m2, zenith_deg, day_of_year)
    return Irradiance(
        ghi_w_m2=given.ghi_w_m2,
        dni_w_m2=np.where(np.isnan(given.dni_w_m2), split["dni"], given.dni_w_m2),
        dhi_w_m2=np.where(np.isnan(given.dhi_w_m2), split["dhi"], given.dhi_w_m2),
    )


@lru_cache(maxsize=32)
def sun_of_day(latitude: float, longitude: float, day: int) -> FloatArray:
    """The rows of `Sun`, at the middle of each minute of a UTC day."""
    times = pd.to_datetime(day * DAY_S + 30 + 60 * np.arange(DAY_MIN), unit="s", utc=True)
    position = pvlib.solarposition.ephemeris(times, latitude, longitude)
    return position[["apparent_zenith", "azimuth"]].to_numpy().T


@dataclass(frozen=True, eq=False)
class WeatherRecord:
    """Interval means at one site. `values` has the rows of `Readings`, and a column for each interval."""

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
    fitted_clouds: bool = True  # as `WeatherSpec.fitted_clouds`
    notes: tuple[str, ...] = ()
    account: tuple[Entry, ...] = ()

    @property
    def end_s(self) -> float:
        return self.start_s + self.step_s * self.values.shape[1]

    @property
    def is_coarse(self) -> bool:
        """Whether it lacks the variation from minute to minute."""
        return self.step_s > _FINE_RECORD_S

    def check_covers(self, start_s: float, end_s: float) -> None:
        if not self.typical:
            check_span(self.name, (self.start_s, self.end_s), (start_s, end_s), self.timezone)

    def readings(self, columns: np.ndarray) -> Readings:
        return Readings._make(self.values[:, columns])

    def intervals(self, times_s: FloatArray) -> np.ndarray:
        """The column of `values` for each time. Beyond the record, which only forecasts reach, a day repeats."""
        per_day = DAY_S // self.step_s
        if not self.typical:
            return repeat_days((times_s - self.start_s) // self.step_s, self.values.shape[1], per_day)
        # The record starts within a day of New Year in UTC, and the difference is the offset of its clock.
        new_year = pd.Timestamp(self.start_s + DAY_S, unit="s").normalize().replace(day=1)
        on_record_clock_s = times_s - (self.start_s - new_year.timestamp())
        day = _day_of_typical_year(on_record_clock_s)
        return (day * per_day + on_record_clock_s % DAY_S // self.step_s).astype(int)


def _day_of_typical_year(times_s: FloatArray) -> np.ndarray:
    """From 0 to 364: 29 February repeats the 28th."""
    dates = (times_s // DAY_S).astype(int).astype("datetime64[D]")
    years = dates.astype("datetime64[Y]")
    day = (dates - years).astype(int)
    is_leap_year = ((years + 1).astype("datetime64[D]") - years).astype(int) == 366
    return np.where(is_leap_year & (day >= _FEBRUARY_28), day - 1, day)


def sun_series(site: WeatherRecord) -> MinuteSeries:
    return MinuteSeries(lambda day: sun_of_day(site.latitude, site.longitude, day))


class Weather(MinuteSeries):
    """A record as a series of minutes, with the rows of `Sky`."""

    def __init__(self, record: WeatherRecord, seed: int, variation: bool = True, place_m: Place = SITE) -> None:
        super().__init__(self._make_day)
        self.record = record
        self._sun = sun_series(record)
        self._seed = seed
        self._place_m = place_m
        self._varies = variation and record.is_coarse
        self._has_fitted_clouds = self._varies and record.fitted_clouds
        self._gust_intensity = _GUST_INTENSITY if self._varies else 0.0

    def at(self, place_m: Place) -> "Weather":
        """The same weather under the clouds of another place. Only fitted clouds differ between places."""
        if place_m == self._place_m or not self._has_fitted_clouds:
            return self
        return Weather(self.record, self._seed, place_m=place_m)

    def sun_at_middle(self, start_s: float, step_s: float) -> FloatArray:
        """The rows of `Sun` in the minute at the middle of a step, or in the earlier of two. Angles have no mean."""
        minute_start_s = (start_s + step_s / 2 - 1) // 60 * 60
        return self._sun.mean(minute_start_s, 60)

    def _make_day(self, day: int) -> FloatArray:
        minutes = (day - 1) * DAY_MIN + np.arange(3 * DAY_MIN, dtype=np.float64)[_WINDOW]
        times_s = 60 * minutes + 30  # the middle of each
        columns = self.record.intervals(times_s)
        recorded = self.record.readings(columns)
        intervals = Intervals(columns)
        gusts = self._gust_intensity * self._noise("gusts", day, _GUST_MEMORY_MIN)
        irradiance, implied_octas = self._irradiance_and_cloud(day, times_s)
        recorded_octas = np.minimum(recorded.cloud_octas, _OVERCAST_OCTAS)
        sky = Sky(
            ghi_w_m2=irradiance.ghi_w_m2,
            dni_w_m2=irradiance.dni_w_m2,
            dhi_w_m2=irradiance.dhi_w_m2,
            temp_air_c=minute_temperature_c(intervals, recorded.temp_air_c),
            wind_m_s=minute_wind_m_s(intervals, recorded.wind_m_s, gusts),
            cloud_octas=np.where(np.isnan(recorded_octas), implied_octas, recorded_octas),
        )
        return np.stack(sky)[:, _MARGIN_MIN:-_MARGIN_MIN]

    def _irradiance_and_cloud(self, day: int, times_s: FloatArray) -> tuple[Irradiance, FloatArray]:
        """Each minute's irradiance, and the cloud in octas that the recorded irradiance implies."""
        # Irradiance has intervals of its own, since a record may stamp it by another clock.
        shift_s = self._solar_time_lead_s(day) - self.record.irradiance_shift_s
        columns = self.record.intervals(times_s + shift_s)
        recorded = self.record.readings(columns)
        intervals = Intervals(columns)

        cos_zenith = self._cos_zenith(day)
        clear_w_m2 = clear_sky_w_m2(cos_zenith)
        mean_clear_w_m2 = intervals.mean(clear_w_m2)
        from_cloud_w_m2 = mean_clear_w_m2 * cloud_factor(recorded.cloud_octas)
        ghi_w_m2 = np.where(np.isnan(recorded.ghi_w_m2), from_cloud_w_m2, np.maximum(recorded.ghi_w_m2, 0))
        dhi_w_m2 = recorded.dhi_w_m2
        if np.isnan(dhi_w_m2).any():
            mean_cos_zenith = intervals.mean(np.maximum(cos_zenith, 0))
            dhi_w_m2 = np.where(np.isnan(dhi_w_m2), _diffuse_part_w_m2(times_s, ghi_w_m2, mean_cos_zenith), dhi_w_m2)

        irradiance = minute_irradiance(
            intervals, ghi_w_m2, dhi_w_m2, cos_zenith, clear_w_m2, self._clouds(day), fitted=self._has_fitted_clouds
        )
        return irradiance, _cloud_from_irradiance(times_s, ghi_w_m2, mean_clear_w_m2)

    def _clouds(self, day: int) -> FloatArray:
        if self._has_fitted_clouds:
            return fitted_clouds(self._seed, day, self._place_m)[_WINDOW]
        contrast = _PLAIN_CLOUD_CONTRAST if self._varies else 0.0
        return contrast * self._noise("clouds", day, _PLAIN_CLOUD_MEMORY_MIN)

    def _solar_time_lead_s(self, day: int) -> float:
        """How far true solar time runs ahead of the record's clock, which is CET."""
        if not self.record.solar_time:
            return 0.0
        day_of_year = pd.Timestamp(day * DAY_S, unit="s").dayofyear
        equation_min = pvlib.solarposition.equation_of_time_spencer71(day_of_year)
        longitude_min = _SOLAR_MIN_PER_DEG * (self.record.longitude - _CET_MERIDIAN_DEG)
        return 60.0 * round(longitude_min + equation_min)

    def _cos_zenith(self, day: int) -> FloatArray:
        site = self.record
        suns = [Sun._make(sun_of_day(site.latitude, site.longitude, near)) for near in (day - 1, day, day + 1)]
        zenith_deg = np.concatenate([sun.zenith_deg for sun in suns])
        return np.cos(np.radians(zenith_deg[_WINDOW]))

    def _noise(self, purpose: str, day: int, memory_min: float) -> FloatArray:
        """Unit variance over this day and its margins, and the same for a minute whichever day asks."""
        return fading_noise(white_noise(self._seed, purpose, day), memory_min)[_WINDOW]


def _diffuse_part_w_m2(times_s: FloatArray, ghi_w_m2: FloatArray, cos_zenith: FloatArray) -> FloatArray:
    """An estimate for a record that has only global irradiance (Erbs)."""
    day_of_year = pd.to_datetime(times_s, unit="s").dayofyear.to_numpy()
    return pvlib.irradiance.erbs(ghi_w_m2, np.degrees(np.arccos(cos_zenith)), day_of_year)["dhi"]
