"""What stores can take, as bounds on power and on cumulative electric energy, and how to share a power out."""

from dataclasses import dataclass, fields, replace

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
        """A row for each of `count` groups, from the group of each store."""
        arrays = [field.name for field in fields(self) if field.name != "slot_h"]
        return replace(self, **{name: sum_by(group, getattr(self, name), count) for name in arrays})  # type: ignore[arg-type]


def pool_of(stores: Stores) -> IntArray:
    return np.where(stores.batteries, TWO_WAY, np.where(stores.mobile, MOBILE, THERMAL))


def envelope_of(stores: Stores, homes: IntArray, surplus_kw: FloatArray, steerable: BoolArray) -> Envelope:
    """`homes` gives each store's row in `surplus_kw`: its home's PV less base load, by slot.

    A store that is not `steerable` is expected to do what it prefers.
    """
    intake = _Intake(stores)
    low_kwh, high_kwh = reachable(
        low=intake.to_reach(stores.low_kwh),
        high=intake.to_reach(stores.high_kwh),
        least=intake.least_kwh,
        most=intake.most_kwh,
    )
    preferred_kwh = intake.nearest_possible(np.clip(intake.to_reach(_wished_kwh(stores)), low_kwh, high_kwh))
    # A battery has no state that its owner prefers, so a day should leave it as it found it.
    target_kwh = np.clip(np.where(stores.batteries, 0, preferred_kwh[:, -1]), low_kwh[:, -1], high_kwh[:, -1])
    envelope = Envelope(
        slot_h=stores.slot_h,
        p_min_kw=stores.p_min_kw,
        p_max_kw=stores.p_max_kw,
        low_kwh=low_kwh,
        high_kwh=high_kwh,
        preferred_kwh=preferred_kwh,
        target_kwh=target_kwh,
    )
    if stores.batteries.any():
        envelope = _with_self_consumption(envelope, stores.batteries, homes, surplus_kw)
    return _pinned(envelope, steerable)


class _Intake:
    """The electric energy that stores take from now to the end of each slot: stores by slots.

    Efficiency is taken at its mean, and standing losses at the present state.
    """

    def __init__(self, stores: Stores) -> None:
        self.least_kwh = stores.slot_h * np.cumsum(stores.p_min_kw, axis=1)
        self.most_kwh = stores.slot_h * np.cumsum(stores.p_max_kw, axis=1)
        self._gain = stores.gain.mean(axis=1, keepdims=True)
        self._now_kwh = stores.energy_kwh[:, None]
        self._two_way = stores.two_way[:, None]
        leak_kwh = (1 - stores.retention[:, None]) * self._now_kwh
        self._to_hold_kwh = np.cumsum((stores.slot_h * stores.drain_kw + leak_kwh) / stores.gain, axis=1)

    def to_reach(self, level_kwh: FloatArray) -> FloatArray:
        """What it takes to be at this stored energy by then."""
        change_kwh = level_kwh - self._now_kwh
        discharging = self._two_way & (change_kwh < 0)
        return np.where(discharging, change_kwh * self._gain, change_kwh / self._gain) + self._to_hold_kwh

    def nearest_possible(self, intake_kwh: FloatArray) -> FloatArray:
        """The same, but growing from slot to slot no slower and no faster than the powers allow."""
        intake_kwh = self.least_kwh + np.maximum.accumulate(intake_kwh - self.least_kwh, axis=1)
        return self.most_kwh + np.minimum.accumulate(intake_kwh - self.most_kwh, axis=1)


def _wished_kwh(stores: Stores) -> FloatArray:
    """The stored energy that owners would like: a car full at once, and a thermal store gradually as they prefer."""
    elapsed_h = stores.slot_h * np.arange(1, stores.gain.shape[1] + 1)
    progress = np.where(stores.mobile[:, None], 1.0, np.minimum(elapsed_h / _RETURN_H, 1))
    now_kwh = stores.energy_kwh[:, None]
    return now_kwh + progress * (stores.preferred_kwh[:, None] - now_kwh)


def _with_self_consumption(
    envelope: Envelope, batteries: BoolArray, homes: IntArray, surplus_kw: FloatArray
) -> Envelope:
    """A battery prefers to follow what its home's other devices leave of the surplus."""
    others_kw = sum_by(homes[~batteries], envelope.preferred_kw[~batteries], len(surplus_kw))
    left_kw = (surplus_kw - others_kw)[homes[batteries]]
    own = take(envelope, batteries)
    wished_kw = np.clip(left_kw, own.p_min_kw, own.p_max_kw)
    preferred_kwh = envelope.preferred_kwh.copy()
    preferred_kwh[batteries] = _saturating_sum(envelope.slot_h * wished_kw, own.low_kwh, own.high_kwh)
    return replace(envelope, preferred_kwh=preferred_kwh)


