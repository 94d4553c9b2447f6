"""From homes' setpoints to powers that their devices hold without cycling. It is ours: the paper plans duty cycles.

An on/off device runs or rests for the whole slot, and a charger is off or at least at its minimum current. Rounding
them together lets one home make up for another, and leaves the rest to the devices that modulate.
"""

from dataclasses import dataclass, replace

import numpy as np

from controllers.arrays import FloatArray, IntArray, sum_by
from controllers.hierarchy.bands import HomeBands, Powers, Setpoints, Trajectories
from controllers.hierarchy.gathering import Slot
from controllers.hierarchy.network import Limits

_ROUNDING_KW = 1e-3
# What a squared kW weighs, beside one by which the sum is missed.
_OWN_WEIGHT = 0.3  # by which the device is moved
_EXCESS_WEIGHT = 5.0  # by which a row of the network is broken


@dataclass(frozen=True, kw_only=True)
class _Ranges:
    """A row for each store of every home that sends them."""

    nodes: IntArray
    lower_kw: FloatArray
    nominal_kw: FloatArray
    upper_kw: FloatArray
    gap_low_kw: FloatArray
    gap_high_kw: FloatArray
    q_per_p: FloatArray


@dataclass(frozen=True, kw_only=True)
class WholeSteps:
    homes: HomeBands  # for the first slot, narrowed to the side of its gap on which each store now is
    reference: Powers
    store_kw: list[list[float]]  # by node
    store_range_kw: list[list[list[float]]]  # by node: the lowest of each store, and the highest


def in_whole_steps(
    slot: Slot, limits: Limits, setpoints: Setpoints, planned_kw: list[list[float]] | None
) -> WholeSteps:
    """`planned_kw` is by node: the stores' powers that the setpoints were planned with, if not their nominal."""
    ranges = _ranges(slot)
    nodes = len(setpoints.p_kw)
    own_kw = slot.homes.p_kw.now
    fixed_kw = own_kw.nominal - sum_by(ranges.nodes, ranges.nominal_kw, nodes)
    start_kw = ranges.nominal_kw
    if planned_kw is not None and all(len(planned_kw[n]) == len(m["lower_kw"]) for n, m in slot.store_ranges.items()):
        start_kw = np.concatenate([planned_kw[node] for node in slot.store_ranges])

    stores_total_kw = setpoints.p_kw - setpoints.curtailed_kw - fixed_kw
    stepless_kw = _adding_up_to(stores_total_kw, start_kw, ranges)

    def more_kvar(store_kw: FloatArray) -> FloatArray:
        """By home: a heat pump's Q follows its P away from the nominal."""
        return sum_by(ranges.nodes, ranges.q_per_p * (store_kw - ranges.nominal_kw), nodes)

    excess_kw = limits.excess_kw(replace(setpoints, q_kvar=setpoints.q_kvar + more_kvar(stepless_kw)))
    p_kw = _out_of_gaps(stepless_kw, ranges, limits, excess_kw)
    has_gap = ranges.gap_high_kw > ranges.gap_low_kw
    is_above = has_gap & (p_kw >= ranges.gap_high_kw)
    is_below = has_gap & ~is_above
    lower_kw = np.where(is_above, np.maximum(ranges.lower_kw, ranges.gap_high_kw), np.minimum(ranges.lower_kw, p_kw))
    upper_kw = np.where(is_below, np.minimum(ranges.upper_kw, ranges.gap_low_kw), np.maximum(ranges.upper_kw, p_kw))

    by_home_kw = np.array([fixed_kw + sum_by(ranges.nodes, edge, nodes) for edge in (lower_kw, p_kw, upper_kw)])
    unranged = [node for node in range(nodes) if node not in slot.store_ranges]
    as_before_kw = np.array([own_kw.lower, setpoints.p_kw - setpoints.curtailed_kw, own_kw.upper])
    by_home_kw[:, unranged] = as_before_kw[:, unranged]
    of_node = [ranges.nodes == node for node in range(nodes)]
    return WholeSteps(
        homes=replace(
            slot.homes,
            p_kw=Trajectories(by_home_kw[..., None]),
            q_kvar=slot.homes.q_kvar.plus(more_kvar(p_kw)[:, None]),
        ),
        reference=Powers(p_kw=by_home_kw[1] + setpoints.curtailed_kw, q_kvar=setpoints.q_kvar + more_kvar(p_kw)),
        store_kw=[p_kw[rows].tolist() for rows in of_node],
        store_range_kw=[[lower_kw[rows].tolist(), upper_kw[rows].tolist()] for rows in of_node],
    )


