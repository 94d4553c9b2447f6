"""The methods by which controllers are told of the future: their settings, and the errors of `noisy`."""

from collections import deque
from functools import lru_cache
from typing import Literal

import numpy as np

from mosaik_sims import _defaults
from mosaik_sims.models.clock import DAY_S, FloatArray, random_stream
from mosaik_sims.models.downscaling import fading_kernel
from mosaik_sims.models.forecast_sources import Truth
from mosaik_sims.models.settings import NonNegative, Positive, Settings

_ERROR_MEMORY_S = 3 * 3600
_RENEWAL_S = 6 * 3600  # weather models run about this often
_ERROR_REACH = 8  # in memories, after which a draw has no more effect
_TINY = 1e-12  # in place of a zero that would be divided by


class ForecastSpec(Settings):
    method: Literal["noisy", "measured", "persistence", "exact"] = "noisy"
    """Hourly means plus a seeded error, with typical demand; the past week and the latest measurements, without any
    future; the day before; or the truth itself."""
    horizon_h: Positive = _defaults.HORIZON_H
    """How far it reaches."""
    error_hour_ahead: NonNegative = 0.10
    """RMS error that `noisy` adds to supply and irradiance an hour ahead, over their mean. What varies within the hour
    is missed on top of that."""
    error_day_ahead: NonNegative = 0.25
    """The same a day ahead. A power law joins the two."""
    temperature_error_k: NonNegative = 1.5
    """RMS error a day ahead."""
    hourly_means: bool = True
    """`noisy` knows only each hour's mean. If not, it foresees every cloud and gust, but for its error."""
    nowcast: bool = True
    """`noisy` corrects its next hours by the error that it made in the last slot."""

    @property
    def reads_meters(self) -> bool:
        return self.method == "measured" or (self.method == "noisy" and self.nowcast)


class ForecastMethod:
    """A `ForecastSpec` at work on one horizon. Every `now_s` here is in seconds since 1970."""

    def __init__(self, spec: ForecastSpec, seed: int, step_s: float) -> None:
        self.spec = spec
        self.step_s = step_s
        self.steps = steps_in_horizon(spec.horizon_h, step_s)
        self.errors = ForecastErrors(spec, seed, step_s, self.steps)
        self.is_noisy = spec.method == "noisy"

    def known(self, truth: Truth, now_s: float) -> FloatArray:
        """What the method may know of the horizon before errors are added: rows by steps, in a new array."""
        if self.spec.method == "persistence":
            past_day = truth.means(now_s - DAY_S, self.step_s, steps_per_day(self.step_s))
            return _day_before(past_day, self.steps)
        return truth.means(now_s, self.step_s, self.steps).copy()


class ForecastErrors:
    """Errors last for hours, and drift from one issue to the next so that no two issues reveal the truth.

    Each run of an imagined weather model has its own random error over time. A forecast that is issued between two
    runs fades from the error of the one to that of the other.
    """

    def __init__(self, spec: ForecastSpec, seed: int, step_s: float, steps: int) -> None:
        self._seed = seed
        self._step_s = step_s
        self._steps = steps
        lead_h = (np.arange(steps) + 0.5) * step_s / 3600
        hour_ahead = max(spec.error_hour_ahead, _TINY)
        day_ahead = max(spec.error_day_ahead, _TINY)
        exponent = np.log(day_ahead / hour_ahead) / np.log(24)
        self._relative_rms = hour_ahead * lead_h**exponent
        self._temperature_rms_k = spec.temperature_error_k * np.sqrt(lead_h / 24)
        self._error_of_run = lru_cache(maxsize=16)(self._draw_error_of_run)

    def factors(self, purpose: str, now_s: float, truth: FloatArray) -> FloatArray:
        """By which to multiply each step. All rows share them, and their sum errs by the stated share of its mean."""
        summed = truth.sum(axis=0)
        mean_over_rms = summed.mean() / max(np.sqrt(np.mean(summed**2)), _TINY)
        relative_error = mean_over_rms * self._relative_rms * self._unit_error(purpose, now_s)
        return np.maximum(1 + relative_error, 0)

    def temperature_k(self, now_s: float) -> FloatArray:
        return self._temperature_rms_k * self._unit_error("temperature", now_s)

    def _unit_error(self, purpose: str, now_s: float) -> FloatArray:
        """An error of unit variance for each step of the horizon. Weights of cosine and sine keep that variance."""
        run, age_s = divmod(now_s, _RENEWAL_S)
        fading = self._horizon_of_run(purpose, int(run), age_s + _RENEWAL_S)
        coming = self._horizon_of_run(purpose, int(run) + 1, age_s)
        angle = np.pi / 2 * age_s / _RENEWAL_S
        return np.cos(angle) * fading + np.sin(angle) * coming

    def _horizon_of_run(self, purpose: str, run: int, in_use_for_s: float) -> FloatArray:
        first = int(in_use_for_s // self._step_s)
        return self._error_of_run(purpose, run)[first : first + self._steps]

    def _draw_error_of_run(self, purpose: str, run: int) -> FloatArray:
        """A run is in use for two renewals, first coming and then fading, and its error reaches a horizon beyond."""
        memory_steps = _ERROR_MEMORY_S / self._step_s
        kernel = fading_kernel(memory_steps, length=int(_ERROR_REACH * memory_steps) + 1)
        length = self._steps + int(2 * _RENEWAL_S / self._step_s) + len(kernel) + 1
        white = random_stream(self._seed, f"forecast {purpose}", run).standard_normal(length)
        return np.convolve(white, kernel, "valid")


class MeasuredPast:
    """Persistence from measurements. Until a day has been seen, the first sample stands for the time before."""

    def __init__(self, step_s: float) -> None:
        self._per_day = steps_per_day(step_s)
        self._samples: deque[FloatArray] = deque(maxlen=self._per_day)

    def in_place_of(self, forecasts: FloatArray, measured: FloatArray) -> FloatArray:
        """Take this step's measurements, and return `forecasts` with the past day in the rows that have one.

        `forecasts` is rows by steps. `measured` has a value for each row, NaN where nothing is measured.
        """
        is_measured = ~np.isnan(measured)
        if not is_measured.any():
            return forecasts
        if self._samples:
            self._samples.append(measured)
        else:
            self._samples.extend([measured] * self._per_day)
        past_day = np.array(self._samples).T
        return np.where(is_measured[:, None], _day_before(past_day, forecasts.shape[1]), forecasts)


def steps_in_horizon(horizon_h: float, step_s: float) -> int:
    return max(round(horizon_h * 3600 / step_s), 1)


def steps_per_day(step_s: float) -> int:
    return max(round(DAY_S / step_s), 1)


def _day_before(past_day: FloatArray, steps: int) -> FloatArray:
    """Persistence: each step as it was at the same time within the last day."""
    return past_day[:, np.arange(steps) % past_day.shape[1]]
