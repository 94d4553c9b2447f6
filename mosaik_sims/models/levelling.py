"""The local rule of community batteries, which levels the flow through a transformer."""

import math
from collections.abc import Sequence

import numpy as np

from mosaik_sims.models.clock import DAY_S, FloatArray, clamp
from mosaik_sims.models.devices.battery import BatterySpec
from mosaik_sims.models.settings import stacked

_SPREAD_OVER_H = 6.0  # half of the half day for which a flow stays on one side of its mean


class Leveller:
    """For all batteries under one transformer. With u the flow that there would be without them, each asks for

        p = (ū − u) · E / max(C, 6 h · d)

    ū is the mean of u over the last day, and d the mean of |u − ū|. E is the room that the battery has left if u is
    below ū, and otherwise the energy that it can still give. C is the usable capacity of all.

    Their own power is no part of u, so they cannot chase each other, and together they never ask for more than the
    gap. Each slows as it nears a limit, and so keeps something for a later peak.
    """

    def __init__(self, specs: Sequence[BatterySpec], step_s: float) -> None:
        self._capacity_kwh = stacked(specs, "capacity_kwh")
        self._soc_min = stacked(specs, "soc_min")
        self._soc_max = stacked(specs, "soc_max")
        self._usable_kwh = float(self._capacity_kwh @ (self._soc_max - self._soc_min))
        self._last_day_kw = np.empty(math.ceil(DAY_S / step_s))
        self._count = 0  # of measurements so far

    def wanted_kw(self, flow_kw: float, p_kw: FloatArray, soc: FloatArray) -> FloatArray:
        """From the last step's flow towards the batteries, and their powers and states. Without a flow they rest."""
        bare_kw = flow_kw - p_kw.sum()
        if math.isnan(bare_kw):
            return np.zeros(len(p_kw))
        past_kw = self._remember(bare_kw)
        mean_kw = past_kw.mean()
        gap_kw = mean_kw - bare_kw
        usual_gap_kw = np.abs(past_kw - mean_kw).mean()

        soc = clamp(soc, self._soc_min, self._soc_max)
        left_kwh = self._capacity_kwh * (self._soc_max - soc if gap_kw > 0 else soc - self._soc_min)
        return gap_kw * left_kwh / max(self._usable_kwh, _SPREAD_OVER_H * usual_gap_kw)

    def _remember(self, bare_kw: float) -> FloatArray:
        """Returns the last day's, or as many as there have been, in no order."""
        self._last_day_kw[self._count % len(self._last_day_kw)] = bare_kw
        self._count += 1
        return self._last_day_kw[: self._count]