def bands_with_whole_steps(slot: Slot) -> HomeBands:
    """The first slot's bands, widened by what stores with a gap can do outside theirs.

    A band's upper edge holds all of the nominal. So a car that is to charge in its last slot has no room left to charge
    sooner, which is just what the look-ahead may need.
    """
    ranges = _ranges(slot)
    own_kw = slot.homes.p_kw.now
    nodes = len(own_kw.nominal)
    lower_kw = np.minimum(
        own_kw.lower, own_kw.nominal + sum_by(ranges.nodes, ranges.lower_kw - ranges.nominal_kw, nodes)
    )
    upper_kw = np.maximum(
        own_kw.upper, own_kw.nominal + sum_by(ranges.nodes, ranges.upper_kw - ranges.nominal_kw, nodes)
    )
    return replace(slot.homes, p_kw=Trajectories(np.array([lower_kw, own_kw.nominal, upper_kw])[..., None]))


def _ranges(slot: Slot) -> _Ranges:
    messages = slot.store_ranges.values()
    return _Ranges(
        nodes=np.repeat(list(slot.store_ranges), [len(message["lower_kw"]) for message in messages]),
        lower_kw=np.concatenate([message["lower_kw"] for message in messages]),
        nominal_kw=np.concatenate([message["nominal_kw"] for message in messages]),
        upper_kw=np.concatenate([message["upper_kw"] for message in messages]),
        gap_low_kw=np.concatenate([message["gap_low_kw"] for message in messages]),
        gap_high_kw=np.concatenate([message["gap_high_kw"] for message in messages]),
        q_per_p=np.concatenate([message["q_per_p"] for message in messages]),
    )


def _adding_up_to(total_kw: FloatArray, start_kw: FloatArray, ranges: _Ranges) -> FloatArray:
    """By store. All those of a home go the same share of the way that is left to them."""
    nodes = len(total_kw)
    start_kw = np.clip(start_kw, ranges.lower_kw, ranges.upper_kw)
    missing_kw = total_kw - sum_by(ranges.nodes, start_kw, nodes)
    way_kw = np.where(missing_kw[ranges.nodes] > 0, ranges.upper_kw, ranges.lower_kw) - start_kw
    share = np.abs(missing_kw) / np.maximum(np.abs(sum_by(ranges.nodes, way_kw, nodes)), 1e-9)
    return start_kw + np.minimum(share, 1)[ranges.nodes] * way_kw


def _out_of_gaps(stepless_kw: FloatArray, ranges: _Ranges, limits: Limits, excess_kw: FloatArray) -> FloatArray:
    """Each store in its gap goes to the end that best keeps the sum and the network, the clearest cases first."""
    p_kw = stepless_kw.copy()
    gap_kw = ranges.gap_high_kw - ranges.gap_low_kw
    in_gap = np.flatnonzero((ranges.gap_low_kw < p_kw) & (p_kw < ranges.gap_high_kw))
    duty = (p_kw - ranges.gap_low_kw)[in_gap] / gap_kw[in_gap]
    missed_kw = 0.0
    for store in in_gap[np.argsort(-np.abs(duty - 0.5), kind="stable")]:
        ends_kw = np.array([ranges.gap_low_kw[store], ranges.gap_high_kw[store]])
        moves_kw = ends_kw - p_kw[store]
        excesses_kw = excess_kw + np.outer(moves_kw, limits.per_kw[:, ranges.nodes[store]])
        worst_kw = excesses_kw.max(axis=1, initial=0)
        costs = (missed_kw + moves_kw) ** 2 + _OWN_WEIGHT * moves_kw**2 + _EXCESS_WEIGHT * worst_kw**2
        must_run = ranges.lower_kw[store] > ranges.gap_low_kw[store] + _ROUNDING_KW
        end = 1 if must_run else int(costs.argmin())
        p_kw[store] = ends_kw[end]
        missed_kw += moves_kw[end]
        excess_kw = excesses_kw[end]
    return p_kw
