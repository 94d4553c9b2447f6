"""Heat pumps. They share their physics with micro-CHPs, in `heating`."""

from dataclasses import replace

import numpy as np

from mosaik_sims.models.building import FULL_AIRING_K, HALF_DEADBAND_K, SHADED_SHARE, BuildingSpec
from mosaik_sims.models.clock import FloatArray
from mosaik_sims.models.devices.datasheet import Blinds, CoolingSheet, Datasheet
from mosaik_sims.models.devices.declaration import DeviceKind, Drawing, Figures, Lot, Ownership, Reading
from mosaik_sims.models.devices.fleet import Device
from mosaik_sims.models.devices.heat_source import (
    CHILLED_C,
    DESIGN_OUTDOOR_C,
    FLOW_C,
    HEAT,
    BufferSpec,
    HeatSource,
    HeatSourceSpec,
    cop_factor,
    design_heat_kw,
    heating_datasheet,
    room_store,
)
from mosaik_sims.models.devices.heating import Heating
from mosaik_sims.models.devices.switching import BLOCKED
from mosaik_sims.models.settings import Fraction, NonNegative, Positive

_Q_PER_P = 0.33  # cos φ = 0.95
_NOMINAL_OUTDOOR_C = 8.0  # stored heat is valued at the COP of such a day
_WINTER_OUTDOOR_C = 2.0  # the datasheet's `efficiency_fall` is that of such a day
_CURVE_OUTDOOR_C = np.array([-25.0, -15.0, -7.0, 0.0, 8.0, 15.0, 25.0, 35.0, 45.0])
_HEATING_KELVIN = 9.0  # a year's mean of room less outdoor temperature, less gains


class HeatPumpSpec(HeatSourceSpec):
    power_kw: Positive | None = None
    """Electric; by default what holds the setpoint at −12 °C."""
    cop: Positive = 3.9
    """At 8 °C outside and 35 °C flow."""
    backup_kw: NonNegative = 0.0
    """An electric heater, beyond `power_kw`, for when the heat pump cannot hold its buffer or room."""
    cooling: bool = False
    """Reverses in warm weather. Only without a buffer."""
    buffer: BufferSpec | None = None
    """Without one, the room itself is the store."""

    @property
    def flow_c(self) -> float:
        return self.buffer.middle_c if self.buffer else FLOW_C

    def cop_at(self, outdoor_c: float) -> float:
        return self.cop * float(cop_factor(self.flow_c - outdoor_c))

    def source_for(self, building: BuildingSpec) -> HeatSource:
        return HeatSource(
            rated_kw=self.power_kw or design_heat_kw(building) / self.cop_at(DESIGN_OUTDOOR_C),
            heat_per_kwh=self.cop_at(_NOMINAL_OUTDOOR_C),
            buffer=self.buffer,
            cop=self.cop,
            reversible=self.cooling,
            backup_kw=self.backup_kw,
            q_per_p=_Q_PER_P,
        )


class HeatPumpSection(HeatPumpSpec, Ownership):
    share: Fraction = 0.5
    """Of homes that have one. If it is not set, it gives way to that of micro-CHPs."""
    buffer: BufferSpec = BufferSpec()
    """Of those that have one; the others use the room as their store."""
    buffer_share: Fraction = 0.5
    """Of heat pumps that have a buffer. With `cooling`, none has."""
    modulating_share: Fraction = 0.5
    """Of heat pumps that modulate, unless `modulating` makes it all."""


def _check_cooling(pump: HeatPumpSpec) -> None:
    if pump.cooling and pump.buffer:
        raise ValueError("a heat_pump with a buffer cannot cool. Remove one of the two.")


def _datasheet(device: Device[HeatPumpSpec]) -> Datasheet:
    pump = device.spec
    heating = heating_datasheet(device)
    return replace(
        heating,
        q_per_p=_Q_PER_P,
        efficiency_curve=_cop_curve(pump, lift_k=pump.flow_c - _CURVE_OUTDOOR_C),
        backup_kw=pump.backup_kw or None,
        efficiency_fall=_cop_fall(pump.buffer) if pump.buffer else None,
        cooling=_cooling_sheet(device, heating) if pump.cooling else None,
        blinds=_blinds(device.home.building) if pump.cooling else None,
    )


def _cop_curve(pump: HeatPumpSpec, lift_k: FloatArray) -> list[list[float]]:
    return np.column_stack([_CURVE_OUTDOOR_C, pump.cop * cop_factor(lift_k)]).tolist()


def _cop_fall(buffer: BufferSpec) -> float:
    """The share by which the COP falls from an empty buffer to a full one."""
    empty = cop_factor(buffer.empty_c - _WINTER_OUTDOOR_C)
    middle = cop_factor(buffer.middle_c - _WINTER_OUTDOOR_C)
    full = cop_factor(buffer.full_c - _WINTER_OUTDOOR_C)
    return float((empty - full) / middle)


def _cooling_sheet(device: Device[HeatPumpSpec], heating: Datasheet) -> CoolingSheet:
    """Cooling mirrors heating, in its setpoint and in its limits."""
    building = device.home.building
    store = room_store(building, building.preheat_max_c, building.comfort_max_c, building.cooling_setpoint_c)
    return CoolingSheet(
        capacity_kwh=store.capacity_kwh,
        soc_min=1 - heating.soc_max,
        soc_max=1 - heating.soc_min,
        soc_preferred=store.soc_preferred,
        drain=store.drain,
        efficiency_curve=_cop_curve(device.spec, lift_k=_CURVE_OUTDOOR_C - CHILLED_C),
    )


def _blinds(building: BuildingSpec) -> Blinds | None:
    """None where the thermostat itself cools so far that they open."""
    if building.cooling_setpoint_c - HALF_DEADBAND_K < building.preheat_max_c + FULL_AIRING_K:
        return None
    span_k = building.comfort_max_c - building.preheat_max_c
    return Blinds(down_from_soc=FULL_AIRING_K / span_k, sun_share=SHADED_SHARE)


def _with_options(pump: Figures, lot: Lot) -> Figures:
    buffered = "buffer" in lot.options and not pump["cooling"]
    return pump | {
        "modulating": pump["modulating"] or "modulating" in lot.options,
        "buffer": pump["buffer"] if buffered else None,
    }


KIND = DeviceKind(
    name="heat_pump",
    model="HeatPump",
    meaning="Heats, or cools.",
    spec=HeatPumpSpec,
    fleet=Heating,
    datasheet=_datasheet,
    drawing=Drawing(
        section=HeatPumpSection,
        sizes=("power_kw", "backup_kw", "volume_l", "loss_w_k"),
        standard_size=True,
        options=("buffer", "modulating"),
        individualise=_with_options,
        three_phase=True,
        mean_kw=lambda pump: pump.home.building.loss_kw_k * _HEATING_KELVIN / pump.spec.cop,
    ),
    readings=(
        BLOCKED,
        HEAT,
        Reading(port="cooling", field="cooling", meaning="1 in the cooling season."),
        Reading(port="P_backup[MW]", field="backup_kw", meaning="The backup heater's part of `P[MW]`."),
    ),
    turn=10,
    heats_building=True,
    check=_check_cooling,
    phase_stream="heating",
)
