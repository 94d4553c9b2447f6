"""Correlation shaping in the market's place: it chooses the request within the band that the network can carry."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from controllers.arrays import BoolArray, FloatArray, IntArray, sum_by
from controllers.correlation.follower import Follower
from controllers.correlation.shaping import Task
from controllers.envelope import POOLS, Envelope, dispatch
from controllers.hierarchy.bands import NetworkBand
from controllers.hierarchy.gathering import Slot


@dataclass(frozen=True, kw_only=True)
class Shaped:
    """By node, in the first slot."""

    net_kw: FloatArray
    store_kw: list[list[float]]  # the power of each of its stores


@dataclass(frozen=True, kw_only=True)
class _Stores:
    """A row for each store of every home that sends envelopes."""

    envelope: Envelope
    nodes: IntArray
    pools: IntArray
    lumpy: BoolArray


def shape(follower: Follower, slot: Slot, band: NetworkBand, price_per_kwh: FloatArray, slot_h: float) -> Shaped | None:
    """None without a broadcast or without envelopes. Raises `SolveFailed`."""
    if slot.heard is None or not slot.envelopes:
        return None
    stores = _stores(slot, slot_h)
    base_kw = _base_kw(slot)
    pv_now_kw = slot.pv_kw[:, 0]
    # The band is in net power, and shaping plans demand.
    demand_band_kw = band.p_kw.now.summed().plus(pv_now_kw.sum())
    task = Task(
        pools=stores.envelope.summed(stores.pools, len(POOLS)),
        inflexible_kw=base_kw.sum(axis=0),
        own_supply_kw=slot.pv_kw.sum(axis=0),
        price_per_kwh=price_per_kwh,
        band_kw=(float(demand_band_kw.lower), float(demand_band_kw.upper)),
    )
    plan = follower.plan(task, slot.heard.active, slot.heard)
    store_kw = dispatch(stores.envelope, stores.pools, stores.lumpy, plan.pool_kw)
    return Shaped(
        net_kw=base_kw[:, 0] - pv_now_kw + sum_by(stores.nodes, store_kw, len(base_kw)),
        store_kw=[store_kw[stores.nodes == node].tolist() for node in range(len(base_kw))],
    )


def _base_kw(slot: Slot) -> FloatArray:
    """By node and slot. A home that sends no envelopes is expected to stay as it was metered."""
    base_kw = slot.metered.p_kw[:, None] * np.ones(slot.plan_slots)
    for node, message in slot.envelopes.items():
        base_kw[node] = message["base_kw"]
    return base_kw


def _stores(slot: Slot, slot_h: float) -> _Stores:
    messages = slot.envelopes.values()

    def by_store_and_slot(by_home: list[list[list[float]]]) -> FloatArray:
        return np.array(list(chain.from_iterable(by_home))).reshape(-1, slot.plan_slots)

    envelope = Envelope(
        slot_h=slot_h,
        p_min_kw=by_store_and_slot([message["p_min_kw"] for message in messages]),
        p_max_kw=by_store_and_slot([message["p_max_kw"] for message in messages]),
        low_kwh=by_store_and_slot([message["low_kwh"] for message in messages]),
        high_kwh=by_store_and_slot([message["high_kwh"] for message in messages]),
        preferred_kwh=by_store_and_slot([message["preferred_kwh"] for message in messages]),
        target_kwh=np.concatenate([message["target_kwh"] for message in messages]),
    )
    return _Stores(
        envelope=envelope,
        nodes=np.repeat(list(slot.envelopes), [len(message["pool"]) for message in messages]),
        pools=np.concatenate([message["pool"] for message in messages]).astype(int),
        lumpy=np.concatenate([message["lumpy"] for message in messages]).astype(bool),
    )
