"""Voltage quality as EN 50160 words it: ten-minute RMS values, judged by the week."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from controllers.arrays import FloatArray
from mosaik_sims.study.scores import SCORES
from mosaik_sims.study.scores.score import TenMinuteValues

_INTERVAL_S = 600
_INTERVALS_A_WEEK = 7 * 24 * 6


@dataclass(frozen=True)
class WeeklyValue:
    """One score over one week, at the bus where it was worst."""

    time_s: float  # the start of that bus's worst interval
    score: str
    value: float
    bus: int


class _Interval:
    """Ten minutes as they fill. An outage leaves the rest of its interval to be judged."""

    def __init__(self) -> None:
        self.missing_s = _INTERVAL_S
        self._squares_s: FloatArray | float = 0.0  # the integral of the squared values
        self._measured_s: FloatArray | float = 0.0

    def add(self, values: FloatArray, duration_s: int) -> None:
        measured = ~np.isnan(values)
        self._squares_s = self._squares_s + np.where(measured, duration_s * values**2, 0.0)
        self._measured_s = self._measured_s + np.where(measured, duration_s, 0.0)
        self.missing_s -= duration_s

    def rms(self) -> FloatArray:
        """NaN where nothing was measured."""
        return np.sqrt(self._squares_s / np.where(self._measured_s > 0, self._measured_s, np.nan))


class VoltageQuality:
    """Works out the `weekly` statistic of each score that declares one."""

    def __init__(self, buses: list[int], step_s: int, nominal_kv: Mapping[int, float] | None = None) -> None:
        self._buses = buses
        self._nominal_kv = np.array([(nominal_kv or {}).get(bus, np.nan) for bus in buses], float)[:, None]
        self._step_s = step_s
        self._interval = _Interval()
        # Of the last week's intervals. Each is bus by phase, with the unbalance as one more column.
        self._rms: deque[FloatArray] = deque(maxlen=_INTERVALS_A_WEEK)
        self._starts_s: deque[float] = deque(maxlen=_INTERVALS_A_WEEK)
        self._unjudged_intervals = 0

    def add(self, time_s: float, vm_pu: FloatArray, unbalance_pct: FloatArray) -> list[WeeklyValue]:
        """`vm_pu` is bus by phase. Returns a week's values once it is whole."""
        values = np.column_stack([vm_pu, unbalance_pct])
        judged = []
        taken_s = 0
        while taken_s < self._step_s:  # a step may reach into the next interval
            part_s = min(self._step_s - taken_s, self._interval.missing_s)
            self._interval.add(values, part_s)
            taken_s += part_s
            if self._interval.missing_s == 0:
                self._close_interval(end_s=time_s + taken_s)
            if self._unjudged_intervals == _INTERVALS_A_WEEK:
                judged += self.close_week()
        return judged

    def _close_interval(self, end_s: float) -> None:
        self._rms.append(self._interval.rms())
        self._starts_s.append(end_s - _INTERVAL_S)
        self._interval = _Interval()
        self._unjudged_intervals += 1

    def close_week(self) -> list[WeeklyValue]:
        """The values of the last seven days. At the end of a run these overlap the week before."""
        if not self._unjudged_intervals:
            return []
        self._unjudged_intervals = 0
        rms = np.array(self._rms)
        week = TenMinuteValues(vm_pu=rms[:, :, :-1], unbalance_pct=rms[:, :, -1:], nominal_kv=self._nominal_kv)
        judged = []
        for score in SCORES.values():
            if score.weekly is None:
                continue
            series = score.weekly.series(week)
            if not np.isnan(series).all():
                judged.append(self._at_worst_bus(score.name, series, score.weekly.share, score.lower_is_better))
        return judged

    def _at_worst_bus(self, score: str, series: FloatArray, share: float, lower_is_better: bool | None) -> WeeklyValue:
        sign = 1 if lower_is_better else -1
        badness = sign * series
        by_bus = _quantile(badness, share)
        bus, phase = np.unravel_index(by_bus.argmax(), by_bus.shape)
        worst_interval = int(np.nanargmax(badness[:, bus, phase]))
        return WeeklyValue(
            time_s=self._starts_s[worst_interval], score=score, value=sign * by_bus[bus, phase], bus=self._buses[bus]
        )


def _quantile(series: FloatArray, share: float) -> FloatArray:
    """Along the first axis, the lowest value that `share` of those measured do not exceed; −∞ where none was."""
    ordered = np.sort(np.nan_to_num(series, nan=-np.inf), axis=0)
    measured = np.isfinite(ordered).sum(axis=0)
    unmeasured = len(ordered) - measured  # these are sorted first
    rank = unmeasured + np.ceil(share * measured).astype(int) - 1
    return np.take_along_axis(ordered, rank[None], axis=0)[0]