def _saturating_sum(steps: FloatArray, low: FloatArray, high: FloatArray) -> FloatArray:
    """A cumulative sum along each row that stops at its bounds."""
    total = np.empty_like(steps)
    level = np.zeros(len(steps))
    for slot in range(steps.shape[1]):
        level = np.minimum(np.maximum(level + steps[:, slot], low[:, slot]), high[:, slot])
        total[:, slot] = level
    return total


def _pinned(envelope: Envelope, steerable: BoolArray) -> Envelope:
    """The other stores' bounds close in on what they prefer."""
    free = steerable[:, None]
    preferred_kw = envelope.preferred_kw
    preferred_kwh = envelope.preferred_kwh
    return replace(
        envelope,
        p_min_kw=np.where(free, envelope.p_min_kw, preferred_kw),
        p_max_kw=np.where(free, envelope.p_max_kw, preferred_kw),
        low_kwh=np.where(free, envelope.low_kwh, preferred_kwh),
        high_kwh=np.where(free, envelope.high_kwh, preferred_kwh),
        target_kwh=np.where(steerable, envelope.target_kwh, preferred_kwh[:, -1]),
    )


def share_out(envelope: Envelope, total_kw: float) -> FloatArray:
    """First-slot powers that add up to `total_kw`, or as near as they can: least laxity first.

    Laxity is how long a store can still idle. No sort by it is needed, since each rung of the ladder serves the next
    most urgent need. The powers are interpolated between the two rungs whose totals enclose `total_kw`, so that stores
    which are equally urgent share what is left.
    """
    ladder_kw = _laxity_ladder_kw(envelope)
    totals_kw = ladder_kw.sum(axis=0)
    above = int(np.clip(np.searchsorted(totals_kw, total_kw), 1, len(totals_kw) - 1))
    below = above - 1
    part = np.clip((total_kw - totals_kw[below]) / max(totals_kw[above] - totals_kw[below], 1e-12), 0, 1)
    return ladder_kw[:, below] + part * (ladder_kw[:, above] - ladder_kw[:, below])


def _laxity_ladder_kw(envelope: Envelope) -> FloatArray:
    """First-slot powers: stores by rungs, which rise.

    On rung n each store takes what lets it then idle to the end of slot n, so each rung puts off the slot in which
    any store would be forced to act. On the last rung each takes all that it can.

    Take two stores of 0 to 2 kW, and three slots of an hour. By their ends A must have taken 1, 3 and 3 kWh, and B
    0, 0 and 1 kWh:

        rung     1   2   3   last
        A        1   2   2   2
        B        0   0   1   2
        total    1   2   3   4

    A total of 2.5 kW lies halfway from rung 2 to rung 3, so A gets 2 kW and B 0.5 kW.
    """
    hours = envelope.slot_h
    taken_idling_kwh = hours * (np.cumsum(envelope.p_min_kw, axis=1) - envelope.p_min_kw[:, :1])
    most_kwh = envelope.high_kwh[:, :1]
    needed_kwh = np.minimum(envelope.low_kwh - taken_idling_kwh, most_kwh)
    return np.hstack([needed_kwh, most_kwh]) / hours


def dispatch(envelope: Envelope, pools: IntArray, lumpy: BoolArray, pool_kw: FloatArray) -> FloatArray:
    """Each store's setpoint for the first slot, from the power of each pool.

    On/off devices get all or nothing, and the finer ones make up for it. What a pool cannot take goes to the next.
    """
    p_kw = np.zeros(len(pools))
    owed_kw = 0.0
    for pool in POOLS:
        rows = pools == pool
        owed_kw += pool_kw[pool]
        p_kw[rows] = share_out(take(envelope, rows), owed_kw)
        whole = rows & lumpy
        if whole.any():
            fine = rows & ~lumpy
            p_kw[whole] = all_or_nothing(p_kw[whole], envelope.p_min_kw[whole, 0], envelope.p_max_kw[whole, 0])
            p_kw[fine] = share_out(take(envelope, fine), owed_kw - p_kw[whole].sum())
        owed_kw -= p_kw[rows].sum()
    return p_kw


def all_or_nothing(p_kw: FloatArray, low_kw: FloatArray, high_kw: FloatArray) -> FloatArray:
    """Round the highest duties up, as many as keeps the sum nearest."""
    span_kw = high_kw - low_kw
    duty = (p_kw - low_kw) / np.maximum(span_kw, 1e-9)
    order = np.argsort(-duty, kind="stable")
    on = np.empty(len(p_kw), bool)
    on[order] = np.cumsum(span_kw[order]) - span_kw[order] / 2 < (p_kw - low_kw).sum()
    return np.where(on, high_kw, low_kw)
