"""The forecast of one quantity, by whichever method the scenario names."""

from collections.abc import Callable

import numpy as np

from mosaik_sims.models.clock import BoolArray, FloatArray
from mosaik_sims.models.forecast import ForecastMethod, MeasuredPast
from mosaik_sims.models.forecast_history import History
from mosaik_sims.models.forecast_quantities import Quantity
from mosaik_sims.models.forecast_sources import Source, Truth

# What `noisy` expects at a time, before it looks at a meter: rows by the last step and those of the horizon.
Expectation = Callable[[float], FloatArray]


class Outlook:
    """`expect` is for `noisy` alone, and `clear_sky` for `measured`."""

    def __init__(
        self,
        method: ForecastMethod,
        quantity: Quantity,
        source: Source,
        expect: Expectation,
        clear_sky: Truth | None = None,
    ) -> None:
        self._method = method
        self._nowcast = quantity.nowcast if method.spec.nowcast else None
        self._source = source
        self._expect = expect
        self._history = History(source, quantity.recall, method.step_s, method.steps, clear_sky)
        self._foreign_past = MeasuredPast(method.step_s)

    def of_our_plant(self, now_s: float, foreign: FloatArray, is_down: BoolArray | None = None) -> FloatArray:
        """Rows by steps. Ask once in each step. `is_down` marks rows that gave nothing, whatever the source says."""
        method = self._method
        if method.spec.method == "measured":
            return self._history.forecast(now_s, self._last_step(now_s, is_down), foreign)
        if not method.is_noisy:
            return method.known(self._source, now_s)
        expected = self._expect(now_s)
        if not self._nowcast:
            return expected[:, 1:]
        return self._nowcast.corrected(expected, self._last_step(now_s, is_down), method.step_s)

    def with_foreign(self, forecasts: FloatArray, foreign: FloatArray) -> FloatArray:
        """Rows that another simulator gives become persistence, unless the method has already used their past."""
        if self._method.spec.method == "measured":
            return forecasts
        return self._foreign_past.in_place_of(forecasts, foreign)

    def forecast(self, now_s: float, foreign: FloatArray) -> FloatArray:
        """Both of the above."""
        return self.with_foreign(self.of_our_plant(now_s, foreign), foreign)

    def _last_step(self, now_s: float, is_down: BoolArray | None) -> FloatArray:
        last = self._source.past(now_s, self._method.step_s, 1)[:, 0]
        return last if is_down is None else np.where(is_down, 0.0, last)
