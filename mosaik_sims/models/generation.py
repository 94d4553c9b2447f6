"""PV and wind plants: available power from weather, and what their inverters make of a setpoint."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Self

import numpy as np
import pvlib
from pydantic import Field, model_validator

from mosaik_sims.models.clock import DAY_MIN, FloatArray, MinuteSeries
from mosaik_sims.models.clouds import Place
from mosaik_sims.models.settings import Fraction, NonNegative, Positive, Settings, stacked
from mosaik_sims.models.weather import Sky, Sun, Weather, sun_of_day

_POWER_PER_KELVIN = -0.004
_SYSTEM_LOSSES = 0.10  # soiling, mismatch, wiring and reflection
_INVERTER_EFFICIENCY = 0.96  # PVWatts' nominal one, by which an AC rating becomes the DC limit that pvlib asks for
_SOLAR_CONSTANT_W_M2 = 1367.0
_RATING_IRRADIANCE_W_M2 = 1000
_ALBEDO = 0.2
_ROOF_WIND_SHARE = 0.5  # of the speed at 10 m
_WIND_HEIGHT_M = 10  # at which weather records measure it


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
        if self.area_m2:
            return self.area_m2 * self.efficiency
        return self.peak_kw * self.inverter_ratio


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
        if not _is_power_curve(self.curve):
            raise ValueError(
                "curve must list [speed, share of rated power] pairs with rising speeds, "
                "like [[3, 0], [12, 1], [25, 1]]."
            )
        return self

    @property
    def rated_kva(self) -> float:
        return self.rated_kw / self.power_factor_min


def _is_power_curve(pairs: list[list[float]]) -> bool:
    if any(len(pair) != 2 for pair in pairs):
        return False
    speeds = [speed for speed, _ in pairs]
    speeds_rise = all(slower < faster for slower, faster in pairwise(speeds))
    return speeds_rise and all(share <= 1 for _, share in pairs)


@dataclass
class Exposure:
    """The weather and the sun that PV modules are under. Each array broadcasts to plants by times."""

    ghi_w_m2: FloatArray
    dni_w_m2: FloatArray
    dhi_w_m2: FloatArray
    temp_air_c: FloatArray
    wind_m_s: FloatArray  # at 10 m
    zenith_deg: FloatArray
    azimuth_deg: FloatArray


class PVArrays:
    """The modules and inverters of many plants. Results are plants by times."""

    def __init__(self, specs: Sequence[PVSpec]) -> None:
        self._peak_kw = stacked(specs, "peak_kw")[:, None]
        self._tilt_deg = stacked(specs, "tilt_deg")[:, None]
        self._azimuth_deg = stacked(specs, "azimuth_deg")[:, None]
        self._rated_kva = stacked(specs, "rated_kva")[:, None]
        self._is_plain = np.array([[spec.area_m2 is not None] for spec in specs])

    def available_kw(self, exposure: Exposure) -> FloatArray:
        p_kw = np.where(self._is_plain, self._plain_kw(exposure), self._pvwatts_kw(exposure))
        return np.clip(p_kw, 0, self._rated_kva)

    def _plain_kw(self, exposure: Exposure) -> FloatArray:
        """Area × irradiance × efficiency (Gensollen et al., eq. 20), of which the rating holds the first and last."""
        return self._rated_kva * exposure.ghi_w_m2 / _RATING_IRRADIANCE_W_M2

    def _pvwatts_kw(self, exposure: Exposure) -> FloatArray:
        plane_w_m2 = self._plane_irradiance_w_m2(exposure)
        cell_c = pvlib.temperature.faiman(plane_w_m2, exposure.temp_air_c, _ROOF_WIND_SHARE * exposure.wind_m_s)
        modules_kw = pvlib.pvsystem.pvwatts_dc(plane_w_m2, cell_c, self._peak_kw, _POWER_PER_KELVIN)
        dc_kw = modules_kw * (1 - _SYSTEM_LOSSES)
        return pvlib.inverter.pvwatts(dc_kw, self._rated_kva / _INVERTER_EFFICIENCY)

    def _plane_irradiance_w_m2(self, exposure: Exposure) -> FloatArray:
        """What falls on the tilted modules: from the sky (Hay and Davies), from the sun, and from the ground."""
        geometry = {
            "surface_tilt": self._tilt_deg,
            "surface_azimuth": self._azimuth_deg,
            "solar_zenith": exposure.zenith_deg,
            "solar_azimuth": exposure.azimuth_deg,
        }
        sky = pvlib.irradiance.haydavies(
            dhi=exposure.dhi_w_m2, dni=exposure.dni_w_m2, dni_extra=_SOLAR_CONSTANT_W_M2, **geometry
        )
        beam = pvlib.irradiance.beam_component(dni=exposure.dni_w_m2, **geometry)
        ground = pvlib.irradiance.get_ground_diffuse(self._tilt_deg, exposure.ghi_w_m2, albedo=_ALBEDO)
        return sky + beam + ground


def wind_power_kw(spec: WindSpec, speed_10m_m_s: FloatArray) -> FloatArray:
    """The turbine's power curve, at the speed that a power law gives for the height of its hub."""
    speed = speed_10m_m_s * (spec.hub_height_m / _WIND_HEIGHT_M) ** spec.shear_exponent
    if spec.curve:
        speeds, shares = np.array(spec.curve).T
        return spec.rated_kw * np.interp(speed, speeds, shares, left=0, right=0)
    share = (speed**3 - spec.cut_in_m_s**3) / (spec.rated_m_s**3 - spec.cut_in_m_s**3)
    return spec.rated_kw * np.where(speed <= spec.cut_out_m_s, np.clip(share, 0, 1), 0)


