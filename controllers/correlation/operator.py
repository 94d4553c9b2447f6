"""The grid operator, the paper's GO: it sees the plants and the grid, and nothing of the aggregators."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controllers.arrays import BoolArray, FloatArray
from controllers.correlation.broadcast import Broadcast, Signal
from controllers.correlation.estimator import fewest_samples
from controllers.correlation.feedback import FeedbackRule, GridReading, RhoFeedback
from controllers.situation import inverter_limit_kvar

_LEAST_STEP = 0.1  # of the window's highest supply; a smaller surprise is no step, however calm it has been
_MUCH_EXPECTED = 0.2  # of a plant's size


class SupplyWindow:
    """Recent supply, in kW or kvar, with the detection of sudden changes that §5.1 asks for.

    A step is a change that the forecast did not explain, and `step_threshold` times the largest of those seen
    lately. A threshold of 0 never finds one.
    """

    def __init__(self, window: int, step_threshold: float) -> None:
        self._window = window
        self._step_threshold = step_threshold
        self._history: deque[float] = deque(maxlen=window)
        self._surprises: deque[float] = deque(maxlen=window)
        self._last_error: float | None = None

    def add(self, measured: float, forecast: float) -> bool:
        """Whether this sample follows a step, and so opens a new window."""
        error = measured - forecast
        surprise = 0.0 if self._last_error is None else abs(error - self._last_error)
        self._last_error = error
        stepped = self._is_step(surprise)
        if stepped:
            self._history.clear()
        else:
            self._surprises.append(surprise)
        self._history.append(measured)
        return stepped

    def _is_step(self, surprise: float) -> bool:
        if not self._step_threshold:
            return False
        if len(self._surprises) < self._window // 2 or len(self._history) < fewest_samples(self._window):
            return False
        return bool(
            surprise > self._step_threshold * max(self._surprises)
            and surprise > np.std(self._history)
            and surprise > _LEAST_STEP * np.max(np.abs(self._history))
        )

    def signal(self, rho_min: float, forecast: FloatArray) -> Signal:
        """What §5.2 has the operator broadcast: w, its mean, and its spread, the root of eq. (11)."""
        history = list(self._history)
        return {
            "rho_min": rho_min,
            "history": history,
            "mean": float(np.mean(history)) if history else None,
            "spread": float(np.std(history)) if history else None,
            "forecast": forecast.tolist(),
        }


@dataclass(frozen=True, kw_only=True)
class Policy:
    """How an operator sets its requirements."""

    schedule: Sequence[Sequence[float]]  # pairs of local hour and the ρ_min from then on; one pair for a fixed ρ_min
    feedback: FeedbackRule | None  # in place of the schedule
    rho_min_reactive: float | None
    reactive_share: float  # of the grid's reactive import, for this operator's plants to cover
    window: int  # in slots
    step_threshold: float


@dataclass(frozen=True, kw_only=True)
class Plants:
    """A row for each plant. Powers are means over the last slot; `kva` is 0 where others set its Q."""

    p_kw: FloatArray
    q_kvar: FloatArray
    available_kw: FloatArray
    forecast_kw: FloatArray  # with a column for each slot from now
    kva: FloatArray
    q_per_p: FloatArray

    @property
    def steered(self) -> BoolArray:
        """Those whose Q this operator sets."""
        return self.kva > 0

    @property
    def steered_kvar(self) -> float:
        return float(np.nansum(self.q_kvar[self.steered]))

    def expected_kw(self) -> FloatArray:
        """The forecast, in which a plant that gives nothing while much was expected is taken to stay off."""
        size_kw = np.maximum(self.forecast_kw.max(axis=1), self.kva)
        much_expected = self.forecast_kw[:, 0] > _MUCH_EXPECTED * size_kw
        tripped = (self.available_kw == 0) & (self.p_kw == 0) & much_expected
        return np.where(tripped[:, None], 0.0, self.forecast_kw)


@dataclass(frozen=True, kw_only=True)
class Orders:
    broadcast: Broadcast
    q_set_kvar: FloatArray  # for each plant, or NaN
    window_was_reset: bool  # by a step in the last slot


class Operator:
    def __init__(self, policy: Policy, slot_s: float) -> None:
        self._policy = policy
        self._slot_s = slot_s
        self._feedback = RhoFeedback(policy.feedback, policy.window) if policy.feedback else None
        self._active = SupplyWindow(policy.window, policy.step_threshold)
        self._reactive = SupplyWindow(policy.window, step_threshold=0.0)
        self._expected_kw = 0.0  # for the slot that is running
        self._reset_s: float | None = None

    def step(self, time_s: float, local_hour: float, grid: GridReading, plants: Plants) -> Orders:
        if self._feedback:
            rho_min = self._feedback.step(time_s, grid)
        else:
            rho_min = _scheduled_rho_min(self._policy.schedule, local_hour)
        if time_s > 0:
            self._record_supply(time_s, plants)
        expected_kw = plants.expected_kw()
        self._expected_kw = float(expected_kw[:, 0].sum())

        reactive = None
        q_set_kvar = np.full(len(expected_kw), np.nan)
        if self._policy.rho_min_reactive is not None:
            plan_kvar = self._reactive_plan_kvar(plants, expected_kw, grid)
            reactive = self._reactive.signal(self._policy.rho_min_reactive, plan_kvar.sum(axis=0))
            q_set_kvar = np.where(plants.steered, plan_kvar[:, 0], np.nan)

        broadcast: Broadcast = {
            "time_s": time_s,
            "step_s": self._slot_s,
            "window": self._policy.window,
            "reset_s": self._reset_s,
            "active": self._active.signal(rho_min, expected_kw.sum(axis=0)),
            "reactive": reactive,
        }
        was_reset = self._reset_s == time_s - self._slot_s
        return Orders(broadcast=broadcast, q_set_kvar=q_set_kvar, window_was_reset=was_reset)

    def _record_supply(self, time_s: float, plants: Plants) -> None:
        supply_kvar = plants.steered_kvar
        self._reactive.add(measured=supply_kvar, forecast=supply_kvar)
        stepped = self._active.add(measured=float(np.nansum(plants.p_kw)), forecast=self._expected_kw)
        if stepped:
            self._reset_s = time_s - self._slot_s

    def _reactive_plan_kvar(self, plants: Plants, expected_kw: FloatArray, grid: GridReading) -> FloatArray:
        """§4.2, by plant and slot: they also take on the reactive import, each by the same share of its range."""
        range_kvar = inverter_limit_kvar(expected_kw, plants.kva[:, None], plants.q_per_p[:, None])
        needed_kvar = plants.steered_kvar + self._policy.reactive_share * float(np.nan_to_num(grid.import_kvar))
        used = np.clip(needed_kvar / np.maximum(range_kvar.sum(axis=0), 1e-9), -1, 1)
        return range_kvar * used


def _scheduled_rho_min(schedule: Sequence[Sequence[float]], local_hour: float) -> float:
    """Before the day's first entry, its last still holds."""
    in_order = sorted((hour, rho_min) for hour, rho_min in schedule)
    _, holding = in_order[-1]
    for hour, rho_min in in_order:
        if hour <= local_hour:
            holding = rho_min
    return float(holding)
