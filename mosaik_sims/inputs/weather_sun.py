"""Whether irradiance agrees with the sun's position.

Cloud can take light away at any time, but nothing brings more than arrives above the air. So a record is judged by its
light beyond that ceiling, and by the shift in time that would remove it.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pvlib

from mosaik_sims.models.clock import DAY_S, BoolArray, FloatArray
from mosaik_sims.models.weather import Readings, WeatherRecord, ceiling_w_m2

_YEAR_DAYS = 365.2422
_CET_MERIDIAN_DEG = 15
_SUN_STEP_S = 300
_FINEST_STEP_S = 600  # finer records are averaged, which also removes the brief peaks at cloud edges
_SHIFTS_S = np.arange(-DAY_S // 2, DAY_S // 2, 300)
_STRETCH_S = 30 * DAY_S  # the worst such stretch is judged, since a clock may be wrong in summer alone

_NOISE_W_M2 = 3
_LARGEST_NIGHT_OFFSET_W_M2 = 20
_NIGHT_COS = -0.1  # the sun is 6° below the horizon
_HIGH_SUN_W_M2 = 200  # of the ceiling; under so high a sun, no cloud makes it dark
_DARK_W_M2 = 1

# Shares of a record's light that lie above the ceiling.
_TRACE = 0.0005
_HOPELESS = 0.03
_LEAST_EXCESS_WH_M2 = 1  # less is rounding
_LEAST_DAILY_WH_M2 = 300  # that a share refers to; or in the polar night, all light would count as excess

_CLEAR_SHIFT_S = 44 * 60  # weather alone seems to shift the light by less
_CLOUDY_MARGIN_S = 5 * 60
_MANY_DAYS = 14  # among which some dawns and dusks are clear
_SHORT_RECORD_SLACK_S = 10 * 60  # a few days may be an idealised curve, which starts a little before sunrise
_SLIGHT_SHIFT_S = 24 * 60
_LONGEST_STRAIGHT_GAP_S = 3600


def _day_of_year(times_s: np.ndarray) -> FloatArray:
    return times_s / DAY_S % _YEAR_DAYS + 0.5


def equation_of_time_s(times_s: np.ndarray) -> FloatArray:
    return 60 * pvlib.solarposition.equation_of_time_spencer71(_day_of_year(times_s))


class _Sky:
    """The sun's height over a record's intervals, on the clock of its irradiance, and for any shift of that clock."""

    def __init__(self, record: WeatherRecord, starts_s: FloatArray, step_s: int) -> None:
        self._starts_s = starts_s
        self._step_s = step_s
        self._edges_s = np.arange(starts_s[0] - DAY_S / 2, starts_s[-1] + step_s + DAY_S, _SUN_STEP_S)
        self._cos_zenith = _cos_zenith(record, self._edges_s + _SUN_STEP_S / 2)
        self._integral = _SUN_STEP_S * np.concatenate([[0], np.cumsum(ceiling_w_m2(self._cos_zenith[:-1]))])

    def ceiling_w_m2(self, late_s: float = 0) -> FloatArray:
        """The mean over each interval, if its true time is this much before its stamp."""
        at_starts = np.interp(self._starts_s - late_s, self._edges_s, self._integral)
        at_ends = np.interp(self._starts_s - late_s + self._step_s, self._edges_s, self._integral)
        return (at_ends - at_starts) / self._step_s

    def is_night(self) -> BoolArray:
        cos_zenith = np.interp(self._starts_s + self._step_s / 2, self._edges_s, self._cos_zenith)
        return (cos_zenith < _NIGHT_COS) & (self.ceiling_w_m2() == 0)


def _cos_zenith(record: WeatherRecord, times_s: FloatArray) -> FloatArray:
    """To a third of a degree, at a small part of the cost of the model's own sun."""
    if record.solar_time:
        solar_s = times_s + DAY_S * _CET_MERIDIAN_DEG / 360
    else:
        solar_s = times_s + DAY_S * record.longitude / 360 + equation_of_time_s(times_s)
    hour_angle = 2 * np.pi * (solar_s % DAY_S / DAY_S - 0.5)
    declination = pvlib.solarposition.declination_spencer71(_day_of_year(times_s))
    latitude = np.radians(record.latitude)
    return np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(hour_angle)


