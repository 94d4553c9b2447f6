"""An aggregator's record of its own demand, against which each new plan is made."""

from collections import deque

import numpy as np

from controllers.correlation.broadcast import Heard, Signal
from controllers.correlation.shaping import Plan, Requirement, Task, shaper
from controllers.correlation.spec import AggregatorSpec

_HISTORY_SLOTS = 2000  # three weeks of quarter hours; a window is at most one week
_NOISE_SLOTS = 48  # over which the plans' misses are remembered


class Follower:
    """Keeps the metered history of one kind of power, and plans it against the latest signal."""

    def __init__(self, spec: AggregatorSpec) -> None:
        self._spec = spec
        self._history_kw: deque[float] = deque(maxlen=_HISTORY_SLOTS)
        self._misses_kw: deque[float] = deque(maxlen=_NOISE_SLOTS)
        self._planned_kw = np.nan

    def meter(self, demand_kw: float) -> None:
        """Take the mean of the last slot, which is NaN where it is unknown."""
        if not np.isnan(demand_kw):
            self._history_kw.append(demand_kw)
            if not np.isnan(self._planned_kw):
                self._misses_kw.append(demand_kw - self._planned_kw)
        self._planned_kw = np.nan

    def plan(self, task: Task, signal: Signal, heard: Heard) -> Plan:
        """Follow one of the signals that were `heard`. Its forecast fills the gap since then. Raises `SolveFailed`."""
        slots = len(task.inflexible_kw)
        forecast_kw = np.array(signal["forecast"])
        # A contract is about active power alone.
        contracted_rho_min = self._spec.contracted_rho_min if task.conserves_energy else 0.0
        need = Requirement(
            supply_kw=forecast_kw[(heard.age + np.arange(slots)) % len(forecast_kw)],
            share=self._spec.share,
            rho_min=max(signal["rho_min"], contracted_rho_min),
            past_demand_kw=np.array(self._history_kw)[-heard.window :],
            past_supply_kw=np.concatenate([signal["history"], forecast_kw[: heard.age]]),
            size_kw=self._spec.size_kw,
            noise_kw=self._noise_kw(),
        )
        limited = task.capacity_kw is not None
        plan = shaper(slots, task.pools.slot_h, heard.window, self._spec.weights, limited).plan(task, need)
        self._planned_kw = plan.demand_kw[0]
        return plan

    def _noise_kw(self) -> float:
        if not self._misses_kw:
            return 0.0
        return float(np.sqrt(np.mean(np.square(self._misses_kw))))
