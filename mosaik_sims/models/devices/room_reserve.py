"""How much of a building's heat, or cold, counts as stored energy: what its heat source put there or left out."""

from collections.abc import Sequence

import numpy as np

from mosaik_sims.models.building import FULL_AIRING_K, HALF_DEADBAND_K, Buildings, BuildingSpec
from mosaik_sims.models.clock import BoolArray, FloatArray, clamp
from mosaik_sims.models.devices.heat_source import emitter_kw
from mosaik_sims.models.settings import stacked


class RoomReserve:
    """Holds each building against a twin that has the same weather and a plain thermostat, and that nobody steers.

    The reserve is the heat that the building has more than its twin, or in the twin's cooling season the cold. Heat
    that residents air out is of no use, and does not count. A deficit counts however deep it is.
    """

    def __init__(self, specs: Sequence[BuildingSpec], real: Buildings, reversible: BoolArray, step_s: float) -> None:
        self._real = real
        self._reversible = reversible
        self._emitter_kw = np.array([emitter_kw(spec) for spec in specs])
        self._twins = Buildings(specs, np.zeros(len(specs)), step_s)
        self._begin(self._twins_beside_real_c(), cooling=np.zeros(len(specs), bool))

    def continue_from(self, earlier: "RoomReserve") -> None:
        """Call it once the real buildings have their start."""
        # While a twin's thermostat rests, it takes a given temperature for the weather's work.
        follows_real = self._real.start_is_given & (earlier._thermostat_kw() == 0)
        twins_c = np.where(follows_real[:, None], self._twins_beside_real_c(), earlier._twins.temperature_c)
        self._begin(twins_c, earlier._cooling)

    def acclimatise(self, outdoor_c: FloatArray, ghi_w_m2: FloatArray) -> tuple[FloatArray, BoolArray]:
        """Take the twins alone through this weather. Returns their temperatures, and which are cooling."""
        everywhere = np.ones(len(self._cooling))
        for step in range(len(outdoor_c)):
            self._step_twins(outdoor_c[step] * everywhere, ghi_w_m2[step] * everywhere)
        return self._twins.temperature_c, self._cooling

    def _twins_beside_real_c(self) -> FloatArray:
        """A room that starts cold lacks the heat that it will be given."""
        return np.maximum(self._real.temperature_c, self._real.setpoint_c[:, None] - HALF_DEADBAND_K)

    def _begin(self, twins_c: FloatArray, cooling: BoolArray) -> None:
        self._twins.temperature_c = twins_c
        self._cooling = cooling
        self._reserve_kwh = self._held_kwh()

    def step(self, outdoor_c: FloatArray, ghi_w_m2: FloatArray) -> FloatArray:
        """What the reserve gained, in kWh of heat or cold, in the step that the real buildings have just made."""
        self._step_twins(outdoor_c, ghi_w_m2)
        before_kwh = self._reserve_kwh
        self._reserve_kwh = self._held_kwh()
        return self._reserve_kwh - before_kwh

    def _step_twins(self, outdoor_c: FloatArray, ghi_w_m2: FloatArray) -> None:
        twins = self._twins
        self._cooling = self._reversible & twins.wants_cooling(twins.room_c, self._cooling)
        twins.step(outdoor_c, ghi_w_m2, self._thermostat_kw())

    def _thermostat_kw(self) -> FloatArray:
        twins = self._twins
        too_cold_k = twins.setpoint_c - twins.room_c
        too_warm_k = twins.room_c - twins.cooling_setpoint_c
        opening = clamp(np.where(self._cooling, too_warm_k, too_cold_k) + HALF_DEADBAND_K, 0, 1)
        return np.where(self._cooling, -opening, opening) * self._emitter_kw

    def _held_kwh(self) -> FloatArray:
        """Warmth is of use up to 1 K beyond the preheat limit, which a preheated structure reaches; and cold alike."""
        sign = np.where(self._cooling, -1.0, 1.0)
        real_k = np.minimum(sign * (self._real.mean_c - self._real.preheat_c), FULL_AIRING_K)
        twin_k = np.minimum(sign * (self._twins.mean_c - self._real.preheat_c), FULL_AIRING_K)
        return self._real.total_kwh_k * (real_k - twin_k)


class GivenRoomReserve:
    """The reserve of rooms that another model simulates, which have no twin.

    Whatever a room lacks of its setpoint counts. Beyond that, it counts no more than its source has lately put in.
    """

    def __init__(self, specs: Sequence[BuildingSpec], step_s: float) -> None:
        self._step_h = step_s / 3600
        self._capacity_kwh_k = stacked(specs, "capacity_kwh_k")
        self._retention = np.exp(-stacked(specs, "loss_kw_k") / self._capacity_kwh_k * self._step_h)
        self._setpoint_c = stacked(specs, "setpoint_c")
        self._cooling_setpoint_c = stacked(specs, "cooling_setpoint_c")
        self._preheat_c = stacked(specs, "preheat_max_c")
        self._cooling = np.zeros(len(specs), bool)
        self._reserve_kwh = np.full(len(specs), np.nan)

    def step(self, room_c: FloatArray, put_in_kw: FloatArray, cooling: BoolArray) -> FloatArray:
        """What the reserve gained, in kWh of heat or cold. It is 0 until the second temperature that is not NaN."""
        warmth_k = np.minimum(room_c, self._preheat_c + FULL_AIRING_K) - self._setpoint_c
        cold_k = self._cooling_setpoint_c - np.maximum(room_c, self._preheat_c - FULL_AIRING_K)
        held_kwh = self._capacity_kwh_k * np.where(cooling, cold_k, warmth_k)

        before_kwh = self._reserve_kwh
        kept_kwh = np.where(cooling == self._cooling, self._retention * np.fmax(before_kwh, 0), 0.0)
        self._reserve_kwh = np.minimum(held_kwh, kept_kwh + self._step_h * np.maximum(put_in_kw, 0))
        self._cooling = cooling
        gained_kwh = self._reserve_kwh - before_kwh
        return np.where(np.isnan(gained_kwh), 0.0, gained_kwh)
