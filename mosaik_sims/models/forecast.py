"""What controllers are told of the future."""

from collections import deque
from functools import lru_cache
from typing import Literal

import numpy as np

from mosaik_sims.models.clock import DAY_S, FloatArray, random_stream
from mosaik_sims.models.settings import NonNegative, Positive, Settings

_ERROR_MEMORY_S = 3 * 3600
_RENEWAL_S = 6 * 3600  # weather models run about this often


class ForecastSpec(Settings):
    method: Literal["noisy", "persistence", "exact"] = "noisy"
    """Truth plus a seeded error, with typical demand; the day before; or the truth itself."""
    horizon_h: Positive = 24.0
    """How far it reaches."""
    error_hour_ahead: NonNegative = 0.10
    """RMS error of supply and irradiance an hour ahead, over their mean."""
    error_day_ahead: NonNegative = 0.25
    """The same a day ahead. A power law joins the two."""
    temperature_error_k: NonNegative = 1.5
    """RMS error a day ahead."""


class ForecastErrors:
    """Errors last for hours, and drift from one issue to the next so that no two issues reveal the truth."""

    def __init__(self, spec: ForecastSpec, seed: int, step_s: float, steps: int) -> None:
        self._seed, self._step_s, self._steps = seed, step_s, steps
        lead_h = (np.arange(steps) + 0.5) * step_s / 3600
        near, far = max(spec.error_hour_ahead, 1e-12), max(spec.error_day_ahead, 1e-12)
        self._size = near * lead_h ** (np.log(far / near) / np.log(24))
        self._size_k = spec.temperature_error_k * np.sqrt(lead_h / 24)
        self._field = lru_cache(maxsize=16)(self._make_field)

    def _make_field(self, purpose: str, run: int) -> FloatArray:
        memory = _ERROR_MEMORY_S / self._step_s
        kernel = np.exp(-np.arange(int(8 * memory) + 1) / memory)
        length = self._steps + int(2 * _RENEWAL_S / self._step_s) + len(kernel) + 1
        white = random_stream(self._seed, f"forecast {purpose}", run).standard_normal(length)
        return np.convolve(white, kernel / np.linalg.norm(kernel), "valid")

    def _standard(self, purpose: str, now_s: float) -> FloatArray:
        run, age_s = divmod(now_s, _RENEWAL_S)
        fading, coming = (
            self._field(purpose, int(run) + later)[int((age_s + (1 - later) * _RENEWAL_S) // self._step_s) :][
                : self._steps
            ]
            for later in (0, 1)
        )
        angle = np.pi / 2 * age_s / _RENEWAL_S
        return np.cos(angle) * fading + np.sin(angle) * coming

    def scaled(self, purpose: str, now_s: float, truth: FloatArray) -> FloatArray:
        """All rows share one relative error, whose RMS over their sum is the stated share of its mean."""
        summed = truth.sum(axis=0)
        mean_over_rms = summed.mean() / max(np.sqrt(np.mean(summed**2)), 1e-12)
        return truth * np.maximum(1 + mean_over_rms * self._size * self._standard(purpose, now_s), 0)

    def temperature_c(self, now_s: float, truth_c: FloatArray) -> FloatArray:
        return truth_c + self._size_k * self._standard("temperature", now_s)


def day_before(past_day: FloatArray, steps: int) -> FloatArray:
    """Persistence: each step as it was at the same time within the last day."""
    return past_day[:, np.arange(steps) % past_day.shape[1]]


def steps_per_day(step_s: float) -> int:
    return max(round(DAY_S / step_s), 1)


class Remembered:
    """Persistence from measurements. Until a day has been seen, the first sample stands for the time before."""

    def __init__(self, step_s: float) -> None:
        self._samples: deque[FloatArray] = deque(maxlen=steps_per_day(step_s))

    def overwrite(self, forecasts: FloatArray, measured: FloatArray) -> None:
        """Replace the rows for which there is a measurement."""
        rows = ~np.isnan(measured)
        if rows.any():
            self._samples.extend([measured] * (1 if self._samples else self._samples.maxlen or 1))
            forecasts[rows] = day_before(np.array(self._samples).T, forecasts.shape[1])[rows]
