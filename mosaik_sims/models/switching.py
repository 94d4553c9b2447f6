"""How a heating device decides to run: hardware first, then comfort, then the setpoint, then its thermostat."""

from collections.abc import Sequence

import numpy as np

from mosaik_sims.models.clock import BoolArray, FloatArray, clamp
from mosaik_sims.models.home_specs import SwitchingSpec
from mosaik_sims.models.settings import stacked

# On a scale from 0, where comfort ends, to 1, where the store is full.
GUARD_LOW, GUARD_LOW_RELEASE, GUARD_HIGH_RELEASE = 0.08, 0.13, 0.95


# Why a device did not follow its setpoint: comfort, an empty battery or a departure; a full store; its run or
# rest time; a power beyond its rating, or a car that is away.
LOW, HIGH, RUN_TIME, RATING = 1.0, 2.0, 3.0, 4.0


class Switching:
    """Works in duty, 0 to 1. An on/off device follows a mean duty by tracking the energy that it owes."""

    def __init__(self, specs: Sequence[SwitchingSpec], phase: FloatArray) -> None:
        self.modulating = stacked(specs, "modulating") > 0
        self._run_s = np.where(self.modulating, 0, 60 * stacked(specs, "min_run_min"))
        self._rest_s = np.where(self.modulating, 0, 60 * stacked(specs, "min_rest_min"))
        self.live = np.ones(len(specs), bool)  # False without supply
        self.on = np.zeros(len(specs), bool)
        self.blocked_s = np.zeros(len(specs))
        self.override = np.zeros(len(specs))
        self._low = np.zeros(len(specs), bool)
        self._high = np.zeros(len(specs), bool)
        self._calling = phase > 0.5
        # Spread, so that devices given the same duty do not switch together.
        self._owed_s = (phase - 0.5) * self._run_s

    def duty(
        self,
        soc: FloatArray,
        band: tuple[FloatArray, FloatArray],
        wanted: FloatArray,
        step_s: float,
        urgent: BoolArray | bool = False,
    ) -> FloatArray:
        """`band` is where the thermostat starts and stops; `wanted` is NaN without a setpoint."""
        self._low = (soc < np.where(self._low, GUARD_LOW_RELEASE, GUARD_LOW)) | urgent
        self._high = (soc >= np.where(self._high, GUARD_HIGH_RELEASE, 1.0)) & ~self._low
        self._calling = soc < np.where(self._calling, band[1], band[0])
        proportional = clamp((band[1] - soc) / (band[1] - band[0]), 0, 1)
        steered = ~np.isnan(wanted)
        target = np.where(steered, clamp(wanted, 0, 1), np.where(self.modulating, proportional, self._calling))

        # Switch when the debt would otherwise end furthest from zero at the next chance to switch back.
        keep_on = self._owed_s + target * self._rest_s / 2 > (0.5 - target) * step_s
        turn_on = self._owed_s - (1 - target) * self._run_s / 2 > (0.5 - target) * step_s
        partial = (target > 0) & (target < 1)
        asked = np.where(self.modulating | ~partial, target, np.where(self.on, keep_on, turn_on))
        guarded = np.where(self._low, 1.0, np.where(self._high, 0.0, asked))
        duty = self.live * np.where(self.blocked_s > 0, self.on, guarded)

        reason = np.where(duty != guarded, RUN_TIME, np.where(self._low, LOW, HIGH))
        beyond = np.abs(wanted - target) > 1e-6
        overridden = (duty != asked) & ~(partial & (reason == RUN_TIME))
        self.override = np.where(steered & overridden, reason, np.where(beyond, RATING, 0)).astype(float)
        owed_s = np.where(partial & (guarded == asked), self._owed_s + (target - duty) * step_s, self._owed_s)
        limit_s = np.maximum(self._run_s, self._rest_s) + step_s
        self._owed_s = clamp(owed_s, -limit_s, limit_s)
        on = duty > 0
        wait_s = np.where(on != self.on, np.where(on, self._run_s, self._rest_s), self.blocked_s)
        self.on, self.blocked_s = on, np.maximum(wait_s - step_s, 0)
        return duty
