"""How far the compensator may still cycle each battery beyond its plan. The paper has no batteries."""

import math

import numpy as np

from controllers.arrays import BoolArray, FloatArray
from controllers.situation import Fleet

_MINUTE_H = 1 / 60


class BatteryWear:
    """Each battery earns `extra_cycles_per_day`, and can have a day's worth in hand. Call `step` each minute."""

    def __init__(self, fleet: Fleet, extra_cycles_per_day: float) -> None:
        sheets = fleet.model.sheets
        is_battery = np.array([sheet.kind == "battery" for sheet in sheets], bool)
        cycle_kwh = 2 * np.array([sheet.capacity_kwh for sheet in sheets], float)  # in, and out again
        self._per_day_kwh = np.where(is_battery, extra_cycles_per_day * cycle_kwh, math.inf)
        self._in_hand_kwh = self._per_day_kwh
        self._planned_kw = np.full(len(sheets), np.nan)  # for the minute that is measured next

    @property
    def spent(self) -> BoolArray:
        """By device: the batteries that are left to their plan."""
        return self._in_hand_kwh <= 0

    def step(self, measured_kw: FloatArray, planned_kw: FloatArray) -> None:
        """Take the last minute's powers, and the plan for the next. Less work than was planned is given back."""
        extra_kw = np.nan_to_num(np.abs(measured_kw) - np.abs(self._planned_kw))
        earned_kw = self._per_day_kwh / 24
        self._in_hand_kwh = np.minimum(self._in_hand_kwh + _MINUTE_H * (earned_kw - extra_kw), self._per_day_kwh)
        self._planned_kw = planned_kw
