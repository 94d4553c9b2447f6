"""What a weather service can know: hourly means, and nothing of what happens within an hour."""

import math

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import convolve1d

from mosaik_sims.models.clock import DAY_S, FloatArray, repeat_days
from mosaik_sims.models.forecast_sources import PowerTable, Truth

_HOUR_S = 3600
_DAY_H = 24
_MARGIN_H = 1  # the curve within an hour depends on the hours beside it
_SMOOTHING = (0.25, 0.5, 0.25)  # over neighbouring hours


class HourlyCurve:
    """A smooth curve that depends on nothing but the hourly means of `truth`, and keeps them.

    It is the slope of a monotone spline through the running total. So it stays on the side of `zero` on which the
    hour's mean is, and an hour without sun stays dark.
    """

    def __init__(self, truth: Truth, zero: float = 0.0) -> None:
        self._truth = truth
        self._zero = zero

    def means(self, start_s: float, step_s: float, count: int) -> FloatArray:
        edges_h = (start_s % _HOUR_S + step_s * np.arange(count + 1)) / _HOUR_S + _MARGIN_H
        hours = math.ceil(edges_h[-1]) + _MARGIN_H
        first_hour_s = (start_s // _HOUR_S - _MARGIN_H) * _HOUR_S
        hourly = self._truth.means(first_hour_s, _HOUR_S, hours) - self._zero
        totals = np.pad(hourly.cumsum(axis=1), ((0, 0), (1, 0)))
        totals_at_edges = PchipInterpolator(np.arange(hours + 1), totals, axis=1)(edges_h)
        curve = np.diff(totals_at_edges, axis=1) / np.diff(edges_h)
        is_never_negative = hourly.min(axis=1, keepdims=True) >= 0
        return np.where(is_never_negative, np.maximum(curve, 0), curve) + self._zero  # against rounding


class OtherDays:
    """What is usual in a table of demand: for each day, the smoothed hourly means of all its other days.

    A table of less than two days has no other day, and gives its own.
    """

    def __init__(self, table: PowerTable) -> None:
        self._start_s = table.start_s // _HOUR_S * _HOUR_S
        days = max(table.values.shape[1] * table.step_s // DAY_S, 1)
        self.gives_own_day = days == 1
        by_day = table.means(self._start_s, _HOUR_S, days * _DAY_H).reshape(-1, days, _DAY_H)
        if not self.gives_own_day:
            by_day = (by_day.sum(axis=1, keepdims=True) - by_day) / (days - 1)
        self._hourly = convolve1d(by_day, _SMOOTHING, axis=2, mode="wrap").reshape(len(by_day), -1)

    def means(self, start_s: float, step_s: float, count: int) -> FloatArray:
        """The value of the hour in which each step starts."""
        hours = (start_s - self._start_s + step_s * np.arange(count)) // _HOUR_S
        return self._hourly[:, repeat_days(hours, self._hourly.shape[1], _DAY_H)]
