"""The grid operator: it sees the plants and the grid, and nothing of the aggregators."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controllers.arrays import FloatArray
from controllers.correlation.broadcast import Broadcast, Signal
from controllers.correlation.estimator import fewest_samples
from controllers.situation import inverter_limit_kvar


@dataclass(frozen=True)
class Targets:
    losses_kw: float | None = None  # mean over the window
    peak_import_kw: float | None = None
    voltage_deviation_pu: float | None = None


class RhoFeedback:
    """An integrator on the worst relative excess over its targets.

    It judges a trailing window, so that it does not chase the daily cycle. Its state is ρ_min itself, and
    clamped, so a target out of reach cannot wind it up.
    """

    _DEADBAND = 0.02

    def __init__(
        self,
        targets: Targets,
        start: float,
        bounds: tuple[float, float],
        gain_per_h: float,
        rate_per_h: float,
        window: int,
    ) -> None:
        self.rho_min = float(np.clip(start, *bounds))
        self._targets = np.array([targets.losses_kw, targets.peak_import_kw, targets.voltage_deviation_pu], float)
        self._bounds, self._gain_per_h, self._rate_per_h = bounds, gain_per_h, rate_per_h
        self._samples: deque[tuple[float, float, float]] = deque(maxlen=window)

    def measure(self, losses_kw: float, import_kw: float, voltage_deviation_pu: float) -> None:
        self._samples.append((losses_kw, import_kw, voltage_deviation_pu))

    def update(self, hours: float) -> None:
        samples = np.ma.masked_invalid(np.array(self._samples).reshape(-1, 3))
        if len(samples) < fewest_samples(self._samples.maxlen or 0):
            return
        measured = [samples[:, 0].mean(), samples[:, 1].max(), samples[:, 2].max()]
        ratios = np.array([np.nan if value is np.ma.masked else value for value in measured]) / self._targets
        if np.isnan(ratios).all():
            return
        excess = np.nanmax(ratios) - 1
        excess -= np.clip(excess, -self._DEADBAND, 0)
        change = np.clip(self._gain_per_h * excess, -self._rate_per_h, self._rate_per_h)
        self.rho_min = float(np.clip(self.rho_min + hours * change, *self._bounds))


class SupplyWindow:
    """Recent supply. A step is a change that the forecast did not explain, far beyond those seen lately."""

    def __init__(self, window: int, step_threshold: float | None) -> None:
        self._history: deque[float] = deque(maxlen=window)
        self._surprises: deque[float] = deque(maxlen=window)
        self._error: float | None = None
        self._window, self._threshold = window, step_threshold

    def add(self, measured: float, forecast: float) -> bool:
        """Whether this sample follows a step, and so opens a new window."""
        error = measured - forecast
        surprise = 0.0 if self._error is None else abs(error - self._error)
        self._error = error
        stepped = bool(
            self._threshold
            and len(self._surprises) >= self._window // 2
            and len(self._history) >= fewest_samples(self._window)
            and surprise > self._threshold * max(self._surprises)
            and surprise > max(np.std(self._history), 0.1 * np.max(np.abs(self._history)))
        )
        if stepped:
            self._history.clear()
        else:
            self._surprises.append(surprise)
        self._history.append(measured)
        return stepped

    def signal(self, rho_min: float, forecast: FloatArray) -> Signal:
        history = list(self._history)
        return {
            "rho_min": rho_min,
            "history": history,
            "mean": float(np.mean(history)) if history else None,
            "spread": float(np.std(history)) if history else None,
            "forecast": forecast.tolist(),
        }


@dataclass(frozen=True)
class Policy:
    schedule: Sequence[Sequence[float]]  # local hour, and ρ_min from then on
    feedback: RhoFeedback | None = None  # in place of the schedule
    feedback_period_s: float = 3600.0
    rho_min_reactive: float | None = None
    reactive_share: float = 1.0  # of the grid's reactive import, for this operator's plants to cover


@dataclass
class Plants:
    """A row for each plant. Powers are means over the last slot; `kva` is 0 where others set its Q."""

    p_kw: FloatArray
    q_kvar: FloatArray
    available_kw: FloatArray
    forecast_kw: FloatArray
    kva: FloatArray
    q_per_p: FloatArray


class Operator:
    def __init__(self, policy: Policy, slot_s: float, window: int, step_threshold: float) -> None:
        self._policy, self._slot_s, self._window = policy, slot_s, window
        self._active, self._reactive = SupplyWindow(window, step_threshold), SupplyWindow(window, None)
        self._expected_kw = 0.0
        self._reset_s: float | None = None
        self._updated_s = 0.0
        self._import_kvar = 0.0

    def measure_grid(
        self, time_s: float, losses_kw: float, import_kw: float, import_kvar: float, deviation_pu: float
    ) -> None:
        self._import_kvar = float(np.nan_to_num(import_kvar))
        if feedback := self._policy.feedback:
            feedback.measure(losses_kw, import_kw, deviation_pu)
            if time_s - self._updated_s >= self._policy.feedback_period_s:
                feedback.update((time_s - self._updated_s) / 3600)
                self._updated_s = time_s

    def step(self, time_s: float, local_hour: float, plants: Plants) -> tuple[Broadcast, FloatArray]:
        """The broadcast, and each plant's reactive setpoint or NaN."""
        policy, steered = self._policy, plants.kva > 0
        supply_kvar = float(np.nansum(plants.q_kvar[steered]))
        if time_s > 0:
            self._reactive.add(supply_kvar, supply_kvar)
            if self._active.add(float(np.nansum(plants.p_kw)), self._expected_kw):
                self._reset_s = time_s - self._slot_s
        # A plant that gives nothing while much was expected is taken to stay off.
        expected_kw = plants.forecast_kw[:, 0]
        tripped = (
            (plants.available_kw == 0)
            & (plants.p_kw == 0)
            & (expected_kw > 0.2 * np.maximum(plants.forecast_kw.max(axis=1), plants.kva))
        )
        forecast_kw = plants.forecast_kw * ~tripped[:, None]
        self._expected_kw = float(forecast_kw[:, 0].sum())

        reactive, q_set_kvar = None, np.full(len(steered), np.nan)
        if policy.rho_min_reactive is not None:
            limit_kvar = inverter_limit_kvar(forecast_kw, plants.kva[:, None], plants.q_per_p[:, None])
            needed_kvar = supply_kvar + policy.reactive_share * self._import_kvar
            plan_kvar = limit_kvar * np.clip(needed_kvar / np.maximum(limit_kvar.sum(axis=0), 1e-9), -1, 1)
            reactive = self._reactive.signal(policy.rho_min_reactive, plan_kvar.sum(axis=0))
            q_set_kvar[steered] = plan_kvar[steered, 0]
        schedule = sorted(map(tuple, policy.schedule))
        scheduled = [rho_min for hour, rho_min in schedule if hour <= local_hour] or [schedule[-1][1]]
        rho_min = policy.feedback.rho_min if policy.feedback else float(scheduled[-1])
        broadcast: Broadcast = {
            "time_s": time_s,
            "step_s": self._slot_s,
            "window": self._window,
            "reset_s": self._reset_s,
            "active": self._active.signal(rho_min, forecast_kw.sum(axis=0)),
            "reactive": reactive,
        }
        return broadcast, q_set_kvar
