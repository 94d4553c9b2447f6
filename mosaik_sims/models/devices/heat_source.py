"""What heat pumps and micro-CHPs have in common: their figures, their buffer, and the store on their datasheet."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from pydantic import model_validator

from mosaik_sims.models.building import INTERNAL_GAIN_KW_M2, BuildingSpec
from mosaik_sims.models.clock import FloatArray
from mosaik_sims.models.devices.datasheet import Datasheet, Drain
from mosaik_sims.models.devices.declaration import Reading
from mosaik_sims.models.devices.fleet import Device
from mosaik_sims.models.devices.switching import GUARD_LOW_RELEASE, SwitchingSpec
from mosaik_sims.models.settings import NonNegative, Positive, Settings
from mosaik_sims.models.spec_checks import TankTemperature, check_rising
from mosaik_sims.models.water import CELLAR_C, WATER_KWH_PER_L_K

FLOW_C = 35.0  # of floor heating without a buffer
CHILLED_C = 7.0  # of the water that cools
DESIGN_OUTDOOR_C = -12.0
_LIFT_K = (10.0, 27.0, 35.0, 50.0, 75.0)
_COP_FACTOR = (1.25, 1.0, 0.88, 0.64, 0.35)
_EMITTER_OVERSIZE = 1.2
_SHEET_SOC_MAX = 0.93  # a little below where the upper guard lets go
_ROOM_SOC_PREFERRED_MIN = 0.2  # these two keep a room's preferred state clear of the guards
_ROOM_SOC_PREFERRED_MAX = 0.8

HEAT = Reading(port="heat[kW]", field="heat_kw", meaning="Heat made; negative when cooling.")


def cop_factor(lift_k: FloatArray | float) -> FloatArray:
    """COP, and with it capacity, relative to a lift of 27 K. Defrosting is averaged in."""
    return np.asarray(np.interp(lift_k, _LIFT_K, _COP_FACTOR))


def design_heat_kw(building: BuildingSpec) -> float:
    """What holds the setpoint on the coldest day that the heating is designed for."""
    return building.loss_kw_k * (building.setpoint_c - DESIGN_OUTDOOR_C)


def emitter_kw(building: BuildingSpec) -> float:
    """What its heating passes with the valve open."""
    return _EMITTER_OVERSIZE * design_heat_kw(building)


class BufferSpec(Settings):
    volume_l: Positive = 700.0
    """Of water."""
    empty_c: TankTemperature = 35.0
    """State of charge 0."""
    full_c: TankTemperature = 55.0
    """State of charge 1."""
    loss_w_k: NonNegative = 2.5
    """Standing loss to a cellar at 15 °C."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        check_rising(self, "empty_c", "full_c")
        return self

    @property
    def middle_c(self) -> float:
        return (self.empty_c + self.full_c) / 2

    @property
    def capacity_kwh_k(self) -> float:
        return self.volume_l * WATER_KWH_PER_L_K


@dataclass(frozen=True, kw_only=True)
class HeatSource:
    """A heat pump or micro-CHP, as the heating of its building sees it."""

    rated_kw: float  # electric, and positive
    heat_per_kwh: float  # nominal, for each kWh consumed, and so negative for a generator; it values stored heat
    buffer: BufferSpec | None
    burns_fuel: bool = False  # it generates, always at `heat_per_kwh`, and has a boiler beside it
    cop: float = 0.0  # of a heat pump, where `cop_factor` is 1
    reversible: bool = False
    backup_kw: float = 0.0
    q_per_p: float = 0.0


class HeatSourceSpec(SwitchingSpec):
    """The spec of a kind whose fleet is `Heating`."""

    @abstractmethod
    def source_for(self, building: BuildingSpec) -> HeatSource: ...


@dataclass(frozen=True, kw_only=True)
class HeatStore:
    """A buffer or a room as a linear store."""

    capacity_kwh: float
    soc_preferred: float
    drain: Drain
    drain_min_kw: float | None = None


def room_store(building: BuildingSpec, empty_c: float, full_c: float, preferred_c: float) -> HeatStore:
    span_k = full_c - empty_c
    soc_preferred = (preferred_c - empty_c) / span_k
    return HeatStore(
        capacity_kwh=building.capacity_kwh_k * span_k,
        soc_preferred=min(max(soc_preferred, _ROOM_SOC_PREFERRED_MIN), _ROOM_SOC_PREFERRED_MAX),
        drain=replace(_room_drain(building, empty_c), soc=building.loss_kw_k * span_k),
    )


def _buffer_store(building: BuildingSpec, buffer: BufferSpec, heats_water: bool) -> HeatStore:
    """It feeds a room that stays at its setpoint, and takes no heat back from it."""
    standing_loss_kw = buffer.loss_w_k / 1000 * (buffer.middle_c - CELLAR_C)
    drain = _room_drain(building, building.setpoint_c, standing_loss_kw)
    return HeatStore(
        capacity_kwh=buffer.capacity_kwh_k * (buffer.full_c - buffer.empty_c),
        soc_preferred=0.5,
        drain=replace(drain, hot_water_kw=1.0) if heats_water else drain,
        drain_min_kw=0.0,
    )


def _room_drain(building: BuildingSpec, room_c: float, standing_loss_kw: float = 0.0) -> Drain:
    """The heat that holds a room at `room_c`: its loss to the outdoor air, less the gains from residents and sun."""
    internal_gain_kw = INTERNAL_GAIN_KW_M2 * building.floor_m2
    return Drain(
        constant=building.loss_kw_k * room_c - internal_gain_kw + standing_loss_kw,
        temp_air_c=-building.loss_kw_k,
        ghi_w_m2=-building.solar_aperture_m2 / 1000,
    )


def heating_datasheet(device: Device) -> Datasheet:
    """The datasheet of a heat source, to which its kind adds the efficiency."""
    spec: HeatSourceSpec = device.spec
    building = device.home.building
    source = spec.source_for(building)
    if source.buffer:
        store = _buffer_store(building, source.buffer, device.heats_water)
    else:
        store = room_store(building, building.comfort_min_c, building.preheat_max_c, building.setpoint_c)
    return Datasheet(
        p_min_kw=-source.rated_kw if source.burns_fuel else 0.0,
        p_max_kw=0.0 if source.burns_fuel else source.rated_kw,
        capacity_kwh=store.capacity_kwh,
        soc_min=GUARD_LOW_RELEASE,
        soc_max=_SHEET_SOC_MAX,
        soc_preferred=store.soc_preferred,
        drain=store.drain,
        drain_min_kw=store.drain_min_kw,
        modulating=spec.modulating,
        min_run_min=spec.min_run_min,
        min_rest_min=spec.min_rest_min,
    )
