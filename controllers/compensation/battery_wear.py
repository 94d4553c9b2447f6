"""How far the compensator may still cycle each battery beyond its plan. The paper has no batteries."""

import math

import numpy as np

from controllers.arrays import FloatArray
from controllers.situation import Fleet

_MINUTE_H = 1 / 60
_RESUME_SHARE = 0.05  # of a day's worth, which a spent battery saves up first, or it would be taken every few minutes


class BatteryWear:
    """Each battery earns `extra_cycles_per_day`, and can have a day's worth in hand. Call `step` each minute."""

    def __init__(self, fleet: Fleet, extra_cycles_per_day: float) -> None:
        sheets = fleet.model.sheets
        is_battery = np.array([sheet.kind == "battery" for sheet in sheets], bool)
        cycle_kwh = 2 * np.array([sheet.capacity_kwh for sheet in sheets], float)  # in, and out again
        self._per_day_kwh = np.where(is_battery, extra_cycles_per_day * cycle_kwh, math.inf)
        self._in_hand_kwh = self._per_day_kwh
        self._planned_kw = np.full(len(sheets), np.nan)  # for the minute that is measured next
        self.spent = np.zeros(len(sheets), bool)  # the batteries that are left to their plan

    def step(self, measured_kw: FloatArray, planned_kw: FloatArray) -> None:
        """Take the last minute's powers, and the plan for the next.

        Less work than was planned is given back. Work for the network's limits counts too, but leaves no debt.
        """
        extra_kw = np.nan_to_num(np.abs(measured_kw) - np.abs(self._planned_kw))
        earned_kw = self._per_day_kwh / 24
        self._in_hand_kwh = np.clip(self._in_hand_kwh + _MINUTE_H * (earned_kw - extra_kw), 0, self._per_day_kwh)
        self.spent = self._in_hand_kwh <= np.where(self.spent, _RESUME_SHARE * self._per_day_kwh, 0)
        self._planned_kw = planned_kw
