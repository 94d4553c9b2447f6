"""Flexibility as (1) and (2): a range of power and a range of minutes, from each store's real state."""

from dataclasses import dataclass

import numpy as np

from controllers.arrays import BoolArray, FloatArray, IntArray
from controllers.stores import Stores

_SUSTAIN_MIN = 5.0  # a modulating device offers what it could hold for this long
_SMALLEST_KW = 1e-3


@dataclass
class Offers:
    """Changes of consumption, each one way: anything from `low_kw` to `high_kw`, which are equal for on/off."""

    device: IntArray
    node: IntArray
    kind: np.ndarray
    low_kw: FloatArray
    high_kw: FloatArray
    from_min: FloatArray
    until_min: FloatArray
    fill: FloatArray  # of its store: more consumption raises it
    scheduled_fill: FloatArray


def feasible_kw(stores: Stores, energy_kwh: FloatArray, minutes: float) -> tuple[FloatArray, FloatArray]:
    """The least and most power that keep each store within its limits for this long, as far as it can."""
    gain, bounds = stores.gain[:, 0], []
    for limit_kwh in (stores.low_kwh[:, 0], stores.high_kwh[:, 0]):
        stored_kw = _holding_kw(stores, energy_kwh) + (limit_kwh - energy_kwh) * 60 / minutes
        p_kw = np.where(stores.two_way & (stored_kw < 0), stored_kw * gain, stored_kw / gain)
        bounds.append(np.clip(p_kw, stores.p_min_kw[:, 0], stores.p_max_kw[:, 0]))
    return bounds[0], bounds[1]


def _holding_kw(stores: Stores, energy_kwh: FloatArray) -> FloatArray:
    return stores.drain_kw[:, 0] + (1 - stores.retention) * energy_kwh / stores.slot_h


def offers_of(
    stores: Stores,
    energy_kwh: FloatArray,
    scheduled_kwh: FloatArray,
    present_kw: FloatArray,
    free: BoolArray,
    hold_min: FloatArray,
    homes: IntArray,
    kinds: np.ndarray,
) -> Offers:
    """`hold_min` is 0 for a device that modulates, and otherwise for how long a switch blocks it.

    An on/off device offers to switch only if its store lasts that long. So one that runs because comfort needs
    it, "on and unsatisfied", is never stopped, and one that is full is never started.
    """
    least_kw, most_kw = feasible_kw(stores, energy_kwh, _SUSTAIN_MIN)
    fixed = np.tile(hold_min > 0, 2)
    target_kw = np.where(
        fixed,
        np.concatenate([stores.p_min_kw[:, 0], stores.p_max_kw[:, 0]]),
        np.concatenate([least_kw, most_kw]),
    )
    device, direction = np.tile(np.arange(len(homes)), 2), np.repeat([-1.0, 1.0], len(homes))
    change_kw = target_kw - present_kw[device]
    room_kwh = np.concatenate([energy_kwh - stores.low_kwh[:, 0], stores.high_kwh[:, 0] - energy_kwh])
    filling_kw = direction * (stores.gain[device, 0] * target_kw - _holding_kw(stores, energy_kwh)[device])
    lasts_min = np.where(fixed, np.minimum(60 * room_kwh / np.maximum(filling_kw, 1e-9), 60), _SUSTAIN_MIN)
    made = free[device] & (direction * change_kw > _SMALLEST_KW) & (lasts_min >= hold_min[device])
    span_kwh = np.maximum(stores.high_kwh[:, 0] - stores.low_kwh[:, 0], 1e-9)
    rows = device[made]
    fill, scheduled = (((kwh - stores.low_kwh[:, 0]) / span_kwh)[rows] for kwh in (energy_kwh, scheduled_kwh))
    return Offers(
        rows,
        homes[rows],
        kinds[rows],
        (fixed * change_kw)[made],
        change_kw[made],
        np.zeros(len(rows)),
        lasts_min[made],
        fill,
        scheduled,
    )
