"""Stores at one moment, and the power that they can take over the next few minutes."""

from dataclasses import dataclass, replace

import numpy as np

from controllers.arrays import BoolArray, FloatArray
from controllers.situation import Situation
from controllers.stores import DeviceStates, Stores


@dataclass
class StoresNow:
    """One slot of `Stores` at the measured state. Each array has a value for each device."""

    energy_kwh: FloatArray
    low_kwh: FloatArray
    high_kwh: FloatArray
    p_min_kw: FloatArray
    p_max_kw: FloatArray
    gain: FloatArray
    outflow_kw: FloatArray  # the drain and the standing loss
    two_way: BoolArray

    @classmethod
    def of(cls, stores: Stores, slot: int, soc: FloatArray) -> "StoresNow":
        energy_kwh = stores.kwh_per_soc * soc
        standing_loss_kw = (1 - stores.retention) * energy_kwh / stores.slot_h
        return cls(
            energy_kwh=energy_kwh,
            low_kwh=stores.low_kwh[:, slot],
            high_kwh=stores.high_kwh[:, slot],
            p_min_kw=stores.p_min_kw[:, slot],
            p_max_kw=stores.p_max_kw[:, slot],
            gain=stores.gain[:, slot],
            outflow_kw=stores.drain_kw[:, slot] + standing_loss_kw,
            two_way=stores.two_way,
        )

    @classmethod
    def at_rated_power(cls, slot: Situation, states: DeviceStates) -> "StoresNow":
        """Within the slot that began as `slot`. Its own bounds hold a blocked device, which is left to the caller."""
        present = ~slot.stores.mobile | (states.plugged_s > 0)
        return replace(
            cls.of(slot.stores, slot=0, soc=states.soc),
            p_min_kw=np.where(present, slot.fleet.rated_min_kw, 0.0),
            p_max_kw=np.where(present, slot.fleet.rated_max_kw, 0.0),
        )

    def feasible_kw(self, minutes: float) -> tuple[FloatArray, FloatArray]:
        """The least and most power that keep each store within its limits for this long, as far as it can."""
        return self._reaching_kw(self.low_kwh, minutes), self._reaching_kw(self.high_kwh, minutes)

    def is_spent(self) -> BoolArray:
        """Whether running has taken each one-way store to its limit."""
        return np.where(self.p_max_kw > 0, self.energy_kwh >= self.high_kwh, self.energy_kwh <= self.low_kwh)

    def fill(self, energy_kwh: FloatArray) -> FloatArray:
        """These energies on a scale from 0 at each store's lower limit to 1 at its upper."""
        return (energy_kwh - self.low_kwh) / np.maximum(self.high_kwh - self.low_kwh, 1e-9)

    def _reaching_kw(self, level_kwh: FloatArray, minutes: float) -> FloatArray:
        """The electric power, within the device's range, that comes nearest to this level in this time."""
        stored_kw = self.outflow_kw + (level_kwh - self.energy_kwh) * 60 / minutes
        discharging = self.two_way & (stored_kw < 0)
        p_kw = np.where(discharging, stored_kw * self.gain, stored_kw / self.gain)
        return np.clip(p_kw, self.p_min_kw, self.p_max_kw)
