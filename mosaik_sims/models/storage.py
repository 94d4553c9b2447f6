"""Batteries and electric vehicles."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mosaik_sims.models.clock import BoolArray, FloatArray, clamp
from mosaik_sims.models.demand import Driver
from mosaik_sims.models.generation import reactive_limit_kvar
from mosaik_sims.models.home_specs import BatterySpec, EVSpec
from mosaik_sims.models.settings import stacked
from mosaik_sims.models.switching import HIGH, LOW, RATING

_LOOK_AHEAD_DAYS = 14


def _override(p_kw: FloatArray, set_kw: FloatArray, rated_kw: FloatArray) -> FloatArray:
    """`rated_kw` is the setpoint cut to the device's rating; both are NaN under the local rule."""
    if np.isnan(set_kw).all():
        return np.zeros(len(p_kw))
    limited = np.where(p_kw > rated_kw + 1e-6, LOW, np.where(p_kw < rated_kw - 1e-6, HIGH, 0))
    return np.where((limited == 0) & (np.abs(set_kw - rated_kw) > 1e-6), RATING, limited).astype(float)


class Batteries:
    """E' = E + Δt (η p_charge − p_discharge / η). The local rule maximises self-consumption."""

    def __init__(self, specs: Sequence[BatterySpec]) -> None:
        self._capacity_kwh, self._power_kw, self._efficiency, self._q_per_p = (
            stacked(specs, name) for name in ("capacity_kwh", "power_kw", "efficiency", "q_per_p")
        )
        self._min_kwh, self._max_kwh, self.energy_kwh = (
            stacked(specs, name) * self._capacity_kwh for name in ("soc_min", "soc_max", "soc")
        )

    @property
    def soc(self) -> FloatArray:
        return self.energy_kwh / self._capacity_kwh

    def step(self, step_s: float, surplus_kw: FloatArray, set_kw: FloatArray, set_kvar: FloatArray) -> None:
        hours, efficiency = step_s / 3600, self._efficiency
        rated_kw = clamp(np.where(np.isnan(set_kw), surplus_kw, set_kw), -self._power_kw, self._power_kw)
        room_kw = np.maximum(self._max_kwh - self.energy_kwh, 0) / efficiency / hours
        left_kw = np.maximum(self.energy_kwh - self._min_kwh, 0) * efficiency / hours
        self.p_kw = clamp(rated_kw, -left_kw, room_kw)
        limit_kvar = reactive_limit_kvar(self.p_kw, self._power_kw, self._q_per_p)
        self.q_kvar = clamp(np.where(np.isnan(set_kvar), 0, set_kvar), -limit_kvar, limit_kvar)
        self.override = _override(self.p_kw, set_kw, np.where(np.isnan(set_kw), np.nan, rated_kw))
        self.stored_change_kwh = hours * np.where(self.p_kw > 0, efficiency * self.p_kw, self.p_kw / efficiency)
        self.energy_kwh = self.energy_kwh + self.stored_change_kwh

    @staticmethod
    def datasheet(spec: BatterySpec) -> dict[str, Any]:
        return {
            "kind": "battery",
            "p_min_kw": -spec.power_kw,
            "p_max_kw": spec.power_kw,
            "capacity_kwh": spec.capacity_kwh,
            "soc_min": spec.soc_min,
            "soc_max": spec.soc_max,
            "soc_preferred": (spec.soc_min + spec.soc_max) / 2,
            "efficiency": spec.efficiency,
            "inverter_kva": spec.power_kw,
            "q_per_p": spec.q_per_p,
        }


class Vehicles:
    """Charge on arrival by default, and at full power once any later start would miss the departure.

    A trip's energy is taken on return, since the charger learns nothing before.
    """

    def __init__(self, specs: Sequence[EVSpec], drivers: Sequence[Driver], start_s: float) -> None:
        self._capacity_kwh, self._power_kw, self._efficiency = (
            stacked(specs, name) for name in ("capacity_kwh", "power_kw", "efficiency")
        )
        self._target_kwh = stacked(specs, "soc_target") * self._capacity_kwh
        self.energy_kwh = self._target_kwh.copy()
        self._drivers = drivers
        self._departure_s, self._arrival_s, self._trip_kwh = np.zeros((3, len(specs)))
        for car in range(len(specs)):
            self._plan(car, start_s)

    @property
    def soc(self) -> FloatArray:
        return self.energy_kwh / self._capacity_kwh

    def _plan(self, car: int, now_s: float) -> None:
        # Two days nearly always hold a trip, and each day looked at costs a random stream.
        trips = self._drivers[car].trips(now_s, 2) or self._drivers[car].trips(now_s, _LOOK_AHEAD_DAYS)
        far_s = now_s + _LOOK_AHEAD_DAYS * 86_400
        self._departure_s[car], self._arrival_s[car], self._trip_kwh[car] = trips[0] if trips else (far_s, far_s, 0)

    def step(self, now_s: float, step_s: float, set_kw: FloatArray, live: BoolArray | bool = True) -> None:
        hours, end_s, before_kwh = step_s / 3600, now_s + step_s, self.energy_kwh
        plugged = clamp((self._departure_s - now_s) / step_s, 0, 1)
        due_kwh = np.maximum(self._target_kwh - before_kwh, 0) / self._efficiency
        most_kw = live * plugged * self._power_kw
        later_kwh = self._power_kw * np.maximum(self._departure_s - end_s, 0) / 3600
        rated_kw = clamp(set_kw, 0, most_kw)
        wanted_kw = np.maximum(np.where(np.isnan(set_kw), most_kw, rated_kw), (due_kwh - later_kwh) / hours)
        self.p_kw = np.minimum(wanted_kw, np.minimum(most_kw, due_kwh / hours))
        self.override = _override(self.p_kw, set_kw, rated_kw)
        self.energy_kwh = before_kwh + hours * self._efficiency * self.p_kw

        leaving = (plugged > 0) & (self._departure_s <= end_s)
        self.missed_kwh = np.where(leaving, np.maximum(self._target_kwh - self.energy_kwh, 0), 0)
        self.driven_kwh = np.zeros(len(set_kw))
        for car in np.flatnonzero(self._arrival_s <= end_s):
            self.driven_kwh[car] = min(self._trip_kwh[car], self.energy_kwh[car])
            self._plan(int(car), end_s)
        self.energy_kwh -= self.driven_kwh
        self.stored_change_kwh = self.energy_kwh - before_kwh
        self.plugged_s = np.maximum(self._departure_s - end_s, 0)

    @staticmethod
    def datasheet(spec: EVSpec) -> dict[str, Any]:
        return {
            "kind": "ev",
            "p_min_kw": 0.0,
            "p_max_kw": spec.power_kw,
            "capacity_kwh": spec.capacity_kwh,
            "soc_min": 0.0,
            "soc_max": spec.soc_target,
            "soc_preferred": spec.soc_target,
            "efficiency": spec.efficiency,
            "drain": {"driving_kw": 1.0},
            "mobile": True,
        }