def available_series(
    weather: Weather, specs: Sequence[PVSpec | WindSpec], places_m: Sequence[Place] | None = None
) -> MinuteSeries:
    """The power in kW that each plant has available under this weather, a row for each.

    Each is under the clouds of its place, or without `places_m` under those of `weather`.
    """
    skies = {place_m: weather.at(place_m) for place_m in places_m or ()}
    rows_under: dict[Weather, list[int]] = defaultdict(list)
    for row in range(len(specs)):
        rows_under[skies[places_m[row]] if places_m else weather].append(row)
    makers = [(rows, _day_maker(sky, [specs[row] for row in rows])) for sky, rows in rows_under.items()]

    def make_day(day: int) -> FloatArray:
        p_kw = np.empty((len(specs), DAY_MIN))
        for rows, make_rows in makers:
            p_kw[rows] = make_rows(day)
        return p_kw

    return MinuteSeries(make_day)


def _day_maker(weather: Weather, specs: Sequence[PVSpec | WindSpec]) -> Callable[[int], FloatArray]:
    pv_specs = {row: spec for row, spec in enumerate(specs) if isinstance(spec, PVSpec)}
    wind_specs = {row: spec for row, spec in enumerate(specs) if isinstance(spec, WindSpec)}
    pv_arrays = PVArrays(list(pv_specs.values()))

    def make_day(day: int) -> FloatArray:
        exposure = _exposure_of_day(weather, day)
        p_kw = np.empty((len(specs), DAY_MIN))
        if pv_specs:
            p_kw[list(pv_specs)] = pv_arrays.available_kw(exposure)
        for row, spec in wind_specs.items():
            p_kw[row] = wind_power_kw(spec, exposure.wind_m_s)
        return p_kw

    return make_day


def _exposure_of_day(weather: Weather, day: int) -> Exposure:
    sky = Sky._make(weather.day(day))
    sun = Sun._make(sun_of_day(weather.record.latitude, weather.record.longitude, day))
    return Exposure(
        ghi_w_m2=sky.ghi_w_m2,
        dni_w_m2=sky.dni_w_m2,
        dhi_w_m2=sky.dhi_w_m2,
        temp_air_c=sky.temp_air_c,
        wind_m_s=sky.wind_m_s,
        zenith_deg=sun.zenith_deg,
        azimuth_deg=sun.azimuth_deg,
    )


def reactive_limit_kvar(p_kw: FloatArray, rated_kva: FloatArray, q_per_p: FloatArray) -> FloatArray:
    """Active power comes first: Q gets what the inverter's circle and its power factor leave."""
    return np.minimum(q_per_p * np.abs(p_kw), np.sqrt(np.maximum(rated_kva**2 - p_kw**2, 0)))


@dataclass
class Generation:
    """What plants deliver in one step, with a value for each plant. Generation is positive."""

    p_kw: FloatArray
    q_kvar: FloatArray
    available_kw: FloatArray
    curtailed_kw: FloatArray
    energy_kwh: FloatArray  # meter readings at the end of the step
    energy_kvarh: FloatArray


class Inverters:
    """The inverters of PV or wind plants, with their meters."""

    def __init__(self, specs: Sequence[PVSpec | WindSpec], step_s: float) -> None:
        self._rated_kva = stacked(specs, "rated_kva")
        self._q_per_p = stacked(specs, "q_per_p")
        self._step_s = step_s
        self._energy_kvah = np.zeros(len(specs), complex)

    def step(self, available_kw: FloatArray, p_set_kw: FloatArray, q_set_kvar: FloatArray) -> Generation:
        """A setpoint is NaN where there is none. The plant then gives all that is available, and no reactive power."""
        p_kw = np.fmin(available_kw, np.maximum(p_set_kw, 0))
        if np.isnan(q_set_kvar).all():
            q_kvar = np.zeros(len(p_kw))
        else:
            limit_kvar = reactive_limit_kvar(p_kw, self._rated_kva, self._q_per_p)
            q_kvar = np.clip(np.nan_to_num(q_set_kvar), -limit_kvar, limit_kvar)
        self._energy_kvah = self._energy_kvah + (p_kw + 1j * q_kvar) * self._step_s / 3600
        return Generation(
            p_kw=p_kw,
            q_kvar=q_kvar,
            available_kw=available_kw,
            curtailed_kw=available_kw - p_kw,
            energy_kwh=self._energy_kvah.real,
            energy_kvarh=self._energy_kvah.imag,
        )
