"""Space heating: a heat pump or micro-CHP, its buffer if it has one, and the building."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mosaik_sims.models.building import INTERNAL_GAIN_KW_M2, Buildings, capacity_kwh_k
from mosaik_sims.models.clock import FloatArray, clamp
from mosaik_sims.models.demand import WATER_KWH_PER_L_K
from mosaik_sims.models.home_specs import BufferSpec, CHPSpec, HeatPumpSpec, HomeSpec
from mosaik_sims.models.settings import stacked
from mosaik_sims.models.switching import GUARD_LOW_RELEASE, Switching
from mosaik_sims.models.water_heater import CELLAR_C

_LIFT_K = (10.0, 27.0, 35.0, 50.0, 75.0)
_COP_FACTOR = (1.25, 1.0, 0.88, 0.64, 0.35)
_FLOW_C, _CHILLED_C = 35.0, 7.0
_DESIGN_OUTDOOR_C = -12.0
_BUFFER_BAND = (0.25, 0.75)
_SHEET_OUTDOOR_C = (-25.0, -15.0, -7.0, 0.0, 8.0, 15.0, 25.0, 35.0, 45.0)
HEAT_PUMP_Q_PER_P = 0.33  # cos φ = 0.95


def cop_factor(lift_k: FloatArray | float) -> FloatArray:
    """COP, and with it capacity, relative to a lift of 27 K. Defrosting is averaged in."""
    return np.asarray(np.interp(lift_k, _LIFT_K, _COP_FACTOR))


def _source(home: HomeSpec) -> HeatPumpSpec | CHPSpec:
    source = home.heat_pump or home.chp
    assert source is not None
    return source


def _flow_c(pump: HeatPumpSpec) -> float:
    return (pump.buffer.empty_c + pump.buffer.full_c) / 2 if pump.buffer else _FLOW_C


def _design_heat_kw(home: HomeSpec) -> float:
    return home.building.loss_w_k / 1000 * (home.building.setpoint_c - _DESIGN_OUTDOOR_C)


def _rated_kw(home: HomeSpec) -> float:
    source = _source(home)
    if isinstance(source, CHPSpec):
        return source.power_kw
    design_cop = source.cop * float(cop_factor(_flow_c(source) - _DESIGN_OUTDOOR_C))
    return source.power_kw or _design_heat_kw(home) / design_cop


def _nominal_heat_per_kwh(home: HomeSpec) -> float:
    """Values stored heat as electric energy. Heat from a CHP is generation forgone, so it counts negative."""
    source = _source(home)
    if isinstance(source, CHPSpec):
        return -source.heat_kw / source.power_kw
    return source.cop * float(cop_factor(_flow_c(source) - 8.0))


class Heating:
    """A valve heats the room from a buffer in proportion to how far it is below the top of its deadband.

    The state of charge is the buffer's. Without one it is the room's, from the comfort limit to the preheat
    limit, or in the cooling season from the preheat limit to the upper comfort limit. Warmer is always higher.
    """

    def __init__(self, homes: Sequence[HomeSpec], phase: FloatArray, step_s: float) -> None:
        sources = [_source(home) for home in homes]
        self.is_chp = np.array([home.chp is not None for home in homes])
        self.buffered = np.array([source.buffer is not None for source in sources])
        self._reversible = np.array([bool(home.heat_pump and home.heat_pump.cooling) for home in homes])
        self._heats_water = self.is_chp & np.array([home.water_heater is None for home in homes])
        self._cop = np.array([home.heat_pump.cop if home.heat_pump else 0.0 for home in homes])
        self._rated_kw, self._design_kw, self._heat_per_kwh = (
            np.array(list(map(figure, homes))) for figure in (_rated_kw, _design_heat_kw, _nominal_heat_per_kwh)
        )
        buffers = [source.buffer or BufferSpec() for source in sources]
        self._empty_c, self._full_c = stacked(buffers, "empty_c"), stacked(buffers, "full_c")
        self.buffer_kwh_k = stacked(buffers, "volume_l") * WATER_KWH_PER_L_K
        self._buffer_loss_kw_k = self.buffered * stacked(buffers, "loss_w_k") / 1000
        start_soc = _BUFFER_BAND[0] + (_BUFFER_BAND[1] - _BUFFER_BAND[0]) * phase
        self.buffer_c = self._empty_c + start_soc * (self._full_c - self._empty_c)
        self.buildings = Buildings([home.building for home in homes], phase, step_s)
        self.switching = Switching(sources, phase * 10 % 1)
        self.cooling = np.zeros(len(homes), bool)
        self.room_c = self.buildings.room_c
        self._step_s = step_s

    @property
    def soc(self) -> FloatArray:
        rooms = self.buildings
        low_c = np.where(self.buffered, self._empty_c, np.where(self.cooling, rooms.preheat_c, rooms.min_c))
        high_c = np.where(self.buffered, self._full_c, np.where(self.cooling, rooms.max_c, rooms.preheat_c))
        return (np.where(self.buffered, self.buffer_c, self.room_c) - low_c) / (high_c - low_c)

    @property
    def discomfort_k(self) -> FloatArray:
        return np.maximum(np.maximum(self.buildings.min_c - self.room_c, self.room_c - self.buildings.max_c), 0)

    def step(
        self,
        outdoor_c: FloatArray,
        ghi_w_m2: FloatArray,
        draw_kw: FloatArray,
        set_kw: FloatArray,
        room_c: FloatArray,
    ) -> None:
        """`set_kw` is consumption, so negative for a CHP. `room_c` is NaN unless another model gives it."""
        rooms, hours = self.buildings, self._step_s / 3600
        self.room_c = np.where(np.isnan(room_c), rooms.room_c, room_c)
        # The season turns only once the room has drifted well past the other mode's range.
        warm = self.room_c > np.where(self.cooling, rooms.setpoint_c + 0.5, (rooms.preheat_c + rooms.max_c) / 2)
        self.cooling = self._reversible & np.where(self.switching.on, self.cooling, warm)
        duty = self._duty(np.where(self.is_chp, -set_kw, set_kw) / self._rated_kw)
        self.p_kw = np.where(self.is_chp, -duty, duty) * self._rated_kw
        self.override = self.switching.override

        lift_k = np.where(self.buffered, self.buffer_c, _FLOW_C) - outdoor_c
        cop = self._cop * np.where(self.cooling, -cop_factor(outdoor_c - _CHILLED_C), cop_factor(lift_k))
        self.made_kw = self.p_kw * np.where(self.is_chp, self._heat_per_kwh, cop)
        opening = clamp(rooms.setpoint_c + 0.5 - self.room_c, 0, 1)
        strength = clamp((self.buffer_c - self.room_c) / np.maximum(self._empty_c - rooms.setpoint_c, 5), 0, 1)
        self.room_heat_kw = np.where(self.buffered, 1.2 * self._design_kw * opening * strength, self.made_kw)
        self.taken_kw = self._heats_water * draw_kw + self._buffer_loss_kw_k * (self.buffer_c - CELLAR_C)
        into_buffer_kwh = hours * (self.made_kw - self.room_heat_kw - self.taken_kw)
        shortfall_kwh = self.buffer_kwh_k * (self._empty_c - self.buffer_c) - into_buffer_kwh
        self.boiler_kwh = self.is_chp * np.maximum(shortfall_kwh, 0)
        into_buffer_kwh += self.boiler_kwh
        self.buffer_c = self.buffer_c + into_buffer_kwh / self.buffer_kwh_k

        rooms.step(outdoor_c, ghi_w_m2, self.room_heat_kw)
        own_model = np.isnan(room_c)
        self.room_c = np.where(own_model, rooms.room_c, room_c)
        stored_heat_kwh = into_buffer_kwh + own_model * np.where(self.cooling, -1, 1) * rooms.stored_change_kwh
        self.stored_change_kwh = stored_heat_kwh / self._heat_per_kwh

    def _duty(self, wanted: FloatArray) -> FloatArray:
        rooms = self.buildings
        span_k = np.where(self.cooling, rooms.max_c - rooms.preheat_c, rooms.preheat_c - rooms.min_c)
        # Cooling mirrors heating: its setpoint is as far inside the upper limit as heating's is inside the lower.
        middle = np.minimum((rooms.setpoint_c - rooms.min_c) / span_k, 0.9)
        band = (
            np.where(self.buffered, _BUFFER_BAND[0], middle - 0.5 / span_k),
            np.where(self.buffered, _BUFFER_BAND[1], middle + 0.5 / span_k),
        )
        return self.switching.duty(np.where(self.cooling, 1 - self.soc, self.soc), band, wanted, self._step_s)

    @staticmethod
    def datasheet(home: HomeSpec) -> dict[str, Any]:
        source, building = _source(home), home.building
        loss_kw_k = building.loss_w_k / 1000

        def room_drain(room_c: float) -> dict[str, float]:
            gain_kw = INTERNAL_GAIN_KW_M2 * building.floor_m2
            solar = -building.solar_aperture_m2 / 1000
            return {"constant": loss_kw_k * room_c - gain_kw, "temp_air_c": -loss_kw_k, "ghi_w_m2": solar}

        def room_store(low_c: float, high_c: float, preferred_c: float) -> dict[str, Any]:
            span_k = high_c - low_c
            return {
                "capacity_kwh": capacity_kwh_k(building) * span_k,
                "soc_preferred": min(max((preferred_c - low_c) / span_k, 0.2), 0.8),
                "drain": {**room_drain(low_c), "soc": loss_kw_k * span_k},
            }

        sheet: dict[str, Any] = {"soc_min": GUARD_LOW_RELEASE, "soc_max": 0.93}
        sheet |= source.model_dump(include={"modulating", "min_run_min", "min_rest_min"})
        if buffer := source.buffer:
            drain = room_drain(building.setpoint_c)
            drain["constant"] += buffer.loss_w_k / 1000 * ((buffer.empty_c + buffer.full_c) / 2 - CELLAR_C)
            if home.chp and not home.water_heater:
                drain["hot_water_kw"] = 1.0
            capacity_kwh = buffer.volume_l * WATER_KWH_PER_L_K * (buffer.full_c - buffer.empty_c)
            sheet |= {"capacity_kwh": capacity_kwh, "soc_preferred": 0.5, "drain": drain, "drain_min_kw": 0.0}
        else:
            sheet |= room_store(building.comfort_min_c, building.preheat_max_c, building.setpoint_c)
        if isinstance(source, CHPSpec):
            ratio = source.heat_kw / source.power_kw
            return sheet | {"kind": "chp", "p_min_kw": -source.power_kw, "p_max_kw": 0.0, "efficiency": ratio}

        def curve(lift_k: FloatArray) -> list[list[float]]:
            return np.column_stack([_SHEET_OUTDOOR_C, source.cop * cop_factor(lift_k)]).tolist()

        outdoor_c = np.array(_SHEET_OUTDOOR_C)
        sheet |= {
            "kind": "heat_pump",
            "p_min_kw": 0.0,
            "p_max_kw": _rated_kw(home),
            "q_per_p": HEAT_PUMP_Q_PER_P,
        }
        sheet["efficiency_curve"] = curve(_flow_c(source) - outdoor_c)
        if buffer:
            empty, middle, full = cop_factor(np.array([buffer.empty_c, _flow_c(source), buffer.full_c]) - 2.0)
            sheet["efficiency_fall"] = float((empty - full) / middle)  # on a day of 2 °C
        if source.cooling:
            cool_c = building.comfort_max_c - (building.setpoint_c - building.comfort_min_c)
            sheet["cooling"] = room_store(building.preheat_max_c, building.comfort_max_c, cool_c) | {
                "soc_min": 1 - sheet["soc_max"],
                "soc_max": 1 - sheet["soc_min"],
                "efficiency_curve": curve(outdoor_c - _CHILLED_C),
            }
        return sheet
