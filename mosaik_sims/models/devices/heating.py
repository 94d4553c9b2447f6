"""The physics of space heating: a heat pump or micro-CHP, its buffer if it has one, and the building."""

from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from mosaik_sims.models.building import HALF_DEADBAND_K, Buildings
from mosaik_sims.models.clock import BoolArray, FloatArray, clamp
from mosaik_sims.models.devices.backup_heater import Backup, BackupHeaters
from mosaik_sims.models.devices.fleet import Conditions, DeviceStep, Fleet, FleetPlan
from mosaik_sims.models.devices.heat_source import (
    CHILLED_C,
    FLOW_C,
    BufferSpec,
    HeatSourceSpec,
    cop_factor,
    emitter_kw,
)
from mosaik_sims.models.devices.override import TOLERANCE
from mosaik_sims.models.devices.room_reserve import GivenRoomReserve, RoomReserve
from mosaik_sims.models.devices.source_step import SourceStep
from mosaik_sims.models.devices.switching import Band, Switched, Switching
from mosaik_sims.models.settings import stacked
from mosaik_sims.models.water import CELLAR_C

_BUFFER_BAND = Band(start=0.25, stop=0.75)
_ROOM_SETPOINT_SOC_MAX = 0.9  # keeps a room's thermostat below the upper guard
_EMITTER_MIN_RISE_K = 5  # the least by which the water must be warmer than the room for the emitter's full heat


@dataclass(kw_only=True)
class HeatingStep(DeviceStep):
    blocked_s: FloatArray
    cooling: FloatArray  # 1 in the cooling season
    heat_kw: FloatArray  # made by the source and its backup heater; negative when cooling
    backup_kw: FloatArray  # part of `p_kw`
    boiler_kwh: FloatArray
    taken_kw: FloatArray  # from the buffer, by hot water and the standing loss
    buffer_c: FloatArray  # NaN without one
    room_heat_kw: FloatArray
    room_c: FloatArray
    building_lost_kwh: FloatArray


@dataclass(kw_only=True)
class _BufferBalance:
    taken_kw: FloatArray
    boiler_kwh: FloatArray
    stored_kwh: FloatArray


@dataclass(kw_only=True)
class _SocScale:
    """The temperatures that a store's state of charge runs between."""

    empty_c: FloatArray
    span_k: FloatArray


