"""The method `measured`: the usual day of the past week, and the latest measurement. It reads no future value."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import convolve1d

from mosaik_sims.models.clock import FloatArray
from mosaik_sims.models.forecast import steps_per_day
from mosaik_sims.models.forecast_sources import Source, Truth
from mosaik_sims.models.nowcast import Nowcast

_DAYS = 7


@dataclass(frozen=True, kw_only=True)
class Recall:
    """How the past of one quantity is used."""

    day_weight: float  # of a day, against the day after it
    smoothing_h: float  # the width of a moving average
    nowcast: Nowcast
    first_guess: float  # before anything is measured. For sunlight, it is a share of the clear sky's.


class History:
    """The past week of one quantity, by the step. It is NaN where nothing was measured.

    `clear_sky` is for sunlight: each row without cloud, which only takes the calendar to know.
    """

    def __init__(
        self, source: Source, recall: Recall, step_s: float, steps: int, clear_sky: Truth | None = None
    ) -> None:
        self._source = source
        self._recall = recall
        self._step_s = step_s
        self._steps = steps
        self._clear_sky = clear_sky
        self._per_day = steps_per_day(step_s)
        self._past: FloatArray | None = None
        self._is_foreign = np.array(False)

    def forecast(self, now_s: float, last: FloatArray, foreign: FloatArray) -> FloatArray:
        """Rows by steps. Ask once in each step.

        `last` is each row's mean in the step that has just ended. `foreign` takes its place where it is not NaN: it is
        measured of another simulator, whose past our source does not know.
        """
        past = self._remember(now_s, last, foreign)
        usual = self._usual_day(past)
        if np.isnan(usual).any():
            usual = np.where(np.isnan(usual), self._guessed_day(now_s, past), usual)
        in_day = np.arange(self._steps) % self._per_day
        forecast = self._recall.nowcast.corrected(usual[:, np.append(0, 1 + in_day)], past[:, -1], self._step_s)
        if self._clear_sky:
            return np.minimum(forecast, self._brightest_day(self._clear_sky, now_s, past)[:, in_day])
        return forecast

    def _brightest_day(self, clear_sky: Truth, now_s: float, past: FloatArray) -> FloatArray:
        """A bright dawn promises no more than a clear sky, unless more was measured, as it is on tilted modules."""
        at_that_time = np.fmax.reduce(past[:, 1:].reshape(len(past), _DAYS, self._per_day), axis=1)
        measured = np.fmax(at_that_time, past[:, -1:])
        return np.fmax(measured, clear_sky.means(now_s, self._step_s, self._per_day))

    def _remember(self, now_s: float, last: FloatArray, foreign: FloatArray) -> FloatArray:
        if self._past is None:
            past = self._source.past(now_s, self._step_s, _DAYS * self._per_day + 1)
        else:
            past = np.roll(self._past, -1, axis=1)
        is_foreign = self._is_foreign | ~np.isnan(foreign)
        past[is_foreign & ~self._is_foreign] = np.nan
        past[:, -1] = np.where(is_foreign, foreign, last)
        self._is_foreign = is_foreign
        self._past = past
        return past

    def _usual_day(self, past: FloatArray) -> FloatArray:
        """Rows by the last step and the day from now: each step's mean over the days before it, smoothed."""
        sums = np.zeros((len(past), self._per_day + 1))
        weights = np.zeros_like(sums)
        for age in range(_DAYS):
            first = (_DAYS - 1 - age) * self._per_day
            day = past[:, first : first + self._per_day + 1]
            is_known = ~np.isnan(day)
            weight = self._recall.day_weight**age
            sums += weight * np.where(is_known, day, 0.0)
            weights += weight * is_known
        window = np.ones(2 * round(self._recall.smoothing_h * 3600 / self._step_s / 2) + 1)
        smooth_sums = convolve1d(sums, window, axis=1, mode="nearest")
        smooth_weights = convolve1d(weights, window, axis=1, mode="nearest")
        if self._clear_sky:
            smooth_sums[sums == 0] = 0  # smoothing must not carry light into the night
        return smooth_sums / np.where(weights > 0, smooth_weights, np.nan)

    def _guessed_day(self, now_s: float, past: FloatArray) -> FloatArray:
        """For times of day that were never measured: the level so far, which is flat, or follows the clear sky."""
        shape = np.ones((len(past), self._per_day + 1))
        if self._clear_sky:
            shape = self._clear_sky.means(now_s - self._step_s, self._step_s, self._per_day + 1)
        last_day = past[:, -self._per_day :]  # at the same times of day as the day from now
        seen = np.where(np.isnan(last_day), 0, shape[:, 1:]).sum(axis=1)
        # The first guess counts as one step at the day's peak, so that a glimpse of dawn does not outweigh it.
        trust = shape.max(axis=1) if self._clear_sky else seen == 0
        total = np.nansum(last_day, axis=1) + trust * self._recall.first_guess
        level = total / np.where(seen + trust > 0, seen + trust, 1)
        return level[:, None] * shape