class _Light(NamedTuple):
    starts_s: FloatArray
    step_s: int
    ghi_w_m2: FloatArray


def _light_of(record: WeatherRecord, finest_step_s: int) -> _Light:
    ghi_w_m2 = Readings._make(record.values).ghi_w_m2
    group = min(max(finest_step_s // record.step_s, 1), len(ghi_w_m2))
    means_w_m2 = ghi_w_m2[: len(ghi_w_m2) // group * group].reshape(-1, group).mean(axis=1)
    step_s = group * record.step_s
    starts_s = record.start_s + record.irradiance_shift_s + step_s * np.arange(len(means_w_m2), dtype=float)
    return _Light(starts_s=starts_s, step_s=step_s, ghi_w_m2=means_w_m2)


@dataclass(frozen=True, kw_only=True)
class SunFit:
    """How a record's irradiance fits the sun. All but `clearness` and `days` are of its worst stretch."""

    excess: float  # the share of its light that lies above the ceiling
    least_excess: float  # the same at the best shift
    late_s: float  # the middle of the shifts that fit; positive if the light comes after the sun
    least_late_s: float  # the size of the smallest of them
    dark_share: float  # of the intervals with a high sun
    clearness: float  # the brightest interval's share of the ceiling; NaN if the sun is never high
    days: float
    step_s: int

    @property
    def is_too_bright(self) -> bool:
        """Whatever its clock."""
        return self.least_excess > _HOPELESS and self.excess > 2 * _HOPELESS

    @property
    def is_shifted(self) -> bool:
        """Instants that are read as means are off by half a step, which is only worth a note."""
        tolerated_s = max(_CLEAR_SHIFT_S, 0.7 * self.step_s)
        if self.days < 1:  # with only a dawn or only a dusk, the shifts that fit have no middle
            return self.least_late_s >= tolerated_s
        if self.least_late_s < _SLIGHT_SHIFT_S:  # under cloud, many shifts fit, and their middle is less sure
            tolerated_s += _CLOUDY_MARGIN_S
        is_evident = self.least_late_s > (0 if self.days >= _MANY_DAYS else _SHORT_RECORD_SLACK_S)
        return is_evident and abs(self.late_s) >= tolerated_s

    @property
    def seems_shifted(self) -> bool:
        least_s = _SLIGHT_SHIFT_S if self.least_late_s > 0 or self.days >= _MANY_DAYS else _CLEAR_SHIFT_S
        return self.days >= 1 and abs(self.late_s) >= least_s

    @property
    def is_impossible(self) -> bool:
        return self.is_too_bright or self.is_shifted


def fit_sun(record: WeatherRecord) -> SunFit:
    """The record must have irradiance."""
    light = _light_of(record, _FINEST_STEP_S)
    sky = _Sky(record, light.starts_s, light.step_s)
    ceiling = sky.ceiling_w_m2()
    is_high = ceiling > _HIGH_SUN_W_M2
    lit_w_m2 = np.maximum(light.ghi_w_m2 - _night_level_w_m2(light.ghi_w_m2[sky.is_night()]), 0)
    rows = _worst_stretch(lit_w_m2, ceiling, light.step_s)
    stretch = _Light(starts_s=light.starts_s[rows], step_s=light.step_s, ghi_w_m2=lit_w_m2[rows])
    excess, fits = _try_shifts(record, stretch)
    is_dark = light.ghi_w_m2[is_high] < _DARK_W_M2
    return SunFit(
        excess=excess[_SHIFTS_S == 0].item(),
        least_excess=excess.min(),
        late_s=0.0 if fits.all() else _middle_s(_SHIFTS_S[fits]),
        least_late_s=np.abs(_SHIFTS_S[fits]).min(),
        dark_share=is_dark.mean() if is_high.any() else 0.0,
        clearness=(light.ghi_w_m2[is_high] / ceiling[is_high]).max() if is_high.any() else np.nan,
        days=(record.end_s - record.start_s) / DAY_S,
        step_s=record.step_s,
    )


def _night_level_w_m2(night_w_m2: FloatArray) -> float:
    """What the sensor may read in the dark."""
    offset_w_m2 = np.percentile(night_w_m2, 75) if len(night_w_m2) else 0.0
    return _NOISE_W_M2 + float(np.clip(offset_w_m2, 0, _LARGEST_NIGHT_OFFSET_W_M2))


def _worst_stretch(lit_w_m2: FloatArray, ceiling_w_m2: FloatArray, step_s: int) -> np.ndarray:
    """The rows of the stretch with the most light above the ceiling, or else of the brightest."""
    count = max(len(lit_w_m2) * step_s // _STRETCH_S, 1)
    stretches = np.array_split(np.arange(len(lit_w_m2)), count)
    excess_w_m2 = np.maximum(lit_w_m2 - ceiling_w_m2, 0)
    return max(stretches, key=lambda rows: (excess_w_m2[rows].sum(), lit_w_m2[rows].sum()))


def _try_shifts(record: WeatherRecord, light: _Light) -> tuple[FloatArray, BoolArray]:
    """For each shift: the share of the light above the ceiling, and whether that is as good as the least."""
    sky = _Sky(record, light.starts_s, light.step_s)
    step_h = light.step_s / 3600
    ceilings_w_m2 = np.array([sky.ceiling_w_m2(late_s) for late_s in _SHIFTS_S.tolist()])
    excess_wh_m2 = step_h * np.maximum(light.ghi_w_m2 - ceilings_w_m2, 0).sum(axis=1)
    total_wh_m2 = step_h * light.ghi_w_m2.sum()
    fits = excess_wh_m2 <= 1.2 * excess_wh_m2.min() + _TRACE * total_wh_m2 + _LEAST_EXCESS_WH_M2
    days = len(light.starts_s) * light.step_s / DAY_S
    return excess_wh_m2 / max(total_wh_m2, _LEAST_DAILY_WH_M2 * max(days, 1)), fits


def _middle_s(shifts_s: np.ndarray) -> float:
    """On the circle of the day, where twelve hours late is twelve hours early."""
    return float(np.angle(np.exp(2j * np.pi * shifts_s / DAY_S).sum()) * DAY_S / (2 * np.pi))


def with_gaps_following_the_sun(record: WeatherRecord, gaps: BoolArray) -> WeatherRecord:
    """A straight line across a long gap would shine at night. There, the sky's clearness is interpolated instead."""
    edges = np.flatnonzero(np.diff(gaps, prepend=False, append=False))
    in_long_gap = np.zeros_like(gaps)
    for start, end in zip(edges[::2], edges[1::2], strict=True):
        in_long_gap[start:end] = (end - start) * record.step_s > _LONGEST_STRAIGHT_GAP_S
    if not in_long_gap.any():
        return record
    light = _light_of(record, record.step_s)
    ceiling = _Sky(record, light.starts_s, light.step_s).ceiling_w_m2()
    known = ~gaps & (ceiling > ceiling.max() / 4)
    if not known.any():
        return record
    clearness = np.interp(light.starts_s, light.starts_s[known], light.ghi_w_m2[known] / ceiling[known])
    readings = Readings._make(record.values)
    bridged = readings._replace(
        ghi_w_m2=np.where(in_long_gap, clearness * ceiling, readings.ghi_w_m2),
        dhi_w_m2=np.where(in_long_gap, np.nan, readings.dhi_w_m2),
    )
    return replace(record, values=np.stack(bridged))
