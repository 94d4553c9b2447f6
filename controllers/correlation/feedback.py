"""Set ρ_min by slow feedback on what the operator measures. It is ours: the paper does not say how ρ_min is chosen."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controllers.correlation.estimator import fewest_samples

_DEADBAND = 0.02  # ρ_min rests while the worst measure is within this share below its target


@dataclass(frozen=True, kw_only=True)
class GridReading:
    """The grid in the last slot. What was not measured is NaN."""

    losses_kw: float
    import_kw: float
    import_kvar: float
    voltage_deviation_pu: float  # the worst, from nominal
    loading_pct: float = np.nan  # of the most loaded branch


@dataclass(frozen=True, kw_only=True)
class FeedbackRule:
    """A target of None is not pursued."""

    losses_kw: float | None  # the mean over the window
    peak_import_kw: float | None
    voltage_deviation_pu: float | None
    start: float
    floor: float
    ceiling: float
    gain_per_h: float  # change of ρ_min for each unit of relative excess
    rate_per_h: float  # the largest change of ρ_min
    period_min: float  # between changes
    loading_pct: float | None = None


class RhoFeedback:
    """An integrator on the worst relative excess over its targets.

    It judges a trailing window of slots, so that it does not chase the daily cycle. Its state is ρ_min itself, and
    clamped, so a target out of reach cannot wind it up.
    """

    def __init__(self, rule: FeedbackRule, window: int) -> None:
        self._rule = rule
        self._window = window
        self._readings: deque[GridReading] = deque(maxlen=window)
        self._rho_min = float(np.clip(rule.start, rule.floor, rule.ceiling))
        self._updated_s = 0.0

    def step(self, time_s: float, reading: GridReading) -> float:
        """Take one slot's reading, and return the ρ_min that holds from `time_s`."""
        self._readings.append(reading)
        elapsed_s = time_s - self._updated_s
        if elapsed_s >= 60 * self._rule.period_min:
            self._integrate(hours=elapsed_s / 3600)
            self._updated_s = time_s
        return self._rho_min

    def _integrate(self, hours: float) -> None:
        rule = self._rule
        excess = self._worst_excess()
        if excess is None:
            return
        excess -= np.clip(excess, -_DEADBAND, 0)
        change_per_h = np.clip(rule.gain_per_h * excess, -rule.rate_per_h, rule.rate_per_h)
        self._rho_min = float(np.clip(self._rho_min + hours * change_per_h, rule.floor, rule.ceiling))

    def _worst_excess(self) -> float | None:
        """As a share of its target; None while there is too little to judge."""
        if len(self._readings) < fewest_samples(self._window):
            return None
        rule = self._rule
        mean_losses_kw = _known([reading.losses_kw for reading in self._readings]).mean()
        peak_import_kw = _known([reading.import_kw for reading in self._readings]).max()
        worst_deviation_pu = _known([reading.voltage_deviation_pu for reading in self._readings]).max()
        worst_loading_pct = _known([reading.loading_pct for reading in self._readings]).max()
        pairs = (
            (mean_losses_kw, rule.losses_kw),
            (peak_import_kw, rule.peak_import_kw),
            (worst_deviation_pu, rule.voltage_deviation_pu),
            (worst_loading_pct, rule.loading_pct),
        )
        ratios = [value / target for value, target in pairs if target is not None and value is not np.ma.masked]
        return max(ratios) - 1 if ratios else None


def _known(values: Sequence[float]) -> np.ma.MaskedArray:
    return np.ma.masked_invalid(np.array(values))
