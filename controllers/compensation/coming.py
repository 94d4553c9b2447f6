"""Each home's net power in the coming minute, from the last one's measurements and the setpoints."""

from dataclasses import dataclass

import numpy as np

from controllers.arrays import BoolArray, FloatArray
from controllers.compensation.minute import Minute
from controllers.compensation.stores_now import StoresNow
from controllers.situation import BASE_Q_PER_P, Decision, Fleet, Situation
from controllers.stores import DeviceStates


@dataclass(frozen=True, kw_only=True)
class Coming:
    """Base load and sunshine are expected to stay as they were."""

    fleet: Fleet
    base_kw: FloatArray  # by home
    available_kw: FloatArray  # by roof
    states: DeviceStates
    stores: StoresNow
    obeys: BoolArray  # by device: it is heard from, and neither blocked nor held by its guard
    thermal: BoolArray
    fixed_q_per_p: FloatArray  # by device; 0 with an inverter

    def device_kw(self, set_kw: FloatArray) -> FloatArray:
        """A thermal store may run past the limits that controllers keep to, up to its own guard."""
        least_kw, most_kw = self.stores.feasible_kw(minutes=1.0)
        followed_kw = np.where(self.thermal, set_kw, np.clip(set_kw, least_kw, most_kw))
        return np.where(self.obeys & ~np.isnan(set_kw), followed_kw, self.states.p_kw)

    def net_kw(self, decision: Decision) -> FloatArray:
        roof_kw = np.fmin(self.available_kw, decision.roof_kw)
        return self.net_kw_of(self.device_kw(decision.device_kw), roof_kw)

    def net_kw_of(self, device_kw: FloatArray, roof_kw: FloatArray) -> FloatArray:
        return self.base_kw + self.fleet.by_home(device_kw) - self.fleet.roofs_by_home(roof_kw)

    def net_kvar_of(self, device_kw: FloatArray, device_kvar: FloatArray, roof_kvar: FloatArray) -> FloatArray:
        """The last two are those of inverters, and 0 for any other device."""
        devices_kvar = self.fleet.by_home(self.fixed_q_per_p * np.maximum(device_kw, 0) + device_kvar)
        return BASE_Q_PER_P * self.base_kw + devices_kvar - self.fleet.roofs_by_home(roof_kvar)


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
            thermal=stores.thermal,
            fixed_q_per_p=np.where(stores.inverter_kva > 0, 0.0, stores.q_per_p),
        )


def meter_targets_kw(coming: Coming, decision: Decision, batteries: BoolArray) -> FloatArray:
    """By device: for each battery with a setpoint, the net power that its home is expected to have with it.

    Holding that, the battery takes up whatever changes in its home before the next measurement shows it.
    """
    targets_kw = coming.net_kw(decision)[coming.fleet.device_home]
    return np.where(batteries & coming.obeys & ~np.isnan(decision.device_kw), targets_kw, np.nan)


def _latest(measured: FloatArray, otherwise: FloatArray) -> FloatArray:
    return np.where(np.isnan(measured), otherwise, measured)
