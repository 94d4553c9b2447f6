"""What stores can take, as bounds on power and on cumulative electric energy, and how to share a power out."""

from dataclasses import dataclass, fields

import numpy as np

from controllers.arrays import BoolArray, FloatArray, IntArray, sum_by, take
from controllers.stores import Stores, reachable

# Stores in one pool are alike enough for the sum of their envelopes to be nearly attainable.
THERMAL, MOBILE, TWO_WAY = POOLS = range(3)
_RETURN_H = 2.0  # over which a thermostat's owner expects the preferred state back


@dataclass
class Envelope:
    """A row for each store or pool, a column for each slot. Energies count from now to the end of the slot.

    Every bound can be reached, so a state beyond its limits asks for best effort and never for the impossible.
    """

    slot_h: float
    p_min_kw: FloatArray
    p_max_kw: FloatArray
    low_kwh: FloatArray
    high_kwh: FloatArray
    preferred_kwh: FloatArray
    target_kwh: FloatArray  # by the end of the horizon, to leave each store as its owner likes it

    @property
    def preferred_kw(self) -> FloatArray:
        return np.diff(self.preferred_kwh, prepend=0) / self.slot_h

    def summed(self, group: IntArray, count: int) -> "Envelope":
        return Envelope(self.slot_h, *(sum_by(group, getattr(self, f.name), count) for f in fields(self)[1:]))


def pool_of(stores: Stores) -> IntArray:
    return np.where(stores.two_way, TWO_WAY, np.where(stores.mobile, MOBILE, THERMAL))


def envelope_of(stores: Stores, homes: IntArray, surplus_kw: FloatArray, steerable: BoolArray) -> Envelope:
    """`surplus_kw` is each home's PV less base load, which its battery prefers to follow.

    Efficiency is taken at its mean and standing losses at the present state. A store that is not `steerable`
    is expected to do what it prefers.
    """
    hours, gain = stores.slot_h, stores.gain.mean(axis=1, keepdims=True)
    energy_kwh, two_way = stores.energy_kwh[:, None], stores.two_way[:, None]
    leak_kwh = (1 - stores.retention[:, None]) * energy_kwh
    holding_kwh = np.cumsum((hours * stores.drain_kw + leak_kwh) / stores.gain, axis=1)

    def electric(level_kwh: FloatArray) -> FloatArray:
        change_kwh = level_kwh - energy_kwh
        return np.where(two_way & (change_kwh < 0), change_kwh * gain, change_kwh / gain) + holding_kwh

    least, most = (hours * np.cumsum(p_kw, axis=1) for p_kw in (stores.p_min_kw, stores.p_max_kw))
    low, high = reachable(electric(stores.low_kwh), electric(stores.high_kwh), least, most)

    elapsed_h = hours * np.arange(1, low.shape[1] + 1)
    progress = np.where(stores.mobile[:, None], 1.0, np.minimum(elapsed_h / _RETURN_H, 1))
    wish = electric(energy_kwh + progress * (stores.preferred_kwh[:, None] - energy_kwh))
    preferred = least + np.maximum.accumulate(np.clip(wish, low, high) - least, axis=1)
    preferred = most + np.minimum.accumulate(preferred - most, axis=1)
    # A battery has no state that its owner prefers, so a day should leave it as it found it.
    target = np.clip(np.where(stores.two_way, 0, preferred[:, -1]), low[:, -1], high[:, -1])
    if stores.two_way.any():
        rows = stores.two_way
        others_kw = sum_by(homes[~rows], np.diff(preferred[~rows], prepend=0) / hours, len(surplus_kw))
        wish_kw = np.clip((surplus_kw - others_kw)[homes[rows]], stores.p_min_kw[rows], stores.p_max_kw[rows])
        preferred[rows] = _saturating_sum(hours * wish_kw, low[rows], high[rows])

    free, preferred_kw = steerable[:, None], np.diff(preferred, prepend=0) / hours
    p_min_kw, p_max_kw = (np.where(free, p_kw, preferred_kw) for p_kw in (stores.p_min_kw, stores.p_max_kw))
    low, high = (np.where(free, kwh, preferred) for kwh in (low, high))
    return Envelope(hours, p_min_kw, p_max_kw, low, high, preferred, np.where(steerable, target, preferred[:, -1]))


def _saturating_sum(steps: FloatArray, low: FloatArray, high: FloatArray) -> FloatArray:
    total, level = np.empty_like(steps), np.zeros(len(steps))
    for slot in range(steps.shape[1]):
        level = total[:, slot] = np.minimum(np.maximum(level + steps[:, slot], low[:, slot]), high[:, slot])
    return total


def share_out(envelope: Envelope, total_kw: float) -> FloatArray:
    """First-slot powers that add up to `total_kw`, or as near as they can: least laxity first.

    Each rung of the ladder puts off, for every store, the slot in which it would be forced to act.
    """
    hours = envelope.slot_h
    later_kwh = hours * (np.cumsum(envelope.p_min_kw, axis=1) - envelope.p_min_kw[:, :1])
    most_kwh = envelope.high_kwh[:, :1]
    ladder = np.hstack([np.minimum(envelope.low_kwh - later_kwh, most_kwh), most_kwh]) / hours
    totals = ladder.sum(axis=0)
    rung = int(np.clip(np.searchsorted(totals, total_kw), 1, len(totals) - 1))
    part = np.clip((total_kw - totals[rung - 1]) / max(totals[rung] - totals[rung - 1], 1e-12), 0, 1)
    return ladder[:, rung - 1] + part * (ladder[:, rung] - ladder[:, rung - 1])


def dispatch(envelope: Envelope, pools: IntArray, lumpy: BoolArray, pool_kw: FloatArray) -> FloatArray:
    """Setpoints for the first slot. On/off devices get all or nothing, and the finer ones make up for it."""
    p_kw, owed_kw = np.zeros(len(pools)), 0.0
    for pool in POOLS:
        rows = pools == pool
        owed_kw += pool_kw[pool]
        p_kw[rows] = share_out(take(envelope, rows), owed_kw)
        whole, fine = rows & lumpy, rows & ~lumpy
        if whole.any():
            p_kw[whole] = all_or_nothing(p_kw[whole], envelope.p_min_kw[whole, 0], envelope.p_max_kw[whole, 0])
            p_kw[fine] = share_out(take(envelope, fine), owed_kw - p_kw[whole].sum())
        owed_kw -= p_kw[rows].sum()
    return p_kw


def all_or_nothing(p_kw: FloatArray, low_kw: FloatArray, high_kw: FloatArray) -> FloatArray:
    """Round the highest duties up, as many as keeps the sum nearest."""
    span_kw = high_kw - low_kw
    order = np.argsort(-(p_kw - low_kw) / np.maximum(span_kw, 1e-9), kind="stable")
    up = np.empty(len(p_kw), bool)
    up[order] = np.cumsum(span_kw[order]) - span_kw[order] / 2 < (p_kw - low_kw).sum()
    return np.where(up, high_kw, low_kw)
