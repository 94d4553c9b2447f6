"""Mean power from energy meters, which is how a slow simulator reads a fast one."""

import numpy as np

from mosaik_sims.models.clock import FloatArray


class Meters:
    """Meters start at zero. A missing reading repeats the last mean, and the next one spans the gap."""

    def __init__(self, count: int) -> None:
        self._reading_kwh, self._read_s = np.zeros(count), np.zeros(count)
        self._mean_kw = np.full(count, np.nan)

    def mean_kw(self, reading_kwh: FloatArray, time_s: float) -> FloatArray:
        new = ~np.isnan(reading_kwh) & (time_s > self._read_s)
        rate_kw = 3600 * (reading_kwh - self._reading_kwh) / np.where(new, time_s - self._read_s, 1)
        self._mean_kw = np.where(new, rate_kw, self._mean_kw)
        self._reading_kwh = np.where(new, reading_kwh, self._reading_kwh)
        self._read_s = np.where(new, time_s, self._read_s)
        return self._mean_kw
