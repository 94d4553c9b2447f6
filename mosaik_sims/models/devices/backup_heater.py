"""The electric heater that helps a heat pump out. Each kW that it draws gives a kW of heat."""

from copy import copy
from dataclasses import dataclass

import numpy as np

from mosaik_sims.models.clock import BoolArray, FloatArray, clamp
from mosaik_sims.models.devices.override import TOLERANCE, Override
from mosaik_sims.models.devices.switching import GUARD_LOW, GUARD_LOW_RELEASE

_DELAY_S = 15 * 60


@dataclass(kw_only=True)
class Backup:
    """What each heater does in one step."""

    p_kw: FloatArray
    override: FloatArray  # of the whole device


class _Delay:
    """Tells where a condition has held without a break for some time."""

    def __init__(self, delay_s: FloatArray, step_s: float) -> None:
        self._delay_s = delay_s
        self._step_s = step_s
        self.held_s = np.zeros(len(delay_s))

    def has_passed(self, holds: BoolArray) -> BoolArray:
        passed = holds & (self.held_s >= self._delay_s)
        self.held_s = np.where(holds, self.held_s + self._step_s, 0.0)
        return passed


class BackupHeaters:
    """A heater comes in once its heat pump has run at full power for a while, and the store is still too low.

    A setpoint never starts it, and leaves it only what the heat pump does not take. The comfort guard overrules that.
    """

    def __init__(self, rated_kw: FloatArray, min_run_s: FloatArray, step_s: float) -> None:
        self._rated_kw = rated_kw
        # Not within the run time, for which controllers take the measured power to be the heat pump's.
        delay_s = np.maximum(min_run_s, _DELAY_S)
        self._below_band = _Delay(delay_s, step_s)
        self._below_guard = _Delay(delay_s, step_s)
        self._guarded = np.zeros(len(rated_kw), bool)

    def continue_from(self, earlier: "BackupHeaters", free: BoolArray) -> None:
        """Where `free`, the store is not the earlier one's."""
        self._below_band.held_s = np.where(free, 0.0, earlier._below_band.held_s)
        self._below_guard.held_s = np.where(free, 0.0, earlier._below_guard.held_s)
        self._guarded = earlier._guarded & ~free

    def for_a_trial(self) -> "BackupHeaters":
        """A copy whose steps leave these heaters as they are."""
        trial = copy(self)
        trial._below_band = copy(self._below_band)
        trial._below_guard = copy(self._below_guard)
        return trial

    def step(
        self,
        soc: FloatArray,
        band_start: FloatArray | float,
        flat_out: BoolArray,
        spare_kw: FloatArray,
        override: FloatArray,
    ) -> Backup:
        """`flat_out` is where a heat pump heats at full power, and `override` is its own.

        `spare_kw` is what the setpoint leaves beside it, or NaN without one.
        """
        steered = ~np.isnan(spare_kw)
        allowed_kw = np.where(steered, clamp(spare_kw, 0, self._rated_kw), self._rated_kw)
        calling = self._below_band.has_passed(flat_out & (soc < band_start))
        too_low = soc < np.where(self._guarded, GUARD_LOW_RELEASE, GUARD_LOW)
        self._guarded = self._below_guard.has_passed(flat_out & too_low)
        p_kw = np.where(self._guarded, self._rated_kw, np.where(calling, allowed_kw, 0.0))

        override = override.copy()
        override[(p_kw > 0) & (np.abs(p_kw - spare_kw) <= TOLERANCE)] = Override.NONE
        override[p_kw > allowed_kw + TOLERANCE] = Override.LOW
        return Backup(p_kw=p_kw, override=override)
