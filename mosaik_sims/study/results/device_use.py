"""How devices are used, from their readings and datasheets: starts, batteries' cycles, and who is held back."""

from collections.abc import Sequence

import numpy as np

from controllers.arrays import BoolArray
from mosaik_sims.models.devices.override import Override
from mosaik_sims.study.wiring.readings import DeviceReadings, RecordedDevice

_NOTICEABLE = 1e-3  # of a device's rating, or of its store
_NOTICEABLE_OF_A_MODEL = 0.1  # a user's heat pump may draw on standby, and only nearly its rating when on
_PLANT_SUBSTEP_S = 60  # our devices switch at most once in this time
_THERMOSTAT_DUTY = 0.5  # what a thermostat gives at its preferred state, and exceeds below it


class DeviceUse:
    """Takes the lead-in too, so that a device that is running when scoring begins has not just started."""

    def __init__(self, devices: Sequence[RecordedDevice], step_s: int) -> None:
        sheets = [device.sheet for device in devices]
        self._step_h = step_s / 3600
        self._rated_kw = np.array([sheet.p_max_kw or -sheet.p_min_kw for sheet in sheets], float)
        self._mobile = np.array([sheet.mobile for sheet in sheets], bool)
        self._two_way = np.array([sheet.p_min_kw < 0 < sheet.p_max_kw for sheet in sheets], bool)
        self._battery = self._two_way & ~self._mobile
        self._efficiency = np.array([sheet.efficiency for sheet in sheets], float)[self._two_way]
        self._two_way_kwh = np.array([sheet.capacity_kwh for sheet in sheets], float)[self._two_way].sum()
        self._preferred = np.array([sheet.soc_preferred for sheet in sheets], float)
        self._preferred_cooling = np.array([(sheet.cooling or {}).get("soc_preferred", np.nan) for sheet in sheets])
        self._on_off = np.array([not sheet.modulating for sheet in sheets], bool) & ~self._mobile
        ours = np.array([not device.foreign for device in devices], bool)
        self._switches_within_steps = ours & (step_s > _PLANT_SUBSTEP_S)
        self._least_duty = np.array([_NOTICEABLE_OF_A_MODEL if one.storeless else _NOTICEABLE for one in devices])
        self._on: BoolArray | None = None  # at the end of the last step

    def count_starts(self, devices: DeviceReadings) -> float:
        """In this step, as a mean over on/off devices; NaN without any.

        A mean power between nothing and the rating shows that the device has switched within a long step.
        """
        if not self._on_off.any():
            return np.nan
        duty = np.abs(devices.p_kw) / self._rated_kw
        ran = duty > self._least_duty
        switched = self._switches_within_steps & ran & (duty < 1 - self._least_duty)
        was_on = ran if self._on is None else self._on
        self._on = np.where(switched, ~was_on, ran)
        return float((self._on & ~was_on)[self._on_off].mean())

    def battery_cycles(self, devices: DeviceReadings) -> float:
        """Energy into and out of the cells in this step, over twice the nominal capacity of all; NaN without any.

        Of a car, only what it feeds back and must charge again counts, since its driving is not the controller's.
        """
        if not self._two_way_kwh:
            return np.nan
        p_kw = devices.p_kw[self._two_way]
        in_kw = np.maximum(p_kw, 0) * self._efficiency
        out_kw = np.maximum(-p_kw, 0) / self._efficiency
        cells_kw = out_kw + np.where(self._mobile[self._two_way], out_kw, in_kw)
        return float(self._step_h * cells_kw.sum() / (2 * self._two_way_kwh))

    def held_back(self, devices: DeviceReadings, time_s: float) -> BoolArray:
        """Whether a setpoint or limit keeps each below its own rule. No battery counts, since nobody goes without."""
        steered = ~np.isnan(devices.p_set_kw) & ~(devices.valid_until_s <= time_s)
        limited = (devices.override == Override.BOUND) | (devices.override == Override.METER)
        shortfall = np.where(devices.cooling == 1, devices.soc - self._preferred_cooling, self._preferred - devices.soc)
        present = ~self._mobile | (devices.plugged_s > 0)
        own_rule_kw = np.where(self._mobile, 1.0, _THERMOSTAT_DUTY) * self._rated_kw
        granted_kw = np.where(limited, devices.p_kw, np.maximum(devices.p_kw, devices.p_set_kw))
        below = granted_kw < (1 - _NOTICEABLE) * own_rule_kw
        return (steered | limited) & present & (shortfall > _NOTICEABLE) & below & ~self._battery
