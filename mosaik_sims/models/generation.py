"""PV and wind plants: available power from weather, and what their inverters make of a setpoint."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
import pvlib
from pydantic import Field, model_validator

from mosaik_sims.models.clock import FloatArray, MinuteSeries
from mosaik_sims.models.settings import Fraction, NonNegative, Positive, Settings, stacked
from mosaik_sims.models.weather import DHI, DNI, GHI, TEMPERATURE, WIND, Weather, sun_of_day

_POWER_PER_KELVIN = -0.004
_SYSTEM_LOSSES = 0.10  # soiling, mismatch, wiring and reflection


class InverterSpec(Settings):
    power_factor_min: Annotated[float, Field(gt=0, le=1)] = 0.9
    """Bounds reactive power to tan φ times the active power."""

    @property
    def q_per_p(self) -> float:
        return float(np.tan(np.arccos(self.power_factor_min)))


class PVSpec(InverterSpec):
    peak_kw: Positive = 7.5
    """DC rating at 1000 W/m² and 25 °C."""
    inverter_ratio: Positive = 0.9
    """Inverter kVA for each kW of DC rating."""
    tilt_deg: Annotated[float, Field(ge=0, le=90)] = 35.0
    """From the horizontal."""
    azimuth_deg: Annotated[float, Field(ge=0, le=360)] = 180.0
    """90 is east and 180 south."""
    area_m2: Positive | None = None
    """Selects the plain model: area × global horizontal irradiance × efficiency."""
    efficiency: Fraction = 0.15
    """Of the plain model."""

    @property
    def rated_kva(self) -> float:
        return self.area_m2 * self.efficiency if self.area_m2 else self.peak_kw * self.inverter_ratio


class WindSpec(InverterSpec):
    rated_kw: Positive = 30.0
    """Power from rated speed to cut-out."""
    cut_in_m_s: NonNegative = 3.0
    """Power rises with the cube of speed from here."""
    rated_m_s: Positive = 12.0
    """Speed at which rated power is reached."""
    cut_out_m_s: Positive = 25.0
    """The turbine stands still above this."""
    hub_height_m: Positive = 30.0
    """The weather's 10 m speed is lifted to this height."""
    shear_exponent: Fraction = 0.2
    """Of the power law for that lift."""
    curve: list[list[NonNegative]] = Field(default_factory=list)
    """Pairs of speed in m/s and share of rated power, in place of the cubic curve. Zero outside them."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.cut_in_m_s < self.rated_m_s <= self.cut_out_m_s:
            raise ValueError("the speeds must rise from cut_in_m_s over rated_m_s to cut_out_m_s.")
        if (
            any(len(pair) != 2 or pair[1] > 1 for pair in self.curve)
            or (np.diff([p[0] for p in self.curve]) <= 0).any()
        ):
            raise ValueError(
                "curve must list [speed, share of rated power] pairs with rising speeds, like [[3, 0], [12, "
                "1], [25, 1]]."
            )
        return self

    @property
    def rated_kva(self) -> float:
        return self.rated_kw / self.power_factor_min


class PVArrays:
    """Weather arguments and results broadcast against a column of plants."""

    def __init__(self, specs: Sequence[PVSpec]) -> None:
        names = ("peak_kw", "tilt_deg", "azimuth_deg", "rated_kva")
        self._peak_kw, self._tilt, self._azimuth, self._rated_kva = (stacked(specs, n)[:, None] for n in names)
        self._plain = np.array([[spec.area_m2 is not None] for spec in specs])

    def available_kw(self, weather: FloatArray, zenith: FloatArray, azimuth: FloatArray) -> FloatArray:
        sky = pvlib.irradiance.haydavies(self._tilt, self._azimuth, weather[DHI], weather[DNI], 1367.0, zenith, azimuth)
        beam = pvlib.irradiance.beam_component(self._tilt, self._azimuth, zenith, azimuth, weather[DNI])
        plane = sky + beam + pvlib.irradiance.get_ground_diffuse(self._tilt, weather[GHI], albedo=0.2)
        cell_c = pvlib.temperature.faiman(plane, weather[TEMPERATURE], weather[WIND] / 2)  # wind at roof height
        dc_kw = pvlib.pvsystem.pvwatts_dc(plane, cell_c, self._peak_kw, _POWER_PER_KELVIN) * (1 - _SYSTEM_LOSSES)
        ac_kw = pvlib.inverter.pvwatts(dc_kw, self._rated_kva / 0.96)
        return np.clip(np.where(self._plain, self._rated_kva * weather[GHI] / 1000, ac_kw), 0, self._rated_kva)


def wind_power_kw(spec: WindSpec, speed_10m_m_s: FloatArray) -> FloatArray:
    speed = speed_10m_m_s * (spec.hub_height_m / 10) ** spec.shear_exponent
    if spec.curve:
        speeds, shares = np.array(spec.curve).T
        return spec.rated_kw * np.interp(speed, speeds, shares, left=0, right=0)
    share = (speed**3 - spec.cut_in_m_s**3) / (spec.rated_m_s**3 - spec.cut_in_m_s**3)
    return spec.rated_kw * np.where(speed <= spec.cut_out_m_s, np.clip(share, 0, 1), 0)


def available_series(weather: Weather, specs: Sequence[PVSpec | WindSpec]) -> MinuteSeries:
    """The power that each plant has available under this weather."""
    roofs = [spec for spec in specs if isinstance(spec, PVSpec)]
    arrays = PVArrays(roofs) if roofs else None

    def make_day(day: int) -> FloatArray:
        minutes, site = weather.day(day), weather.record
        sun = sun_of_day(site.latitude, site.longitude, day)
        solar = iter(arrays.available_kw(minutes, *sun) if arrays else ())
        return np.array([next(solar) if isinstance(s, PVSpec) else wind_power_kw(s, minutes[WIND]) for s in specs])

    return MinuteSeries(make_day)


def reactive_limit_kvar(p_kw: FloatArray, rated_kva: FloatArray, q_per_p: FloatArray) -> FloatArray:
    """Active power comes first: Q gets what the inverter's circle and its power factor leave."""
    return np.minimum(q_per_p * np.abs(p_kw), np.sqrt(np.maximum(rated_kva**2 - p_kw**2, 0)))
