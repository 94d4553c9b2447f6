"""Keeping starts apart, since each disturbs the line for a minute or two."""

from typing import Literal

import numpy as np

from controllers.arrays import IntArray

_BACK_OFF_SLOTS = 3


def order_starts(
    wanted_min: IntArray,
    method: Literal["csma", "assigned"],
    rng: np.random.Generator,
    disturbance_min: int = 1,
    span_min: int = 60,
) -> IntArray:
    """The minute of each start within the span.

    `csma` is non-persistent: a device that finds the line busy backs off at random and senses again. With
    `assigned`, and for a device that backs off beyond the span, the aggregator gives the nearest free slot.
    Once every slot is taken, each takes one more, so that they stay as even as they can be.
    """
    taken = np.zeros(max(span_min // disturbance_min, 1), int)
    slots = np.empty(len(wanted_min), int)
    for device in np.lexsort((rng.random(len(wanted_min)), wanted_min)):
        slot = wanted = min(wanted_min[device] // disturbance_min, len(taken) - 1)
        free = taken == taken.min()
        while method == "csma" and slot < len(taken) and not free[slot]:
            slot += rng.integers(1, _BACK_OFF_SLOTS + 1)
        if slot >= len(taken) or not free[slot]:
            candidates = np.flatnonzero(free)
            slot = candidates[np.abs(candidates - wanted - 0.1).argmin()]
        taken[slot] += 1
        slots[device] = slot
    return slots * disturbance_min
