"""Each home's net power in the coming minute, from the last one's measurements and the setpoints."""

from dataclasses import dataclass

import numpy as np

from controllers.arrays import BoolArray, FloatArray
from controllers.compensation.minute import Minute
from controllers.compensation.stores_now import StoresNow
from controllers.situation import BASE_Q_PER_P, Decision, Fleet, Situation, inverter_limit_kvar
from controllers.stores import DeviceStates, Stores


@dataclass(frozen=True, kw_only=True)
class Coming:
    """Base load and sunshine are expected to stay as they were."""

    fleet: Fleet
    base_kw: FloatArray  # by home
    available_kw: FloatArray  # by roof
    states: DeviceStates
    stores: StoresNow
    obeys: BoolArray  # by device: it is heard from, and neither blocked nor held by its guard
    slot_stores: Stores  # as they were when the slot began

    @property
    def thermal(self) -> BoolArray:
        return self.slot_stores.thermal

    def device_kw(self, set_kw: FloatArray) -> FloatArray:
        """A thermal store may run past the limits that controllers keep to, up to its own guard."""
        least_kw, most_kw = self.stores.feasible_kw(minutes=1.0)
        followed_kw = np.where(self.thermal, set_kw, np.clip(set_kw, least_kw, most_kw))
        return np.where(self.obeys & ~np.isnan(set_kw), followed_kw, self.states.p_kw)

    def roof_kw(self, decision: Decision) -> FloatArray:
        return np.fmin(self.available_kw, decision.roof_kw)

    def net_kw(self, decision: Decision) -> FloatArray:
        devices_kw = self.fleet.by_home(self.device_kw(decision.device_kw))
        return self.base_kw + devices_kw - self.fleet.roofs_by_home(self.roof_kw(decision))

    def net_kvar(self, decision: Decision) -> FloatArray:
        device_kw = self.device_kw(decision.device_kw)
        device_range_kvar, roof_range_kvar = self.inverter_ranges_kvar(device_kw, self.roof_kw(decision))
        device_kvar = np.clip(np.nan_to_num(decision.device_kvar), -device_range_kvar, device_range_kvar)
        roof_kvar = np.clip(np.nan_to_num(decision.roof_kvar), -roof_range_kvar, roof_range_kvar)
        return self.net_kvar_of(device_kw, device_kvar, roof_kvar)

    def net_kvar_of(self, device_kw: FloatArray, device_kvar: FloatArray, roof_kvar: FloatArray) -> FloatArray:
        """`device_kvar` counts only for inverters, and the roofs' is generation."""
        stores = self.slot_stores
        drawn_kvar = np.where(stores.inverter_kva > 0, device_kvar, stores.q_per_p * np.maximum(device_kw, 0))
        return BASE_Q_PER_P * self.base_kw + self.fleet.by_home(drawn_kvar) - self.fleet.roofs_by_home(roof_kvar)

    def inverter_ranges_kvar(self, device_kw: FloatArray, roof_kw: FloatArray) -> tuple[FloatArray, FloatArray]:
        """What each device and each roof can give or take beside these powers."""
        return (
            inverter_limit_kvar(device_kw, self.slot_stores.inverter_kva, self.slot_stores.q_per_p),
            inverter_limit_kvar(roof_kw, self.fleet.roof_kva, self.fleet.roof_q_per_p),
        )


class Foreseer:
    """Remembers the latest measurements. Until a home or roof has been heard from, its forecast stands in."""

    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._base_kw = np.full(len(fleet.home_group), np.nan)
        self._available_kw = np.full(len(fleet.roof_home), np.nan)

    def coming(self, slot: Situation, minute: Minute) -> Coming:
        """`slot` is the situation when the slot began."""
        self._base_kw = _latest(minute.base_kw, self._base_kw)
        self._available_kw = _latest(minute.roof_kw, self._available_kw)
        states = minute.states
        stores = slot.stores
        return Coming(
            fleet=self._fleet,
            base_kw=_latest(self._base_kw, slot.forecasts.base_kw[:, 0]),
            available_kw=_latest(self._available_kw, slot.roof_kw[:, 0]),
            states=states,
            stores=StoresNow.at_rated_power(slot, states),
            obeys=states.known & (states.blocked_s == 0) & ~(stores.thermal & states.guarded),
            slot_stores=stores,
        )


def meter_targets_kw(coming: Coming, decision: Decision, batteries: BoolArray) -> FloatArray:
    """By device: for each battery with a setpoint, the net power that its home is expected to have with it.

    Holding that, the battery takes up whatever changes in its home before the next measurement shows it.
    """
    targets_kw = coming.net_kw(decision)[coming.fleet.device_home]
    return np.where(batteries & coming.obeys & ~np.isnan(decision.device_kw), targets_kw, np.nan)


def _latest(measured: FloatArray, otherwise: FloatArray) -> FloatArray:
    return np.where(np.isnan(measured), otherwise, measured)
