"""What a table becomes: rows of means over equal intervals, which can be read at any other step."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from mosaik_sims._account import Entry
from mosaik_sims.errors import InputError
from mosaik_sims.models.clock import DAY_S, FloatArray, check_span, means_between, repeat_days

_TYPICAL_SMOOTHING_S = 2 * 3600


@dataclass(frozen=True, eq=False)
class Series:
    """Means over equal intervals. `values` is names by intervals."""

    source: str
    names: list[str]
    start_s: float  # since 1970, UTC
    step_s: int
    values: FloatArray
    notes: list[str] = field(default_factory=list)
    account: list[Entry] = field(default_factory=list)
    cut_by: str = ""  # a sentence on the columns or meters that leave it shorter than its file

    @property
    def step_count(self) -> int:
        return self.values.shape[1]

    @property
    def times(self) -> pd.DatetimeIndex:
        """The start of each interval."""
        return pd.to_datetime(self.start_s + self.step_s * np.arange(self.step_count), unit="s", utc=True)

    @property
    def _steps_per_day(self) -> int:
        return max(DAY_S // self.step_s, 1)

    def check_covers(self, start_s: float, end_s: float, timezone: str) -> None:
        own_end_s = self.start_s + self.step_s * self.step_count
        try:
            check_span(self.source, (self.start_s, own_end_s), (start_s, end_s), timezone)
        except InputError as error:
            if self.cut_by:
                raise InputError(f"{error} Only the time that all its series cover counts: {self.cut_by}") from None
            raise

    def means(self, start_s: float, step_s: float, count: int) -> FloatArray:
        """Names by `count` steps from `start_s`, resampled so that energy is kept.

        Outside the table, where only forecasts look, a day repeats.
        """
        edges = (start_s - self.start_s + step_s * np.arange(count + 1)) / self.step_s  # in the table's own steps
        first = int(np.floor(edges[0]))
        last = int(np.ceil(edges[-1]))
        columns = repeat_days(np.arange(first, last + 1), self.step_count, self._steps_per_day)
        return means_between(self.values[:, columns], edges - first)

    def typical(self, start_s: float, step_s: float, count: int) -> FloatArray:
        """Each row's mean day, smoothed over two hours: what is known of a home without knowing its future."""
        days = max(self.step_count // self._steps_per_day, 1)
        whole_days = self.values[:, : days * self._steps_per_day]
        mean_day = whole_days.reshape(len(self.values), days, -1).mean(axis=1)
        window = max(_TYPICAL_SMOOTHING_S // self.step_s, 1)
        smooth_day = uniform_filter1d(mean_day, window, axis=1, mode="wrap")
        return replace(self, values=smooth_day).means(start_s, step_s, count)
