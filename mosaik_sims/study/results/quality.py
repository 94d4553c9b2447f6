"""Voltage quality as EN 50160 words it: ten-minute RMS values, judged by the week."""

from collections import deque
from typing import Any

import numpy as np

from mosaik_sims.models.clock import FloatArray

_INTERVAL_S = 600
_WEEK = 7 * 24 * 6


class VoltageQuality:
    def __init__(self, buses: list[int], step_s: int) -> None:
        self._buses, self._step_s = buses, step_s
        self._squares: Any = 0.0
        self._valid_s: Any = 0.0  # an outage leaves the rest of its interval to be judged
        self._covered_s = self._unjudged = 0
        self._week: deque[tuple[float, FloatArray]] = deque(maxlen=_WEEK)

    def add(self, time_s: float, vm_pu: FloatArray, unbalance_pct: FloatArray) -> list[dict[str, Any]]:
        """`vm_pu` is bus by phase. Returns a week's rows once it is whole."""
        squares, left_s, rows = np.column_stack([vm_pu, unbalance_pct]) ** 2, self._step_s, []
        valid = ~np.isnan(squares)
        while left_s:  # a step may reach into the next interval
            part_s = min(left_s, _INTERVAL_S - self._covered_s)
            self._squares = self._squares + part_s * np.where(valid, squares, 0)
            self._valid_s = self._valid_s + part_s * valid
            self._covered_s, left_s = self._covered_s + part_s, left_s - part_s
            if self._covered_s == _INTERVAL_S:
                rms = np.sqrt(self._squares / np.where(self._valid_s, self._valid_s, np.nan))
                self._week.append((time_s + self._step_s - left_s - _INTERVAL_S, rms))
                self._squares, self._valid_s, self._covered_s, self._unjudged = 0.0, 0.0, 0, self._unjudged + 1
                rows += self.close_week() if self._unjudged == _WEEK else []
        return rows

    def close_week(self) -> list[dict[str, Any]]:
        """For each score over the last seven days: its value, its bus, and the time of that bus's worst interval."""
        if not self._unjudged:
            return []
        times_s, intervals = zip(*self._week, strict=True)
        self._unjudged, values = 0, np.array(intervals)
        vm_pu, rows = values[:, :, :-1], []
        for score, series, quantile, sign in (
            ("vm_10min_min_pu", -vm_pu, 1.0, -1),
            ("vm_10min_max_pu", vm_pu, 1.0, 1),
            ("vm_10min_p95_deviation_pu", np.abs(vm_pu - 1), 0.95, 1),
            ("unbalance_10min_p95_pct", values[:, :, -1:], 0.95, 1),
        ):
            ordered = np.sort(np.nan_to_num(series, nan=-np.inf), axis=0)
            valid = np.isfinite(ordered).sum(axis=0)
            rank = len(ordered) - valid + np.ceil(quantile * valid).astype(int) - 1
            judged = np.take_along_axis(ordered, rank[None], axis=0)[0]
            if valid.any():
                bus, phase = np.unravel_index(judged.argmax(), judged.shape)
                worst_s = times_s[int(np.nanargmax(series[:, bus, phase]))]
                rows.append(
                    {
                        "time": worst_s,
                        "score": score,
                        "value": sign * judged[bus, phase],
                        "bus": self._buses[bus],
                    }
                )
        return rows
