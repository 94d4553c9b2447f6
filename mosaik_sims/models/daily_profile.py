"""A value that depends only on the local time of day, such as a tariff."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from mosaik_sims.models.clock import FloatArray


class DailyProfile:
    """Made of pairs of local hour and value. Each value holds until the next hour, and the last over midnight."""

    def __init__(self, pairs: Sequence[list[float]]) -> None:
        by_hour = np.array(sorted(pairs))
        self._from_hour = by_hour[:, 0]
        self._values = by_hour[:, 1]

    def at(self, local_times: Sequence[datetime]) -> FloatArray:
        hours = [moment.hour + moment.minute / 60 for moment in local_times]
        in_force = np.searchsorted(self._from_hour, hours, side="right") - 1  # -1, the last, before the first hour
        return self._values[in_force]
