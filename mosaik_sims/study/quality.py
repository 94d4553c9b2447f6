"""Voltage quality as EN 50160 words it: ten-minute RMS values, judged by the week."""

from typing import Any

import numpy as np

from mosaik_sims.models.clock import FloatArray

_INTERVAL_S = 600
_WEEK = 7 * 24 * 6


class VoltageQuality:
    def __init__(self, buses: list[int], step_s: int) -> None:
        self._buses, self._step_s = buses, step_s
        self._squares: Any = 0.0
        self._covered_s = 0
        self._week: list[tuple[float, FloatArray]] = []

    def add(self, time_s: float, vm_pu: FloatArray, unbalance_pct: FloatArray) -> list[dict[str, Any]]:
        """`vm_pu` is bus by phase. Returns a week's rows once it is whole."""
        self._squares = self._squares + np.column_stack([vm_pu, unbalance_pct]) ** 2
        self._covered_s += self._step_s
        if self._covered_s >= _INTERVAL_S:
            rms = np.sqrt(self._squares * self._step_s / self._covered_s)
            self._week.append((time_s + self._step_s - self._covered_s, rms))
            self._squares, self._covered_s = 0.0, 0
        return self.close_week() if len(self._week) == _WEEK else []

    def close_week(self) -> list[dict[str, Any]]:
        """For each score, its value, its bus, and the time of that bus's worst interval. Outages do not count."""
        if not self._week:
            return []
        times_s, intervals = zip(*self._week, strict=True)
        self._week, values = [], np.array(intervals)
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
