"""How an on/off device decides to run: hardware first, then comfort, then the setpoint, then its thermostat."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mosaik_sims.models.clock import BoolArray, FloatArray, clamp
from mosaik_sims.models.devices.declaration import Reading
from mosaik_sims.models.devices.override import TOLERANCE, Override
from mosaik_sims.models.settings import NonNegative, Settings, stacked

# The states of charge at which a guard takes over, and lets go. Comfort ends at 0, and the store is full at 1.
GUARD_LOW = 0.08
GUARD_LOW_RELEASE = 0.13
GUARD_HIGH = 1.0
GUARD_HIGH_RELEASE = 0.95

BLOCKED = Reading(port="blocked[s]", field="blocked_s", meaning="Time until it may switch again.")


class SwitchingSpec(Settings):
    modulating: bool = False
    """Runs at any power up to its rating, with no run and rest times."""
    min_run_min: NonNegative = 15.0
    """Once on, it stays on for this long."""
    min_rest_min: NonNegative = 15.0
    """Once off, it stays off for this long."""


@dataclass(kw_only=True)
class Band:
    """The states of charge at which a thermostat starts and stops."""

    start: FloatArray | float
    stop: FloatArray | float


@dataclass(kw_only=True)
class Switched:
    """What each device does in one step."""

    duty: FloatArray  # its share of the rated power
    override: FloatArray
    blocked_s: FloatArray  # from the end of the step until it may switch again


class Switching:
    """Works in duty, 0 to 1. An on/off device follows a mean duty by tracking the running time that it owes.

    A step replaces its arrays and never changes them, so a shallow copy can try one out.
    """

    def __init__(self, specs: Sequence[SwitchingSpec], phase: FloatArray, step_s: float) -> None:
        self._step_s = step_s
        self._modulating = stacked(specs, "modulating") > 0
        self.run_s = np.where(self._modulating, 0, 60 * stacked(specs, "min_run_min"))
        self._rest_s = np.where(self._modulating, 0, 60 * stacked(specs, "min_rest_min"))
        self._most_owed_s = np.maximum(self.run_s, self._rest_s) + step_s

        self.on = np.zeros(len(specs), bool)
        self._blocked_s = np.zeros(len(specs))
        self._too_low = np.zeros(len(specs), bool)
        self._too_high = np.zeros(len(specs), bool)
        self._calling = phase > 0.5  # the thermostat's contact
        # Spread, so that devices given the same duty do not switch together.
        self._owed_s = (phase - 0.5) * self.run_s

    def rest(self) -> None:
        """Open every thermostat's contact."""
        self._calling = np.zeros(len(self.on), bool)

    def continue_from(self, earlier: "Switching", free: BoolArray | bool = False) -> None:
        """Where `free`, the store is not the earlier one's, so only the thermostat's contact carries over."""
        self._calling = earlier._calling
        self.on = np.where(free, False, earlier.on)
        self._blocked_s = np.where(free, 0.0, earlier._blocked_s)
        self._too_low = np.where(free, False, earlier._too_low)
        self._too_high = np.where(free, False, earlier._too_high)

    def step(
        self, soc: FloatArray, band: Band, wanted: FloatArray, live: BoolArray, urgent: BoolArray | bool = False
    ) -> Switched:
        """`wanted` is the setpoint as a duty, or NaN. Where `urgent`, comfort is at stake whatever the `soc`."""
        steered = ~np.isnan(wanted)
        target = np.where(steered, clamp(wanted, 0, 1), self._thermostat(soc, band))
        partial = (target > 0) & (target < 1)
        asked = np.where(partial & ~self._modulating, self._on_or_off(target), target)
        guarded = self._guard(asked, soc, urgent)
        duty = np.where(live, np.where(self._blocked_s > 0, self.on, guarded), 0.0)

        # A later reason takes the place of an earlier one. Run times are part of following a partial duty.
        override = np.zeros(len(duty))
        override[np.abs(wanted - target) > TOLERANCE] = Override.RATING
        disobeyed = steered & (duty != asked)
        if disobeyed.any():
            held = duty != guarded
            override[disobeyed & ~held & self._too_high] = Override.HIGH
            override[disobeyed & ~held & self._too_low] = Override.LOW
            override[disobeyed & held & ~partial] = Override.RUN_TIME

        self._count_debt(target - duty, counts=partial & (guarded == asked))
        self._switch(duty > 0)
        return Switched(duty=duty, override=override, blocked_s=self._blocked_s)

    def _thermostat(self, soc: FloatArray, band: Band) -> FloatArray:
        """The duty under the local rule: proportional within the band, or on and off at its edges."""
        self._calling = soc < np.where(self._calling, band.stop, band.start)
        proportional = clamp((band.stop - soc) / (band.stop - band.start), 0, 1)
        return np.where(self._modulating, proportional, self._calling)

    def _on_or_off(self, target: FloatArray) -> BoolArray:
        """Switch when the debt would otherwise end furthest from zero at the next chance to switch back."""
        threshold_s = (0.5 - target) * self._step_s
        keep_on = self._owed_s + target * self._rest_s / 2 > threshold_s
        turn_on = self._owed_s - (1 - target) * self.run_s / 2 > threshold_s
        return np.where(self.on, keep_on, turn_on)

    def _guard(self, asked: FloatArray, soc: FloatArray, urgent: BoolArray | bool) -> FloatArray:
        """Full duty for a store that is too low, and none for one that is full."""
        self._too_low = (soc < np.where(self._too_low, GUARD_LOW_RELEASE, GUARD_LOW)) | urgent
        self._too_high = (soc >= np.where(self._too_high, GUARD_HIGH_RELEASE, GUARD_HIGH)) & ~self._too_low
        return np.where(self._too_low, 1.0, np.where(self._too_high, 0.0, asked))

    def _count_debt(self, missing_duty: FloatArray, counts: BoolArray) -> None:
        owed_s = np.where(counts, self._owed_s + missing_duty * self._step_s, self._owed_s)
        self._owed_s = clamp(owed_s, -self._most_owed_s, self._most_owed_s)

    def _switch(self, on: BoolArray) -> None:
        """A device that changes its state begins its run or rest time."""
        wait_s = np.where(on != self.on, np.where(on, self.run_s, self._rest_s), self._blocked_s)
        self._blocked_s = np.maximum(wait_s - self._step_s, 0)
        self.on = on
