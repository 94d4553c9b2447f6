"""The energy by which each cluster has missed its promise so far in the slot. The paper covers power alone.

Every correction comes a minute late, and what it missed in that minute would stay in the slot's mean.
"""

import numpy as np

from controllers.arrays import FloatArray, IntArray, sum_by
from controllers.compensation.minute import Minute

_SHORTEST_MIN = 3.0  # over which arrears are spread, so that a slot does not end in a spike


class Arrears:
    """`cluster_of` is by home."""

    def __init__(self, cluster_of: IntArray, clusters: int) -> None:
        self._cluster_of = cluster_of
        self._excess_kw_min = np.zeros(clusters)
        self._start_s = 0.0
        self._end_s = 0.0

    def begin_slot(self, time_s: float, slot_s: float) -> None:
        self._excess_kw_min[:] = 0
        self._start_s = time_s
        self._end_s = (time_s // slot_s + 1) * slot_s

    def to_make_up_kw(self, minute: Minute) -> FloatArray:
        """By cluster, how far to stay below the promise. Ask once a minute; one with a meter unheard adds nothing."""
        if minute.time_s > self._start_s:
            delivered_kw = sum_by(self._cluster_of, minute.net_kw, len(self._excess_kw_min)) + minute.losses_kw
            self._excess_kw_min += np.nan_to_num(delivered_kw - minute.promised_kw)
        return self._excess_kw_min / max((self._end_s - minute.time_s) / 60, _SHORTEST_MIN)
