"""Watches the irradiance that another model gives during a run, which must agree with the sun as a file's must."""

import numpy as np

from mosaik_sims.errors import InputError
from mosaik_sims.models.clock import DAY_S
from mosaik_sims.models.downscaling import Irradiance
from mosaik_sims.models.weather import ceiling_w_m2

_DEGREES_PER_S = 360 / DAY_S  # the fastest that the sun rises
_SLACK_S = 900  # for a model that holds its values over a longer step than ours
_NIGHT_OFFSET_W_M2 = 20
_CLOUD_EDGE_GAIN = 1.2
_MOST_EXCESS_WH_M2 = 200  # within a day; more is no matter of rounding or of a coarse step
_HIGH_SUN_DEG = 70  # as a zenith angle
_MOST_KW_M2 = 1.5
_DIM_S = 2 * 3600

_CURE = "Check that simulator's start, time zone and unit, and weather.latitude and weather.longitude."


class GivenLight:
    """Of one site. Irradiance that never changes is meant as a test condition, and so never ends the run."""

    def __init__(self, step_s: float) -> None:
        self._step_s = step_s
        self._slack_deg = _DEGREES_PER_S * (_SLACK_S + step_s / 2)
        self._day = -1
        self._excess_wh_m2 = 0.0  # on that day
        self._lowest_w_m2 = np.inf
        self._highest_w_m2 = -np.inf
        self._high_sun_s = 0.0

    def check(self, given: Irradiance, zenith_deg: float, time_s: float) -> str | None:
        """`given` has one value of each kind, or NaN. Returns the text of an event, at most once a day."""
        most_w_m2 = self._most_w_m2(zenith_deg)
        beam_in_the_dark_w_m2 = given.dni_w_m2 if most_w_m2 == 0 else np.nan
        light_w_m2 = float(np.fmax(np.fmax(given.ghi_w_m2, given.dhi_w_m2), beam_in_the_dark_w_m2))
        if np.isnan(light_w_m2):
            return None
        self._lowest_w_m2 = min(self._lowest_w_m2, light_w_m2)
        self._highest_w_m2 = max(self._highest_w_m2, light_w_m2)
        if zenith_deg < _HIGH_SUN_DEG and not np.isnan(given.ghi_w_m2):
            self._check_unit()
        excess_w_m2 = light_w_m2 - most_w_m2 - _NIGHT_OFFSET_W_M2
        if excess_w_m2 <= 0:
            return None
        text = (
            f"Another simulator gives {light_w_m2:.0f} W/m2 with the sun at an elevation of {90 - zenith_deg:.0f}°, "
            f"which is more than it can give. {_CURE}"
        )
        return self._count_excess(excess_w_m2, time_s, text)

    @property
    def _varies(self) -> bool:
        return self._highest_w_m2 > self._lowest_w_m2

    def _most_w_m2(self, zenith_deg: float) -> float:
        cos_zenith = np.cos(np.radians(max(zenith_deg - self._slack_deg, 0)))
        return _CLOUD_EDGE_GAIN * float(ceiling_w_m2(cos_zenith))

    def _check_unit(self) -> None:
        self._high_sun_s += self._step_s
        if self._high_sun_s >= _DIM_S and self._highest_w_m2 < _MOST_KW_M2 and self._varies:
            raise InputError(
                f"Another simulator has given at most {self._highest_w_m2:.2g} W/m2 in hours of high sun. "
                "If it gives kW/m2, convert that to W/m2."
            )

    def _count_excess(self, excess_w_m2: float, time_s: float, text: str) -> str | None:
        is_first_of_day = time_s // DAY_S != self._day
        if is_first_of_day:
            self._day = int(time_s // DAY_S)
            self._excess_wh_m2 = 0.0
        self._excess_wh_m2 += excess_w_m2 * self._step_s / 3600
        if self._excess_wh_m2 > _MOST_EXCESS_WH_M2 and self._varies:
            raise InputError(text)
        return text if is_first_of_day else None
