"""Deviations of each home's base load from its forecast, and how long they are likely to last."""

from typing import NamedTuple

import numpy as np

from controllers.arrays import FloatArray

_THRESHOLD_KW = 0.05  # a smaller difference is no deviation
_NEW_SHARE = 0.5  # a deviation that changes by this share of its size is a new one


class Durations(NamedTuple):
    """The range within which a deviation's duration lies."""

    shortest_min: float
    longest_min: float


_BRIEF = Durations(shortest_min=1, longest_min=5.0)  # deviations outside the times of Table I are short


class Deviations:
    """`p_kw` is each home's present deviation, positive for more demand."""

    def __init__(self, homes: int) -> None:
        self.p_kw = np.zeros(homes)
        self._age_min = np.zeros(homes)

    def detect(self, measured_kw: FloatArray, forecast_kw: FloatArray, step_min: float) -> None:
        """A home that is not heard from keeps its deviation. One that changes by much starts a new one."""
        p_kw = np.where(np.isnan(measured_kw), self.p_kw, measured_kw - forecast_kw)
        size_kw = np.abs(p_kw)
        lasts = (size_kw > _THRESHOLD_KW) & (np.abs(p_kw - self.p_kw) < _NEW_SHARE * size_kw)
        self._age_min = np.where(lasts, self._age_min + step_min, 0)
        self.p_kw = p_kw

    def remaining_min(self, usual: Durations | None) -> FloatArray:
        """For each home, the mean of what is left of a duration drawn evenly from the range in Table I for this time.

        `usual` is None at times that the table does not cover.
        """
        shortest_min, longest_min = usual or _BRIEF
        mean_duration_min = (np.maximum(shortest_min, self._age_min) + longest_min) / 2
        return np.maximum(mean_duration_min - self._age_min, 1)
