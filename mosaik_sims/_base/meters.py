"""Mean power from energy meters, which is how a slow simulator reads a fast one."""

import numpy as np

from mosaik_sims.models.clock import FloatArray


class Meters:
    """Meters start at zero. A missing reading repeats the last mean, and the next one spans the gap."""

    def __init__(self, count: int) -> None:
        self._reading_kwh = np.zeros(count)
        self._read_at_s = np.zeros(count)
        self._mean_kw = np.full(count, np.nan)

    def mean_kw(self, reading_kwh: FloatArray, time_s: float) -> FloatArray:
        """Take a reading of each meter, NaN where it is missing, and return the mean power since the one before.

        The mean is NaN until a meter has been read after the start.
        """
        is_new = ~np.isnan(reading_kwh) & (time_s > self._read_at_s)
        elapsed_s = np.where(is_new, time_s - self._read_at_s, 1)  # 1 only avoids a division by zero
        since_last_kw = 3600 * (reading_kwh - self._reading_kwh) / elapsed_s
        self._mean_kw = np.where(is_new, since_last_kw, self._mean_kw)
        self._reading_kwh = np.where(is_new, reading_kwh, self._reading_kwh)
        self._read_at_s = np.where(is_new, time_s, self._read_at_s)
        return self._mean_kw