class Heating(Fleet):
    """Heat pumps and micro-CHPs are one fleet, since a step costs nearly the same for few homes as for many.

    The state of charge is the buffer's. Without one it is the room's, from the comfort limit to the preheat
    limit, or in the cooling season from the preheat limit to the upper comfort limit. Warmer is always higher.

    Where `given` has values, they take the place of what the source would have done.
    """

    def __init__(self, plan: FleetPlan[HeatSourceSpec]) -> None:
        self._step_h = plan.step_h
        self._phase = plan.phase
        self.given: SourceStep | None = None
        buildings = [device.home.building for device in plan.devices]
        self.buildings = Buildings(buildings, plan.phase, plan.step_s)
        self._emitter_kw = np.array([emitter_kw(building) for building in buildings])
        self._heats_water = np.array([device.heats_water for device in plan.devices])

        sources = [device.spec.source_for(device.home.building) for device in plan.devices]
        self._burns_fuel = stacked(sources, "burns_fuel") > 0
        self._reversible = stacked(sources, "reversible") > 0
        self._full_duty_kw = np.where(self._burns_fuel, -1, 1) * stacked(sources, "rated_kw")  # as consumption
        self._heat_per_kwh = stacked(sources, "heat_per_kwh")
        self._cop = stacked(sources, "cop")
        self._q_per_p = stacked(sources, "q_per_p")
        # The phase's next digit, so that a source's place in its cycle is unrelated to its store's temperature.
        self._switching = Switching(plan.specs, plan.phase * 10 % 1, plan.step_s)
        self._cooling = np.zeros(len(sources), bool)
        self._reserve = RoomReserve(buildings, self.buildings, self._reversible, plan.step_s)
        self._given_reserve = GivenRoomReserve(buildings, plan.step_s)
        backup_kw = stacked(sources, "backup_kw")
        self._any_backup = backup_kw.any()
        self._backups = BackupHeaters(backup_kw, self._switching.run_s, plan.step_s)

        # A source without a buffer gets an idle one, which keeps all arrays of one length.
        buffers = [source.buffer or BufferSpec() for source in sources]
        self._buffered = np.array([source.buffer is not None for source in sources])
        self._empty_c = stacked(buffers, "empty_c")
        self._full_c = stacked(buffers, "full_c")
        self._buffer_loss_kw_k = np.where(self._buffered, stacked(buffers, "loss_w_k") / 1000, 0.0)
        self.buffer_kwh_k = stacked(buffers, "capacity_kwh_k")
        start_soc = _BUFFER_BAND.start + (_BUFFER_BAND.stop - _BUFFER_BAND.start) * plan.phase
        self.buffer_c = self._empty_c + start_soc * (self._full_c - self._empty_c)

    def acclimatise(self, outdoor_c: FloatArray, ghi_w_m2: FloatArray) -> None:
        """Sources start at rest, or else all that call would fill their buffers alike, and stay in step all summer."""
        twins_c, self._cooling = self._reserve.acclimatise(outdoor_c, ghi_w_m2)
        in_band_k = HALF_DEADBAND_K * (2 * self._phase - 1)
        self.buildings.temperature_c = twins_c + in_band_k[:, None]
        self._switching.rest()

    def continue_from(self, earlier: Self) -> None:
        buildings = self.buildings
        given = buildings.start_is_given
        buildings.temperature_c = np.where(given[:, None], buildings.temperature_c, earlier.buildings.temperature_c)
        self.buffer_c = earlier.buffer_c
        self._cooling = earlier._cooling
        store_is_given = given & ~self._buffered
        self._switching.continue_from(earlier._switching, free=store_is_given)
        self._backups.continue_from(earlier._backups, free=store_is_given)
        self._reserve.continue_from(earlier._reserve)

    def resume_at(self, room_c: FloatArray, buffer_c: FloatArray) -> None:
        """Go on from these temperatures. That of a missing buffer is not read."""
        self.buildings.room_c = room_c
        self.buffer_c = np.where(self._buffered, buffer_c, self.buffer_c)

    def step(self, conditions: Conditions) -> HeatingStep:
        buildings = self.buildings
        own_model = np.isnan(conditions.given_room_c)
        room_c = np.where(own_model, buildings.room_c, conditions.given_room_c)
        self._turn_season(room_c)
        scale = self._soc_scale()
        sources = self._run_sources(room_c, scale, conditions).unless(self.given)
        heat_kw = sources.heat_kw
        room_heat_kw = np.where(self._buffered, self._valve_kw(room_c), heat_kw)
        buffer = self._charge_buffers(heat_kw - room_heat_kw, conditions.hot_water_kw)
        building = buildings.step(conditions.outdoor_c, conditions.ghi_w_m2, room_heat_kw)

        room_c = np.where(own_model, buildings.room_c, conditions.given_room_c)
        stored_heat_kwh = buffer.stored_kwh + self._gained_by_rooms_kwh(conditions, own_model, room_heat_kw)
        return HeatingStep(
            **vars(sources),
            soc=self._soc(room_c, scale),
            stored_change_kwh=stored_heat_kwh / self._heat_per_kwh,
            discomfort_k=np.maximum(np.maximum(buildings.min_c - room_c, room_c - buildings.max_c), 0),
            cooling=self._cooling.astype(float),
            boiler_kwh=buffer.boiler_kwh,
            taken_kw=buffer.taken_kw,
            buffer_c=np.where(self._buffered, self.buffer_c, np.nan),
            room_heat_kw=room_heat_kw,
            room_c=room_c,
            building_lost_kwh=building.lost_kwh,
        )

    def power_kw(self, conditions: Conditions) -> FloatArray:
        trial = copy(self)
        trial._switching = copy(self._switching)
        trial._backups = self._backups.for_a_trial()
        room_c = np.where(np.isnan(conditions.given_room_c), self.buildings.room_c, conditions.given_room_c)
        trial._turn_season(room_c)
        switched, backup = trial._switch(room_c, trial._soc_scale(), conditions)
        own_kw = switched.duty * self._full_duty_kw + backup.p_kw
        return own_kw if self.given is None else np.where(np.isnan(self.given.p_kw), own_kw, self.given.p_kw)

    def _run_sources(self, room_c: FloatArray, scale: _SocScale, conditions: Conditions) -> SourceStep:
        switched, backup = self._switch(room_c, scale, conditions)
        source_kw = switched.duty * self._full_duty_kw
        return SourceStep(
            p_kw=source_kw + backup.p_kw,
            q_kvar=self._q_per_p * np.maximum(source_kw, 0),
            heat_kw=source_kw * self._heat_per_kw(conditions.outdoor_c) + backup.p_kw,
            backup_kw=backup.p_kw,
            override=backup.override,
            blocked_s=switched.blocked_s,
        )

    def _gained_by_rooms_kwh(self, conditions: Conditions, own_model: BoolArray, heat_kw: FloatArray) -> FloatArray:
        own_kwh = self._reserve.step(conditions.outdoor_c, conditions.ghi_w_m2)
        if own_model.all():
            return own_kwh
        given_kwh = self._given_reserve.step(conditions.given_room_c, np.abs(heat_kw), self._cooling)
        return np.where(own_model, own_kwh, given_kwh)

    def _turn_season(self, room_c: FloatArray) -> None:
        """The season turns only while the source rests."""
        warm = self.buildings.wants_cooling(room_c, self._cooling)
        self._cooling = self._reversible & np.where(self._switching.on, self._cooling, warm)

    def _soc_scale(self) -> _SocScale:
        buildings = self.buildings
        room_empty_c = np.where(self._cooling, buildings.preheat_c, buildings.min_c)
        room_full_c = np.where(self._cooling, buildings.max_c, buildings.preheat_c)
        empty_c = np.where(self._buffered, self._empty_c, room_empty_c)
        full_c = np.where(self._buffered, self._full_c, room_full_c)
        return _SocScale(empty_c=empty_c, span_k=full_c - empty_c)

    def _soc(self, room_c: FloatArray, scale: _SocScale) -> FloatArray:
        return (np.where(self._buffered, self.buffer_c, room_c) - scale.empty_c) / scale.span_k

    def _switch(self, room_c: FloatArray, scale: _SocScale, conditions: Conditions) -> tuple[Switched, Backup]:
        """Cooling mirrors heating: its setpoint is as far inside the upper limit as heating's is inside the lower."""
        soc = self._soc(room_c, scale)
        setpoint_soc = (self.buildings.setpoint_c - self.buildings.min_c) / scale.span_k
        middle = np.minimum(setpoint_soc, _ROOM_SETPOINT_SOC_MAX)
        half_band = HALF_DEADBAND_K / scale.span_k
        band = Band(
            start=np.where(self._buffered, _BUFFER_BAND.start, middle - half_band),
            stop=np.where(self._buffered, _BUFFER_BAND.stop, middle + half_band),
        )
        switched = self._switching.step(
            soc=np.where(self._cooling, 1 - soc, soc),
            band=band,
            wanted=conditions.set_kw / self._full_duty_kw,
            live=conditions.live,
        )
        if not self._any_backup:
            return switched, Backup(p_kw=np.zeros(len(soc)), override=switched.override)
        backup = self._backups.step(
            soc=soc,
            band_start=band.start,
            flat_out=(switched.duty >= 1 - TOLERANCE) & ~self._cooling,
            spare_kw=conditions.set_kw - self._full_duty_kw,
            override=switched.override,
        )
        return switched, backup

    def _heat_per_kw(self, outdoor_c: FloatArray) -> FloatArray:
        """The heat for each kW consumed, at this step's temperatures. It is negative for cooling and for a CHP."""
        heating_factor = cop_factor(np.where(self._buffered, self.buffer_c, FLOW_C) - outdoor_c)
        cooling_factor = -cop_factor(outdoor_c - CHILLED_C)
        cop = self._cop * np.where(self._cooling, cooling_factor, heating_factor)
        return np.where(self._burns_fuel, self._heat_per_kwh, cop)

    def _valve_kw(self, room_c: FloatArray) -> FloatArray:
        """A valve heats the room from a buffer in proportion to how far it is below the top of its deadband."""
        setpoint_c = self.buildings.setpoint_c
        opening = clamp(setpoint_c + HALF_DEADBAND_K - room_c, 0, 1)
        full_rise_k = np.maximum(self._empty_c - setpoint_c, _EMITTER_MIN_RISE_K)
        strength = clamp((self.buffer_c - room_c) / full_rise_k, 0, 1)  # it fades once the buffer is empty
        return self._emitter_kw * opening * strength

    def _charge_buffers(self, spare_heat_kw: FloatArray, hot_water_kw: FloatArray) -> _BufferBalance:
        """A CHP's boiler adds whatever keeps its buffer from running empty."""
        standing_loss_kw = self._buffer_loss_kw_k * (self.buffer_c - CELLAR_C)
        taken_kw = np.where(self._heats_water, hot_water_kw, 0.0) + standing_loss_kw
        gained_kwh = self._step_h * (spare_heat_kw - taken_kw)
        shortfall_kwh = self.buffer_kwh_k * (self._empty_c - self.buffer_c) - gained_kwh
        boiler_kwh = np.where(self._burns_fuel, np.maximum(shortfall_kwh, 0), 0.0)
        stored_kwh = gained_kwh + boiler_kwh
        self.buffer_c = self.buffer_c + stored_kwh / self.buffer_kwh_k
        return _BufferBalance(taken_kw=taken_kw, boiler_kwh=boiler_kwh, stored_kwh=stored_kwh)
