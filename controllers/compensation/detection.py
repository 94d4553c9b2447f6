"""Deviations of each home's base load from its forecast, and how long they are likely to last."""

import numpy as np

from controllers.arrays import FloatArray

_THRESHOLD_KW = 0.05
_BRIEF_MIN = 5.0  # deviations outside the table's times are short


class Deviations:
    def __init__(self, homes: int) -> None:
        self.p_kw = np.zeros(homes)
        self._age_min = np.zeros(homes)

    def detect(self, measured_kw: FloatArray, forecast_kw: FloatArray, step_min: float) -> None:
        """A home that is not heard from keeps its deviation. One that changes by much starts a new one."""
        p_kw = np.where(np.isnan(measured_kw), self.p_kw, measured_kw - forecast_kw)
        lasts = (np.abs(p_kw) > _THRESHOLD_KW) & (np.abs(p_kw - self.p_kw) < 0.5 * np.abs(p_kw))
        self.p_kw, self._age_min = p_kw, np.where(lasts, self._age_min + step_min, 0)

    def remaining_min(self, durations_min: tuple[float, float] | None) -> FloatArray:
        """The mean of what is left of a duration drawn evenly from Table I's range for this time."""
        shortest, longest = durations_min or (1, _BRIEF_MIN)
        return np.maximum((np.maximum(shortest, self._age_min) + longest) / 2 - self._age_min, 1)
