"""Requests that are planned over the homes' stores, so that their needs for energy allow them.

Correlation shaping takes the market's place under `full`. The rule `flatten` uses its problem without a ρ_min.
"""

from dataclasses import dataclass, replace

import numpy as np

from controllers.arrays import FloatArray
from controllers.correlation.follower import Follower
from controllers.correlation.shaping import Plan, Requirement, Task, shaper
from controllers.correlation.spec import AggregatorSpec, ShapingWeights
from controllers.envelope import POOLS, dispatch
from controllers.hierarchy.bands import NetworkBand
from controllers.hierarchy.gathering import Slot
from controllers.hierarchy.look_ahead import capacity_kw
from controllers.hierarchy.needs import Needs

_TRACKING = ShapingWeights(mismatch=1.0, losses=0.0, deviation=0.02, price=0.0, margin=0.0)


@dataclass(frozen=True, kw_only=True)
class Shaped:
    total_kw: FloatArray  # the net power of all homes, by slot
    net_kw: FloatArray  # by node, in the first slot
    store_kw: list[list[float]]  # likewise, the power of each of its stores


def shape(
    follower: Follower, slot: Slot, band: NetworkBand, price_per_kwh: FloatArray, look_ahead: bool
) -> Shaped | None:
    """Within the band, and by `look_ahead` within the network's capacity after it.

    None without a broadcast or without envelopes. Raises `SolveFailed`.
    """
    if slot.heard is None or slot.needs is None:
        return None
    # The band is in net power, and shaping plans demand.
    demand_band_kw = band.p_kw.now.summed().plus(slot.pv_kw[:, 0].sum())
    task = replace(
        _task(slot, slot.needs, look_ahead),
        price_per_kwh=price_per_kwh,
        band_kw=(float(demand_band_kw.lower), float(demand_band_kw.upper)),
    )
    return _shared_out(follower.plan(task, slot.heard.active, slot.heard), slot, slot.needs)


def level(slot: Slot, spec: AggregatorSpec, look_ahead: bool) -> Shaped | None:
    """Net power that is as flat as the stores allow. None without envelopes. Raises `SolveFailed`."""
    if slot.needs is None:
        return None
    task = _task(slot, slot.needs, look_ahead)
    no_past = np.zeros(0)
    need = Requirement(
        supply_kw=task.own_supply_kw,
        share=1.0,
        rho_min=0.0,
        past_demand_kw=no_past,
        past_supply_kw=no_past,
        size_kw=spec.size_kw,
    )
    weights = replace(_TRACKING, cycle_loss=spec.weights.cycle_loss, battery_power=spec.weights.battery_power)
    planner = shaper(slot.plan_slots, slot.slot_h, window=1, weights=weights, limited=task.capacity_kw is not None)
    return _shared_out(planner.plan(task, need), slot, slot.needs)


def _task(slot: Slot, needs: Needs, look_ahead: bool) -> Task:
    return Task(
        pools=needs.stores.summed(needs.pools, len(POOLS)),
        inflexible_kw=needs.base_kw.sum(axis=0),
        own_supply_kw=slot.pv_kw.sum(axis=0),
        capacity_kw=capacity_kw(slot, needs) if look_ahead and len(slot.limits.bound_kw) else None,
    )


def _shared_out(plan: Plan, slot: Slot, needs: Needs) -> Shaped:
    store_kw = dispatch(needs.stores, needs.pools, needs.lumpy, plan.pool_kw)
    return Shaped(
        total_kw=plan.demand_kw - slot.pv_kw.sum(axis=0),
        net_kw=needs.base_kw[:, 0] - slot.pv_kw[:, 0] + needs.by_node(store_kw),
        store_kw=[store_kw[needs.nodes == node].tolist() for node in range(len(needs.base_kw))],
    )
