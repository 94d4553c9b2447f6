"""A look at the latest measurement: the error that a forecast made in the last step fades over the next hours."""

from dataclasses import dataclass

import numpy as np

from mosaik_sims.models.clock import FloatArray

_DIM_SHARE = 0.1  # of the day's peak. In less light than this, a measurement says little of the clouds.
_TINY = 1e-12


@dataclass(frozen=True, kw_only=True)
class Nowcast:
    share: float  # of the last step's error, that lasts beyond it
    fade_h: float  # in which that falls to 1/e
    relative: bool = False  # the error is a share of the forecast, as that of sunlight is
    signed: bool = False  # the quantity may change its sign, as a temperature in °C does

    def corrected(self, expected: FloatArray, measured: FloatArray, step_s: float) -> FloatArray:
        """The forecast from now on, rows by steps.

        `expected` begins one step earlier, with the step that `measured` is of. That is NaN where nothing is known.
        """
        last = expected[:, :1]
        ahead = expected[:, 1:]
        error = np.nan_to_num(measured[:, None] - last)
        if self.relative:
            dim = _DIM_SHARE * np.abs(expected).max(axis=1, keepdims=True) + _TINY
            error = error * np.abs(ahead) / np.maximum(last, dim)
        lead_h = (np.arange(ahead.shape[1]) + 0.5) * step_s / 3600
        forecast = ahead + self.share * np.exp(-lead_h / self.fade_h) * error
        if self.signed:
            return forecast
        lowest = np.fmin(np.minimum(ahead, 0), measured[:, None])  # a table may hold negative power
        return np.maximum(forecast, lowest)
