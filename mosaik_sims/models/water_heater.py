"""Electric water heaters of two nodes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mosaik_sims.models.clock import FloatArray
from mosaik_sims.models.demand import MAINS_C, WATER_KWH_PER_L_K
from mosaik_sims.models.home_specs import WaterHeaterSpec
from mosaik_sims.models.settings import stacked
from mosaik_sims.models.switching import GUARD_LOW_RELEASE, Switching

CELLAR_C = 15.0
_UPPER, _LOWER = 0, 1
_VOLUME_SHARE = np.array([[1 / 3], [2 / 3]])
_LOSS_SHARE = np.array([[0.47 / 1.32], [0.85 / 1.32]])
_DEADBAND_K = 3.0
_UPPER_GUARD_K = 4.0  # above the comfort limit, where the upper element takes over


class WaterHeaters:
    """One element runs at a time, the upper first. A draw pushes mains water up through both nodes.

    The state of charge is the mean temperature, from the comfort limit to the maximum.
    """

    def __init__(self, specs: Sequence[WaterHeaterSpec], phase: FloatArray) -> None:
        self._power_kw, self._min_c, self._setpoint_c, self._max_c = (
            stacked(specs, name) for name in ("power_kw", "comfort_min_c", "setpoint_c", "max_c")
        )
        self.capacity_kwh_k = _VOLUME_SHARE * stacked(specs, "volume_l") * WATER_KWH_PER_L_K
        self._loss_kw_k = _LOSS_SHARE * stacked(specs, "loss_w_k") / 1000
        self.temperature_c = np.tile(self._setpoint_c - _DEADBAND_K * phase, (2, 1))
        self._band = (self._soc_at(self._setpoint_c - _DEADBAND_K), self._soc_at(self._setpoint_c))
        self.switching = Switching(specs, phase)

    def _soc_at(self, temperature_c: FloatArray) -> FloatArray:
        return (temperature_c - self._min_c) / (self._max_c - self._min_c)

    @property
    def soc(self) -> FloatArray:
        return self._soc_at((_VOLUME_SHARE * self.temperature_c).sum(axis=0))

    @property
    def discomfort_k(self) -> FloatArray:
        return np.maximum(self._min_c - self.temperature_c[_UPPER], 0)

    def step(self, step_s: float, draw_kw: FloatArray, set_kw: FloatArray) -> None:
        hours, before_c, capacity = step_s / 3600, self.temperature_c, self.capacity_kwh_k
        upper_cold = before_c[_UPPER] < np.minimum(self._min_c + _UPPER_GUARD_K, self._setpoint_c - _DEADBAND_K)
        duty = self.switching.duty(self.soc, self._band, set_kw / self._power_kw, step_s, upper_cold)
        self.p_kw = duty * self._power_kw
        self.override = self.switching.override

        # A mixing valve takes less from a hotter tank; a cold tank gives the full volume and less heat.
        moved_kwh_k = hours * draw_kw / (np.maximum(before_c[_UPPER], 52.0) - MAINS_C)
        moved_kwh_k = np.minimum(moved_kwh_k, capacity[_UPPER])
        self.delivered_kwh = moved_kwh_k * (before_c[_UPPER] - MAINS_C)
        inflow_c = np.stack([before_c[_LOWER], np.full(len(duty), MAINS_C)])
        lost_kwh = hours * self._loss_kw_k * (before_c - CELLAR_C)
        self.lost_kwh = lost_kwh.sum(axis=0)
        upper_on = before_c[_UPPER] < self._setpoint_c - _DEADBAND_K
        heated_kwh = hours * self.p_kw * np.stack([upper_on, ~upper_on])
        after_c = before_c + (moved_kwh_k * (inflow_c - before_c) + heated_kwh - lost_kwh) / capacity
        inverted = after_c[_LOWER] > after_c[_UPPER]
        self.temperature_c = np.where(inverted, (_VOLUME_SHARE * after_c).sum(axis=0), after_c)
        self.stored_change_kwh = (capacity * (self.temperature_c - before_c)).sum(axis=0)

    @staticmethod
    def datasheet(spec: WaterHeaterSpec) -> dict[str, Any]:
        span_k, loss_kw_k = spec.max_c - spec.comfort_min_c, spec.loss_w_k / 1000
        preferred = (spec.setpoint_c - _DEADBAND_K / 2 - spec.comfort_min_c) / span_k
        return {
            "kind": "water_heater",
            "p_min_kw": 0.0,
            "p_max_kw": spec.power_kw,
            "capacity_kwh": spec.volume_l * WATER_KWH_PER_L_K * span_k,
            # A shower takes a third of the range, so there is no room below the thermostat's own band.
            "soc_min": max(preferred - _DEADBAND_K / 2 / span_k, GUARD_LOW_RELEASE),
            "soc_max": 0.95,
            "soc_preferred": preferred,
            "drain": {
                "constant": loss_kw_k * (spec.comfort_min_c - CELLAR_C),
                "soc": loss_kw_k * span_k,
                "hot_water_kw": 1.0,
            },
            **spec.model_dump(include={"modulating", "min_run_min", "min_rest_min"}),
        }
